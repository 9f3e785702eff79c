#!/usr/bin/env python3
"""Fails if wmbus-rx misses a reception floor, or gives a wrong frame, on the independent simulator.

    benches/floors.py target/release/wmbus-rx [--seed N]

The scenes are those of reception.py, which also says what `real` needs, and the conditions of field.py.
"""
import argparse
import sys
from concurrent.futures import ProcessPoolExecutor

sys.dont_write_bytecode = True
import field
import reception

# Scene, level in dB, frames, sample rate, and the share that must arrive.
FLOORS = [
    *((scene, level, 100, 1.6e6, share) for scene, levels in
      {"t1": (6.5, 8), "real": (8, 9.5), "c1": (9, 11.5), "s1": (7.5, 9)}.items()
      for level, share in zip(levels, (0.5, 0.9))),
    *((scene, 20, 30, rate, 0.99) for scene in ("t1", "c1", "s1") for rate in (1e6, 1.6e6, 2.048e6, 2.4e6)),
    ("t1-extreme", 20, 100, 1.6e6, 0.98),
    ("c1-extreme", 20, 100, 1.6e6, 0.98),
    ("s1-extreme", 25, 50, 1.6e6, 0.98),
    ("collisions", 20, 100, 1.6e6, 0.95),
    ("tower-block", 8, 300, 1.6e6, 0.85),
]

FIELD_FRAMES = 50
FAULTS = ("extra-zero", "edge-jitter", "phase-jumps", "short-preamble", "slow-start", "carrier-pull",
          "noisy-oscillator", "far-off-carrier", "echo", "battery-sag")

# Conditions, level in dB, and the share that must arrive in T1, C1 and S1 where the condition has them.
FIELD_FLOORS = [
    (FAULTS, 25, (0.98, 0.98, 0.98)),
    (FAULTS, 12, (0.85, 0.6, 0.85)),
    (("drive-by",), 25, (0.88, 0.88, 0.55)),
    (("drive-by",), 12, (0.4, 0.4, 0.1)),
    (("phone",), 25, (0.95, 0.9, 0.9)),
    (("shutters-on-t1",), 25, (0.2, 0.2, 0)),
    (("sparks",), 12, (0.9, 0.9, 0.9)),
    (("spur", "gain-steps", "overdriven", "lora-beside-s1"), 12, (0.95, 0.95, 0.95)),
]


def in_the_field(command: str, name: str, mode: str, level: float, seed: int) -> tuple[float, int]:
    return field.measure([command], name, mode, level, FIELD_FRAMES, seed)[0]


def replay_command(program: str) -> str:
    return program + " replay {file} --rate {rate} --center {center} --format rtlwmbus"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("program")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    command, missed = replay_command(arguments.program), 0
    with ProcessPoolExecutor() as pool:
        runs = [(f"{scene:22} {level:4} dB {rate / 1e6:5} MS/s", floor,
                 pool.submit(reception.measure, command, scene, level, frames, arguments.seed, rate))
                for scene, level, frames, rate, floor in FLOORS]
        runs += [(f"{name + ' ' + mode:22} {level:4} dB", floor,
                  pool.submit(in_the_field, command, name, mode, level, arguments.seed))
                 for names, level, floors in FIELD_FLOORS for name in names
                 for mode, floor in zip(field.MODES, floors) if mode in field.CONDITIONS[name].modes]
        for label, floor, run in runs:
            share, wrong = run.result()
            holds = share >= floor and not wrong
            missed += not holds
            verdict = "" if holds else "  MISSED"
            print(f"{label}: {share:4.0%} of at least {floor:.0%}, {wrong} wrong{verdict}", flush=True)
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
