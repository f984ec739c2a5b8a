#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures the simulator as users run it: whole commands, with their start-up.

    .venv/bin/python bench/simulator.py [speed] [memory] [figures]

Exits with 1 if memory grows with the frame count, or the figures take five minutes.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple

from gnuradio import prox
from gnuradio.prox.sim.workers import core_count


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_mb: float


def cost(*arguments: object) -> Cost:
    command = [sys.executable, "-m", "gnuradio.prox", *map(str, arguments)]
    start = time.perf_counter()
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"this failed: {' '.join(command)}")
    return Cost(
        time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
    )


def one_point(frames: int, *flags: object) -> Cost:
    return cost(
        "simulate", "--algorithms=prox", "--snr=-2", "--errors=0", "--frames", frames, *flags
    )


def speed() -> bool:
    frames = 2_000_000
    for workers in sorted({1, core_count()}):
        rate = frames / one_point(frames, "--workers", workers).seconds
        print(f"PrOX, B = K = 16, QPSK, {workers} thread(s): {rate:,.0f} frames/s")
    return True


def memory() -> bool:
    short, long = (one_point(frames).peak_mb for frames in (50_000, 5_000_000))
    print(f"peak memory: {short:.0f} MB at 50,000 frames, {long:.0f} MB at 5,000,000")
    return long < 1.1 * short


def figures() -> bool:
    with tempfile.TemporaryDirectory() as folder:
        spent = cost("figures", "--output", folder)
    print(
        f"figures: {spent.seconds:.0f} s, {spent.cpu_seconds:.0f} s of CPU, {spent.peak_mb:.0f} MB"
    )
    return spent.seconds < 300


def main() -> int:
    parts = {part.__name__: part for part in (speed, memory, figures)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)}")
    chosen = parser.parse_args().parts or list(parts)
    if not set(chosen) <= set(parts):
        parser.error(f"the parts are {', '.join(parts)}")
    print(f"{core_count()} cores, {prox.simd_target()}")
    return sum(not parts[name]() for name in chosen) > 0


if __name__ == "__main__":
    sys.exit(main())
