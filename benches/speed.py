#!/usr/bin/env python3
"""Measures wmbus-rx beside rtl_433 in one run: from files, live from a pipe and over rtl_tcp, on many short
files and on the worst air.

    benches/speed.py target/release/wmbus-rx [--only files live rtl_tcp folder worst]

CPU time is user plus system. Runs on files take turns, and each figure is a median.
Needs Linux, two cores, GNU time and rtl_433. All parts together take about five minutes.
"""
import argparse
import contextlib
import json
import os
import resource
import signal
import socket
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

sys.dont_write_bytecode = True
import airsim
import field

SCENES = {"street": (20, 150), "tower-block": (8, 900)}  # level and frames
RTL_433 = ["rtl_433", "-c", "0", "-R", "104", "-R", "105", "-Y", "minmax", "-s", "1600k", "-f", "868625000", "-F", "json"]
OPTIONS = ["--rate", "1600k", "--center", "868.625M", "--sample-format", "cu8", "--format", "json"]
BYTES_PER_S = 2 * field.RATE
WRITE_BYTES = 65536  # what rtl_sdr is asked to deliver at a time
SERVER_BYTES = 262144  # what rtl_tcp sends at a time
SHORT_FILES, SHORT_FILE_BYTES = 600, 262144  # the size in which rtl_433 saves a signal
INTERFERERS = ("lora-on-s1", "lora-beside-s1", "ook-on-s1", "shutters-on-t1", "spur", "phone", "overdriven")
CORES = sorted(os.sched_getaffinity(0))[:2]

# What a live run used, and each of its lines with the air's time when it came.
Run = tuple[resource.struct_rusage, list[tuple[float, bytes]]]


def finish(child: subprocess.Popen) -> resource.struct_rusage:
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        sys.exit(f"failed: {' '.join(child.args[:12])}")
    return usage


def cpu_s(usage: resource.struct_rusage) -> float:
    return usage.ru_utime + usage.ru_stime


def timed(command: list[str], cores: list[int]) -> tuple[float, float]:
    """Seconds of CPU, and of the clock."""
    # The child inherits its cores. Setting them in it would take a fork, and time a copy of this script.
    own_cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cores)
    start = time.perf_counter()
    usage = finish(subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))
    clock = time.perf_counter() - start
    os.sched_setaffinity(0, own_cores)
    return cpu_s(usage), clock


def compare(program: str, paths: list[Path], runs: int) -> list[tuple[float, float]]:
    """What `timed` gives for rtl_433, and for wmbus-rx on one core and on two."""
    ours = [program, "replay", *map(str, paths), *OPTIONS]
    peer = [*RTL_433, *(word for path in paths for word in ("-r", f"cu8:{path}"))]
    rounds = [[timed(*turn) for turn in ((peer, CORES), (ours, CORES[:1]), (ours, CORES))] for _ in range(runs)]
    return [tuple(map(statistics.median, zip(*results))) for results in zip(*rounds)]


def peak_mb(program: str, path: Path, repeats: int) -> float:
    """Resident memory for a stream. A child of this script would start with the script's own."""
    line = f"cat {f'{path} ' * repeats} | /usr/bin/time -f %M {program} replay - {' '.join(OPTIONS)} > /dev/null"
    return int(subprocess.run(line, shell=True, check=True, capture_output=True).stderr.split()[-1]) / 1024


def scene(folder: Path, name: str) -> Path:
    path = folder / f"{name}.cu8"
    if not path.exists():
        airsim.write_scene(name, str(path), *SCENES[name], 1, field.RATE, field.CENTER)
        # Writing back to the disk would take a core from the runs.
        os.sync()
    return path


def sent_in(path: Path) -> list[dict]:
    return json.loads(Path(f"{path}.truth.json").read_text())


