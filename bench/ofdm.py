#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""ofdm_jed on its own grid, beside its rivals: in multipath, and with an interferer.

K = 16 and QPSK on 52 of 64 subcarriers. Each antenna has Rayleigh paths of equal mean power, one
sample apart, that are drawn anew for every block of the layout.
"""

import argparse
from collections.abc import Callable
from functools import partial

import numpy as np
from gnuradio import blocks, gr, prox
from gnuradio.prox.ofdm import OfdmLayout
from gnuradio.prox.sim.ofdm_grids import Array, Multipath, least_squares_mrc, mrc

QPSK = prox.constellation("qpsk")
TARGET_SER = 0.01


def through_ofdm_jed(grid: Array, **options: str) -> Array:
    top, symbols = gr.top_block(), blocks.vector_sink_b()
    receiver = prox.ofdm_jed(grid.shape[-1], **options)
    for port in range(grid.shape[-1]):
        top.connect(blocks.vector_source_c(grid[..., port].ravel(), False, 64), (receiver, port))
    top.connect(receiver, symbols)
    top.run()
    return np.array(symbols.data())


class Trial:
    """Blocks of the layout through one kind of channel, and each receiver's decisions."""

    def __init__(self, channel: Multipath, direction: str, count: int) -> None:
        layout = OfdmLayout(direction=direction)
        self.direction, self.span = direction, (channel.first, channel.last)
        self.detector = partial(
            prox.OfdmDetector,
            channel.antennas,
            64,
            "qpsk",
            layout.occupied_carriers,
            layout.pilot_carriers,
            layout.pilot_symbols,
            self.span,
            sync_words=layout.sync_words,
            frame_len=layout.ofdm_symbols,
        )
        self.cells = self.detector().allocation.cells(0, layout.ofdm_symbols)
        self.blocks = [channel.draw(self.cells, QPSK, seed) for seed in range(count)]
        self.grid = np.concatenate([block.grid for block in self.blocks])

    def ser(self, receiver: str, first: int = 0, **options: str) -> float:
        """Of the blocks from number `first` on."""
        if receiver == "OfdmDetector":
            decided = self.detector(**options)(self.grid).symbols
        elif receiver == "known channel":
            decided = [
                mrc(b.grid, b.channel, 1, QPSK).ravel()[self.cells.data] for b in self.blocks
            ]
        elif receiver == "least squares":
            decided = [least_squares_mrc(b.grid, self.cells, QPSK, self.span) for b in self.blocks]
        else:
            options |= {"algorithm": receiver, "direction": self.direction}
            decided = through_ofdm_jed(self.grid, **options)
        sent = np.array([block.sent for block in self.blocks[first:]])
        return float(np.mean(np.ravel(decided)[-sent.size :] != sent.ravel()))


def needed_snr(ser: Callable[[int], float]) -> float:
    """Interpolates log SER between whole dB. Infinite if 8 dB is not enough."""
    above = ser(-4)
    for snr_db in range(-3, 9):
        below = ser(snr_db)
        if below <= TARGET_SER:
            return float(snr_db - np.log(below / TARGET_SER) / np.log(below / above))
        above = below
    return np.inf


def multipath(direction: str, paths: int, count: int) -> None:
    trials: dict[int, Trial] = {}

    def ser(receiver: str, snr_db: int) -> float:
        if snr_db not in trials:
            channel = Multipath(16, snr_db, last=paths - 1, correlation=1)
            trials[snr_db] = Trial(channel, direction, count)
        return trials[snr_db].ser(receiver)

    print(f"SNR for 1 % SER with 16 antennas, frames along {direction}, {paths} paths")
    receivers = ["mrc", "mrc-dd", "prox", "least squares", "OfdmDetector", "known channel"]
    for receiver in receivers:
        if (receiver, direction) != ("least squares", "time"):
            print(f"  {receiver:16}{needed_snr(partial(ser, receiver)):6.1f} dB", flush=True)


def interference(count: int) -> None:
    """A still interferer 20 dB up with 12 paths. The first half of the blocks is not scored."""
    clean = Multipath(4, 8, last=11, correlation=1)
    trial = Trial(clean, "time", count)
    print("SER with 4 antennas at 8 dB, frames along time, 12 paths")
    print(f"  {'no interferer':32}{trial.ser('prox', count // 2):8.2%}")
    cells = trial.detector().allocation.cells(0, len(trial.grid))
    jammer = Multipath(4, 200, interferer_db=20, interferer_paths=12)
    jamming = jammer.draw(cells._replace(pilots=0 * cells.pilots), [0], count).grid
    trial.grid += jamming
    for name, receiver, mode in (
        ("prox, ignoring it", "prox", "ignore"),
        ("mrc-dd, nulling it", "mrc-dd", "null"),
        ("prox, nulling it", "prox", "null"),
        ("OfdmDetector, nulling it", "OfdmDetector", "null"),
    ):
        print(f"  {name:32}{trial.ser(receiver, count // 2, interference=mode):8.2%}", flush=True)

    # The bound: combining with the true channel and the true covariance of each subcarrier.
    covariance = np.einsum("tka,tkb->kab", jamming, jamming.conj()) / len(jamming)
    whitening = np.linalg.inv(np.linalg.cholesky(covariance + 10**-0.8 * np.eye(4)))
    whitened = partial(np.einsum, "kab,tkb->tka", whitening)
    trial.blocks = [
        block._replace(grid=whitened(grid), channel=whitened(block.channel))
        for block, grid in zip(trial.blocks, np.split(trial.grid, count), strict=True)
    ]
    print(f"  {'known channel and covariance':32}{trial.ser('known channel', count // 2):8.2%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=("time", "frequency", "interference"))
    parser.add_argument("--blocks", type=int, default=60, help="of 17 OFDM symbols, at each SNR")
    args = parser.parse_args()
    if args.table == "interference":
        interference(args.blocks)
    elif args.table == "time":
        multipath("time", 12, args.blocks)
    else:
        multipath("frequency", 2, 17 * args.blocks)


if __name__ == "__main__":
    main()
