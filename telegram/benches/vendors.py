#!/usr/bin/env python3
"""Measures how often a vendor layout gives a total that it should not.

    vendors.py PATH/TO/wmbus-rx [FRAMES] [--json]

All frames are synthetic and seeded. For each layout, FRAMES (10,000) of each kind go through `decode`:

own      its own header and body. The share with the right total.
unseen   the same under a version that no meter is known to have. The share with the right total.
random   its header, then random bytes of its length. The share with any total.
swapped  its body under the version of each other layout of the maker, without and with that
         layout's device type. The share with a wrong total.
"""

import calendar
import json
import math
import os
import random
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass

Total = tuple[float, str]
Body = tuple[bytes, Total]


def little(number: int, length: int) -> bytes:
    return number.to_bytes(length, "little")


def bcd(number: int, length: int) -> bytes:
    return little(int(str(number), 16), length)


def some_day(rng: random.Random) -> tuple[int, int, int]:
    year, month = rng.randint(12, 35), rng.randint(1, 12)
    return year, month, rng.randint(1, calendar.monthrange(2000 + year, month)[1])


def packed_date(rng: random.Random) -> bytes:
    year, month, day = some_day(rng)
    return little(year << 9 | month << 5 | day, 2)


def day_and_month(rng: random.Random) -> bytes:
    _, month, day = some_day(rng)
    return little(month << 9 | day << 4, 2)


def history(rng: random.Random, length: int) -> bytes:
    return bytes(rng.randrange(60) for _ in range(length))


def techem_water(rng: random.Random) -> Body:
    billed, since = rng.randrange(20_000), rng.randrange(1500)
    head = b"\x06" + packed_date(rng) + little(billed, 2) + day_and_month(rng) + little(since, 2)
    return head + history(rng, 28), ((billed + since) / 10, "m3")


def techem_water_with_months(rng: random.Random) -> Body:
    total = rng.randrange(30_000)
    months = b"".join(b"\0" + history(rng, 2) for _ in range(12))
    return b"\x0c\0" + packed_date(rng) + little(total, 3) + months + b"\0", (total / 10, "m3")


def techem_heat(unit: str) -> Callable[[random.Random], Body]:
    def body(rng: random.Random) -> Body:
        billed, since = rng.randrange(120_000), rng.randrange(20_000)
        month = bytes([rng.randint(1, 12) << 3])
        head = b"\x12" + packed_date(rng) + little(billed, 3) + month + little(since, 3)
        return head + rng.randbytes(35), (billed + since, unit)

    return body


def techem_allocator(rng: random.Random) -> Body:
    units = rng.randrange(5000)
    head = b"\x11" + packed_date(rng) + little(rng.randrange(5000), 2) + day_and_month(rng)
    temperatures = little(rng.randint(1500, 2800), 2) + little(rng.randint(1500, 7000), 2)
    return head + little(units, 2) + temperatures + history(rng, 27), (units, "HCA")


def apator_thirds(counts_per_m3: int, most: int) -> Callable[[random.Random], Body]:
    def body(rng: random.Random) -> Body:
        count = rng.randint(1, most)
        settings = bytes.fromhex("0040010000000002ff01")
        total = round(count / counts_per_m3, 6)
        return little(count, 4) + settings + little(rng.randrange(count), 4), (total, "m3")

    return body


def apator_tags(rng: random.Random) -> Body:
    litres = rng.randrange(3_000_000)
    fields = rng.randbytes(7) + b"\x43" + rng.randbytes(2) + b"\x10" + little(litres, 4)
    return fields.ljust(59, b"\xff") + rng.randbytes(2), (litres / 1000, "m3")


def eitn_30(rng: random.Random) -> Body:
    units = rng.randrange(5000)
    year, month, day = some_day(rng)
    today = little(min(year, 31) << 9 | month << 5 | min(day, 28), 2)
    temperatures = b"".join(little(rng.randint(15 * 256, 26 * 256), 2) for _ in range(2))
    head = b"\xa1\0\0" + little(rng.randrange(5000), 2) + b"\0\0" + little(units, 2)
    return head + today + temperatures, (units, "HCA")


def eitn_40(rng: random.Random) -> Body:
    counts = [rng.randrange(3000) for _ in range(24)]
    words = b"".join(little(count, 2) for count in counts)
    return words + packed_date(rng) + b"\x06\0\0\0", (counts[20], "HCA")


def bfw(rng: random.Random) -> Body:
    units = rng.randrange(4000)
    today = b"".join(bcd(part, 1) for part in reversed(some_day(rng)))
    head = b"\x10\x1f" + rng.randrange(4000).to_bytes(2, "big") + units.to_bytes(2, "big")
    return head + history(rng, 29) + today, (units, "HCA")


def zenner(rng: random.Random) -> Body:
    counts = sorted(128 * rng.randrange(4_000_000) for _ in range(3))
    return b"".join(little(count, 4) for count in counts) + b"\0", (counts[2] / 256_000, "m3")


