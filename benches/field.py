#!/usr/bin/env python3
"""Scores a receiver under what a street adds to airsim's clean channel.

    field.py 'wmbus-rx replay {file} --rate {rate} --center {center} --format rtlwmbus'
    field.py 'COMMAND' --only lora-on-s1 drive-by --level 15

Each condition changes one thing: the transmitter, the path, the neighbours or the dongle. The air is
tuned as `listen` tunes it (868.625 MHz, 1.6 MS/s). Levels are Ec/N0 in dB, as in reception.py.
"""
import argparse
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

sys.dont_write_bytecode = True
import airsim
import reception

RATE, CENTER = 1.6e6, 868.625e6
MODES = {"T1": ["T1"], "C1": ["C1A", "C1B"], "S1": ["S1m"]}


def seconds(wave):
    return np.arange(len(wave)) / RATE


def amplitude(level, chip_rate=100e3):
    """Against noise of unit variance on each rail."""
    return np.sqrt(10 ** (level / 10) * 2 * chip_rate / RATE)


def shift(wave, hz):
    return wave * np.exp(2j * np.pi * np.cumsum(np.broadcast_to(hz, wave.shape)) / RATE)


def fading(rng, t, doppler):
    """Rayleigh fading of unit mean power."""
    angles, phases = rng.uniform(0, 2 * np.pi, (2, 12, 1))
    coarse = np.linspace(0, t[-1], 200)
    gain = np.exp(1j * (2 * np.pi * doppler * np.cos(angles) * coarse + phases)).sum(0) / np.sqrt(12)
    return np.interp(t, coarse, gain)


# The transmitter and the path: (wave, rng) -> wave


def carrier_pull(wave, rng):
    """The synthesiser is pulled 5 to 15 kHz as the amplifier starts, and settles in 0.3 to 3 ms."""
    return shift(wave, rng.choice([-1, 1]) * rng.uniform(5e3, 15e3) * np.exp(-seconds(wave) / rng.uniform(3e-4, 3e-3)))


def slow_start(wave, rng):
    """The synthesiser starts 30 to 60 kHz off, and settles in 0.1 to 0.2 ms."""
    return shift(wave, rng.choice([-1, 1]) * rng.uniform(30e3, 60e3) * np.exp(-seconds(wave) / rng.uniform(1e-4, 2e-4)))


def battery_sag(wave, rng):
    """An old cell: the level falls 3 to 8 dB and the carrier 3 to 10 kHz over the frame."""
    along = np.linspace(0, 1, len(wave))
    return shift(wave, -rng.uniform(3e3, 10e3) * along) * 10 ** (rng.uniform(3, 8) * (0.5 - along) / 20)


def noisy_oscillator(wave, rng):
    """A line width of 3 kHz."""
    return wave * np.exp(1j * np.cumsum(rng.normal(0, np.sqrt(2 * np.pi * 3e3 / RATE), len(wave))))


def drive_by(wave, rng):
    """Rayleigh fading at 50 km/h."""
    return wave * fading(rng, seconds(wave), 40)


def echo(wave, rng):
    """A second path 0.6 to 2.5 us later and 1 to 6 dB weaker."""
    late = np.roll(wave, rng.integers(1, 5)) * 10 ** (-rng.uniform(1, 6) / 20) * np.exp(2j * np.pi * rng.random())
    return (wave + late) / np.sqrt(np.mean(abs(wave + late) ** 2))


# The neighbours and the dongle: (air, rng, level) -> air


def add_bursts(air, rng, make, level, duty):
    at = 0
    while at < len(air):
        wave = make(rng)[: len(air) - at]
        air[at : at + len(wave)] += amplitude(level) * wave
        at += int(len(wave) / duty * rng.uniform(0.7, 1.3)) + 1
    return air


def lora(frequency, above):
    """LoRa packets (125 kHz, SF7 to SF10) `above` dB stronger than the meters, on the air 90 % of the time."""

    def packet(rng):
        n = int(2 ** rng.integers(7, 11) * RATE / 125e3)
        starts = np.concatenate([np.zeros(8), rng.random(24)])[:, None]
        sweep = ((np.arange(n) / n + starts) % 1 - 0.5).ravel() * 125e3
        return shift(np.ones(len(sweep), complex), sweep + frequency - CENTER + rng.uniform(-5e3, 5e3))

    return lambda air, rng, level: add_bursts(air, rng, packet, level + above, 0.9)


def keyed(frequency, baud, deviation, above, on_off=False):
    """Another radio's 20 ms packets, half of the time: FSK, or on-off keying."""

    def packet(rng):
        bits = np.concatenate([np.arange(64) % 2, rng.integers(0, 2, int(0.02 * baud))])
        bits = bits[(np.arange(int(0.02 * RATE)) * baud / RATE).astype(int)]
        carrier = frequency - CENTER + rng.uniform(-15e3, 15e3)
        return shift(bits.astype(complex), carrier) if on_off else shift(np.ones(len(bits), complex), carrier + deviation * (2 * bits - 1))

    return lambda air, rng, level: add_bursts(air, rng, packet, level + above, 0.5)


def carriers(air, rng, level):
    """A steady spur inside each channel, 10 dB above the meters."""
    for channel in (868.95e6, 868.3e6):
        air += amplitude(level + 10) * shift(np.ones(len(air), complex), channel - CENTER + rng.uniform(-70e3, 70e3))
    return air


