# SPDX-License-Identifier: GPL-3.0-or-later
"""How samples enter the delay line when all receivers share one clock."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._core import align as _align
from ..arrays import Samples, as_samples
from .condition import Conditioner, Removed
from .spectra import Band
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

    def __init__(
        self, antennas: int, kept: int, wanted: Wanted, condition: bool, block: int = 4096
    ) -> None:
        self._antennas = antennas
        self._conditioner = conditioner = (
            Conditioner(antennas, kept, wanted, block) if condition else None
        )
        self.lag = self.latency = conditioner.lag if conditioner else 0
        self.line = conditioner.line if conditioner else _align.DelayLine(antennas, kept)
        #: The newest samples that the line is sure to hold.
        self.kept = kept + self.lag
        self.bad_samples = 0
        self.length = math.inf

    @property
    def end(self) -> int:
        return self.line.end

    @property
    def backlog(self) -> NDArray[np.int64]:
        return np.zeros(self._antennas, np.int64)

    def protect(self, band: Band | None) -> None:
        if self._conditioner:
            self._conditioner.protected = band

    def removed(self) -> Removed:
        if self._conditioner:
            return self._conditioner.removed()
        return Removed(np.zeros(self._antennas, np.int64), (), np.full(self._antennas, np.nan))

    def array_source(self, samples: ArrayLike | Uneven) -> tuple[Source, Count]:
        rows = checked_rows(samples, self._antennas)
        return partial(self._append, lambda i, n: self.line.append(rows[i : i + n])), len(rows)

    def port_source(self, ports: Sequence[object]) -> Source:
        return partial(self._append, partial(self.line.append_ports, ports))

    def silence(self, first: int, count: Count) -> None:
        self.length = min(self.length, self.line.end)
        self._append(lambda _, n: self.line.append(np.zeros((n, self._antennas), "F")), 0, count)

    def _append(self, append: Callable[[int, int], int], first: int, count: Count) -> None:
        """In parts that end with the conditioner's blocks."""
        conditioner, end = self._conditioner, first + _common(count)
        while first < end:
            part = min(end - first, conditioner.room) if conditioner else end - first
            self.bad_samples += append(first, part)
            first += part
            if conditioner:
                conditioner.advance(self.length)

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
    if isinstance(count, int | np.integer):
        return int(count)
    if min(count) != max(count):
        raise ValueError("streams of different lengths need shared_clock=False")
    return count[0]
