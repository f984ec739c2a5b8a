# SPDX-License-Identifier: GPL-3.0-or-later
"""gr-prox bench: the speed of the detector and the receivers, for the user's own system."""

import json
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import Detector, checks, simd_target
from ..sim import workloads
from ..sim.channels import FrameSource
from . import options

FORMAT_VERSION = 1
# Samples a batch: 16,384 frames at B = K = 16, which is more than an L2 cache holds.
BATCH_SAMPLES = 16384 * 17 * 16
PERCENTILES = (50, 90, 99)
CALLS_PER_BATCH = 4


def add_arguments(parser: ArgumentParser) -> None:
    options.add_system(parser)
    add = parser.add_argument
    options.add_detector(add)
    add("--soft", action="store_true", help="also compute log-likelihood ratios")
    add(
        "--snr",
        type=float,
        default=0.0,
        metavar="DB",
        help="the signal-to-noise ratio of the test frames (default 0)",
    )
    add("--seconds", type=float, default=2.0, help="how long to measure (default 2)")
    add("--detector-only", action="store_true", help="leave out the receivers of raw samples")
    options.add_json(parser)


def _times(job: Callable[[int], object], seconds: float) -> NDArray[np.float64]:
    """How long each of job(0), job(1), ... takes, for three calls or more."""
    times: list[float] = []
    end = time.perf_counter() + seconds
    while len(times) < 3 or time.perf_counter() < end:
        start = time.perf_counter()
        job(len(times))
        times.append(time.perf_counter() - start)
    return np.array(times)


def _sustained(rates: NDArray[np.float64]) -> float:
    """A live stream needs its slow spells covered too, and a flowgraph takes its share."""
    return float(np.percentile(rates, 5)) / 2


def _measure(detector: Detector, snr_db: float, seconds: float) -> dict[str, Any]:
    slots = detector.data_slots + 1
    most = max(16, BATCH_SAMPLES // (slots * max(detector.antennas, 8)))
    y, _, _ = FrameSource(detector.antennas, detector.data_slots, detector.modulation, snr_db).draw(
        most
    )
    # A slow algorithm gets a smaller batch, so that the run still ends on time.
    per_frame = _times(lambda _: detector(y[:16]), 0).min() / 16
    y = y[: max(16, int(seconds / 4 / per_frame))]

    rates = len(y) / _times(lambda _: detector(y), 0.8 * seconds)
    latencies = _times(lambda call: detector(y[call % len(y)]), 0.2 * seconds)
    rate = float(np.median(rates))
    return {
        "version": FORMAT_VERSION,
        "antennas": detector.antennas,
        "data_slots": detector.data_slots,
        "modulation": detector.modulation,
        "algorithm": detector.algorithm,
        "threads": detector.threads,
        "simd_target": simd_target(),
        "frames_per_second": rate,
        "samples_per_second": rate * slots,
        "bits_per_second": rate * detector.data_slots * detector.bits,
        "sustained_samples_per_second": _sustained(rates) * slots,
        "latency_seconds": {f"p{p}": float(np.percentile(latencies, p)) for p in PERCENTILES},
    }


def _measure_receivers(detector: Detector, seconds: float) -> dict[str, Any]:
    results: dict[str, Any] = {}
    for name, make in workloads.WORKLOADS.items():
        receive, samples, description = make(
            detector.antennas, detector.modulation, detector.threads
        )

        # A receiver that looks ahead works in some calls only, so a batch is several.
        def batch(_: int, receive: Any = receive, samples: Any = samples) -> None:
            for _ in range(CALLS_PER_BATCH):
                receive(samples)

        batch(0)
        rates = CALLS_PER_BATCH * len(samples) / _times(batch, seconds)
        results[name] = {
            "signal": description,
            "samples_per_symbol": workloads.SAMPLES_PER_SYMBOL,
            "samples_per_second": float(np.median(rates)),
            "sustained_samples_per_second": _sustained(rates),
        }
    return results


def run(args: Namespace) -> int:
    detector = Detector(
        args.antennas,
        args.data_slots,
        args.modulation,
        args.algorithm,
        args.iterations,
        args.arithmetic,
        args.threads,
        soft=args.soft,
        track=args.track,
    )
    result = _measure(detector, args.snr, checks.number("--seconds", args.seconds, 0.01, 600))
    wanted = not args.detector_only and detector.antennas <= workloads.MAX_ANTENNAS
    result["receivers"] = _measure_receivers(detector, args.seconds / 4) if wanted else {}
    if args.json:
        print(json.dumps(result, indent=2))
        return 0
    latency = ", ".join(f"{name} {1e6 * s:.1f} us" for name, s in result["latency_seconds"].items())
    print(
        f"{detector.algorithm}, {detector.antennas} antennas, {detector.data_slots} data slots, "
        f"{detector.modulation}, {detector.threads} thread(s), SIMD target {simd_target()}\n"
        f"  frames/s           {result['frames_per_second']:,.0f}\n"
        f"  MS/s per antenna   {result['samples_per_second'] / 1e6:.3g}\n"
        f"  Mb/s               {result['bits_per_second'] / 1e6:.3g}\n"
        f"  one frame alone    {latency}\n"
        f"  sustains           {result['sustained_samples_per_second'] / 1e6:.3g} MS/s per antenna "
        "(half the slowest 5 % of batches, to leave room for a flowgraph)"
    )
    if wanted:
        print(
            f"From raw samples, at {workloads.SAMPLES_PER_SYMBOL} per symbol, in MS/s per antenna"
        )
    for name, figures in result["receivers"].items():
        rate, sustained = figures["samples_per_second"], figures["sustained_samples_per_second"]
        print(f"  {name:19}{rate / 1e6:.3g}, sustains {sustained / 1e6:.3g} ({figures['signal']})")
    return 0
