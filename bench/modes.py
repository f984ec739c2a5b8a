# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures the figures of docs/modes.md: the quality of soft output, and the gain of tracking.

    .venv/bin/python bench/modes.py [--frames 50000]

B = 16, K = 16, QPSK, Rayleigh fading.
"""

import argparse
from collections.abc import Callable, Iterator

import numpy as np
from gnuradio import prox
from gnuradio.prox.sim.channels import FrameSource

BATCH = 2000
Decide = Callable[[np.ndarray, np.ndarray], np.ndarray]


def batches(frames: int, snr_db: float, correlation: float = 0) -> Iterator[tuple[np.ndarray, ...]]:
    source = FrameSource(16, 16, "qpsk", snr_db, correlation=correlation, seed=1)
    return (source.draw(BATCH) for _ in range(max(1, frames // BATCH)))


def soft_output(frames: int) -> None:
    print("SNR dB  algorithm  bits of information  predicted BER  measured BER")
    for snr_db in (-4, -2):
        for algorithm in ("mrc", "mrc-dd", "prox", "refined"):
            detector, sums = prox.Detector(algorithm=algorithm, soft=True), []
            for y, sent, _ in batches(frames, snr_db):
                right = detector(y).llr * (2.0 * (sent[..., None] >> [1, 0] & 1) - 1)
                loss, doubt = np.logaddexp(0, -right) / np.log(2), 1 / (1 + np.exp(abs(right)))
                sums.append([1 - loss.mean(), doubt.mean(), np.mean(right < 0)])
            bits, predicted, measured = np.mean(sums, axis=0)
            print(f"{snr_db:6}  {algorithm:9}  {bits:19.3f}  {predicted:13.4f}  {measured:12.4f}")


def deciding(**options: object) -> Decide:
    detector = prox.Detector(**options)
    return lambda y, _: detector(y).symbols


def averaging(correlation: float) -> Decide:
    """The rival of tracking: decision-directed MRC whose channel is a running average, with the
    Kalman gain for the true correlation. It detects from the prediction and the pilot, and then
    estimates and detects again five times."""
    channel, variance, noise = np.zeros(16, complex), 1.0, 2.0
    pilot = prox.pilot("qpsk")

    def decide(y: np.ndarray, _: np.ndarray) -> np.ndarray:
        nonlocal channel, variance
        decided = np.empty((len(y), 16), complex)
        for frame, x in zip(y, decided, strict=True):
            weight = noise / (correlation**2 * variance + 1 - correlation**2)
            total = known = weight * correlation * channel + frame[0] * pilot.conjugate()
            for _ in range(6):
                last = x.copy()
                x[:] = np.sign((frame[1:] @ total.conj()).view(float)).view(complex)
                if total is not known and np.array_equal(x, last):
                    break
                total = known + x.conj() @ frame[1:] / np.sqrt(2)
            channel, variance = total / (weight + 17), noise / (weight + 17)
        return (decided.real > 0) + 2 * (decided.imag > 0)

    return decide


def snr_for_one_percent(frames: int, correlation: float, make: Callable[[], Decide]) -> float:
    """Interpolates log SER between the two points of a 0.5 dB grid that straddle 1 %."""
    last = np.nan
    for snr_db in np.arange(-3.5, 0, 0.5):
        decide = make()
        errors = [
            np.mean(decide(y, h) != sent) for y, sent, h in batches(frames, snr_db, correlation)
        ]
        excess = np.log(np.mean(errors) / 0.01)
        if excess < 0:
            return float(snr_db + 0.5 * excess / (last - excess))
        last = excess
    return np.nan


def receivers(correlation: float) -> dict[str, Callable[[], Decide]]:
    return {
        "known channel": lambda: prox.mrc,
        "tracked": lambda: deciding(track=True),
        "untracked": deciding,
        "textbook": lambda: averaging(correlation),
        "ml, untracked": lambda: deciding(algorithm="ml"),
    }


def tracking(frames: int) -> None:
    print("\nSNR in dB for 1 % SER\ncorrelation", *(f"{name:>14}" for name in receivers(0)))
    for correlation in (0, 0.9, 0.99, 0.999):
        row = (
            snr_for_one_percent(frames, correlation, make)
            for make in receivers(correlation).values()
        )
        print(f"{correlation:11}", *(f"{snr_db:14.2f}" for snr_db in row), flush=True)


def recovery(frames: int) -> None:
    """A still channel that jumps every 40 frames. A quarter turn is as a wrong lock."""
    rng, span = np.random.default_rng(1), 40
    jumps = frames // span
    still = np.exp(2j * np.pi * rng.random((jumps, 16)))
    print(
        "\nSER at -3 dB, by frames since the jump\n" + " " * 12,
        *(f"{age:6}" for age in range(7)),
        "  late",
    )
    for name, channels in (
        ("new channel", still),
        ("wrong lock", still[0] * 1j ** np.arange(jumps)[:, None]),
    ):
        detector, errors = prox.Detector(track=True), []
        source = FrameSource(16, 16, "qpsk", -3, model=np.ones((1, 16)), seed=1)
        for channel in channels:
            y, sent, _ = source.draw(span)
            errors.append((detector(y * channel).symbols != sent).mean(axis=1))
        by_age = np.mean(errors, axis=0)
        print(f"{name:12}", *(f"{ser:6.4f}" for ser in [*by_age[:7], by_age[20:].mean()]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=50000)
    count = parser.parse_args().frames
    soft_output(count)
    tracking(count)
    recovery(count)
