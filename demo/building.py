#!/usr/bin/env python3
"""Writes building.log and building.csv beside itself: fourteen months of a synthetic house with three flats."""

import datetime
import math
import random
import struct
from pathlib import Path

FIRST_DAY, LAST_DAY = datetime.date(2024, 11, 30), datetime.date(2026, 2, 10)
# Before this day the log has only the days around each month end, which keeps it small.
DAILY_FROM = datetime.date(2025, 12, 1)
WATER, HEAT = (0x07, 0x13), (0x04, 0x06)
# Each with its flat, its kind, its use in a day, and the days on which it is not heard.
METERS = {
    20261001: ("Ground floor", WATER, 210, None),
    20261002: ("Ground floor", HEAT, 22, None),
    20261003: ("First floor", WATER, 330, (datetime.date(2025, 7, 25), datetime.date(2025, 8, 6))),
    20261004: ("First floor", HEAT, 17, None),
    20261005: ("Attic", WATER, 95, (datetime.date(2025, 12, 20), LAST_DAY)),
    20261006: ("Attic", HEAT, 26, None),
}


def lines(rng):
    counts = {meter: 400 * use for meter, (_, _, use, _) in METERS.items()}
    for number in range((LAST_DAY - FIRST_DAY).days + 1):
        day = FIRST_DAY + datetime.timedelta(number)
        winter = max(0.05, 1 + math.cos(2 * math.pi * (day.timetuple().tm_yday - 20) / 365))
        for meter, (_, kind, use, gap) in METERS.items():
            counts[meter] += round(use * rng.uniform(0.6, 1.4) * (winter if kind == HEAT else 1))
            is_logged = day >= DAILY_FROM or day.day in (1, 15) or (day + datetime.timedelta(1)).day == 1
            if is_logged and not (gap and gap[0] <= day <= gap[1]):
                address = b"\x2e\x4f" + bytes.fromhex(str(meter))[::-1] + bytes([1, kind[0]])
                body = b"\x44" + address + struct.pack("<BBBHBBI", 0x7A, number % 128, 0, 0, 4, kind[1], counts[meter])
                yield f"{day} 21:30:00 {len(body):02x}{body.hex()} {-60 - meter % 10 * 5}\n"


if __name__ == "__main__":
    folder = Path(__file__).parent
    (folder / "building.log").write_text("# Synthetic, from building.py.\n" + "".join(lines(random.Random(1))))
    rows = [f"{meter},Mill Lane 1,{flat}\n" for meter, (flat, *_) in METERS.items()]
    (folder / "building.csv").write_text("id,address,flat\n" + "".join(rows))
