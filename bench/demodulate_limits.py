#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""prox.Demodulator's false locks on noise, and the command's memory on a long recording.

White noise hardly gets past the first test of the spectrum, so noise one baud wide is tried too,
which comes from one direction as a transmitter's would. Exits 1 if a target is missed.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from gnuradio import prox
from gnuradio.prox.sim.psk import noise, phases, received
from scipy import signal

CHUNK, SPS = 1 << 18, 4
# Antennas, modulation, whether the noise is shaped, and the share of --samples.
NOISES = [
    (1, "bpsk", False, 1),
    (4, "qpsk", False, 0.25),
    (1, "bpsk", True, 0.1),
    (1, "8psk", True, 0.1),
    (4, "qpsk", True, 0.025),
]


def false_locks(antennas: int, modulation: str, shaped: bool, samples: float) -> tuple[int, float]:
    """The locks, and the samples per antenna searched in a second of processor time."""
    random, demodulator = np.random.default_rng(0), prox.Demodulator(antennas, SPS, 1, modulation)
    locks, seconds, chunks = 0, 0.0, int(np.ceil(samples / CHUNK))
    for _ in range(chunks):
        chunk = noise(random, CHUNK, antennas)
        if shaped:
            narrow = signal.resample(noise(random, CHUNK // SPS), CHUNK)
            chunk += np.outer(narrow, 2 * phases(random, antennas))
        began = time.process_time()
        locks += sum(not report.locked for report in demodulator(chunk).reports)
        seconds += time.process_time() - began
    return locks + len(demodulator.flush().reports[-1:]), chunks * CHUNK / seconds


def peak_megabytes(size: float) -> float:
    """Of the command, with all its outputs, on that many bytes of bursts at four antennas."""
    burst = received(np.random.default_rng(0), 4, "bpsk", 60_000, 6, SPS, 0.3, quiet=1000)[0]
    with tempfile.TemporaryDirectory() as folder:
        with Path(folder, "in.cf32").open("wb") as file:
            while file.tell() < size:
                burst.tofile(file)
        command = [sys.executable, "-m", "gnuradio.prox", "demodulate", "in.cf32", "--antennas=4"]
        command += ["--sample-rate=4", "--baud=1", "--symbols=out.cf32", "--plot=out.png", "--json"]
        process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit("the command failed")
    return usage.ru_maxrss / 1024


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=float, default=1e8, help="of noise; 0 skips it")
    parser.add_argument("--bytes", type=float, default=1e9, help="of the recording; 0 skips it")
    args = parser.parse_args()
    met = True
    # Memory comes first, since a child's peak is never reported below its parent's.
    if args.bytes:
        short, long = peak_megabytes(args.bytes / 20), peak_megabytes(args.bytes)
        print(f"peak memory: {short:.0f} MB, and {long:.0f} MB on a recording 20 times as long")
        met = long < 1.05 * short
    for antennas, modulation, shaped, share in NOISES if args.samples else ():
        locks, rate = false_locks(antennas, modulation, shaped, share * args.samples)
        print(
            f"{'shaped' if shaped else 'white':6} noise, {modulation}, {antennas} antenna(s) of "
            f"{share * args.samples:.1e} samples: {locks} lock(s), at {rate / 1e6:.2f} MS/s"
        )
        met &= locks == 0
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
