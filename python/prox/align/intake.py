# SPDX-License-Identifier: GPL-3.0-or-later
"""How samples enter the delay line when all receivers share one clock."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._core import align as _align
from ..arrays import Samples, as_samples
from .wanted import Wanted

Count = int | Sequence[int]
"""Samples of all antennas, or with separate clocks, of each."""

Source = Callable[[int, Count], None]
"""Takes in `count` of its samples, from `first` on."""


class Uneven(NamedTuple):
    """One array per antenna, of any lengths, from receivers that share no clock."""

    streams: Sequence[ArrayLike]


def checked_rows(samples: ArrayLike | Uneven, antennas: int) -> Samples:
    """(T, B) samples. One antenna's may be given as (T,)."""
    if isinstance(samples, Uneven):
        raise ValueError("streams of different lengths need shared_clock=False")
    array = as_samples("samples", samples)
    if array.ndim == 1 and (antennas == 1 or not array.size):
        array = array.reshape(-1, antennas)
    if array.shape[1:] != (antennas,):
        raise ValueError(f"samples has shape {array.shape}; it must be (T, {antennas})")
    return array


class Intake:
    """Appends to `line`, in which all but the newest `lag` samples are ready to be read."""

    def __init__(self, antennas: int, kept: int, wanted: Wanted, condition: bool) -> None:
        self._antennas = antennas
        self.lag = self.latency = 0
        self.line = _align.DelayLine(antennas, kept + self.lag)
        self.bad_samples = 0
        self.length = math.inf

    @property
    def end(self) -> int:
        return self.line.end

    def array_source(self, samples: ArrayLike | Uneven) -> tuple[Source, Count]:
        rows = checked_rows(samples, self._antennas)

        def source(first: int, count: Count) -> None:
            self.bad_samples += self.line.append(rows[first : first + _common(count)])

        return source, len(rows)

    def port_source(self, ports: Sequence[object]) -> Source:
        def source(first: int, count: Count) -> None:
            self.bad_samples += self.line.append_ports(ports, first, _common(count))

        return source

    def silence(self, first: int, count: Count) -> None:
        self.length = min(self.length, self.line.end)
        self.line.append(np.zeros((_common(count), self._antennas), np.complex64))

    def fill(self, source: Source, count: Count, missing: Callable[[], int]) -> Iterator[None]:
        """Append count samples, pausing whenever none are missing."""
        done, count = 0, _common(count)
        while True:
            if part := min(max(missing(), 0), count - done):
                source(done, part)
            done += part
            if missing() > 0:
                return
            yield


def _common(count: Count) -> int:
    if not isinstance(count, Sequence):
        return count
    if min(count) != max(count):
        raise ValueError("streams of different lengths need shared_clock=False")
    return count[0]
