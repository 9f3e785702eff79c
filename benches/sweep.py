#!/usr/bin/env python3
"""Plots frames received against level, for wmbus-rx and for rtl_433. Needs matplotlib.

    benches/sweep.py target/release/wmbus-rx docs/reception.png

The scenes are those of reception.py, which also says what `real` needs.
"""
import argparse
import sys
from concurrent.futures import ProcessPoolExecutor

import matplotlib.pyplot as plt
import numpy as np

sys.dont_write_bytecode = True
import reception
from floors import replay_command

SCENES = {"t1": "T1", "real": "Real T1 bursts plus noise", "c1": "C1, formats A and B", "s1": "S1 and S1-m"}
RTL_433 = "rtl_433 -c 0 -R 104 -R 105 -Y minmax -s {rate} -f {center} -r cu8:{file} -F json"

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("program")
    parser.add_argument("picture")
    parser.add_argument("--frames", type=int, default=150)
    arguments = parser.parse_args()
    # rtl_433 hears best at 1 MS/s.
    receivers = [
        ("wmbus-rx", replay_command(arguments.program), 1.6e6, [*np.arange(4, 12.5, 0.5), 14, 20, 32], "-"),
        ("rtl_433", RTL_433, 1e6, range(16, 33, 2), "--"),
    ]
    figure, axes = plt.subplots(figsize=(9, 4.2), layout="constrained")
    with ProcessPoolExecutor() as pool:
        for name, command, rate, levels, line in receivers:
            for colour, (scene, label) in enumerate(SCENES.items()):
                runs = [pool.submit(reception.measure, command, scene, db, arguments.frames, 1, rate) for db in levels]
                shares, wrong = zip(*(run.result() for run in runs))
                print(name, scene, *(f"{db:g}:{share:.0%}" for db, share in zip(levels, shares)), f"{sum(wrong)} wrong")
                axes.plot(levels, 100 * np.array(shares), line, color=f"C{colour}", marker=".", label=f"{name}: {label}")
    axes.set(xlabel="Ec/N0 (dB)", ylabel="Frames received (%)", xticks=range(4, 33, 2))
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize="small")
    figure.savefig(arguments.picture, dpi=100)
