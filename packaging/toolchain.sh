# shellcheck shell=bash disable=SC2034 # The variables are for the scripts that source this.

# Prepares cargo to build for a Debian architecture. Sets triple, target_flags for cargo,
# tool_prefix for binutils, and runner, the words to put before a program to run it.
use_toolchain() {
    local machine emulator
    case $1 in
        amd64) machine=x86_64 emulator=(qemu-x86_64) ;;
        # The processor of a Raspberry Pi 4.
        arm64) machine=aarch64 emulator=(qemu-aarch64 -cpu cortex-a72) ;;
        *) echo "error: $1 is neither amd64 nor arm64" >&2 && exit 2 ;;
    esac
    triple=$machine-unknown-linux-gnu target_flags=() tool_prefix='' runner=()
    [ "$1" != "$(dpkg --print-architecture)" ] || return 0

    target_flags=(--target "$triple") tool_prefix=$machine-linux-gnu- runner=("${emulator[@]}")
    local setting=CARGO_TARGET_${machine^^}_UNKNOWN_LINUX_GNU tool
    export "${setting}_LINKER=${tool_prefix}gcc" "${setting}_RUNNER=${runner[*]}"
    # Without rustup's standard library for the target, Debian's compiler has one.
    [ -d "$(rustc --print target-libdir --target "$triple")" ] || export RUSTC=/usr/bin/rustc
    for tool in "${tool_prefix}gcc" "${runner[0]}" "${RUSTC:-rustc}"; do
        command -v "$tool" > /dev/null ||
            { echo "error: building for $1 needs $tool; see docs/install.md" >&2 && exit 1; }
    done
}
