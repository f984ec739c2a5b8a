#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""psk_demod's speed, locked and searching, beside gr-satellites and stock FFT filters.

All run in flowgraphs from the same stock sources, in turn, and the best of the rounds counts.
Rates are samples per antenna in a second of processor time, except where threads are compared.
Exits 1 if a target is missed.
"""

import argparse
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from gnuradio import blocks, filter, gr, prox
from gnuradio.prox.sim.psk import noise, phases
from gnuradio.prox.sim.scenes import waveforms

BAUD, SYMBOLS, SNR_DB = 9600, 8192, 12
BUSY_SAMPLES = 1 << 20
Attach = Callable[[gr.top_block, list[Any]], Any]
Rows = Iterator[tuple[str, float, float]]


def signal(antennas: int, sps: float, kind: str = "bpsk") -> np.ndarray:
    """It may be repeated without a seam, and has a carrier of 1/1024 of the baud."""
    random, length = np.random.default_rng(0), round(SYMBOLS * sps)
    wave = waveforms.modulated(
        random.choice(waveforms.points_of(kind), SYMBOLS), kind, length, 0.35
    )
    wave *= waveforms.tone(SYMBOLS / 1024 / length, length)
    channel = phases(random, antennas) * (10 ** (SNR_DB / 10) / sps / antennas) ** 0.5
    return (np.outer(wave, channel) + noise(random, length, antennas)).astype(np.complex64)


def busy_band(sps: int) -> np.ndarray:
    """Five antennas, with up to a dozen stations of a baud's width, 10 to 30 dB above the noise.

    The first is at 0 Hz. None is what the demodulator is asked for, and every third one pauses.
    """
    random, length = np.random.default_rng(0), BUSY_SAMPLES
    samples, count = noise(random, length, 5), min(sps // 2, 12)
    for station in range(count):
        kind = ("fm", "gmsk", "noise", "fsk")[station % 4]
        wave = waveforms.WAVEFORMS[kind](random, length, 1.1 / sps, waveforms.Content())
        wave = wave * waveforms.tone(round(station / count * length) / length, length)
        if station % 3 == 2:
            wave[: random.integers(length)] = 0
        level = 10 ** (random.uniform(10, 30) / 20) / sps**0.5
        samples += np.outer(wave, level * phases(random, 5)).astype(np.complex64)
    return samples.astype(np.complex64)


def run(samples: np.ndarray, count: float, attach: Attach, vector: bool) -> tuple[float, float]:
    """Samples per second of processor time, and of the clock."""
    top, heads = gr.top_block(), []
    for part in [samples] if vector else samples.T[..., None]:
        heads.append(blocks.head(part[0].nbytes, int(count)))
        source = blocks.vector_source_c(part.ravel(), True, part.shape[1])
        top.connect(source, heads[-1])
        # The default of 64 KiB is only 512 items at 16 antennas, and would be the limit.
        for feeder in (source, heads[-1]):
            feeder.set_min_output_buffer(0, 1 << 15)
    block = attach(top, heads)
    clock, processor = time.perf_counter(), time.process_time()
    top.run()
    rates = count / (time.process_time() - processor), count / (time.perf_counter() - clock)
    if isinstance(block, prox.psk_demod):
        demodulator = block.demodulator
        share = (
            demodulator.report.first_symbol / count * demodulator.sample_rate / demodulator.baud
            if demodulator.report
            else 0
        )
        if 0 < share < 0.99 or (share == 0) != (len(samples) == BUSY_SAMPLES):
            raise SystemExit("psk_demod did not stay locked, or locked on another signal")
    return rates


def ours(antennas: int, sps: float, baud: float = BAUD, **arguments: Any) -> Attach:
    def attach(top: gr.top_block, heads: list[Any]) -> Any:
        block = prox.psk_demod(antennas, sps * baud, baud, **arguments)
        for port, head in enumerate(heads):
            top.connect(head, (block, port))
        top.connect(block, blocks.null_sink(gr.sizeof_gr_complex))
        return block

    return attach


def gr_satellites(top: gr.top_block, heads: list[Any]) -> Any:
    from satellites.components.demodulators import bpsk_demodulator

    block = bpsk_demodulator(BAUD, 5 * BAUD, True)
    top.connect(heads[0], block, blocks.null_sink(gr.sizeof_float))
    return block


def fft_filters(top: gr.top_block, heads: list[Any]) -> None:
    taps = filter.firdes.root_raised_cosine(1, 4, 1, 0.35, 33)
    for head in heads:
        top.connect(head, filter.fft_filter_ccf(1, taps), blocks.null_sink(gr.sizeof_gr_complex))


def alone(threads: int, count: float) -> float:
    """Million samples per second of the clock for prox.Demodulator at 16 antennas, once locked."""
    samples, demodulator = signal(16, 4), prox.Demodulator(16, 4 * BAUD, BAUD, threads=threads)
    for _ in range(4):
        demodulator(samples)
    began, repeats = time.perf_counter(), int(count / len(samples)) + 1
    for _ in range(repeats):
        demodulator(samples)
    return repeats * len(samples) / (time.perf_counter() - began) / 1e6


def fastest(
    rounds: int, samples: np.ndarray, count: float, *all: Attach, vector: bool = False
) -> np.ndarray:
    return np.max([[run(samples, count, a, vector) for a in all] for _ in range(rounds)], 0) / 1e6


def searching(values: float = 2e7, rounds: int = 2) -> Rows:
    for sps in (4, 32, 250):
        receivers = (
            ours(5, sps, modulation="qpsk"),
            ours(5, sps, modulation="qpsk", carrier=0),
            fft_filters,
        )
        anywhere, told, rival = fastest(rounds, busy_band(sps), 0.6 * values, *receivers)[:, 0]
        name = f"a busy band at {sps} samples per symbol"
        yield (
            f"{name}, {anywhere:.1f} MS/s, over five FFT filters' {rival:.1f}",
            anywhere / rival,
            0.25,
        )
        yield f"the same with the carrier given, {told:.1f} MS/s", told / rival, 0.5


def kinds(values: float = 2e7, rounds: int = 2) -> Rows:
    def rate(antennas: int, sps: float, kind: str, baud: float = BAUD, **options: Any) -> float:
        receiver = ours(antennas, sps, baud, modulation=kind, **options)
        return float(
            fastest(rounds, signal(antennas, sps, kind), values / antennas, receiver)[0, 0]
        )

    qpsk = rate(4, 4, "qpsk")
    for kind in ("oqpsk", "pi4-dqpsk", "msk"):
        yield (
            f"{kind}, {(mine := rate(4, 4, kind)):.1f} MS/s, over QPSK's {qpsk:.1f}",
            mine / qpsk,
            0.8,
        )
    for name, kind, baud, needed, block in (
        ("Meteor", "oqpsk", 72e3, 140e3, None),
        ("GOES", "bpsk", 927e3, 2.4e6, None),
        ("GOES with block_symbols=65536", "bpsk", 927e3, 2.4e6, 65536),
    ):
        share = needed / 1e6 / rate(2, needed / baud, kind, baud, block_symbols=block)
        yield f"{name} on two antennas, {share:.1%} of a core, over real time", 1 / share, 1


def rows(values: float = 2e7, rounds: int = 2) -> Rows:
    """What was compared, the ratio, and its target. A run takes about that many values."""
    best = partial(fastest, rounds)
    mine, rival = best(signal(1, 5), values / 5, ours(1, 5), gr_satellites)[:, 0]
    yield f"one antenna, {mine:.1f} MS/s, over gr-satellites' {rival:.1f}", mine / rival, 2
    mine, rival = best(signal(5, 4), values / 5, ours(5, 4), fft_filters)[:, 0]
    yield f"five antennas, {mine:.1f} MS/s, over five FFT filters' {rival:.1f}", mine / rival, 0.25
    both = (ours(16, 4, threads=threads, vector_input=True) for threads in (2, 1))
    two, one = best(signal(16, 4), values / 2, *both, vector=True)[:, 1]
    yield f"16 antennas, two threads, {two:.1f} MS/s, over one thread's {one:.1f}", two / one, 1.5

    two, one = np.max(
        [[alone(threads, values / 8) for threads in (2, 1)] for _ in range(rounds)], 0
    )
    yield f"the same without GNU Radio's threads, {two:.1f} MS/s over {one:.1f}", two / one, 1.5

    counts = (1, 2, 4, 8, 16, 32, 64)
    rates = [
        best(signal(b, 4), 5 * values / (40 + b), ours(b, 4, vector_input=True), vector=True)[0, 0]
        for b in counts
    ]
    listed = ", ".join(f"{rate:.1f}" for rate in rates)
    # Without a cliff, twice the antennas cost little more than twice the time.
    yield (
        f"1 to 64 antennas, {listed} MS/s: the steepest fall",
        min(np.divide(rates[1:], rates[:-1])),
        0.4,
    )


TABLES = {"locked": rows, "kinds": kinds, "searching": searching}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--values", type=float, default=2e7, help="about this many per run")
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--only", choices=TABLES)
    args = parser.parse_args()
    met = True
    for table in [TABLES[args.only]] if args.only else TABLES.values():
        for name, ratio, target in table(args.values, args.rounds):
            print(f"psk_demod, {name}: {ratio:.2f} (target {target})", flush=True)
            met &= ratio >= target
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
