#!/usr/bin/env python3
"""Finds the levels at which half and nine tenths of the T1 frames arrive among other signals.

    benches/interference.py target/release/wmbus-rx
"""
import argparse
import functools
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor

import numpy as np

sys.dont_write_bytecode = True
import airsim
import reception
from floors import replay_command

RATE, CENTER = 1.6e6, 868.95e6


def amplitude(level: float) -> float:
    """That of a T1 frame at this Ec/N0, in noise of 1 on each rail."""
    return np.sqrt(10 ** (level / 10) * 2 * 100e3 / RATE)


def carrier(offset: float, time: np.ndarray) -> np.ndarray:
    return amplitude(30) * np.exp(2j * np.pi * offset * time)


def chirps(offset: float, time: np.ndarray) -> np.ndarray:
    """LoRa at SF7 and 125 kHz, on the air for 60 ms of every 100."""
    symbols = time / 1.024e-3
    shifts = np.random.default_rng(2).random(int(symbols[-1]) + 1)[symbols.astype(int)]
    frequency = offset + 125e3 * ((symbols + shifts) % 1 - 0.5)
    return (time % 0.1 < 0.06) * amplitude(30) * np.exp(2j * np.pi * np.cumsum(frequency) / RATE)


# What is added to the air, and the noise in steps of the converter.
CASES = {
    "nothing": (lambda time: 0, 6),
    "DC spike of 30 steps": (lambda time: 4 + 3j, 6),
    "carrier 40 kHz off": (functools.partial(carrier, 40e3), 6),
    "carrier 200 kHz off": (functools.partial(carrier, -200e3), 6),
    "chirps 250 kHz off": (functools.partial(chirps, 250e3), 6),
    "chirps 450 kHz off": (functools.partial(chirps, -450e3), 6),
    "noise of 2 steps": (lambda time: 0, 2),
}


def report(command: str, frames: int, case: str) -> str:
    addition, gain = CASES[case]
    wrongs = []

    @functools.cache
    def share(level: int) -> float:
        rng = np.random.default_rng(1)
        bursts = list(airsim.SCENES["t1"](rng, frames, level, RATE))
        air = rng.standard_normal(2 * (bursts[-1].start + int(0.05 * RATE))).view(complex)
        for burst in bursts:
            wave = amplitude(level) * airsim.modulate(burst.frame, burst.transmitter, RATE, CENTER, rng)
            air[burst.start : burst.start + len(wave)] += wave
        with tempfile.NamedTemporaryFile(suffix=".cu8") as file:
            airsim.to_cu8(gain * (air + addition(np.arange(len(air)) / RATE))).tofile(file.name)
            right, wrong = reception.receive(command, file.name, RATE, CENTER, {b.frame.hex() for b in bursts})
        wrongs.append(wrong)
        return right / frames

    half, most = reception.level_for(0.5, share), reception.level_for(0.9, share)
    return f"{case:22} 50% at {half}, 90% at {most}, {sum(wrongs)} wrong"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("program")
    parser.add_argument("--frames", type=int, default=300)
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        for line in pool.map(functools.partial(report, replay_command(arguments.program), arguments.frames), CASES):
            print(line, flush=True)
