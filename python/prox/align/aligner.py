# SPDX-License-Identifier: GPL-3.0-or-later
"""Delay alignment of a stream of any waveform."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from .._core import spatial
from ..arrays import Samples
from .alignment import Alignment, Reals
from .buffer import MAX_DELAY, AlignedBuffer, Source
from .spectra import WHOLE_BAND, Band, Spectra, power

_CHUNK = 128


class DelayTracker:
    """Follows each antenna's delay and I/Q order in a stream that is fed in pieces of any size.

    `alignment` holds from instant `position` - `step` on, which is at most `latency` samples
    behind the input. It changes only on significant evidence, and holds through silence.

    max_delay: in samples, to either side. With 0, only swaps are looked for.
    band: where the wanted signal is, if that is known.
    window: the samples that one estimate uses. It needs about 1,000 of the signal's symbols, or
        inverse bandwidths, at -6 dB per antenna.
    """

    # The steps between searches while nothing changes: when all antennas are found, some, or none.
    _SETTLED, _INCOMPLETE, _SILENT = 64, 16, 2

    def __init__(
        self,
        antennas: int,
        max_delay: int = 2048,
        band: Band | None = None,
        window: int | None = None,
    ) -> None:
        self.antennas = checks.antennas(antennas)
        max_delay = checks.integer("max_delay", max_delay, 0, MAX_DELAY)
        self._band = band or WHOLE_BAND
        checks.number("the band's centre", self._band.centre, -0.5, 0.5)
        checks.number("the band's width", self._band.width, 1e-5, 1)
        if window is None:
            window = max(16384, int(min(2048 / self._band.width, 1 << 19)))
        window = max(checks.integer("window", window, 1024, 1 << 24), 6 * max_delay)
        self._window = 1 << (window - 1).bit_length()
        self.step = self._window // 2
        self._buffer = AlignedBuffer(antennas, max_delay, self._window)
        self.latency = self._window + self._buffer.margin
        self.position = 0
        self._steps_to_search = 0
        self._searches_owed = 0
        self._usual: tuple[Reals, Reals] | None = None

    @property
    def alignment(self) -> Alignment:
        return self._buffer.alignment

    @property
    def bad_samples(self) -> int:
        """The values that were not finite, or above 1e17, and were taken as zero."""
        return self._buffer.bad_samples

    def feed(self, samples: ArrayLike) -> None:
        """Take (T, B) samples."""
        self._take(*self._buffer.array_source(samples))

    def feed_ports(self, ports: Sequence[object], count: int) -> None:
        """feed() for blocks, on GNU Radio's own buffer capsules."""
        self._take(self._buffer.port_source(ports), count)

    def _take(self, source: Source, count: int) -> None:
        for _ in self._buffer.fill(source, count, lambda: self.position + self._window):
            before = self.alignment
            # All antennas fall silent together at a stream's end, whatever their delays.
            ending = self._buffer.ended and before.found.any()
            if self.antennas > 1 and not ending and self._search_is_due():
                self._search()
            self._stepped(before)
            self.position += self.step

    def _stepped(self, before: Alignment) -> None:
        """Called once the alignment of the step from `position` is known."""

    def _estimate(self, spectra: Spectra) -> Alignment:
        """The alignment for the window from `position`; the same object if nothing is found."""
        return self._buffer.estimate(self.position, spectra, self._band)

    def _dependence(self) -> tuple[Reals, Reals]:
        """At the step's end: each antenna's power, and the share that the others do not explain."""
        covariance = spatial.Covariance(self.antennas)
        count = self.step // 4
        covariance.add(self._buffer.rows(self.position + self.step - count, count))
        matrix = covariance.mean()
        powers = matrix.diagonal().real + 1e-80
        matrix = matrix / np.sqrt(np.outer(powers, powers))
        np.fill_diagonal(matrix, 1 + 1e-5)
        return powers, 1 / np.linalg.inv(matrix).diagonal().real

    def _search_is_due(self) -> bool:
        """A search costs far more than a step, so it waits for a change, or for its turn."""
        now = powers, alone = self._dependence()
        if self._usual is not None:
            usual_powers, usually_alone = self._usual
            # What a sample covariance explains by chance, with five standard deviations.
            chance = 4 * (self.antennas + 5 * np.sqrt(self.antennas)) / self.step
            parted = (alone > 1.5 * usually_alone) | (1 - alone < (1 - usually_alone) / 2 - chance)
            woken = (powers > 1.25 * usual_powers) & ~self.alignment.found
            if (parted | woken).any():
                # A change late in this step fills only half of its window, but all of the next.
                self._searches_owed = 2
        self._steps_to_search -= 1
        if self._searches_owed == 0 and self._steps_to_search > 0:
            return False
        self._searches_owed = max(self._searches_owed - 1, 0)
        self._usual = now
        return True

    def _search(self) -> None:
        buffer, before = self._buffer, self.alignment
        spectra = buffer.spectra(self.position, self._window)
        found = self._estimate(spectra)
        if found is before:
            self._steps_to_search = self._SILENT
            return
        # A band that lies to one side says which way up the spectrum is. Otherwise most do.
        if abs(self._band.centre) < self._band.width / 2 and found.upside_down():
            found = found.mirrored()
        buffer.alignment = found
        complete = (found.found | (spectra.gains == 0)).all()
        self._steps_to_search = self._SETTLED if complete else self._INCOMPLETE
        if found.moved_from(before).any():
            self._usual = self._dependence()
        if found.moved_from(before, 1).any() or (found.found != before.found).any():
            self._searches_owed = 1


