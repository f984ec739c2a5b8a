# SPDX-License-Identifier: GPL-3.0-or-later
"""The combiner for real samples, such as the audio of several receivers."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._core import live
from ..arrays import Samples
from ..receivers.combine import Combiner

# Leaves out the lowest and the highest 0.2 % of the sample rate: 85 Hz at 48 kHz.
_REACH = 256
_TURNS = np.array([1, 1j, -1, -1j], np.complex64)


def _turned(samples: Samples, first: int, sign: int) -> Samples:
    """Shifted by a quarter of the sample rate."""
    return samples * _TURNS[sign * np.arange(first, first + len(samples)) % 4]


class AudioCombiner:
    """Combines the positive frequencies, as a complex band of half the rate.

    The output is analytic: its real part is the audio. make(rate, centre) gives the Combiner for
    that band.
    """

    def __init__(self, sample_rate: float, make: Callable[[float, float], Combiner]) -> None:
        self._inner = make(sample_rate / 2, sample_rate / 4)
        self.latency = 2 * self._inner.latency + 4 * _REACH
        self._start()

    def _start(self) -> None:
        self._down = [live.Resampler(2, 1, _REACH) for _ in range(self._inner.antennas)]
        self._up = live.Resampler(1, 2, _REACH)
        self._taken = self._given = 0

    def _halved(self, rows: Samples) -> Samples:
        rows = np.where(abs(rows) <= 1e17, rows, 0)
        columns = zip(self._down, rows.T, strict=True)
        return np.stack([down.push(_turned(2 * x, self._taken, -1)) for down, x in columns], axis=1)

    def _restored(self, halved: Samples) -> Samples:
        samples = _turned(self._up.push(halved)[: self._taken - self._given], self._given, 1)
        self._given += len(samples)
        return samples

    def __call__(self, rows: Samples) -> Samples:
        halved = self._halved(rows)
        self._taken += len(rows)
        return self._restored(self._inner(halved))

    def flush(self) -> Samples:
        last = self._inner(self._halved(np.zeros((2 * _REACH, len(self._down)), np.complex64)))
        rest = self._restored(
            np.concatenate([last, self._inner.flush(), np.zeros(_REACH + 1, "c8")])
        )
        self._start()
        return rest

    def retune(self) -> None:
        self._inner.retune()

    def report(self) -> Any:
        report = self._inner.report()
        delays = tuple(2 * delay for delay in report.antenna_delays)
        return replace(report, samples=2 * report.samples, antenna_delays=delays)
