#!/usr/bin/env python3
"""Fails if wmbus-rx misses a reception floor, or gives a wrong frame, on the independent simulator.

    benches/floors.py target/release/wmbus-rx [--seed N]

The scenes are those of reception.py, which also says what `real` needs.
"""
import argparse
import sys
from concurrent.futures import ProcessPoolExecutor

sys.dont_write_bytecode = True
import reception  # noqa: E402

# Scene, level in dB, frames, sample rate, and the share that must arrive.
FLOORS = [
    *((scene, level, 100, 1.6e6, share) for scene, levels in
      {"t1": (6.5, 8), "real": (8, 9.5), "c1": (9, 11.5), "s1": (7.5, 9)}.items()
      for level, share in zip(levels, (0.5, 0.9))),
    *((scene, 20, 30, rate, 0.99) for scene in ("t1", "c1", "s1") for rate in (1e6, 1.6e6, 2.048e6, 2.4e6)),
    ("t1-extreme", 20, 100, 1.6e6, 0.98),
    ("c1-extreme", 20, 100, 1.6e6, 0.98),
    ("s1-extreme", 25, 50, 1.6e6, 0.98),
    ("collisions", 20, 100, 1.6e6, 0.85),
    ("tower-block", 8, 300, 1.6e6, 0.8),
]


def replay_command(program: str) -> str:
    return program + " replay {file} --rate {rate} --center {center} --format rtlwmbus"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("program")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    command, missed = replay_command(arguments.program), 0
    with ProcessPoolExecutor() as pool:
        runs = [pool.submit(reception.measure, command, scene, level, frames, arguments.seed, rate)
                for scene, level, frames, rate, _ in FLOORS]
        for (scene, level, _, rate, floor), run in zip(FLOORS, runs):
            share, wrong = run.result()
            holds = share >= floor and not wrong
            missed += not holds
            print(f"{scene:12} {level:4} dB {rate / 1e6:5} MS/s: {share:4.0%} of at least {floor:.0%}, "
                  f"{wrong} wrong{'' if holds else '  MISSED'}", flush=True)
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
