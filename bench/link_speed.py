# SPDX-License-Identifier: GPL-3.0-or-later
"""burst_rx beside its targets. Exits 1 if one is missed.

The block and the stock matched filters of its antennas run from the same stock file sources, in
turn, and the best of the rounds counts. The filters have 33 taps and keep every sample, as a stock
synchroniser would need. Busy is back-to-back 256-byte QPSK bursts at rate 1/2 and a combined SNR
of 7 dB. Rates are per second of processor time, except where threads are compared.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import link_flexframe
import numpy as np
from gnuradio import blocks, filter, gr, prox
from gnuradio.prox.link import Transmitter
from gnuradio.prox.link.air import gaussian, plain

SPS, BURSTS, PAYLOAD_BYTES, COMBINED_SNR_DB = 4, 8, 256, 7
SIZES = (1, 2, 3, 4, 5, 8, 9, 16, 17, 32, 64)
# One more antenna may take this much more time per antenna before it counts as a cliff.
CLIFF = 1.5

Attach = Callable[[gr.top_block, list[Any]], Any]


class Row(NamedTuple):
    name: str
    value: float
    target: float | None = None


class Rate(NamedTuple):
    processor: float
    clock: float


@cache
def busy(antennas: int) -> np.ndarray:
    rng, send = np.random.default_rng(0), Transmitter(sps=SPS, amplitude=1, code="1/2")
    sent = np.concatenate([send(rng.bytes(PAYLOAD_BYTES)) for _ in range(BURSTS)])
    snr_db = COMBINED_SNR_DB - 10 * np.log10(antennas)
    return plain(rng, antennas, snr_db, carrier_offset=0.03)(sent, rng)


def fft_filters(top: gr.top_block, sources: list[Any]) -> None:
    taps = filter.firdes.root_raised_cosine(1, SPS, 1, 0.35, 33)
    for source in sources:
        top.connect(source, filter.fft_filter_ccf(1, taps), blocks.null_sink(gr.sizeof_gr_complex))


def receiver(**options: Any) -> Attach:
    def attach(top: gr.top_block, sources: list[Any]) -> Any:
        block = prox.burst_rx(len(sources), SPS, **options)
        for port, source in enumerate(sources):
            top.connect(source, (block, port))
        top.msg_connect(block, "pdus", blocks.message_debug(), "store")
        return block

    return attach


def run(signal: np.ndarray, values: float, attach: Attach, bursts: int) -> Rate:
    """Samples per antenna and second, over about `values` samples of all antennas together."""
    repeats = max(round(values / signal.size), 1)
    top, sources, samples = gr.top_block(), [], repeats * len(signal)
    for column in signal.T:
        with tempfile.NamedTemporaryFile() as file:
            np.tile(column, repeats).tofile(file.name)
            sources.append(blocks.file_source(gr.sizeof_gr_complex, file.name))
    block = attach(top, sources)
    clock, processor = time.perf_counter(), time.process_time()
    top.run()
    rate = Rate(
        samples / (time.process_time() - processor), samples / (time.perf_counter() - clock)
    )
    if block and block.statistics["packets"] != bursts * repeats:
        sys.exit(f"the receiver lost packets: {block.statistics}")
    return rate


def best(rounds: int, values: float, *cases: tuple[np.ndarray, Attach, int]) -> list[Rate]:
    rates = [[run(y, values, attach, n) for y, attach, n in cases] for _ in range(rounds)]
    return [Rate(*rate) for rate in np.max(rates, axis=0)]


def rows(rounds: int = 3, values: float = 2e7) -> list[Row]:
    five, idle = busy(5), gaussian(np.random.default_rng(0), *busy(5).shape)
    filters, working, waiting, searching = best(
        rounds,
        values,
        (five, fft_filters, 0),
        (five, receiver(), BURSTS),
        (idle, receiver(), 0),
        (five, receiver(max_offset=0.35, max_delay=2048), BURSTS),
    )
    ours, theirs = link_flexframe.speeds(rounds=rounds).values()
    one, two = best(rounds, 3 * values, *((busy(16), receiver(threads=n), BURSTS) for n in (1, 2)))
    sized = best(min(rounds, 2), values / 2, *((busy(b), receiver(), BURSTS) for b in SIZES))
    totals = np.array([b * rate.processor for b, rate in zip(SIZES, sized, strict=True)])
    return [
        Row("five FFT filters, MS/s", filters.processor / 1e6),
        Row("burst_rx, B = 5, idle, MS/s", waiting.processor / 1e6),
        Row("burst_rx, B = 5, busy, MS/s", working.processor / 1e6),
        Row("the same with max_offset=0.35 and max_delay=2048", searching.processor / 1e6),
        Row("burst_rx, B = 5, busy, over the filters", working.processor / filters.processor, 0.25),
        Row("link.Receiver, B = 1, over liquid-dsp's flexframesync", ours / theirs, 3),
        Row("burst_rx, B = 16, two threads over one, by the clock", two.clock / one.clock, 1.5),
        *(
            Row(f"burst_rx, B = {b}, MS/s times B", t / 1e6)
            for b, t in zip(SIZES, totals, strict=True)
        ),
        Row(
            "the least of those over the best with fewer antennas",
            min(totals[1:] / np.maximum.accumulate(totals)[:-1]),
            1 / CLIFF,
        ),
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=float, default=2e7, help="per run, over all antennas")
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()

    print(f"{SPS} samples per symbol, {prox.simd_target()}\n| | measured | target |")
    missed = False
    for name, value, target in rows(args.rounds, args.samples):
        short = target is not None and bool(value < target)
        wanted = "" if target is None else f"{target:.2f}" + " MISSED" * short
        print(f"| {name} | {value:.2f} | {wanted} |")
        missed |= short
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
