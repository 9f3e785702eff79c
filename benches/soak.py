#!/usr/bin/env python3
"""Plays hours of synthetic air to `wmbus-rx listen` over rtl_tcp on loopback, and watches its memory.

    cargo build --release && benches/soak.py target/release/wmbus-rx [--hours 10]

The server hangs up once for each hour of air, and sends only as fast as frames are printed. The run
fails if a frame is lost or wrong, or if resident memory passes 32 MB or grows by over 2 MB after
the first tenth. A debug build has 25 MB of code in memory, so with --debug-build the limit is
16 MB for all else. It also reports how long a frame takes to be printed in real time. Linux only.
"""
import argparse
import json
import queue
import signal
import socket
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

BYTES_PER_SECOND = 2 * 1_600_000
METERS = 40
GAP_S = 0.4
KEY = "00112233445566778899aabbccddeeff"
MOST_MB, MOST_DATA_MB, MOST_GROWTH_MB = 32, 16, 2
PATIENCE_S = 30


def synthesise(program: str, folder: Path) -> list[tuple[str, bytes]]:
    """For each meter its telegram, and its burst with GAP_S of noise around it."""
    bundled = (Path(__file__).parent.parent / "recordings").glob("*.txt")
    models = [line for path in sorted(bundled) for line in path.read_text().splitlines() if line[0] != "#"]
    bursts = []
    for n in range(METERS):
        model = models[n % len(models)]
        # An encrypted telegram keeps its id, which is a part of its initial vector.
        telegram = model if model[28:30] == "05" else f"{model[:8]}{n:02d}{model[10:]}"
        options = {
            "--mode": ["t1", "c1", "t1", "c1b", "s1m", "t1", "s1"][n % 7],
            "--level": 16 + n % 9,
            "--offset": (n % 11 - 5) * 4000,
            "--gap": GAP_S / 2,
            "--center": "868.625M",
            "--seed": n,
        }
        command = [program, "synth", telegram, "-o", "-", *(f"{name}={value}" for name, value in options.items())]
        bursts.append((telegram, subprocess.run(command, check=True, capture_output=True, cwd=folder).stdout))
    return bursts


class Rig:
    """The receiver, and the server that feeds it."""

    def __init__(self, program: str, folder: Path):
        self.server = socket.create_server(("127.0.0.1", 0))
        self.server.settimeout(PATIENCE_S)
        device = f"rtl_tcp://127.0.0.1:{self.server.getsockname()[1]}"
        command = [program, "listen", "--device", device, "--format", "json", "--key", KEY, "--state-dir", folder]
        self.log = folder / "stderr"
        self.receiver = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=self.log.open("w"), text=True)
        self.lines = queue.SimpleQueue()
        threading.Thread(target=self.read_lines, daemon=True).start()
        self.client = None

    def read_lines(self):
        for line in self.receiver.stdout:
            self.lines.put((time.monotonic(), line))

    def reconnect(self):
        if self.client:
            self.client.close()
        self.server.settimeout(2 * PATIENCE_S)
        self.client, _ = self.server.accept()
        self.client.sendall(b"RTL0\0\0\0\x05\0\0\0\x1d")
        self.client.recv(1024)

    def expect(self, telegram: str) -> float:
        """Waits for the next frame, and returns when it was printed."""
        try:
            printed, line = self.lines.get(timeout=PATIENCE_S)
        except queue.Empty:
            sys.exit(f"a frame was lost\n{self.log.read_text()[-1000:]}")
        result = json.loads(line)
        if (result["frame"], result["status"]) != (telegram, "ok"):
            sys.exit(f"expected {telegram}, got {line}")
        return printed


def memory_mb(pid: int, field: str) -> float:
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024


def latencies_ms(rig: Rig, bursts) -> list[float]:
    """From the last sample of each burst to its line, with samples sent in real time, 20 ms at once."""
    results, piece = [], 65536
    for telegram, samples in bursts:
        began = time.monotonic()
        for at in range(0, len(samples), piece):
            time.sleep(max(0, began + min(at + piece, len(samples)) / BYTES_PER_SECOND - time.monotonic()))
            rig.client.sendall(samples[at : at + piece])
        results.append(1000 * (rig.expect(telegram) - (began + len(samples) / BYTES_PER_SECOND - GAP_S / 2)))
    return results


def soak(rig: Rig, bursts, hours: float) -> list[float]:
    """Resident memory after each tenth of the air."""
    air_s, frames, connections, memory, awaited = 0.0, 0, 0, [], []
    began = time.monotonic()
    while len(memory) < 10:
        telegram, samples = bursts[frames % len(bursts)]
        rig.client.sendall(samples)
        awaited.append(telegram)
        air_s, frames = air_s + len(samples) / BYTES_PER_SECOND, frames + 1
        hangs_up = air_s // 3600 > connections
        tenth_is_over = air_s >= (len(memory) + 1) * hours * 360
        while len(awaited) > (0 if hangs_up or tenth_is_over else 1):
            rig.expect(awaited.pop(0))
        if tenth_is_over:
            memory.append(memory_mb(rig.receiver.pid, "VmRSS"))
            speed = air_s / (time.monotonic() - began)
            print(f"{air_s / 3600:5.2f} h  {frames:6} frames  {memory[-1]:5.1f} MB  {speed:.0f} times real time", flush=True)
        if hangs_up:
            connections += 1
            rig.reconnect()
    return memory


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("program", type=lambda path: str(Path(path).resolve()))
    parser.add_argument("--hours", type=float, default=10)
    parser.add_argument("--debug-build", action="store_true", help="leave the program's code out of the peak")
    arguments = parser.parse_args()
    most_mb = MOST_DATA_MB if arguments.debug_build else MOST_MB
    with tempfile.TemporaryDirectory() as folder:
        bursts = synthesise(arguments.program, Path(folder))
        rig = Rig(arguments.program, Path(folder))
        try:
            rig.reconnect()
            latencies = latencies_ms(rig, bursts[:14])
            print(f"last sample to line: median {statistics.median(latencies):.0f} ms, worst {max(latencies):.0f} ms")
            memory = soak(rig, bursts, arguments.hours)
            peak, growth = memory_mb(rig.receiver.pid, "VmHWM"), memory[-1] - memory[0]
            if arguments.debug_build:
                peak -= memory_mb(rig.receiver.pid, "RssFile")
            rig.receiver.send_signal(signal.SIGTERM)
            status = rig.receiver.wait(PATIENCE_S)
        finally:
            rig.receiver.kill()
        print(rig.log.read_text().splitlines()[-1])
    print(f"peak {peak:.1f} MB, growth after the first tenth {growth:+.1f} MB")
    if status or peak > most_mb or growth > MOST_GROWTH_MB:
        sys.exit(f"failed: exit status {status}; memory may reach {most_mb} MB and grow by {MOST_GROWTH_MB} MB")


if __name__ == "__main__":
    main()
