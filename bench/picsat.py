#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""AX.25 frames that differential JED recovers from PicSat's symbols, beside the stock Costas loop.

The recording's symbol-rate samples are copied to several antennas at random phases, with noise.
The Costas loop gets their principal eigenvector's beam over the whole recording, and the best of
several loop bandwidths. Two-symbol detection compares each symbol with the one before it.
"""

import argparse
from pathlib import Path

import numpy as np
from gnuradio import blocks, digital, gr, prox
from gnuradio.prox.io.ax25 import Ax25Deframer
from gnuradio.prox.sim.psk import noise, phases

# (antennas, SNR of each in dB)
CASES = ((1, np.inf), (1, 10), (4, 3))
BANDWIDTHS = (0.01, 0.02, 0.04, 0.08)


def by_two_symbols(y: np.ndarray) -> np.ndarray:
    return np.cumprod(np.where(np.sum(y[1:] * y[:-1].conj(), axis=1).real < 0, -1, 1))


def by_jed(y: np.ndarray, track: bool) -> np.ndarray:
    detector = prox.Detector(y.shape[1], 16, "bpsk", signalling="differential", track=track)
    return np.cumprod(np.where(detector.stream(y).symbols, -1, 1))


def by_costas(y: np.ndarray, bandwidth: float) -> np.ndarray:
    combined = y @ np.linalg.eigh(y.T @ y.conj())[1][:, -1].conj()
    top, sink = gr.top_block(), blocks.vector_sink_c()
    source = blocks.vector_source_c(combined / combined.std())
    top.connect(source, digital.costas_loop_cc(bandwidth, 2), sink)
    top.run()
    return np.array(sink.data())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds picsat_9k6.symbols.cf32 and .frames.hex")
    parser.add_argument("--draws", type=int, default=20, help="of the phases and the noise")
    args = parser.parse_args()
    # The deframer checks and removes the two bytes of the check sequence.
    listed = [line[:-4] for line in (args.folder / "picsat_9k6.frames.hex").read_text().split()]

    def count(symbols: np.ndarray) -> int:
        found = {frame.hex() for frame in Ax25Deframer(scrambled=True)(symbols)}
        return sum(frame in found for frame in listed)

    x = np.fromfile(args.folder / "picsat_9k6.symbols.cf32", np.complex64)
    random = np.random.default_rng(0)
    print(f"mean frames of {len(listed)}")
    print("antennas  SNR  two-symbol  Costas loop    JED  JED, tracked")
    for antennas, snr_db in CASES:
        counts = []
        for _ in range(args.draws if np.isfinite(snr_db) else 1):
            y = np.outer(x, phases(random, antennas))
            y += noise(random, len(x), antennas) * 10 ** (-snr_db / 20)
            found = [by_two_symbols(y), by_jed(y, False), by_jed(y, True)]
            counts.append([count(s) for s in found + [by_costas(y, b) for b in BANDWIDTHS]])
        simple, jed, tracked, *loops = np.mean(counts, axis=0)
        print(
            f"{antennas:8} {snr_db:4} {simple:11.1f} {max(loops):12.1f} {jed:6.1f} {tracked:13.1f}"
        )


if __name__ == "__main__":
    main()
