#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""prox.jed in a flowgraph, at B = 16, K = 16, QPSK, 5 iterations and one thread.

targets  whole flowgraphs beside their rivals, each ratio with the one that is required
rate     frames per second from stock sources, beside the array API in the same run
latency  from a frame's last sample to its symbols, behind a throttle
memory   resident memory and time per frame over a long run
"""

import argparse
import os
import resource
import select
import time
from collections.abc import Callable
from multiprocessing import Pipe, get_context
from multiprocessing.connection import Connection
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import pmt
from gnuradio import analog, blocks, gr, prox
from gnuradio.prox.sim.channels import FrameSource
from gnuradio.prox.stream.fit_monitor import FitMonitor

ANTENNAS, DATA_SLOTS, SLOTS = 16, 16, 17
SAMPLE_SIZE = gr.sizeof_gr_complex * ANTENNAS
ARRAY_FRAMES = 16_384
# What the sources repeat.
SOURCE_FRAMES = 1024
# Long enough for every page of the buffers to have been touched.
WARM_UP_SECONDS = 0.25
FRAMES = FrameSource(ANTENNAS, DATA_SLOTS, "qpsk", snr_db=0).draw(ARRAY_FRAMES).y


def sources(as_vector: bool, tag_every: int = 0) -> list[Any]:
    samples = FRAMES[:SOURCE_FRAMES].reshape(-1, ANTENNAS)
    tags = [
        gr.python_to_tag((offset, pmt.intern("frame_start"), pmt.PMT_T, pmt.PMT_F))
        for offset in (range(0, len(samples), SLOTS * tag_every) if tag_every else ())
    ]
    if as_vector:
        return [blocks.vector_source_c(samples.ravel().tolist(), True, ANTENNAS, tags)]
    return [blocks.vector_source_c(antenna.tolist(), True, 1, tags) for antenna in samples.T]


def receiver_graph(inputs: list[Any]) -> tuple[Any, Any]:
    top, jed = gr.top_block(), prox.jed(vector_input=len(inputs) == 1)
    jed.quiet = True
    for port, source in enumerate(inputs):
        top.connect(source, (jed, port))
    top.connect((jed, 0), blocks.null_sink(gr.sizeof_char))
    top.connect((jed, 1), blocks.null_sink(SAMPLE_SIZE))
    return top, jed


def per_second(count: Callable[[], int], work: Callable[[], object]) -> float:
    before, began = count(), time.perf_counter()
    work()
    return (count() - before) / (time.perf_counter() - began)


def array_rate(seconds: float) -> float:
    detector, times = prox.Detector(), []
    while sum(times) < seconds:
        began = time.perf_counter()
        detector(FRAMES)
        times.append(time.perf_counter() - began)
    return ARRAY_FRAMES / median(times)


def flowgraph_rate(inputs: list[Any], seconds: float) -> float:
    top, jed = receiver_graph(inputs)
    return running_rate(top, lambda: jed.frames, seconds)


def rate(args: argparse.Namespace) -> None:
    cases = {
        "16 ports": (False, 0),
        "one vector port": (True, 0),
        "16 ports, every frame tagged": (False, 1),
        "one vector port, every frame tagged": (True, 1),
    }
    array: list[float] = []
    rates: dict[str, list[float]] = {name: [] for name in cases}
    for _ in range(args.rounds):
        array.append(array_rate(args.seconds / 2))
        for name, case in cases.items():
            rates[name].append(flowgraph_rate(sources(*case), args.seconds))
    print(f"{prox.simd_target()}, median of {args.rounds} rounds (lowest and highest share)")
    print(f"{'array API':36}{median(array):12,.0f} frames/s")
    for name, values in rates.items():
        shares = np.divide(values, array)
        print(
            f"{name:36}{median(values):12,.0f} frames/s  {median(shares):.2f} of the array rate "
            f"({shares.min():.2f} to {shares.max():.2f})"
        )


def running_rate(top: Any, count: Callable[[], int], seconds: float) -> float:
    top.start()
    time.sleep(WARM_UP_SECONDS)
    rate = per_second(count, lambda: time.sleep(seconds))
    top.stop()
    top.wait()
    return rate


def chain_rate(seconds: float, **framing: int) -> float:
    """framer, simo_channel and jed, with their default arguments but for `framing`."""
    top, channel, jed = gr.top_block(), prox.simo_channel(), prox.jed()
    top.connect(analog.random_uniform_source_b(0, 4, 1), prox.framer(**framing), channel)
    for port in range(ANTENNAS):
        top.connect((channel, port), (jed, port))
    top.connect(jed, blocks.null_sink(gr.sizeof_char))
    return running_rate(top, lambda: jed.frames, seconds)


def tag_reader_rate(seconds: float) -> float:
    """The stock Tag Debug block, which with its display off only reads the tags."""
    top, reader = gr.top_block(), blocks.tag_debug(gr.sizeof_gr_complex, "", "frame_start")
    reader.set_display(False)
    for port, source in enumerate(sources(False, 1)):
        top.connect(source, (reader, port))
    return running_rate(top, lambda: reader.nitems_read(0) // SLOTS, seconds)


def monitor_share(calls: int = 520, frames: int = 1920) -> float:
    """The detector's part of the time that it and the count of unfit frames take together."""
    detector, spent = prox.Detector(), np.zeros(2)
    monitor = FitMonitor(detector, print)
    for call in range(calls):
        y = FRAMES[call % 8 * frames :][:frames]
        times = [time.perf_counter()]
        found = detector(y)
        times.append(time.perf_counter())
        monitor.observe(found, lambda first, count, y=y: y[first : first + count], False)
        spent += np.diff([*times, time.perf_counter()])
    return float(spent[0] / spent.sum())


