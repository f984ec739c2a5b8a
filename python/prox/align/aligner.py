# SPDX-License-Identifier: GPL-3.0-or-later
"""The front end as a plain stream: samples of any waveform in, the same samples in step out."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Samples
from .alignment import ROUGH, Alignment
from .copies import CopyRemover
from .front_end import MAX_DELAY, FrontEnd
from .intake import Count, Source, Uneven
from .report import FrontReport
from .schedule import ChangeWatch
from .spectra import fast_length, power
from .wanted import Wanted

# An estimate needs about 1,000 of the signal's inverse bandwidths at -6 dB per antenna.
_WINDOW_SYMBOLS = 2048
# Two antennas may be 2 max_delay apart, and then still have two thirds of a window in common.
_WINDOW_DELAYS = 6
# The step where nothing is aligned.
_SHORT_STEP = 2048
# The samples to which the place of a loss is found.
_CHUNK = 128


class Aligner:
    """Takes (T, B) samples in pieces of any size, and returns them conditioned and in step.

    Every sample comes out once, `latency` samples later at most; flush() gives the rest. Time is
    that of the first antenna that has the signal. Amplitudes and phases are left as they are, and
    clean antennas that are in step are copied exactly. An antenna that loses samples is moved at
    the place of the loss, and one that is a copy of another is silenced.

    window: the samples that one estimate uses.
    find_swaps: whether to look for swapped I and Q even if max_delay is 0.
    The other arguments are those of FrontEnd.
    """

    def __init__(
        self,
        antennas: int,
        max_delay: int = 2048,
        wanted: Wanted | None = None,
        *,
        window: int | None = None,
        shared_clock: bool = True,
        condition: bool = True,
        find_swaps: bool = True,
    ) -> None:
        self.antennas = checks.antennas(antennas)
        max_delay = checks.integer("max_delay", max_delay, 0, MAX_DELAY)
        wanted = wanted or Wanted()
        if window is None:
            window = wanted.samples_for(_WINDOW_SYMBOLS, 16384, 1 << 19)
        window = checks.integer("window", window, 1024, 1 << 24)
        window = max(window, _WINDOW_DELAYS * max_delay if shared_clock else 0)
        self._window = 1 << (window - 1).bit_length()
        self._aligns = bool(shared_clock and (max_delay or find_swaps))
        self.step = self._window // 2 if self._aligns or not shared_clock else _SHORT_STEP
        self._ahead = self._window if self._aligns else self.step
        self.front = FrontEnd(
            antennas,
            max_delay,
            self._ahead,
            wanted,
            window=self._window,
            shared_clock=shared_clock,
            condition=condition,
        )
        self.latency = self._ahead + self.front.latency
        self._position = 0
        self._watch = ChangeWatch()
        self._without_copies = CopyRemover(antennas)
        self._ready: list[Samples] = []

    @property
    def alignment(self) -> Alignment:
        return self.front.alignment

    @property
    def bad_samples(self) -> int:
        return self.front.bad_samples

    def report(self, sample_rate: float = 1.0) -> FrontReport:
        return self.front.report(sample_rate)

    def feed(self, samples: ArrayLike | Uneven) -> None:
        """Take (T, B) samples."""
        self._take(*self.front.array_source(samples))

    def feed_ports(self, ports: Sequence[object], count: Count) -> None:
        """feed() for blocks, on GNU Radio's own buffer capsules."""
        self._take(self.front.port_source(ports), count)

    def steps(self) -> list[Samples]:
        """What feed() has completed since the last call, in arrays of `step` rows."""
        ready, self._ready = self._ready, []
        return ready

    def __call__(self, samples: ArrayLike | Uneven) -> Samples:
        self.feed(samples)
        return self._joined()

    def take_ports(self, ports: Sequence[object], count: Count) -> Samples:
        """The call for blocks, on GNU Radio's own buffer capsules."""
        self.feed_ports(ports, count)
        return self._joined()

    def flush(self) -> Samples:
        """What is still held. A stream may follow, and starts from the alignment found so far."""
        front = self.front
        while self._position < (front.length if front.ended else front.end):
            self._take(front.silence, self._position + self._ahead - front.horizon)
        surplus = self._position - int(front.length) if front.ended else 0
        self.front, self._position = front.restarted(), 0
        rows = self._joined()
        return rows[: max(len(rows) - surplus, 0)]

    def _joined(self) -> Samples:
        ready = self.steps()
        if len(ready) == 1:
            return ready[0]
        return np.concatenate([np.empty((0, self.antennas), np.complex64), *ready])

    def _take(self, source: Source, count: Count) -> None:
        front = self.front
        for _ in front.fill(source, count, lambda: self._position + self._ahead):
            rows = front.rows(self._position, self.step)
            if self._aligns and self.antennas > 1 and (window := self._usable_window()):
                rows = self._realigned(rows, window)
            self._ready.append(self._without_copies(rows))
            self._position += self.step

    def _usable_window(self) -> int:
        """All antennas fall silent together at a stream's end, whatever their delays."""
        front = self.front
        left = front.length - self._position - front.alignment.delays.max()
        if left >= self._window or not front.alignment.found.any():
            return self._window
        return fast_length(int(left)) if left >= self.step // 2 else 0

    def _realigned(self, old: Samples, window: int) -> Samples:
        """The step's rows again, after a search if one is due."""
        front, before = self.front, self.front.alignment
        newest = slice(min(window, self.step) - self.step // 4, window)
        if not front.due(self._position, self._watch.hint(old[newest], before.found)):
            return old
        front.align(self._position, window)
        # A band that lies to one side says which way up the spectrum is. Otherwise most do.
        band = front.wanted.band
        if (not band or abs(band.centre) < band.width / 2) and front.alignment.upside_down():
            front.alignment = front.alignment.mirrored()
        rows = front.rows(self._position, self.step)
        self._watch.searched(rows[newest])
        moved = front.alignment.moved_from(before, ROUGH) & before.found
        if moved.any() and len(steady := np.flatnonzero(front.alignment.found & ~moved)):
            for antenna in np.flatnonzero(moved):
                cut = _change_point(old[:, antenna], rows[:, antenna], rows[:, steady[:4]])
                rows[:cut, antenna] = old[:cut, antenna]
        return rows


def _change_point(old: Samples, new: Samples, others: Samples) -> int:
    """The sample from which `new` is more like the other antennas than `old` is."""

    def chunks(values: Samples) -> Samples:
        scaled: Samples = values / np.maximum(abs(values).max(axis=0), 1e-37)
        return scaled.reshape(len(values) // _CHUNK, _CHUNK, -1)

    likeness = power(chunks(np.stack([old, new], 1)).conj().swapaxes(1, 2) @ chunks(others)).sum(2)
    return _CHUNK * int(np.argmin(np.cumsum(np.r_[0, likeness[:, 1] - likeness[:, 0]])))
