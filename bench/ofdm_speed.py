#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""The OFDM receivers' speed in processor time on one thread, beside their rivals and targets.

The packets are those of ofdm_packets.py, back to back on four antennas, and the receivers run as
blocks. Their rates are given over that of four stock 33-tap FFT filters. The stock ofdm_rx runs on
every antenna. MRC-DD is decision-directed MRC: for packets it is our receiver without its last two
stages, as a class and so without the cost of a block, and for grids it is least squares in NumPy,
which is told the span and the noise. The grids are those of ofdm_detector.py.

With --against, another build's interpreter runs the same samples. The exit status is 1 if a
target is missed.
"""

import argparse
import json
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import ofdm_detector as grids
import ofdm_packets as packets
from gnuradio import blocks, digital, filter, gr, prox
from gnuradio.prox.sim.ofdm_grids import Array, Multipath, comb, gaussian, least_squares_mrc

QPSK = prox.constellation("qpsk")
WIDE = (grids.FFT_LEN, "qpsk", *comb(grids.FFT_LEN, 4, 56))
PILOTS = [-21, -7, 7, 21]
SMALL = (64, "qpsk", [c for c in range(-26, 27) if c and c not in PILOTS], PILOTS, [1, 1, 1, -1])
WORDS = [np.pad(np.random.default_rng(0).choice([-1, 1], 53), (6, 5))] * 2
SCENES = {"120 taps": grids.DENSE, "12 paths": grids.SPARSE, "underwater": grids.UNDERWATER}
# The SNR at which about a tenth of the packets are lost.
MARGINAL_DB = 4.5


def seconds(work: Callable[[], Any], rounds: int = 1) -> tuple[float, Any]:
    """The least processor time of some rounds, and the result."""
    times = []
    for _ in range(rounds):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def flowgraph_rate(samples: Array, attach: Callable[[Any, list[Any]], None], repeats: int) -> float:
    top, heads = gr.top_block(), []
    for antenna in samples.T:
        heads.append(blocks.head(gr.sizeof_gr_complex, repeats * len(samples)))
        top.connect(blocks.vector_source_c(antenna, True), heads[-1])
    attach(top, heads)
    return repeats * len(samples) / seconds(top.run)[0]


def filters(top: Any, heads: list[Any]) -> None:
    taps = filter.firdes.root_raised_cosine(1, 4, 1, 0.35, 33)
    for head in heads:
        top.connect(head, filter.fft_filter_ccf(1, taps), blocks.null_sink(gr.sizeof_gr_complex))


def stock(top: Any, heads: list[Any]) -> None:
    for head in heads:
        top.connect(head, digital.ofdm_rx(bps_payload=2), blocks.null_sink(1))


def ours(top: Any, heads: list[Any]) -> None:
    receiver = prox.ofdm_rx(len(heads), bps_payload=2)
    receiver.quiet = True
    for port, head in enumerate(heads):
        top.connect(head, (receiver, port))
    top.msg_connect(receiver, "pdus", blocks.message_debug(), "store")


def packet_rows(count: int) -> bool:
    random = np.random.default_rng(0)
    payloads = random.integers(256, size=(count, packets.BYTES), dtype=np.uint8)
    clean = packets.on_air(payloads, random, gaps=False)
    noise, sent = gaussian(random, *clean.shape), {bytes(row) for row in payloads}
    unit = max(flowgraph_rate(noise.astype(np.complex64), filters, 12) for _ in range(2))
    print(f"four FFT filters: {unit / 1e6:.1f} MS/s. Rate over theirs, and packets lost:")
    print(f"{'':12}{'target':>7}{'prox.ofdm_rx':>16}{'stock ofdm_rx':>16}{'MRC-DD':>16}")
    met = True
    for name, snr_db, target in (
        ("20 dB", 20, 0.2),
        ("noise alone", None, 0.2),
        (f"{MARGINAL_DB} dB", MARGINAL_DB, 0.04),
    ):
        samples = (noise if snr_db is None else clean + 10 ** (-snr_db / 20) * noise).astype(
            np.complex64
        )
        taken, directed = seconds(partial(packets.ours, samples, thorough=False))
        rates = [
            max(flowgraph_rate(samples, ours, 4) for _ in range(2)),
            flowgraph_rate(samples, stock, 1),
            len(samples) / taken,
        ]
        found = [packets.ours(samples), packets.stock(samples), directed]
        lost = ["" if snr_db is None else f"{len(sent - each) / count:.1%}" for each in found]
        cells = "".join(
            f"{rate / unit:9.3f}{text:>7}" for rate, text in zip(rates, lost, strict=True)
        )
        print(f"{name:12}{target:7}{cells}", flush=True)
        met &= rates[0] >= target * unit
    return met


def detect(
    channel: Multipath,
    count: int,
    layout: Any = WIDE,
    length: int = 1,
    rounds: int = 2,
    **options: Any,
) -> list[float]:
    """The milliseconds per frame and the SER, with no memory from frame to frame."""
    total = np.zeros(2)
    for seed in range(count):
        make = partial(prox.OfdmDetector, channel.antennas, *layout, frame_len=length, **options)
        detectors = [make() for _ in range(rounds)]
        grid, sent, *_ = channel.draw(detectors[0].allocation.cells(0, length), QPSK, seed)
        taken, found = seconds(lambda left=detectors, grid=grid: left.pop()(grid), rounds)
        total += [1e3 * taken, np.mean(found.symbols.ravel() != sent)]
    return list(total / count)


def directed(channel: Multipath, count: int) -> list[float]:
    cells = prox.OfdmDetector(channel.antennas, *WIDE).allocation.cells(0, 1)
    # A path between two samples spreads over the taps around it.
    span = (channel.first - 3 * bool(channel.paths), channel.last + 3 * bool(channel.paths))
    total = np.zeros(2)
    for seed in range(count):
        grid, sent, _, noise = channel.draw(cells, QPSK, seed)
        taken, found = seconds(
            partial(least_squares_mrc, grid, cells, QPSK, span, noise.mean(0), 2)
        )
        total += [1e3 * taken, np.mean(found != sent)]
    return list(total / count)


def grid_rows(count: int, against: str | None) -> bool:
    print(
        f"\nms per frame, and SER{'OfdmDetector':>16}{'MRC-DD':>18}"
        + f"{'other build':>18}" * bool(against)
    )
    met = True
    for name, channel in SCENES.items():
        columns, verdict = [detect(channel, count), directed(channel, count)], ""
        if against:
            command = [against, __file__, "--scene", name, "--symbols", str(count)]
            columns.append(
                json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
            )
            faster, errors = columns[2][0] / columns[0][0], columns[0][1] / max(columns[2][1], 1e-9)
            verdict = f"  {faster:.1f} times as fast (target 10), SER x {errors:.3f} (1.03)"
            met &= faster >= 10 and errors <= 1.03
        print(
            f"{name:19}" + "".join(f"{ms:10.1f}{ser:8.2%}" for ms, ser in columns) + verdict,
            flush=True,
        )
    return met


def nulling_rows(count: int) -> bool:
    print("\nms per frame, four antennas: plain without the interferer, plain with it, nulling")
    small = Multipath(4, 12, last=7, correlation=1, interferer_db=20, interferer_paths=4)
    met = True
    for layout, channel, length in (
        (WIDE, grids.JAMMED, 1),
        *((SMALL, small, n) for n in (12, 48, 192)),
    ):
        options = {"sync_words": WORDS} if length > 1 else {}
        run = partial(detect, count=max(count // 8, 1), layout=layout, length=length, **options)
        clean, plain = run(replace(channel, interferer_db=None))[0], run(channel, rounds=1)[0]
        ms, ser = run(channel, interference="null")
        ratios = f"{ms / clean:.1f} and {ms / plain:.1f} times (target 5), SER {ser:.2%}"
        print(
            f"{length:4} x {layout[0]:4} carriers{clean:9.1f}{plain:9.1f}{ms:9.1f}  {ratios}",
            flush=True,
        )
        met &= ms <= 5 * plain
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--packets", type=int, default=300)
    parser.add_argument("--symbols", type=int, default=24, help="OFDM symbols of 2,048 carriers")
    parser.add_argument("--against", metavar="PYTHON", help="the interpreter of another build")
    parser.add_argument("--only", choices=("packets", "grids", "nulling"))
    parser.add_argument("--scene", choices=SCENES, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.scene:
        print(json.dumps(detect(SCENES[args.scene], args.symbols)))
        return 0
    gr.logging().set_default_level(gr.log_levels.warn)
    tables = {
        "packets": partial(packet_rows, args.packets),
        "grids": partial(grid_rows, args.symbols, args.against),
        "nulling": partial(nulling_rows, args.symbols),
    }
    met = [table() for name, table in tables.items() if args.only in (None, name)]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
