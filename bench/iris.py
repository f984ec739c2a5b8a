#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Symbol error rates on the eight-antenna recording that is derived from an over-the-air capture.

It is decoded as it is, and with white noise added at 3 dB below each frame's mean power.
"""

import argparse
from pathlib import Path

import numpy as np
from gnuradio import prox

ANTENNAS = DATA_SLOTS = 8
NOISE_DB = -3
DRAWS = 100


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="with iris-8ant.sigmf-data and .symbols.u8")
    folder = parser.parse_args().folder
    frames = np.fromfile(folder / "iris-8ant.sigmf-data", np.complex64)
    frames = frames.reshape(-1, DATA_SLOTS + 1, ANTENNAS)
    sent = np.fromfile(folder / "iris-8ant.symbols.u8", np.uint8).reshape(-1, DATA_SLOTS)

    power = np.mean(np.abs(frames) ** 2, axis=(1, 2), keepdims=True) * 10 ** (NOISE_DB / 10)
    noise = np.random.default_rng(0).normal(size=(DRAWS, *frames.shape, 2)) @ [1, 1j]
    noisy = frames + np.sqrt(power / 2) * noise

    print(f"{'algorithm':10} errors in {sent.size}  SER with noise")
    for algorithm in ("refined", "prox", "mrc-dd", "mrc"):
        detector = prox.Detector(ANTENNAS, DATA_SLOTS, algorithm=algorithm)
        errors = np.count_nonzero(detector(frames).symbols != sent)
        print(f"{algorithm:10} {errors:14} {np.mean(detector(noisy).symbols != sent):15.2%}")


if __name__ == "__main__":
    main()
