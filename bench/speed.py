# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures the array figures of docs/performance.md, after scripts/setup --test.

    .venv/bin/python bench/speed.py [peers] [options] [fixed] [grid] [targets] [scaling]

Rivals run in turn, round after round, so that a slow spell of the machine hits all alike.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import json
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import peers
from gnuradio import prox
from gnuradio.prox.sim import Experiment
from gnuradio.prox.sim.channels import FrameSource
from gnuradio.prox.sim.threshold import bracket, rough_snr

FRAMES = 16384
# Beside NumPy on the whole batch, a stronger rival: NumPy on pieces that stay in cache.
NUMPY_BATCH_BYTES = 2**19
Job = Callable[[], object]


def draw(frames: int, antennas: int = 16, data_slots: int = 16) -> tuple[np.ndarray, np.ndarray]:
    """At the SNR at which PrOX makes 1 % symbol errors."""
    experiment = Experiment(antennas, data_slots, algorithms="prox")
    trials = 4000 if frames != FRAMES else 50000
    sweep = bracket(experiment, rough_snr(experiment, 0.01, workers=1), 0.01, trials, workers=1)
    source = FrameSource(antennas, data_slots, "qpsk", sweep.snr_for("prox"), seed=1)
    return source.draw(frames)[:2]


def race(jobs: dict[str, Job], rounds: int = 7) -> dict[str, np.ndarray]:
    """Each job's time in seconds in each round, after one round to warm up."""
    times: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(rounds + 1):
        for name, job in jobs.items():
            start = time.perf_counter()
            job()
            times[name].append(time.perf_counter() - start)
    return {name: np.array(values[1:]) for name, values in times.items()}


def ratio(seconds: dict[str, np.ndarray], slower: str, faster: str) -> float:
    """Within each round, since the machine's speed can change from one round to the next."""
    return float(np.median(seconds[slower] / seconds[faster]))


