#!/usr/bin/env python3
"""Sorts the frames that wmbus-rx misses in the tower block by their cause.

    benches/reception_misses.py target/release/wmbus-rx [--seeds 1 2 3 4]
"""
import argparse
import subprocess
import sys
import tempfile
from collections import Counter

sys.dont_write_bytecode = True
import airsim
from floors import replay_command

RATE, CENTER, LEVEL, FRAMES = 1.6e6, 868.625e6, 8, 900


def cause(missed: dict, others: list[dict], heard: str) -> str:
    """Judged by the strongest frame that shares its channel and its time."""
    overlapping = [other for other in others if other is not missed
                   and airsim.CHANNEL_HZ[other["mode"]] == airsim.CHANNEL_HZ[missed["mode"]]
                   and other["time"] < missed["end"] and missed["time"] < other["end"]]
    if not overlapping:
        return "alone, and too weak"
    strongest = max(overlapping, key=lambda other: other["level"])
    under_db = strongest["level"] - missed["level"]
    if abs(under_db) < 3:
        return "within 3 dB of another frame"
    if under_db < 0:
        return "over a weaker frame"
    if strongest["frame"] not in heard:
        return "under a frame that was missed too"
    return f"{'15 dB or more' if under_db >= 15 else '3 to 15 dB'} under a frame that was read"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("program")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3, 4])
    arguments, causes = parser.parse_args(), Counter()
    for seed in arguments.seeds:
        with tempfile.TemporaryDirectory() as folder:
            truth = airsim.write_scene("tower-block", f"{folder}/air.cu8", LEVEL, FRAMES, seed, RATE, CENTER)
            line = replay_command(arguments.program).format(file=f"{folder}/air.cu8", rate=int(RATE), center=int(CENTER))
            heard = subprocess.run(line, shell=True, check=True, capture_output=True, text=True).stdout.lower()
        truth = [{**sent, "end": airsim.end_s(sent)} for sent in truth]
        missed = [cause(sent, truth, heard) for sent in truth if sent["frame"] not in heard]
        causes.update(missed)
        print(f"seed {seed}: {1 - len(missed) / FRAMES:.1%} of {FRAMES} frames", flush=True)
    for name, count in causes.most_common():
        print(f"{count / FRAMES / len(arguments.seeds):5.1%}  {name}")


if __name__ == "__main__":
    main()
