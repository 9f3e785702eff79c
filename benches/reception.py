#!/usr/bin/env python3
"""Scores a Wireless M-Bus receiver on simulated scenes and on real bursts with noise added.

    reception.py 'wmbus-rx replay {file} --rate {rate} --center {center} --format rtlwmbus'
    reception.py 'COMMAND' --only t1 --level 8

The command reads 8-bit IQ and prints rtl-wmbus lines (or rtl_433's JSON). A frame counts when all
its bytes are right; a frame reported as valid that was never sent is a wrong frame. Levels are Ec/N0
in dB. Without --level, t1, c1, s1 and real are searched for the levels that give 50 % and 90 %.

The scene `real` needs the captures of the rtl-wmbus project and a bursts.json that lists their
frames, in the folder that WMBUS_CAPTURES names.
"""
import argparse
import functools
import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

sys.dont_write_bytecode = True
import airsim

RECORDINGS = Path(os.environ.get("WMBUS_CAPTURES", "captures"))
SWEPT = ("t1", "c1", "s1", "real")
FIXED_LEVEL = {"t1-extreme": 20, "c1-extreme": 20, "s1-extreme": 25, "collisions": 20, "tower-block": 8}


def receive(command: str, path: str, rate: float, center: float, sent: set[str]) -> tuple[int, int]:
    """Right and wrong frames."""
    line = command.replace("{file}", path).replace("{rate}", f"{rate:.0f}").replace("{center}", f"{center:.0f}")
    run = subprocess.run(line, check=False, shell=True, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    if run.returncode:
        sys.exit(f"exit status {run.returncode} from: {line}\n{run.stderr[-300:].strip()}")
    heard = {f.lower() for f in re.findall(r"^\w+;1;[01];.*;0x(\w+)$", run.stdout, re.MULTILINE)}
    for data in re.findall(r'"data" : "(\w+)"', run.stdout):  # rtl_433 differs in the L-field and last bytes
        heard |= {frame for frame in sent if frame[2:-4] in data}
    return len(heard & sent), len(heard - sent)


def simulated(command: str, scene: str, level: float, frames: int, seed: int, rate: float = 1.6e6) -> tuple[float, int]:
    """Share of frames received, and wrong frames."""
    center = airsim.default_center(scene)
    with tempfile.TemporaryDirectory() as folder:
        truth = airsim.write_scene(scene, f"{folder}/air.cu8", level, frames, seed, rate, center)
        Path(f"{folder}/air.cu8.truth.json").unlink()
        right, wrong = receive(command, f"{folder}/air.cu8", rate, center, {t["frame"] for t in truth})
    return right / len(truth), wrong


def real(command: str, level: float, frames: int, seed: int) -> tuple[float, int]:
    """The recorded bursts, one to a file, with noise added to bring each down to `level`."""
    rng, results = np.random.default_rng(seed), []
    bursts = json.loads((RECORDINGS / "bursts.json").read_text())
    with tempfile.TemporaryDirectory() as folder:
        for b in bursts * (frames // len(bursts)):
            recording = (np.fromfile(RECORDINGS / b["file"], np.uint8) - 127.5).view(complex)
            burst, lead = recording[b["first_sample"] : b["last_sample"]], int(0.03 * b["rate"])
            burst = burst / np.sqrt(np.mean(abs(burst) ** 2))
            noise, own = (b["rate"] / 100e3 / 10 ** (db / 10) for db in (level, b["level"]))
            sigma = np.full(len(burst) + 2 * lead, np.sqrt(noise / 2))
            sigma[lead:-lead] = np.sqrt(max(noise - own, 0) / 2)
            air = sigma * rng.standard_normal(2 * len(sigma)).view(complex)
            air[lead:-lead] += burst * np.exp(2j * np.pi * rng.random())
            airsim.to_cu8(air * min(airsim.MAX_NOISE_LSB / sigma[0], airsim.MAX_BURST_LSB)).tofile(f"{folder}/air.cu8")
            results.append(receive(command, f"{folder}/air.cu8", b["rate"], b["center"], {b["frame"]}))
    return float(np.mean([right for right, _ in results])), sum(wrong for _, wrong in results)


def measure(command: str, scene: str, level: float, frames: int, seed: int, rate: float = 1.6e6) -> tuple[float, int]:
    return real(command, level, frames, seed) if scene == "real" else simulated(command, scene, level, frames, seed, rate)


def level_for(share: float, at) -> str:
    low, high = 0, 32
    if at(high) < share:
        return "never"
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if at(middle) >= share else (middle, high)
    return f"{low + (share - at(low)) / (at(high) - at(low)):.1f} dB"


def report(a: argparse.Namespace, scene: str) -> str:
    level = FIXED_LEVEL.get(scene) if a.level is None else a.level
    if level is not None:
        share, wrong = measure(a.command, scene, level, a.frames, a.seed, a.rate)
        return f"{share:.0%} at {level:g} dB, {wrong} wrong"
    wrongs = []

    @functools.cache
    def at(db: int) -> float:
        share, wrong = measure(a.command, scene, db, a.frames, a.seed, a.rate)
        wrongs.append(wrong)
        return share

    return f"50% at {level_for(0.5, at)}, 90% at {level_for(0.9, at)}, {sum(wrongs)} wrong"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("command")
    parser.add_argument("--only", nargs="+", choices=[*SWEPT, *FIXED_LEVEL], default=[*SWEPT, *FIXED_LEVEL])
    parser.add_argument("--level", type=float)
    parser.add_argument("--frames", type=int, default=150)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rate", type=float, default=1.6e6, help="sample rate of the simulated scenes")
    arguments = parser.parse_args()
    for name in arguments.only:
        print(f"{name:12} {report(arguments, name)}", flush=True)