def targets(rounds: int = 3, seconds: float = 0.5) -> None:
    rows: dict[str, tuple[float, Callable[[], float], Callable[[], float]]] = {
        "framer, simo_channel, jed / the same with no tags": (
            0.8,
            lambda: chain_rate(seconds),
            lambda: chain_rate(seconds, tag_every=0),
        ),
        "jed, 16 ports with every frame tagged / Tag Debug": (
            0.5,
            lambda: flowgraph_rate(sources(False, 1), seconds),
            lambda: tag_reader_rate(seconds),
        ),
    }

    def show(name: str, rates: str, ratio: float, target: float) -> None:
        verdict = "met" if ratio >= target else "MISSED"
        print(f"{name:52}{rates:>24}{ratio:7.3f}{target:9.2f}  {verdict}")

    print(f"{'':52}{'frames/s':>12}{'rival':>12}{'ratio':>7}{'required':>9}")
    show("the detector that counts unfit frames / alone", "", monitor_share(), 0.97)
    for name, (target, *measures) in rows.items():
        ours, rival = np.median(
            [[measure() for measure in measures] for _ in range(rounds)], axis=0
        )
        show(name, f"{ours:12,.0f}{rival:12,.0f}", ours / rival, target)


def watch(pipes: dict[int, int], frames: int, results: Connection) -> None:
    """Sends back when the last byte of each frame came, for each pipe and its bytes a frame."""
    seen = {pipe: [(0, 0.0)] for pipe in pipes}
    while waiting := [pipe for pipe, size in pipes.items() if seen[pipe][-1][0] < frames * size]:
        ready, now = select.select(waiting, [], [])[0], time.perf_counter()
        for pipe in ready:
            seen[pipe].append((seen[pipe][-1][0] + len(os.read(pipe, 1 << 20)), now))
    for pipe, size in pipes.items():
        counts, times = np.array(seen[pipe]).T
        results.send(times[np.searchsorted(counts, size * np.arange(1, frames + 1))])


def latencies(middle: Any, item_size: int, per_frame: int, sample_rate: float, frames: int) -> Any:
    """Samples come in pieces of a millisecond, as from a radio.

    Another process takes the times, since a Python block would compete with jed for the GIL.
    """
    top, throttle = gr.top_block(), blocks.throttle(SAMPLE_SIZE, sample_rate)
    throttle.set_max_noutput_items(round(sample_rate / 1000))
    before, after = os.pipe(), os.pipe()
    top.connect(*sources(True), blocks.head(SAMPLE_SIZE, frames * SLOTS), throttle)
    top.connect(throttle, blocks.file_descriptor_sink(SAMPLE_SIZE, before[1]))
    top.connect(throttle, middle, blocks.file_descriptor_sink(item_size, after[1]))
    ours, theirs = Pipe()
    pipes = {before[0]: SAMPLE_SIZE * SLOTS, after[0]: item_size * per_frame}
    get_context("fork").Process(target=watch, args=(pipes, frames, theirs), daemon=True).start()
    top.run()
    complete = ours.recv()
    return ours.recv() - complete


def latency(args: argparse.Namespace) -> None:
    print(f"{'':34}{'p50':>8}{'p99':>8}  (µs)")
    for sample_rate in (17e3, 255e3):
        frames = int(sample_rate * args.seconds * args.rounds / SLOTS)
        for name, middle, item_size, per_frame in (
            ("jed", prox.jed(vector_input=True), gr.sizeof_char, DATA_SLOTS),
            ("stock copy in its place", blocks.copy(SAMPLE_SIZE), SAMPLE_SIZE, SLOTS),
        ):
            taken = latencies(middle, item_size, per_frame, sample_rate, frames)
            p50, p99 = np.percentile(taken, [50, 99]) * 1e6
            print(f"{sample_rate / 1e3:5.0f} kS/s {name:23}{p50:8.0f}{p99:8.0f}")


def memory(args: argparse.Namespace) -> None:
    top, jed = receiver_graph(sources(False, SOURCE_FRAMES))

    def run_until(samples: float) -> None:
        while jed.frames * FRAMES[0].size < samples and not jed.error:
            time.sleep(0.05)

    print(f"{'samples':>18}{'resident MB':>13}{'ns a frame':>12}")
    top.start()
    for samples in np.linspace(0.1, 1, 10) * args.samples:
        frames_a_second = per_second(lambda: jed.frames, lambda n=samples: run_until(n))
        resident = int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()
        done = jed.frames * FRAMES[0].size
        print(f"{done:18.2e}{resident / 1e6:13.1f}{1e9 / frames_a_second:12.0f}")
    top.stop()
    top.wait()


def main() -> None:
    measures = {"targets": lambda args: targets(args.rounds, args.seconds)}
    measures |= {"rate": rate, "latency": latency, "memory": memory}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("measure", choices=measures)
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--seconds", type=float, default=0.5, help="of each case in a round")
    parser.add_argument("--samples", type=float, default=1e9, help="over all antennas, for memory")
    args = parser.parse_args()
    measures[args.measure](args)


if __name__ == "__main__":
    main()
