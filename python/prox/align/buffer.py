# SPDX-License-Identifier: GPL-3.0-or-later
"""A stream's newest samples, and the alignment with which they are read."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._core import align as _align
from ..arrays import Samples, as_samples
from .alignment import Alignment, Mask
from .correlation import Correlator
from .refinement import refine
from .spectra import Band, Spectra, fast_length

MAX_DELAY = 1 << 20

Source = Callable[[int, int], int]
"""Appends `count` samples from `first` on to the delay line, and returns how many were unusable."""


class AlignedBuffer:
    """Holds `span` instants up to `horizon`, whatever the delays are.

    Each antenna may be max_delay samples early or late, so two may be twice as far apart.
    """

    def __init__(self, antennas: int, max_delay: int, span: int) -> None:
        self.antennas, self.max_delay = antennas, max_delay if antennas > 1 else 0
        self.alignment = Alignment.none(antennas)
        self.limit = 2 * self.max_delay
        self.margin = self.limit + _align.INTERPOLATOR_REACH + 1
        self.line = _align.DelayLine(antennas, span + 2 * self.margin)
        self.bad_samples = 0
        #: The stream's samples, once silence follows them.
        self.length = math.inf

    @property
    def ended(self) -> bool:
        return self.length < math.inf

    @property
    def horizon(self) -> int:
        """The first instant that cannot be read yet."""
        return self.line.end - self.margin

    def array_source(self, samples: ArrayLike) -> tuple[Source, int]:
        """A source for (T, B) samples, or (T,) of one antenna, and their number."""
        array = as_samples("samples", samples)
        if array.ndim == 1 and (self.antennas == 1 or not array.size):
            array = array.reshape(-1, self.antennas)
        if array.shape[1:] != (self.antennas,):
            raise ValueError(f"samples has shape {array.shape}; it must be (T, {self.antennas})")
        return lambda first, count: self.line.append(array[first : first + count]), len(array)

    def port_source(self, ports: Sequence[object]) -> Source:
        """A source for GNU Radio's own buffer capsules, whose length is not checked."""
        return lambda first, count: self.line.append_ports(ports, first, count)

    def silence(self, first: int, count: int) -> int:
        """The source that follows the end of a stream."""
        self.length = min(self.length, self.line.end)
        return self.line.append(np.zeros((count, self.antennas), np.complex64))

    def fill(self, source: Source, count: int, needed: Callable[[], int]) -> Iterator[None]:
        """Append count samples, pausing whenever the horizon has reached needed().

        No more is appended than is needed, so results cannot depend on how a stream is cut.
        """
        done = 0
        while True:
            part = min(max(needed() - self.horizon, 0), count - done)
            self.bad_samples += source(done, part) if part else 0
            done += part
            if self.horizon < needed():
                return
            yield

    def rows(self, first: int, count: int, alignment: Alignment | None = None) -> Samples:
        """(count, B) samples in step."""
        alignment = alignment or self.alignment
        return self.line.rows(alignment.delays, alignment.swapped, first, count)

    def spectra(self, first: int, count: int, alignment: Alignment | None = None) -> Spectra:
        alignment = alignment or self.alignment
        runs = self.line.runs(alignment.delays, alignment.swapped, first, count)
        return Spectra(runs, alignment.delays - np.rint(alignment.delays))

    def estimate(
        self, first: int, spectra: Spectra, band: Band, by_latest: bool = False
    ) -> Alignment:
        """The alignment that fits spectra, which are this buffer's from instant `first` on.

        It is the present one, the same object, if no antennas share a signal in the band.
        """
        before = self.alignment
        correlator = self._correlator(spectra, band)
        correlator.match_each_other(before.found)
        if not correlator.found.any():
            return before
        rough = correlator.applied_to(before).anchored(before, self.limit, by_latest)
        if (moved := rough.moved_from(before)).any():
            spectra = self.spectra(first, spectra.length, rough)
            # Where some antennas are far out of step, new ones are unlikely to be exactly in step.
            moved |= ~before.found
        fine = self._refined(rough, spectra, band, moved, 4.5)
        return fine.anchored(before, self.limit, by_latest)

    def estimate_from(self, first: int, waveform: Samples, band: Band) -> Alignment:
        """The same where the wanted signal is known from instant `first` on, which reaches weaker
        antennas. It reads `limit` instants more to either side.
        """
        before, length = self.alignment, fast_length(len(waveform) + 2 * self.limit)
        padded = np.pad(waveform, self.limit)[:length]
        spectra = self.spectra(first - self.limit, length)
        correlator = self._correlator(spectra, band)
        correlator.match_known(padded, before.found)
        rough = correlator.applied_to(before).limited(self.limit)
        spectra = self.spectra(first, fast_length(len(waveform)), rough)
        return self._refined(rough, spectra, band, rough.moved_from(before), 3).limited(self.limit)

    def _correlator(self, spectra: Spectra, band: Band) -> Correlator:
        # Where a late antenna has run out, a signal that repeats would match one period earlier.
        settled = self.ended and self.alignment.found.any()
        return Correlator(spectra, band, self.max_delay, self.max_delay if settled else self.limit)

    def _refined(
        self, rough: Alignment, spectra: Spectra, band: Band, moved: Mask, significance: float
    ) -> Alignment:
        if not self.max_delay:
            return rough
        return replace(
            rough, delays=rough.delays + refine(spectra, band, rough.found, moved, significance)
        )
