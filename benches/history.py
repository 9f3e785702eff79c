#!/usr/bin/env python3
"""Measures a history file of synthetic meters: its size, its monthly table, and memory.

    benches/history.py PATH/TO/wmbus-rx [--meters 1000] [--years 3] [--seed 1]

Each meter sends once a day. A third each are water meters, heat meters with energy and volume, and
allocators. The sqlite3 program, reading all values of the same file, is the peer for the table's time.
"""

import argparse
import datetime
import os
import random
import struct
import subprocess
import tempfile
import time
from pathlib import Path

FIRST_DAY = datetime.date(2023, 1, 1)


def packed(day):
    year = day.year - 2000
    return bytes([day.day | (year & 7) << 5, day.month | (year >> 3) << 4])


def lines(meters, days, rng):
    counts, stored = [rng.randrange(10**5) if it % 3 < 2 else 0 for it in range(meters)], [0] * meters
    for number in range(days):
        day = FIRST_DAY + datetime.timedelta(number)
        month_end, year_end = day.replace(day=1) - datetime.timedelta(1), datetime.date(day.year - 1, 12, 31)
        for meter in range(meters):
            device_type, vif = [(7, 0x13), (4, 0x06), (8, 0x6E)][meter % 3]
            is_allocator = device_type == 8
            if day.day == 1 and (day.month == 1 or not is_allocator):
                stored[meter] = counts[meter]
                counts[meter] *= not is_allocator
            counts[meter] += rng.randrange(200 if device_type == 7 else 20)
            records = struct.pack("<BBI", 4, vif, counts[meter]) + struct.pack("<BBI", 0x44, vif, stored[meter])
            records += b"\x42\x6c" + packed(year_end if is_allocator else month_end)
            if device_type == 4:
                records += struct.pack("<BBI", 4, 0x14, 3 * counts[meter])
            address = b"\x2e\x4f" + bytes.fromhex(f"{meter + 1:08}")[::-1] + bytes([1, device_type])
            body = b"\x44" + address + bytes([0x7A, number % 256, 0, 0, 0]) + records
            yield f"{day}T12:00:00Z {len(body):02x}{body.hex()}\n"


def measure(command, feed=()):
    """Returns the seconds, the CPU seconds and the peak resident megabytes of a command."""
    began = time.monotonic()
    child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, text=True)
    child.stdin.writelines(feed)
    child.stdin.close()
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0, command
    return time.monotonic() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("program")
    for name, default in [("meters", 1000), ("years", 3), ("seed", 1)]:
        parser.add_argument(f"--{name}", type=int, default=default)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for years in sorted({1, args.years}):
            file = Path(folder, f"{years}.history")
            store = [args.program, "decode", "--history", file, "--id", "0*", "--format", "rtlwmbus", "--state-dir", folder]
            _, cpu_s, megabytes = measure(store, lines(args.meters, 365 * years, random.Random(args.seed)))
            print(f"{years} years: {file.stat().st_size / 1e6:.1f} MB, stored in {cpu_s:.1f} s of CPU with {megabytes:.0f} MB of memory")
        table = min(measure([args.program, "history", file, "--export", "-"]) for _ in range(5))
        peer = min(measure(["sqlite3", file, "SELECT * FROM all_readings"]) for _ in range(5))
        print(f"monthly table: {table[0]:.2f} s, {table[1]:.2f} s of CPU ({table[1] / peer[1]:.2f} of sqlite3's), {table[2]:.0f} MB")


if __name__ == "__main__":
    main()