def files(program: str, folder: Path, runs: int) -> None:
    for name in SCENES:
        path = scene(folder, name)
        print(f"load before the runs: {os.getloadavg()[0]:.1f}; the speed on two cores needs a quiet machine")
        (peer, _), (one, one_clock), (two, two_clock) = compare(program, [path], runs)
        print(f"{name} from a file, {path.stat().st_size / BYTES_PER_S:.0f} s of air")
        print(f"  CPU: rtl_433 {peer:.3f} s; on one core {one:.3f} s ({one / peer:.3f}); "
              f"on two {two:.3f} s ({two / peer:.3f})")
        print(f"  clock: on one core {one_clock:.3f} s; on two {two_clock:.3f} s "
              f"({one_clock / two_clock:.2f} times as fast)")
        print(f"  memory for a stream: {peak_mb(program, path, 1):.1f} MB; "
              f"at ten times the length {peak_mb(program, path, 10):.1f} MB", flush=True)


def paced(child: subprocess.Popen, air: bytes, write: Callable, size: int, end: Callable) -> Run:
    """Gives `air` to `write` as a radio would, `size` bytes at a time, and then calls `end`."""
    start, lines = time.perf_counter() + 0.2, []
    listener = threading.Thread(target=lambda: lines.extend((time.perf_counter() - start, it) for it in child.stdout))
    listener.start()
    for at in range(0, len(air), size):
        time.sleep(max(0, start + (at + size) / BYTES_PER_S - time.perf_counter()))
        write(air[at : at + size])
    end()
    listener.join()
    return finish(child), lines


def piped(command: list[str], air: bytes) -> Run:
    pipe = subprocess.PIPE
    child = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)

    def write(data: bytes) -> None:
        child.stdin.write(data)
        child.stdin.flush()

    return paced(child, air, write, WRITE_BYTES, child.stdin.close)


