# SPDX-License-Identifier: GPL-3.0-or-later
"""burst_rx beside its targets. Exits 1 if one is missed.

The block and the stock matched filters of its antennas run from the same stock sources, in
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
from gnuradio.prox.sim.air import gaussian, plain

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
    clock: float
    processor: float


@cache
def busy(antennas: int) -> np.ndarray:
    rng, send = np.random.default_rng(0), Transmitter(sps=SPS, amplitude=1, code="1/2")
    sent = np.concatenate([send(rng.bytes(PAYLOAD_BYTES)) for _ in range(BURSTS)])
    snr_db = COMBINED_SNR_DB - 10 * np.log10(antennas)
    return plain(rng, antennas, snr_db, carrier_offset=0.03)(sent, rng)


def filters(kind: Callable[..., Any], sps: int) -> Attach:
    taps = filter.firdes.root_raised_cosine(1, sps, 1, 0.35, 8 * sps + 1)

    def attach(top: gr.top_block, sources: list[Any]) -> None:
        for source in sources:
            top.connect(source, kind(1, taps), blocks.null_sink(gr.sizeof_gr_complex))

    return attach


def combining(*arguments: Any, **options: Any) -> Attach:
    def attach(top: gr.top_block, sources: list[Any]) -> Any:
        block = prox.combiner(len(sources), *arguments, **options)
        for port, source in enumerate(sources):
            top.connect(source, (block, port))
        top.connect(block, blocks.null_sink(gr.sizeof_gr_complex))
        return block

    return attach


def receiver(**options: Any) -> Attach:
    def attach(top: gr.top_block, sources: list[Any]) -> Any:
        block = prox.burst_rx(len(sources), SPS, **options)
        for port, source in enumerate(sources):
            top.connect(source, (block, port))
        top.msg_connect(block, "pdus", blocks.message_debug(), "store")
        return block

    return attach


def run(
    signal: np.ndarray, repeats: int, attach: Attach, from_files: bool = False
) -> tuple[float, float, Any]:
    """Samples per second of the clock and of processor time, and what attach returned."""
    top, sources, samples = gr.top_block(), [], repeats * len(signal)
    for column in signal.T:
        if from_files:
            with tempfile.NamedTemporaryFile() as file:
                np.tile(column, repeats).tofile(file.name)
                sources.append(blocks.file_source(gr.sizeof_gr_complex, file.name))
        else:
            sources.append(blocks.head(gr.sizeof_gr_complex, samples))
            top.connect(blocks.vector_source_c(column.tolist(), True), sources[-1])
    attached = attach(top, sources)
    clock, cpu = time.perf_counter(), time.process_time()
    top.run()
    return samples / (time.perf_counter() - clock), samples / (time.process_time() - cpu), attached


def best(
    rounds: int, values: float, *cases: tuple[np.ndarray, Attach, int], from_files: bool = False
) -> list[Rate]:
    """A case is a signal, its reader and its bursts. A run has `values` over all antennas."""
    rates = np.zeros((rounds, len(cases), 2))
    for turn in rates:
        for rate, (signal, attach, bursts) in zip(turn, cases, strict=True):
            repeats = max(round(values / signal.size), 1)
            *rate[:], block = run(signal, repeats, attach, from_files)
            if block and block.statistics["packets"] != bursts * repeats:
                sys.exit(f"the receiver lost packets: {block.statistics}")
    return [Rate(*rate) for rate in rates.max(axis=0)]


def rows(rounds: int = 3, values: float = 2e7) -> list[Row]:
    five, idle = busy(5), gaussian(np.random.default_rng(0), *busy(5).shape)
    stock, working, waiting, searching = best(
        rounds,
        values,
        (five, filters(filter.fft_filter_ccf, SPS), 0),
        (five, receiver(), BURSTS),
        (idle, receiver(), 0),
        (five, receiver(max_offset=0.35, max_delay=2048), BURSTS),
    )
    ours, theirs = link_flexframe.speeds(rounds=rounds).values()
    threaded = ((busy(16), receiver(threads=n), BURSTS) for n in (1, 2))
    # The sources need a core's time too, and file sources need the least.
    one, two = best(rounds, 5 * values, *threaded, from_files=True)
    sized = best(min(rounds, 2), values / 2, *((busy(b), receiver(), BURSTS) for b in SIZES))
    totals = np.array([b * rate.processor for b, rate in zip(SIZES, sized, strict=True)])
    return [
        Row("five FFT filters, MS/s", stock.processor / 1e6),
        Row("burst_rx, B = 5, idle, MS/s", waiting.processor / 1e6),
        Row("burst_rx, B = 5, busy, MS/s", working.processor / 1e6),
        Row("the same with max_offset=0.35 and max_delay=2048", searching.processor / 1e6),
        Row("burst_rx, B = 5, busy, over the filters", working.processor / stock.processor, 0.25),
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
