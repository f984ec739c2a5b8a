# SPDX-License-Identifier: GPL-3.0-or-later
"""Sends a file through gr-prox transmit, every impairment and gr-prox receive, and compares it.

The default, 1 MiB to 16 antennas, needs 2.7 GB of temporary files. Exits 1 if the file differs.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from gnuradio.prox.sim.air import harsh

CHUNK = 1 << 16


def gr_prox(*arguments: object) -> int:
    return subprocess.run([sys.executable, "-m", "gnuradio.prox", *map(str, arguments)]).returncode


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bytes", type=int, default=1 << 20)
    parser.add_argument("--antennas", type=int, default=16)
    parser.add_argument("--snr", type=float, default=-8, help="Es/N0 of every antenna in dB")
    parser.add_argument("--code", default="1/2")
    parser.add_argument("--sps", type=int, default=2)
    args = parser.parse_args()

    rng = np.random.default_rng(0)
    payload = rng.bytes(args.bytes)
    gain = rng.permutation(np.logspace(-4, -3, args.antennas))
    air = harsh(rng, args.antennas, args.snr, args.sps)
    air.channel, air.dc = gain * np.exp(2j * np.pi * rng.random((2, args.antennas)))
    air.noise = gain * 10 ** (-args.snr / 20)
    with tempfile.TemporaryDirectory() as name:
        sent, bursts, capture, got = (Path(name, f) for f in ("in", "tx.cf32", "rx.cf32", "out"))
        sent.write_bytes(payload)
        if gr_prox(
            "transmit", sent, bursts, "--amplitude", 1, "--code", args.code, "--sps", args.sps
        ):
            return 1
        arriving = air.arriving(np.fromfile(bursts, np.complex64))
        with capture.open("wb") as file:
            for first in range(0, len(arriving), CHUNK):
                air.at_antennas(arriving[first : first + CHUNK], rng).tofile(file)
        status = gr_prox(
            "receive", capture, "--antennas", args.antennas, "--sps", args.sps, "--output", got
        )
        identical = status == 0 and got.read_bytes() == payload
    print("identical" if identical else "NOT identical")
    return int(not identical)


if __name__ == "__main__":
    sys.exit(main())
