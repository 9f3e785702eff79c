# shellcheck shell=bash

step() {
    printf '\n== %s (at %d s)\n' "$*" "$SECONDS"
    "$@"
}

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

# Recommended packages stay out: among them are SoapySDR modules that search the network.
apt_get() {
    as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq --no-install-recommends "$@" > /dev/null
}

install_packages() {
    if [ "$(dpkg-query -W -f '${db:Status-Status}\n' "$@" 2>&1 | sort -u)" != installed ]; then
        apt_get update
        apt_get install "$@"
    fi
}
