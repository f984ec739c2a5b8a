#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""OfdmDetector's symbol errors on comb pilots, beside least squares in the delay domain.

There are 2,048 carriers with 56 empty at each edge and a pilot on every fourth, and the channel is
new in every OFDM symbol. The rivals are told the true span of delays and each antenna's true noise
power. The time is that of the processor, for one OFDM symbol.
"""

import argparse
import time
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from gnuradio import prox
from gnuradio.prox.sim.ofdm_grids import Multipath, comb, least_squares_mrc, mrc

FFT_LEN = 2048
DENSE = Multipath(antennas=3, snr_db=6, last=119)
SPARSE = replace(DENSE, snr_db=7, paths=12, decay_db=15)
UNDERWATER = replace(SPARSE, snr_db=9, unequal_db=6, colour_db=10, offset=0.03, doppler=0.08)
JAMMED = replace(SPARSE, antennas=4, interferer_db=20, interferer_paths=12)


class Case(NamedTuple):
    channel: Multipath
    delays: tuple[int, int] | None = None
    modulation: str = "qpsk"
    interference: str = "ignore"


CASES = {
    "120 taps, span given": Case(DENSE, (0, 119)),
    "120 taps, no span": Case(DENSE),
    "120 taps, span too wide": Case(DENSE, (-100, 400)),
    "120 taps, span too narrow": Case(DENSE, (20, 60)),
    "120 taps, 0 dB": Case(replace(DENSE, snr_db=0)),
    "120 taps, one antenna": Case(replace(DENSE, antennas=1, snr_db=17)),
    "120 taps, 16-QAM": Case(replace(DENSE, snr_db=13.5), None, "16qam"),
    "12 paths": Case(SPARSE),
    "12 paths, coloured noise, Doppler": Case(UNDERWATER),
    "12 paths, interferer, nulling": Case(JAMMED, interference="null"),
}


def measure(case: Case, draws: int) -> dict[str, Any]:
    channel, points = case.channel, prox.constellation(case.modulation)
    detector = prox.OfdmDetector(
        channel.antennas,
        FFT_LEN,
        case.modulation,
        *comb(FFT_LEN, 4, 56),
        case.delays,
        interference=case.interference,
    )
    cells = detector.allocation.cells(0, 1)
    # A path between two samples spreads over the taps around it.
    span = (channel.first - 3 * bool(channel.paths), channel.last + 3 * bool(channel.paths))
    errors, predicted, bit_errors, seconds = np.zeros(4), 0.0, 0, 0.0
    for seed in range(draws):
        grid, sent, true, noise = channel.draw(cells, points, seed)
        detector.reset()
        start = time.process_time()
        found = detector(grid)
        seconds += time.process_time() - start
        decisions = (
            least_squares_mrc(grid, cells, points, span, noise.mean(axis=0)),
            least_squares_mrc(grid, cells, points, span, noise.mean(axis=0), rounds=2),
            found.symbols.ravel(),
            mrc(grid, true, noise, points).ravel()[cells.data],
        )
        errors += [np.mean(decided != sent) / draws for decided in decisions]
        bits = sent[:, None] >> np.arange(detector.bits)[::-1] & 1
        bit_errors += np.count_nonzero((found.llr[0] > 0) != bits)
        predicted += np.sum(1 / (1 + np.exp(np.minimum(abs(found.llr), 50))))
    return {"ser": errors, "llr": predicted / max(bit_errors, 1), "ms": 1e3 * seconds / draws}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--symbols", type=int, default=40, help="OFDM symbols in each row")
    args = parser.parse_args()
    print(f"{'':34}    least  repeated   detector    known   fewer   predicted")
    print(f"{'':34}  squares  twice                channel   errors  BER / BER   ms")
    for name, case in CASES.items():
        result = measure(case, args.symbols)
        rates = "".join(f"{rate:10.2%}" for rate in result["ser"])
        fewer = 1 - result["ser"][2] / result["ser"][0]
        print(f"{name:33}{rates}{fewer:8.0%}{result['llr']:10.2f}{result['ms']:7.1f}", flush=True)


if __name__ == "__main__":
    main()
