#!/usr/bin/env python3
"""Measures wmbus-rx beside rtl_433 in one run: CPU time, one core against two, and memory.

    benches/speed.py target/release/wmbus-rx

Runs take turns, and each figure is a median. Needs Linux, two cores, GNU time and rtl_433.
"""
import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time

sys.dont_write_bytecode = True
import airsim  # noqa: E402

SCENES = {"street": (20, 150), "tower-block": (8, 900)}  # level and frames
RTL_433 = "rtl_433 -c 0 -R 104 -R 105 -Y minmax -s 1600k -f 868625000 -F json -r"
OPTIONS = "--rate 1600k --center 868.625M --format json"


def timed(command: list[str], cores: list[int]) -> tuple[float, float]:
    """Seconds of CPU (user and system), and of the clock."""
    start = time.perf_counter()
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL,
                             preexec_fn=lambda: os.sched_setaffinity(0, cores))
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(command)}")
    return usage.ru_utime + usage.ru_stime, time.perf_counter() - start


def peak_mb(program: str, path: str, repeats: int) -> float:
    """Resident memory for a stream. A child of this script would start with the script's own."""
    line = f"cat {f'{path} ' * repeats} | /usr/bin/time -f %M {program} replay - {OPTIONS} > /dev/null"
    return int(subprocess.run(line, shell=True, check=True, capture_output=True).stderr.split()[-1]) / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("program")
    parser.add_argument("--runs", type=int, default=21)
    arguments = parser.parse_args()
    cores = sorted(os.sched_getaffinity(0))[:2]
    for scene, (level, frames) in SCENES.items():
        with tempfile.TemporaryDirectory() as folder:
            path = f"{folder}/air.cu8"
            airsim.write_scene(scene, path, level, frames, 1, 1.6e6, airsim.default_center(scene))
            ours = [arguments.program, "replay", path, *OPTIONS.split()]
            turns = [([*RTL_433.split(), f"cu8:{path}"], cores), (ours, cores[:1]), (ours, cores)]
            runs = [[timed(*turn) for turn in turns] for _ in range(arguments.runs)]
            (peer, _), (one, one_clock), (two, two_clock) = (map(statistics.median, zip(*turn)) for turn in zip(*runs))
            print(f"{scene}, {os.path.getsize(path) / 3.2e6:.0f} s of air")
            print(f"  CPU: rtl_433 {peer:.3f} s; on one core {one:.3f} s ({one / peer:.2f}); on two {two:.3f} s ({two / peer:.2f})")
            print(f"  clock: on one core {one_clock:.3f} s; on two {two_clock:.3f} s ({one_clock / two_clock:.2f} times as fast)")
            once, ten_times = (peak_mb(arguments.program, path, repeats) for repeats in (1, 10))
            print(f"  memory: {once:.1f} MB; at ten times the length {ten_times:.1f} MB", flush=True)


if __name__ == "__main__":
    main()
