# SPDX-License-Identifier: GPL-3.0-or-later
"""burst_rx in a flowgraph, busy and idle, beside the stock matched filters of its antennas alone.

All run from the same stock sources, in turn, and the best of the rounds counts. The filters have
the receiver's own length and keep every sample, as a stock synchroniser would need. Exits 1 if the
receiver has less than a third of the rate of the faster kind of filter.
"""

import argparse
import sys
import time
from collections.abc import Callable

import numpy as np
from gnuradio import blocks, filter, gr, prox
from gnuradio.prox.link import Transmitter
from gnuradio.prox.link.air import gaussian, plain

KRAKEN_RATE = 2.4e6
BURSTS, PAYLOAD_BYTES, FILTER_SYMBOLS = 8, 256, 8

Attach = Callable[[gr.top_block, list[object]], object]


def run(signal: np.ndarray, repeats: int, attach: Attach) -> tuple[float, float, object]:
    """Samples a second of the clock and of CPU time, and what attach returned."""
    top, heads, samples = gr.top_block(), [], repeats * len(signal)
    for column in signal.T:
        heads.append(blocks.head(gr.sizeof_gr_complex, samples))
        top.connect(blocks.vector_source_c(column.tolist(), True), heads[-1])
    attached = attach(top, heads)
    clock, cpu = time.perf_counter(), time.process_time()
    top.run()
    return samples / (time.perf_counter() - clock), samples / (time.process_time() - cpu), attached


def filters(kind: Callable[..., object], sps: int) -> Attach:
    taps = filter.firdes.root_raised_cosine(1, sps, 1, 0.35, FILTER_SYMBOLS * sps + 1)

    def attach(top: gr.top_block, heads: list[object]) -> None:
        for head in heads:
            top.connect(head, kind(1, taps), blocks.null_sink(gr.sizeof_gr_complex))

    return attach


def receiver(sps: int) -> Attach:
    def attach(top: gr.top_block, heads: list[object]) -> object:
        block = prox.burst_rx(len(heads), sps)
        for port, head in enumerate(heads):
            top.connect(head, (block, port))
        top.msg_connect(block, "pdus", blocks.message_debug(), "store")
        return block

    return attach


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--antennas", type=int, default=5)
    parser.add_argument("--sps", type=int, default=4)
    parser.add_argument("--samples", type=float, default=1e7)
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()

    rng = np.random.default_rng(0)
    transmitter = Transmitter(sps=args.sps, amplitude=1)
    sent = np.concatenate([transmitter(rng.bytes(PAYLOAD_BYTES)) for _ in range(BURSTS)])
    snr_db = 17 - 10 * np.log10(args.antennas)
    busy = plain(rng, args.antennas, snr_db, sps=args.sps, carrier_offset=0.03)(sent, rng)
    repeats = max(int(args.samples / len(busy)), 1)
    cases = {
        "fir_filter_ccf": (busy, filters(filter.fir_filter_ccf, args.sps)),
        "fft_filter_ccf": (busy, filters(filter.fft_filter_ccf, args.sps)),
        "burst_rx, idle": (gaussian(rng, *busy.shape), receiver(args.sps)),
        "burst_rx, busy": (busy, receiver(args.sps)),
    }
    best = dict.fromkeys(cases, (0.0, 0.0))
    for _ in range(args.rounds):
        for name, (signal, attach) in cases.items():
            rate, cpu_rate, block = run(signal, repeats, attach)
            best[name] = max(best[name], (rate, cpu_rate))
            if name.endswith("busy") and block.statistics["packets"] != BURSTS * repeats:
                sys.exit(f"the receiver lost packets: {block.statistics}")

    baseline = max(best["fir_filter_ccf"][0], best["fft_filter_ccf"][0])
    print(f"B = {args.antennas}, {args.sps} samples a symbol, {prox.simd_target()}")
    print("| | MS/s | MS a CPU second | of the faster filters | of 2.4 MS/s |")
    for name, (rate, cpu_rate) in best.items():
        print(
            f"| {name} | {rate / 1e6:.1f} | {cpu_rate / 1e6:.1f} | {rate / baseline:.2f} "
            f"| {rate / KRAKEN_RATE:.1f} |"
        )
    return int(min(best["burst_rx, idle"][0], best["burst_rx, busy"][0]) < baseline / 3)


if __name__ == "__main__":
    sys.exit(main())
