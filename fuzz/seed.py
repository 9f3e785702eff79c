#!/usr/bin/env python3
"""Writes a first corpus for every target: seed.py CORPUS [FILE...]

Seeds come from this repository's tests and samples. Each FILE is searched for further telegrams in
hex, and for their keys. The comment on each function in src/fuzzing/ gives the form of its input.
"""

import base64
import hashlib
import io
import itertools
import json
import re
import struct
import sys
import tarfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
KEY = bytes(range(16))
MAKERS = re.findall(r'b"([A-Z]{3})"', (ROOT / "src/fuzzing/telegrams.rs").read_text())


def read(*patterns):
    return [path.read_bytes() for pattern in patterns for path in sorted(ROOT.glob(pattern))]


def pieces(bodies):
    return b"".join(bytes([len(body[:255])]) + body[:255] for body in bodies)


def hex_in(text):
    text = re.sub(rb"(?<=[0-9A-Fa-f]{2}) (?=[0-9A-Fa-f]{2})", b"", text)
    return [bytes.fromhex(run.decode()) for run in re.findall(rb"\b(?:[0-9A-Fa-f]{2}){8,}\b", text)]


def without_crcs(frame):
    """The frame as it is, unless its length shows the CRCs of format A."""
    if len(frame) != frame[0] + 3 + 2 * ((frame[0] + 6) // 16):
        return frame
    return frame[:10] + b"".join(frame[at : at + 18][:-2] for at in range(12, len(frame), 18))


def cases(texts):
    """A key and the frames that stand beside it, for each line or JSON object that has any."""
    for text in texts:
        for case in re.sub(rb"\n {3,}(?=[\"\]])", b"", text).splitlines():
            found = hex_in(case)
            key = next((run for run in found if len(run) in (8, 16)), KEY)
            if frames := [run for run in found if run != key]:
                yield (key * 2)[:16], frames


def telegram_seeds(texts):
    for key, frames in cases(texts):
        yield "pasted", "\n".join(frame.hex() for frame in frames).encode()
        if frames[0][0] == 0x68 == frames[0][3]:
            yield "wired", pieces([b"\xe5"] + [frame[4:-2] for frame in frames])
            yield "records", frames[0][19:-2]
            continue
        bodies = [without_crcs(frame)[1:] for frame in frames]
        yield "frames", key + pieces(bodies)
        yield "bridge_messages", b"".join(frames)
        yield "bridge_messages", frames[0][:-5]
        yield "sticks", b"\x02" + b"".join(b"b%s80E7\r\n" % frame.hex().encode() for frame in frames)
        yield "sticks", b"\x01\xa5\x42\x03" + pieces(bodies) + b"\x67"
        yield "sticks", b"\x07" + pieces(bodies)
        yield "records", bodies[0][14:]
        yield "formats", b"\0".join([*read("tests/decode/formats-v1.txt", "tests/decode/format-makes-v1.txt"), pieces(bodies)])
        code = int.from_bytes(bodies[0][1:3], "little")
        maker = "".join(chr(64 + (code >> shift & 31)) for shift in (10, 5, 0))
        if maker in MAKERS:
            yield "vendors", bytes([MAKERS.index(maker)]) + bodies[0][3:]
            for profile in read("telegram/profiles/*.toml"):
                if f'"{maker}"'.encode() in profile:
                    yield "profiles", profile + b"\0" + pieces(bodies)


def text_seeds():
    """The string literals of the tests, which hold every form of list, name and line."""
    sources = {
        "pasted": ["telegram/tests/decode/pasted.rs", "telegram/tests/decode/logged.rs"],
        "bridge_messages": ["telegram/tests/decode/logged.rs", "tests/sources/network.rs"],
        "keys": ["telegram/tests/keys/*.rs", "files/src/table/*.rs"],
        "routes": ["telegram/tests/keys/lists.rs", "walk/src/route/*.rs", "tests/walk/*.rs"],
        "names": ["src/source/name.rs", "src/source/frequency.rs", "files/src/written_id.rs"],
        "configurations": ["src/config/*.rs", "tests/config/*.rs"],
        "web_requests": ["src/web/fuzzing.rs"],
        "gpsd_reports": ["src/web/fuzzing.rs", "src/web/gpsd.rs"],
    }
    for target, patterns in sources.items():
        for literal in re.findall(rb'"((?:[^"\\]|\\.){8,})"', b"".join(read(*patterns)), re.DOTALL):
            literal = re.sub(rb"\{[A-Za-z]+\}", KEY.hex().encode(), literal)
            yield target, re.sub(rb"\\[nrt\"]", lambda it: json.loads(b'"%s"' % it[0]).encode(), literal)
    for target, pattern in [
        ("keys", "demo/*.csv"),
        ("routes", "demo/*.csv"),
        ("pasted", "recordings/*.jsonl"),
        ("profiles", "telegram/tests/meters/format-1/*"),
        ("configurations", "packaging/config.toml"),
        ("routes", "tests/walk/cases/routes/*.csv"),
        ("sigmf", "tests/listen/stored/*.sigmf-meta"),
        ("sigmf", "recordings/*.sigmf-meta"),
    ]:
        yield from ((target, text) for text in read(pattern))
    meter = f"<Meter a='b'><MeterNo>1</MeterNo><!-- --><DEK>{KEY.hex()}</DEK></Meter>"
    yield "keys", f"<MetersInOrder>{meter}</MetersInOrder>".encode()


def network_seeds():
    payloads = hex_in(b"".join(read("tests/lorawan/*.rs")))
    for payload, following in itertools.pairwise(payloads):
        yield "lorawan_payloads", b"\xff" + pieces([payload, following])
        data = base64.b64encode(payload).decode()
        chirpstack = {"deviceInfo": {"devEui": "0007090003002648"}, "fPort": 100, "data": data}
        things_stack = {"received_at": "2022-03-29T06:00:02Z", "uplink_message": {"frm_payload": data}}
        lines = [data, payload.hex(), json.dumps([chirpstack]), json.dumps(things_stack, indent=1)]
        yield "lorawan_uplinks", "\n".join(lines).encode()
    frame, receipt = read("tests/mqtt/frame-v1.json", "tests/mqtt/receipt-v1.json")
    yield "mqtt_payloads", frame + frame.replace(b"cellar", b"roof") + receipt + frame
    frame = "1844AE4C4455223368077A55000000041389E20100023B0000"
    for stick in [f"00C009209F436D38000002E7{frame}AF59C0", f"01A5C203{frame}673B9C", f"03FF03{frame}46"]:
        yield "sticks", bytes.fromhex(stick)
    yield "mqtt_packets", b"\x20\x02\0\0\x90\x03\0\x01\x01\x32\x08\0\x03a/b\0\x07x\x40\x02\0\x01\xd0\0"


def file_seeds():
    def chunk(name, body):
        return name + struct.pack("<I", len(body)) + body

    for tag, bits in [(1, 8), (1, 16), (1, 24), (3, 32)]:
        form = struct.pack("<HHIIHH", tag, 2, 10**6, 10**6 * bits // 4, bits // 4, bits)
        auxi = struct.pack("<H30xI", 2026, 868_950_000)
        chunks = [(b"fmt ", form), (b"auxi", auxi), (b"data", bytes(48)), (b"LIST", b"INFO")]
        yield "wav", chunk(b"RIFF", b"WAVE" + b"".join(chunk(*it) for it in chunks))
    archive = io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w") as tar:
        for name, body in [("meta", read("recordings/*.sigmf-meta")[0]), ("data", bytes(64))]:
            member = tarfile.TarInfo(f"air.sigmf-{name}")
            member.size = len(body)
            tar.addfile(member, io.BytesIO(body))
    yield "sigmf", archive.getvalue()[:3072]
    yield "workbooks", read("tests/hostile/workbook-parts.xml")[0].replace(b"\n\n", b"\0")


def receiver_seeds():
    body = bytes.fromhex("4409077856341201077802133930")
    for rate in (0, 60, 128, 255):
        for kind in range(4):
            settings = bytes([rate, kind // 3, kind])
            yield "samples", settings + pieces([b"\x08" + KEY * 3, b"\xf0\x01", b"\xe4\x00\x04\x05"])
            for level in (28, 75):
                burst = bytes([kind, 20, level, 0, 0, 0, 19, 0]) + body
                other = bytes([kind, 35, level + 30, 9, 0, 5, 19, 0x23]) + body[::-1] + KEY
                yield "air", settings + b"\x60" + pieces([burst])
                yield "air", settings + b"\x70" + pieces([burst, other, b"\x01\xc0\0\x08"])


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    texts = read("tests/decode/*.rs", "telegram/tests/*/*.*", "recordings/*.txt", "demo/*.txt")
    texts += [Path(name).read_bytes() for name in sys.argv[2:]]
    for seeds in telegram_seeds(texts), text_seeds(), network_seeds(), file_seeds(), receiver_seeds():
        for target, seed in seeds:
            folder = Path(sys.argv[1], target)
            folder.mkdir(parents=True, exist_ok=True)
            (folder / hashlib.sha1(seed).hexdigest()).write_bytes(seed)