def qundis(rng: random.Random) -> Body:
    litres = rng.randrange(3_000_000)
    head = b"\0\x82" + rng.randbytes(1) + bytes.fromhex("0000 0000 07 c1 13 ffff")
    stored = b"\xbf\x2c" + bcd(litres // 2, 4)
    return head + bcd(litres, 4) + 2 * stored + 12 * b"\0\x80" + b"\x2f", (litres / 1000, "m3")


@dataclass(frozen=True)
class Layout:
    name: str
    maker: str
    version: int
    device_type: int
    # From the CI to where the vendor's own bytes start, in hex.
    header: str
    length: int
    # None where a body would need a cipher.
    body: Callable[[random.Random], Body] | None = None

    def frame(self, body: bytes, version: int | None = None, device_type: int | None = None) -> str:
        maker = sum((ord(letter) & 31) << shift for letter, shift in zip(self.maker, (10, 5, 0)))
        kind = bytes([version or self.version, device_type or self.device_type])
        rest = b"\x44" + little(maker, 2) + b"\x78\x56\x34\x12" + kind + bytes.fromhex(self.header) + body
        return (bytes([len(rest)]) + rest).hex()


LAYOUTS = [
    Layout("Techem water", "TCH", 0x74, 0x72, "a2", 37, techem_water),
    Layout("Techem water, monthly", "TCH", 0x50, 0x72, "a2", 44, techem_water_with_months),
    Layout("Techem heat, kWh", "TCH", 0x39, 0x43, "a2", 45, techem_heat("kWh")),
    Layout("Techem heat, MJ", "TCH", 0x27, 0xC3, "a2", 45, techem_heat("MJ")),
    Layout("Techem allocator", "TCH", 0x69, 0x80, "a0", 40, techem_allocator),
    Layout("Apator 08", "APT", 0x03, 0x03, "a0", 18, apator_thirds(3000, 9_000_000)),
    Layout("Apator 17-2", "APT", 0x04, 0x11, "a0", 18, apator_thirds(3, 300_000)),
    Layout("Apator 16-2", "APA", 0x05, 0x07, "7a010000002f2f0f", 61, apator_tags),
    Layout("Apator NA-1", "APA", 0x14, 0x07, "a0", 18),
    Layout("Apator E-ITN 30", "APA", 0x04, 0x08, "a0", 15, eitn_30),
    Layout("Apator E-ITN 40", "APA", 0x09, 0x08, "a0", 54, eitn_40),
    Layout("BFW 240", "BFW", 0x02, 0x08, "7a010000002f2f", 38, bfw),
    Layout("Zenner 0B", "ZRI", 0x0B, 0x16, "7a010000002f2f0f", 13, zenner),
    Layout("Qundis", "QDS", 0x1D, 0x07, "780dff5f35", 53, qundis),
    Layout("Diehl PRIOS", "DME", 0x48, 0x20, "a101090013", 11),
]
UNSEEN_VERSION = 0xE7
SAME_MAKER = {"APT": "APA"}


def totals(binary: str, frames: list[str]) -> list[Total | None]:
    with tempfile.TemporaryDirectory() as state:
        output = subprocess.run(
            [binary, "decode", "--format", "json", "-"],
            input="\n".join(frames) + "\n",
            capture_output=True,
            text=True,
            env={**os.environ, "WMBUS_RX_STATE_DIR": state},
            check=False,
        )
    lines = output.stdout.splitlines()
    if len(lines) != len(frames):
        sys.exit(f"{len(frames)} frames gave {len(lines)} lines: {output.stderr[-500:]}")
    found = [(json.loads(line).get("readings") or {}).get("total") or {} for line in lines]
    return [None if it.get("value") is None else (it["value"], it.get("unit")) for it in found]


def is_right(found: Total | None, expected: Total) -> bool:
    return bool(found) and found[1] == expected[1] and math.isclose(found[0], expected[0], abs_tol=2e-6)


def foreign_headers(layout: Layout) -> list[tuple[int, int]]:
    """Version and device type. A type that states another unit for the same layout is no swap."""
    family = SAME_MAKER.get(layout.maker, layout.maker)
    others = [it for it in LAYOUTS if it is not layout and SAME_MAKER.get(it.maker, it.maker) == family]
    same_layout = layout.name.split(",")[0] == "Techem heat"
    typed = [it for it in others if not (same_layout and it.name.startswith("Techem heat"))]
    return [(it.version, layout.device_type) for it in others] + [(it.version, it.device_type) for it in typed]


def measure(binary: str, layout: Layout, count: int) -> dict[str, float]:
    rng = random.Random(layout.name)
    noise = [layout.frame(rng.randbytes(layout.length)) for _ in range(count)]
    shares = {"random": sum(total is not None for total in totals(binary, noise)) / count}
    if layout.body is None:
        return shares
    bodies = [layout.body(rng) for _ in range(count)]

    def outcomes(headers: list[tuple[int, int]]) -> list[tuple[Total | None, Total]]:
        frames = [layout.frame(body, *headers[n % len(headers)]) for n, (body, _) in enumerate(bodies)]
        return list(zip(totals(binary, frames), (expected for _, expected in bodies)))

    for name, version in (("own", layout.version), ("unseen", UNSEEN_VERSION)):
        shares[name] = sum(is_right(*pair) for pair in outcomes([(version, layout.device_type)])) / count
    if headers := foreign_headers(layout):
        wrong = [found is not None and not is_right(found, expected) for found, expected in outcomes(headers)]
        shares["swapped"] = sum(wrong) / count
    return shares


def main() -> None:
    arguments = [argument for argument in sys.argv[1:] if argument != "--json"]
    if not 1 <= len(arguments) <= 2:
        sys.exit(__doc__)
    count = int(arguments[1]) if len(arguments) == 2 else 10_000
    results = {layout.name: measure(arguments[0], layout, count) for layout in LAYOUTS}
    if "--json" in sys.argv:
        print(json.dumps(results))
        return
    columns = ["own", "unseen", "random", "swapped"]
    print(f"{'':24}" + "".join(f"{column:>10}" for column in columns))
    for name, shares in results.items():
        cells = (f"{shares[column]:10.2%}" if column in shares else f"{'-':>10}" for column in columns)
        print(f"{name:24}" + "".join(cells))


if __name__ == "__main__":
    main()