def phone(air, rng, level):
    """The reader's own phone: wide noise 15 dB above the floor, in one millisecond of every eight."""
    on = (np.arange(len(air)) * 1000 // int(RATE)) % 8 == 0
    return air + on * 10 ** (15 / 20) * rng.standard_normal(2 * len(air)).view(complex)


def sparks(air, rng, level):
    """A pump's motor: 400 clicks a second at random times, 10 us long and 30 dB over the noise."""
    for at in rng.integers(0, len(air) - 16, int(len(air) / RATE * 400)):
        air[at : at + 16] += 45 * rng.standard_normal(32).view(complex) * np.exp(-np.arange(16) / 5)
    return air


def gain_steps(air, rng, level):
    """Automatic gain: a step of up to 6 dB either way every 20 ms."""
    return air * 10 ** (np.repeat(rng.uniform(-6, 0, len(air) // 32000 + 1), 32000)[: len(air)] / 20)


@dataclass(frozen=True)
class Condition:
    modes: tuple[str, ...] = ("T1", "C1", "S1")
    transmitter: Callable = lambda tx, rng: tx
    path: Callable = lambda wave, rng: wave
    air: Callable = lambda air, rng, level: air
    overdrive_db: float | None = None  # the meters' level over the converter's full scale


CONDITIONS = {
    "clean": Condition(),
    "extra-zero": Condition(transmitter=lambda tx, rng: replace(tx, stray_chips="0")),
    "edge-jitter": Condition(transmitter=lambda tx, rng: replace(tx, jitter=0.1 / tx.chip_rate)),
    "phase-jumps": Condition(("S1",), transmitter=lambda tx, rng: replace(tx, two_oscillators=True)),
    "short-preamble": Condition(transmitter=lambda tx, rng: replace(tx, preamble_pairs=int(rng.integers(6, 12)))),
    "far-off-carrier": Condition(transmitter=lambda tx, rng: replace(tx, offset=rng.choice([-1, 1]) * rng.uniform(90e3, 130e3))),
    "carrier-pull": Condition(path=carrier_pull),
    "slow-start": Condition(path=slow_start),
    "battery-sag": Condition(path=battery_sag),
    "noisy-oscillator": Condition(path=noisy_oscillator),
    "drive-by": Condition(path=drive_by),
    "echo": Condition(path=echo),
    "lora-on-s1": Condition(("S1",), air=lora(868.3e6, 6)),
    "lora-beside-s1": Condition(("S1",), air=lora(868.5e6, 20)),
    "ook-on-s1": Condition(("S1",), air=keyed(868.3e6, 2500, 0, 6, on_off=True)),
    "shutters-on-t1": Condition(("T1", "C1"), air=keyed(868.95e6, 38400, 19.2e3, 6)),  # io-homecontrol's middle channel
    "spur": Condition(air=carriers),
    "phone": Condition(air=phone),
    "sparks": Condition(air=sparks),
    "gain-steps": Condition(air=gain_steps),
    "overdriven": Condition(overdrive_db=25),
}


def write(path: str, condition: Condition, mode: str, level: float, frames: int, seed: int) -> set[str]:
    """Writes the scene as cu8, and returns the frames sent."""
    rng, at, bursts = np.random.default_rng(seed), int(0.1 * RATE), []
    if condition.overdrive_db is not None:
        level += 30
    for _ in range(frames):
        tx = condition.transmitter(airsim.typical(str(rng.choice(MODES[mode])), rng), rng)
        frame = airsim.random_frame(rng, 63)
        wave = condition.path(airsim.modulate(frame, tx, RATE, CENTER, rng), rng)
        bursts.append((at, frame, amplitude(level, tx.chip_rate) * wave))
        at += len(wave) + int(rng.uniform(0.015, 0.03) * RATE)
    air = rng.standard_normal(2 * (at + int(0.05 * RATE))).view(complex)
    for start, _, wave in bursts:
        air[start : start + len(wave)] += wave
    air = condition.air(air, rng, level)
    gain = min(airsim.MAX_NOISE_LSB, 127 / np.quantile(abs(air[::7]), 0.9999))
    if condition.overdrive_db is not None:
        gain = 127 * 10 ** (condition.overdrive_db / 20) / amplitude(level)
    airsim.to_cu8(air * gain).tofile(path)
    return {frame.hex() for _, frame, _ in bursts}


def measure(commands: list[str], name: str, mode: str, level: float, frames: int, seed: int) -> list[tuple[float, int]]:
    """For each command, the share of frames received and the wrong frames."""
    with tempfile.TemporaryDirectory() as folder:
        sent = write(f"{folder}/air.cu8", CONDITIONS[name], mode, level, frames, seed)
        counts = [reception.receive(command, f"{folder}/air.cu8", RATE, CENTER, sent) for command in commands]
    return [(right / len(sent), wrong) for right, wrong in counts]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("commands", nargs="+", help="several commands are run on the same air")
    parser.add_argument("--only", nargs="+", choices=CONDITIONS, default=list(CONDITIONS))
    parser.add_argument("--level", type=float, nargs="+", default=[12, 25])
    parser.add_argument("--frames", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    a = parser.parse_args()
    for name in a.only:
        for mode in CONDITIONS[name].modes:
            cells = []
            for level in a.level:
                scores = measure(a.commands, name, mode, level, a.frames, a.seed)
                cells.append(f"{level:g} dB: " + " / ".join(f"{share:4.0%}" + f" ({wrong} WRONG)" * bool(wrong) for share, wrong in scores))
            print(f"{name:17} {mode}  " + "   ".join(cells), flush=True)
