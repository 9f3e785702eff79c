#!/usr/bin/env python3
"""Sends a million invented meter ids over synthetic air to each command that remembers meters.

    cargo build --release && benches/flood.py target/release/wmbus-rx [--meters 1000000]

Prints each command's resident memory along the way, and fails if it grows by over 2 MB and 5 % in
the second half. Each has 1 GiB of address space. Needs Linux and Mosquitto, which it starts on loopback.
"""
import argparse
import os
import resource
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from soak import memory_mb

AIR = ["--rate", "250k", "--center", "868.95M"]
STEPS, BATCH = 4, 10_000


def samples(program: str, ids: range) -> bytes:
    """A water meter's telegram from each id."""
    lines = "".join(f"0e440907{bytes.fromhex(f'{id:08d}')[::-1].hex()}01077802133930\n" for id in ids)
    command = [program, "synth", "-", "-o", "-", "--mode", "c1", "--level", "25", "--gap", "0.003", *AIR]
    return subprocess.run(command, input=lines.encode(), check=True, capture_output=True).stdout


def flood(program: str, meters: int, start) -> bool:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    Path("route.csv").write_text("id\n1\n2\n")
    Path("mosquitto.conf").write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\n")
    start("broker", shutil.which("mosquitto") or "/usr/sbin/mosquitto", "-c", "mosquitto.conf")
    mqtt = ["--mqtt", f"mqtt://127.0.0.1:{port}"]
    time.sleep(1)
    collectors = {
        "collect": start("collect", program, "collect", *mqtt, "--mqtt-name", "a"),
        "collect --round": start("round", program, "collect", *mqtt, "--mqtt-name", "b", "--round", "c.round"),
    }
    time.sleep(1)
    receivers = {
        "replay --mqtt": start("replay", program, "replay", "-", *AIR, *mqtt),
        "walk --route": start("route", program, "walk", "-", *AIR, "--route", "route.csv"),
        "walk": start("survey", program, "walk", "-", *AIR),
        "scan": start("scan", program, "scan", "-", *AIR),
    }
    commands = receivers | collectors
    print(f"{'meters':>9}", *(f"{name:>16}" for name in commands))
    rows = []
    for step in range(STEPS):
        last = (step + 1) * meters // STEPS
        for first in range(step * meters // STEPS, last, BATCH):
            air = samples(program, range(first, min(first + BATCH, last)))
            for receiver in receivers.values():
                receiver.stdin.write(air)
        rows.append([memory_mb(process.pid, "VmHWM") for process in commands.values()])
        print(f"{last:9}", *(f"{mb:13.1f} MB" for mb in rows[-1]), flush=True)
    for receiver in receivers.values():
        receiver.stdin.close()
    statuses = [receiver.wait() for receiver in receivers.values()]
    for collector in collectors.values():
        collector.send_signal(signal.SIGTERM)
        statuses.append(collector.wait())
    for name in ["replay", "route", "survey", "scan", "collect", "round"]:
        print(f"{name}:", *Path(f"{name}.log").read_text().splitlines()[-2:], sep="\n  ")
    return not any(statuses) and all(end <= 1.05 * half + 2 for half, end in zip(rows[STEPS // 2 - 1], rows[-1]))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("program", type=lambda path: str(Path(path).resolve()))
    parser.add_argument("--meters", type=int, default=1_000_000)
    arguments = parser.parse_args()
    started = []

    def start(name: str, *command: str) -> subprocess.Popen:
        with open(f"{name}.log", "w") as log:
            started.append(subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=log))
        resource.prlimit(started[-1].pid, resource.RLIMIT_AS, (1 << 30, 1 << 30))
        return started[-1]

    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ["WMBUS_RX_STATE_DIR"] = folder
        try:
            is_bounded = flood(arguments.program, arguments.meters, start)
        finally:
            for process in started:
                process.kill()
    if not is_bounded:
        sys.exit("failed: a command ended with an error, or its memory kept growing")


if __name__ == "__main__":
    main()
