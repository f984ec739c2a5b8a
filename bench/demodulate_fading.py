#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""gr-prox demodulate on antennas that fade independently, with Jakes's Doppler spectrum.

The bound is maximum-ratio combining (MRC) with the known channel, carrier and timing. The rival is
the strongest eigenvector of each block of matched-filtered samples, into the stock AGC, Symbol Sync
and Costas loop. It is given the carrier, the baud, and at each SNR the best of three block lengths
and two loop bandwidths, and its slips of a symbol are forgiven. All are decoded differentially.
Exits 1 if ours is more than 1 dB from the bound.
"""

import argparse
import sys
from collections.abc import Iterator

import numpy as np
from demodulate_recordings import demodulate
from gnuradio import analog, blocks, digital, gr, prox
from gnuradio.prox.sim.baselines import block_eigenvector
from gnuradio.prox.sim.psk import errors, fading, noise, psk, shaped
from scipy import signal

SPS, CARRIER, QUIET, PIECE = 4, 0.07, 100, 1000
# Mean Es/N0 summed over the antennas, in dB.
SNRS = {"bpsk": range(5, 18, 3), "qpsk": range(9, 22, 3), "8psk": range(15, 28, 3)}
TARGETS = (1e-2, 1e-3)
# The rival's blocks, as shares of the period of the greatest Doppler shift.
BLOCKS = (0.02, 0.04, 0.08)


def stock(combined: np.ndarray, order: int, bandwidth: float) -> np.ndarray:
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(
        blocks.vector_source_c(combined / combined.std()),
        analog.agc_cc(5e-3),
        digital.symbol_sync_cc(digital.TED_GARDNER, SPS, 0.005, 1, 1, 0.01),
        digital.costas_loop_cc(bandwidth, order),
        sink,
    )
    top.run()
    return np.array(sink.data())


def rivals(filtered: np.ndarray, order: int, doppler: float) -> Iterator[np.ndarray]:
    for share in BLOCKS:
        block = int(np.clip(SPS * share / max(doppler, 1e-9), SPS, len(filtered)))
        padded = np.pad(filtered, ((0, -len(filtered) % block), (0, 0)))
        combined = block_eigenvector(padded, padded, block)
        yield from (stock(combined, order, bandwidth) for bandwidth in (0.02, 0.06))


def error_rates(args: argparse.Namespace, modulation: str, snr_db: float) -> list[float]:
    """Of the bound, ours and the rival. Every SNR has the same symbols, channel and noise."""
    random, order = np.random.default_rng(0), len(prox.constellation(modulation))
    sent, length = psk(random, args.symbols, modulation), (args.symbols + 2 * QUIET) * SPS
    channel = fading(random, length, args.antennas, args.doppler / SPS)
    channel *= (10 ** (snr_db / 10) / SPS / np.sum(channel.var(axis=0))) ** 0.5
    baseband = shaped(sent, SPS, length, QUIET * SPS)[:, None] * channel
    baseband += noise(random, length, args.antennas)

    instants = (QUIET + np.arange(args.symbols)) * SPS
    taps = shaped(np.ones(1), SPS, 24 * SPS + 1, 12 * SPS).real
    filtered = signal.oaconvolve(baseband, taps[:, None], "same", axes=0)
    known = np.sum(filtered * channel.conj(), axis=1)[instants]
    samples = baseband * np.exp(2j * np.pi * CARRIER * np.arange(length))[:, None]
    _, ours = demodulate(samples, "--sample-rate", SPS, "--baud", 1.01, "--modulation", modulation)
    rival = min(
        sum(
            errors(
                symbols[first : first + 2 * PIECE], sent[first : first + PIECE], modulation, True
            )
            for first in range(0, len(sent), PIECE)
        )
        for symbols in rivals(filtered, order, args.doppler)
    )
    counts = [errors(symbols, sent, modulation, differential=True) for symbols in (known, ours)]
    return [count / len(sent) for count in (*counts, rival)]


def snr_for(target: float, snrs: range, rates: np.ndarray) -> float:
    falling = -np.log(np.minimum.accumulate(np.maximum(rates, 1e-7)))
    return float(np.interp(-np.log(target), falling, snrs, left=np.nan, right=np.inf))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--antennas", type=int, default=4)
    parser.add_argument("--doppler", type=float, default=1e-3, help="as a fraction of the baud")
    parser.add_argument("--symbols", type=int, default=100_000)
    parser.add_argument("--modulation", nargs="+", choices=SNRS, default=list(SNRS))
    args = parser.parse_args()
    losses = []
    print("combined SNR in dB   known channel       ours  eigenvector and stock loops")
    for modulation in args.modulation:
        snrs = SNRS[modulation]
        rates = np.array([error_rates(args, modulation, snr_db) for snr_db in snrs])
        for snr_db, row in zip(snrs, rates, strict=True):
            print(
                f"{modulation} SER at {snr_db:2}     " + "{:15.1e} {:10.1e} {:10.1e}".format(*row)
            )
        for target in TARGETS:
            known, ours, rival = (snr_for(target, snrs, column) for column in rates.T)
            losses.append(ours - known)
            print(f"{modulation} for SER {target:<6} {known:15.2f} {ours:10.2f} {rival:10.2f}")
    print(f"largest loss: {np.max(losses):.2f} dB (target 1)")
    return 0 if np.max(losses) <= 1 else 1


if __name__ == "__main__":
    sys.exit(main())
