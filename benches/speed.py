#!/usr/bin/env python3
"""Measures wmbus-rx beside rtl_433 in one run: CPU time, one core against two, and memory.

    benches/speed.py target/release/wmbus-rx

Each scene is played once and ten times over. Runs take turns, and each figure is a median.
Needs Linux, two cores, GNU time and rtl_433.
"""
import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.dont_write_bytecode = True
import airsim  # noqa: E402

SCENES = {"street": (20, 150), "tower-block": (8, 900)}  # level and frames
RTL_433 = "rtl_433 -c 0 -R 104 -R 105 -Y minmax -s 1600k -f 868625000 -F json -r"
OPTIONS = "--rate 1600k --center 868.625M --format json"


def timed(command: list[str], cores: list[int]) -> tuple[float, float]:
    """Seconds of CPU (user and system), and of the clock."""
    # The child inherits its cores. Setting them in it would take a fork, and time a copy of this script.
    own_cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cores)
    start = time.perf_counter()
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    clock = time.perf_counter() - start
    os.sched_setaffinity(0, own_cores)
    if status:
        sys.exit(f"failed: {' '.join(command)}")
    return usage.ru_utime + usage.ru_stime, clock


def medians(turns: list[tuple[list[str], list[int]]], runs: int) -> list[tuple[float, float]]:
    """What `timed` gives for each command and its cores."""
    rounds = [[timed(*turn) for turn in turns] for _ in range(runs)]
    return [tuple(map(statistics.median, zip(*results))) for results in zip(*rounds)]


def peak_mb(program: str, path: Path) -> float:
    """Resident memory for a stream. A child of this script would start with the script's own."""
    line = f"cat {path} | /usr/bin/time -f %M {program} replay - {OPTIONS} > /dev/null"
    return int(subprocess.run(line, shell=True, check=True, capture_output=True).stderr.split()[-1]) / 1024


def report(program: str, scene: str, path: Path, runs: int) -> None:
    cores = sorted(os.sched_getaffinity(0))[:2]
    ours = [program, "replay", str(path), *OPTIONS.split()]
    turns = [([*RTL_433.split(), f"cu8:{path}"], cores), (ours, cores[:1]), (ours, cores)]
    (peer, _), (one, one_clock), (two, two_clock) = medians(turns, runs)
    print(f"{scene}, {path.stat().st_size / 3.2e6:.0f} s of air")
    print(f"  CPU: rtl_433 {peer:.3f} s; on one core {one:.3f} s ({one / peer:.2f}); on two {two:.3f} s ({two / peer:.2f})")
    print(f"  clock: on one core {one_clock:.3f} s; on two {two_clock:.3f} s ({one_clock / two_clock:.2f} times as fast)")
    print(f"  memory: {peak_mb(program, path):.1f} MB", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("program")
    parser.add_argument("--runs", type=int, default=21)
    arguments = parser.parse_args()
    for scene, (level, frames) in SCENES.items():
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "air.cu8")
            airsim.write_scene(scene, str(path), level, frames, 1, 1.6e6, airsim.default_center(scene))
            air = path.read_bytes()
            for repeats in (1, 10):
                with path.open("wb") as file:
                    file.writelines([air] * repeats)
                # Writing back to the disk would take a core from the runs.
                os.sync()
                report(arguments.program, scene, path, arguments.runs)


if __name__ == "__main__":
    main()