def numpy_batches(y: np.ndarray, exact: bool) -> list[tuple[np.ndarray, np.ndarray]]:
    step = max(16, NUMPY_BATCH_BYTES // (8 * y.shape[1] * max(y.shape[1:])))
    return [peers.numpy_detect(y[i : i + step], exact) for i in range(0, len(y), step)]


def against_peers() -> None:
    y, sent = draw(FRAMES)
    names = ("prox", "aprox", "refined")
    jobs: dict[str, Job] = {name: partial(prox.Detector(algorithm=name), y) for name in names}
    ser = {name: np.mean(prox.Detector(algorithm=name)(y).symbols != sent) for name in names}
    for name, exact in ("prox", True), ("aprox", False):
        jobs[f"numpy {name}"] = partial(peers.numpy_detect, y, exact)
        jobs[f"pieces {name}"] = partial(numpy_batches, y, exact)
        jobs[f"eigen {name}"] = partial(peers.eigen_detect, y, exact, True)
        jobs[f"eigen-gemm {name}"] = partial(peers.eigen_detect, y, exact, False)
        ser[f"numpy {name}"] = np.mean(peers.numpy_detect(y, exact)[0] != sent)
        ser[f"eigen {name}"] = np.mean(peers.eigen_detect(y, exact, True)[0] != sent)
    jobs["multiply"] = partial(peers.multiply_add, 10**9)
    jobs["read"] = partial(peers.read_all, y)
    seconds = race(jobs)

    for name, errors in ser.items():
        micros = np.median(seconds[name]) / FRAMES * 1e6
        print(f"{name:12} {micros:7.3f} µs per frame, SER {errors:.5f}")
    for name, rival in zip(names, ("prox", "aprox", "aprox"), strict=True):
        ratios = (
            f"{ratio(seconds, f'{peer} {rival}', name):.1f}x {peer}"
            for peer in ("numpy", "pieces", "eigen", "eigen-gemm")
        )
        print(f"{name} against their {rival}: {', '.join(ratios)}")
    # Real multiply-adds: the Gram matrix, the inverse, eight products with a vector, the channel.
    # The loop skips some products once it has converged, so the share is an upper limit.
    work = 2 * 16 * 17**2 + 4 * 17**3 // 3 + 8 * 4 * 17**2 + 4 * 16 * 17
    peak, share = 1 / np.median(seconds["multiply"]), ratio(seconds, "multiply", "prox")
    print(f"peak {peak:.1f} G multiply-adds/s; prox uses {share * work * FRAMES / 1e9:.0%}")
    peak, share = y.nbytes / np.median(seconds["read"]), ratio(seconds, "read", "prox")
    print(f"reads {peak / 1e9:.1f} GB/s; prox uses {share:.0%}")


def options() -> None:
    y, _ = draw(FRAMES)
    settings = [{"threads": 2}, {"soft": True}, {"track": True}, {"arithmetic": "fixed"}]
    settings += [{"interference": "null"}]
    for each in settings + [{"algorithm": name} for name in ("mrc", "mrc-dd", "ml", "taser")]:
        jobs = {"plain": partial(prox.Detector(), y), "this": partial(prox.Detector(**each), y)}
        print(f"{each!s:26} {ratio(race(jobs, 7), 'plain', 'this'):5.2f}x the rate of plain prox")


def fixed() -> None:
    frames, repeats = 512, 20  # 0.6 MB of Ĝ, which fits the L2 cache
    words = prox.stages.quantise(*prox.stages.preprocess(prox.stages.gram(draw(frames)[0])))
    ours = partial(prox.stages.fixed_loop, *words, 1, 3, "qpsk")
    scalar = partial(peers.scalar_fixed_loop, *words, 1, 3)
    if not np.array_equal(ours(), scalar()):
        sys.exit("the scalar loop and ours disagree")
    jobs = {"ours": ours, "scalar": scalar}
    seconds = race(
        {name: lambda job=job: [job() for _ in range(repeats)] for name, job in jobs.items()}
    )
    for name, value in seconds.items():
        print(f"fixed loop, {name}: {32 * frames * repeats / np.median(value) / 1e6:.0f} Mb/s")
    print(f"{ratio(seconds, 'scalar', 'ours'):.1f}x the scalar loop")


def grid() -> None:
    lengths = (4, 8, 16, 32, 64)
    print("prox over NumPy in pieces (thousand frames/s)\n B \\ K", *(f"{k:>13}" for k in lengths))
    for antennas in (1, 2, 5, 8, 16, 64, 128):
        cells = []
        for data_slots in lengths:
            # About 40 ms of NumPy's time.
            frames = 16 * max(4, 60000 // (data_slots + 3) // (data_slots + 3 + antennas // 4))
            y, _ = draw(frames, antennas, data_slots)
            ours = partial(prox.Detector(antennas, data_slots), y)
            seconds = race({"ours": ours, "numpy": partial(numpy_batches, y, True)}, rounds=5)
            rate = frames / np.median(seconds["ours"])
            cells.append(f"{ratio(seconds, 'numpy', 'ours'):5.1f} ({rate / 1e3:5.0f})")
        print(f"{antennas:6}", *cells, flush=True)


def targets() -> None:
    rates: dict[str, list[float]] = {target: [] for target in prox.simd_targets()}
    command = [sys.executable, "-m", "gnuradio.prox", "bench", "--json", "--seconds", "0.2"]
    command += ["--detector-only", "--snr=-1.7"]
    for _ in range(7):
        for target, values in rates.items():
            output = subprocess.check_output(command, env={**os.environ, "GR_PROX_SIMD": target})
            values.append(json.loads(output)["frames_per_second"])
    for target, values in rates.items():
        shares = np.divide(values, rates[prox.simd_targets()[0]])
        print(f"{target}: {np.median(shares):.2f} of the fastest, from", shares.round(2))


def scaling() -> None:
    detector, (y, _) = prox.Detector(), draw(FRAMES)
    resident = []
    for _ in range(10**9 // y.size + 1):
        detector(y)
        resident.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    print(f"peak memory grew by {resident[-1] - resident[4]} kB over 1e9 samples")
    seconds = race(
        {"once": partial(detector, y), "tenfold": partial(detector, np.tile(y, (10, 1, 1)))}
    )
    print(f"time per frame at ten times the input: {ratio(seconds, 'tenfold', 'once') / 10:.2f}x")


# Memory comes first, while the process's peak is still the detector's own.
PARTS = {
    "scaling": scaling,
    "peers": against_peers,
    "options": options,
    "fixed": fixed,
    "grid": grid,
    "targets": targets,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="all by default")
    chosen = parser.parse_args().parts or list(PARTS)
    if unknown := set(chosen) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    print(f"SIMD target {prox.simd_target()}, NumPy {np.__version__}")
    for part, measure in PARTS.items():
        if part in chosen:
            print(f"\n== {part}")
            measure()