def served(command: list[str], air: bytes, size: int) -> Run:
    """Acts as an rtl_tcp server on loopback, whose address replaces ADDRESS in `command`."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"127.0.0.1:{server.getsockname()[1]}"
        command = [word.replace("ADDRESS", address) for word in command]
        child = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        server.settimeout(10)
        with server.accept()[0] as client:
            client.sendall(b"RTL0\0\0\0\x05\0\0\0\x1d")

            def end() -> None:
                time.sleep(0.2)
                child.send_signal(signal.SIGINT)
                # rtl_433 sees the signal only when its read returns.
                with contextlib.suppress(OSError):
                    client.sendall(bytes([128]) * SERVER_BYTES)
                    client.shutdown(socket.SHUT_RDWR)

            return paced(child, air, client.sendall, size, end)


def report_live(title: str, path: Path, peer: Run, ours: Run) -> None:
    air_s = path.stat().st_size / BYTES_PER_S
    print(title)
    for name, (usage, _) in (("rtl_433", peer), ("wmbus-rx", ours)):
        print(f"  {name}: CPU {cpu_s(usage):.3f} s ({cpu_s(usage) / air_s:.2%} of a core), of which system "
              f"{usage.ru_stime:.3f} s; {(usage.ru_nvcsw + usage.ru_nivcsw) / air_s:.0f} context switches a second")
    print(f"  share of rtl_433's CPU time: {cpu_s(ours[0]) / cpu_s(peer[0]):.3f}")

    ends = {sent["frame"]: airsim.end_s(sent) for sent in sent_in(path)}
    delays_ms = [1e3 * (came - ends[json.loads(line)["frame"].lower()]) for came, line in ours[1]]
    print(f"  delay from a frame's end to its line: median {statistics.median(delays_ms):.0f} ms, "
          f"worst {max(delays_ms):.0f} ms, over {len(delays_ms)} of {len(ends)} frames", flush=True)


def live(program: str, folder: Path, _runs: int) -> None:
    path = scene(folder, "street")
    air = path.read_bytes()
    peer, ours = piped([*RTL_433, "-r", "cu8:-"], air), piped([program, "replay", "-", *OPTIONS], air)
    report_live(f"street in real time, in writes of {WRITE_BYTES} bytes", path, peer, ours)


def rtl_tcp(program: str, folder: Path, _runs: int) -> None:
    path = scene(folder, "street")
    air = path.read_bytes()
    listen = [program, "listen", "--device", "rtl_tcp://ADDRESS", "--format", "json", "--state-dir", str(folder)]
    for size in (SERVER_BYTES, WRITE_BYTES):
        peer, ours = served([*RTL_433, "-d", "rtl_tcp:ADDRESS"], air, size), served(listen, air, size)
        report_live(f"street over rtl_tcp, in writes of {size} bytes", path, peer, ours)


def short_files(program: str, folder: Path, runs: int) -> None:
    path = scene(folder, "street")
    air, sent = path.read_bytes(), sent_in(path)
    paths = [folder / f"g{number:03}.cu8" for number in range(SHORT_FILES)]
    for number, short in enumerate(paths):
        first = 2 * int((sent[number % len(sent)]["time"] - 0.02) * field.RATE)
        short.write_bytes(air[first : first + SHORT_FILE_BYTES])
    os.sync()
    rates = [len(paths) / clock for _, clock in compare(program, paths, min(runs, 5))]
    print(f"{len(paths)} files of {SHORT_FILE_BYTES // 1024} KiB with a frame each")
    print("  files a second: rtl_433 {:.0f}; on one core {:.0f}; on two {:.0f}".format(*rates), flush=True)


def write_endless(path: Path, pairs: int, length: int) -> None:
    """Transmitters at 20 dB that never pause, on both channels. Each burst has `pairs` of preamble and
    then `length` bytes, and the last third of those is cut off."""
    rng = np.random.default_rng(1)
    air = rng.standard_normal(2 * int(3 * field.RATE)).view(complex)
    for mode in ("T1", "S1m"):
        # The floor is learned first.
        at = int(0.05 * field.RATE)
        while at < len(air):
            tx = replace(airsim.typical(mode, rng), preamble_pairs=pairs)
            wave = airsim.modulate(airsim.random_frame(rng, length or 15), tx, field.RATE, field.CENTER, rng)
            preamble = int((2 * pairs - 2) * field.RATE / tx.chip_rate)
            wave = wave[: preamble + (2 * (len(wave) - preamble) // 3 if length else 0)][: len(air) - at]
            air[at : at + len(wave)] += field.amplitude(20, tx.chip_rate) * wave
            # A steady signal would become the floor, so there is a gap now and then.
            at += len(wave) + (int(0.006 * field.RATE) if rng.random() < len(wave) / (0.1 * field.RATE) else 0)
    airsim.to_cu8(air * airsim.MAX_NOISE_LSB).tofile(path)


def worst(program: str, folder: Path, runs: int) -> None:
    path = folder / "worst.cu8"

    def report(name: str) -> None:
        cpu = statistics.median(timed([program, "replay", str(path), *OPTIONS], CORES[:1])[0] for _ in range(runs))
        print(f"  {name:24} {cpu / (path.stat().st_size / BYTES_PER_S):.1%}", flush=True)

    print("the worst air, in CPU time as a share of real time")
    runs = min(runs, 5)
    for name in INTERFERERS:
        condition = field.CONDITIONS[name]
        field.write(str(path), condition, condition.modes[0], 12, 60, 1)
        report(name)
    for name, pairs, length in (("endless preambles", 3000, 0), ("endless short preambles", 20, 0),
                                ("endless broken frames", 20, 63)):
        write_endless(path, pairs, length)
        report(name)


PARTS = {"files": files, "live": live, "rtl_tcp": rtl_tcp, "folder": short_files, "worst": worst}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("program")
    parser.add_argument("--runs", type=int, default=15)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.only:
            PARTS[name](arguments.program, Path(folder), arguments.runs)


if __name__ == "__main__":
    main()
