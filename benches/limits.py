#!/usr/bin/env python3
"""Takes the configuration, a round and its page past their limits, with 1 GiB of address space.

    cargo build --release && benches/limits.py target/release/wmbus-rx

Prints each outcome with the program's peak memory, and fails if a limit does not hold. Needs Linux.
"""
import http.client
import json
import os
import re
import resource
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from soak import memory_mb

PROGRAM = str(Path(sys.argv[1]).resolve()) if len(sys.argv) == 2 else sys.exit(__doc__)
TELEGRAM = "0e4409077856341201077802133930"
METERS = 50_000


def cap_memory():
    resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))


def report(what: str, holds: bool, outcome):
    print(f"{what:44} {outcome}", flush=True)
    if not holds:
        sys.exit("failed")


def refused_file(what: str, size_or_text, *arguments: str, cause: str):
    with open("input", "w") as file:
        if isinstance(size_or_text, int):
            file.truncate(size_or_text)
        else:
            file.write(size_or_text)
    ended = subprocess.run(
        [PROGRAM, *arguments], preexec_fn=cap_memory, capture_output=True, text=True, timeout=60, check=False
    )
    report(what, ended.returncode in (1, 2) and cause in ended.stderr, ended.stderr.strip()[-110:])


class Page:
    def __init__(self, process: subprocess.Popen):
        self.process = process
        while not (link := re.search(r"http://127.0.0.1:(\d+)(/\S+/)", Path("log").read_text())):
            if process.poll() is not None:
                sys.exit(Path("log").read_text())
            time.sleep(0.1)
        self.port, self.root = int(link[1]), link[2]

    def ask(self, path: str, body=None, headers=()):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        method, body = ("GET", None) if body is None else ("POST", json.dumps(body))
        connection.request(method, f"{self.root}api/{path}", body, {"Content-Type": "application/json", **dict(headers)})
        answer = connection.getresponse()
        return answer.status, answer.read()

    def send_and_ignore(self, text: str) -> socket.socket:
        link = socket.create_connection(("127.0.0.1", self.port))
        link.sendall(text.encode())
        return link

    def report(self, what: str, holds: bool, outcome):
        report(what, holds and self.ask("state")[0] == 200, f"{outcome}; {memory_mb(self.process.pid, 'VmHWM'):.0f} MB")


def try_page(page: Page):
    def note(text):
        return {"meter": "10000000", "input": {"kind": "note", "text": text}}

    for what, expected, (status, _) in [
        ("Headers of 20 KiB", 431, page.ask("state", headers={"X-Long": "a" * 20_000})),
        ("A body of 20 KiB", 413, page.ask("entries", note("a" * 20_000))),
        ("A search of 201 characters", 400, page.ask("meters?search=" + "a" * 201)),
        ("1,001 rows", 400, page.ask("meters?limit=1001")),
    ]:
        page.report(what, status == expected, f"status {status}")
    outcome = json.loads(page.ask("entries", note("a" * 2001))[1])["outcome"]
    page.report("A note of 2,001 bytes", outcome == "refused", outcome)

    slow, began = page.send_and_ignore("GET / HTTP/1.1\r\n"), time.monotonic()
    slow.settimeout(60)
    while slow.recv(4096):
        pass
    page.report("A request that never ends", True, f"closed after {time.monotonic() - began:.0f} s")

    idle = [page.send_and_ignore("") for _ in range(500)]
    idle[0].settimeout(5)
    page.report("500 idle connections", idle[0].recv(1) == b"", "the first is closed")

    download = f"GET {page.root}api/export/readings.json HTTP/1.1\r\nHost: 127.0.0.1:{page.port}\r\n\r\n"
    stuck = [page.send_and_ignore(download) for _ in range(20)]
    statuses = sorted({int(link.recv(12)[9:]) for link in stuck})
    page.report(f"20 exports of {METERS:,} meters, never taken", 503 in statuses, f"statuses {statuses}")


def main():
    configured = ["decode", TELEGRAM, "--config", "input"]
    refused_file("A configuration of 2 GiB", 2 << 30, *configured, cause="limit")
    refused_file("A name of 101 characters", f'[[meter]]\nid = "1"\nname = "{"x" * 101}"', *configured, cause="longer")
    refused_file("Tables nested 100,000 deep", "a = " + "[" * 100_000, *configured, cause="line 1")
    Path("route.csv").write_text("id,address\n" + "".join(f"{10_000_000 + n},Street {n // 10}\n" for n in range(METERS)))
    walk = ["walk", "--route", "route.csv", "--web", "127.0.0.1:0", "-", "--rate", "250k", "--center", "868.95M"]
    refused_file("A certificate of 2 GiB", 2 << 30, *walk, "--web-cert", "input", cause="limit")

    with open("log", "w") as log:
        process = subprocess.Popen(
            [PROGRAM, *walk], preexec_fn=cap_memory, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=log  # noqa: PLW1509
        )
    try:
        try_page(Page(process))
    finally:
        process.kill()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ["WMBUS_RX_STATE_DIR"] = folder
        main()