class Aligner(DelayTracker):
    """Takes (T, B) samples in pieces of any size, and returns them in step, as (T', B).

    Every sample comes out once, `latency` samples later at most; flush() gives the rest. Time is
    that of the first antenna that has the signal. Amplitudes and phases are left as they are, and
    antennas that are in step are copied exactly. An antenna that loses samples is moved at the
    place of the loss.
    """

    def __init__(
        self,
        antennas: int,
        max_delay: int = 2048,
        band: Band | None = None,
        window: int | None = None,
    ) -> None:
        super().__init__(antennas, max_delay, band, window)
        self._ready: list[Samples] = []

    def __call__(self, samples: ArrayLike) -> Samples:
        self.feed(samples)
        return self._collect()

    def take_ports(self, ports: Sequence[object], count: int) -> Samples:
        """The call for blocks, on GNU Radio's own buffer capsules."""
        self.feed_ports(ports, count)
        return self._collect()

    def flush(self) -> Samples:
        """What is still held. A stream may follow, and starts from the alignment found so far."""
        buffer = self._buffer
        owed = buffer.line.end - self.position
        while self.position < buffer.line.end and sum(map(len, self._ready)) < owed:
            self._take(buffer.silence, self.position + self._window - buffer.horizon)
        self._buffer = AlignedBuffer(self.antennas, buffer.max_delay, self._window)
        self._buffer.alignment, self._buffer.bad_samples = buffer.alignment, buffer.bad_samples
        self.position, self._steps_to_search = 0, 0
        return self._collect()[:owed]

    def _collect(self) -> Samples:
        ready, self._ready = self._ready, []
        if len(ready) == 1:
            return ready[0]
        return np.concatenate([np.empty((0, self.antennas), np.complex64), *ready])

    def _stepped(self, before: Alignment) -> None:
        rows = self._buffer.rows(self.position, self.step)
        moved = self.alignment.moved_from(before, 0.25) & before.found
        if moved.any() and len(steady := np.flatnonzero(self.alignment.found & ~moved)):
            old = self._buffer.rows(self.position, self.step, before)
            for antenna in np.flatnonzero(moved):
                cut = _change_point(old[:, antenna], rows[:, antenna], rows[:, steady[:4]])
                rows[:cut, antenna] = old[:cut, antenna]
        self._ready.append(rows)


def _change_point(old: Samples, new: Samples, others: Samples) -> int:
    """The sample from which `new` is more like the other antennas than `old` is."""

    def chunks(values: Samples) -> Samples:
        scaled: Samples = values / np.maximum(abs(values).max(axis=0), 1e-37)
        return scaled.reshape(len(values) // _CHUNK, _CHUNK, -1)

    likeness = power(chunks(np.stack([old, new], 1)).conj().swapaxes(1, 2) @ chunks(others)).sum(2)
    return _CHUNK * int(np.argmin(np.cumsum(np.r_[0, likeness[:, 1] - likeness[:, 0]])))
