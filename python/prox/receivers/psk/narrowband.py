# SPDX-License-Identifier: GPL-3.0-or-later
"""A window's few bauds around one carrier, decimated, in which beams are searched for a clock."""

from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..._core import spatial
from ...align import Band
from ...align.spectra import Gains, phasors, power
from ...arrays import Samples
from . import lines
from .beams import Directions, Matrix
from .bursts import stretches
from .course import Course
from .settings import FRAME, TINY, Settings
from .waveforms import Pulse

REACH = 1.5
"""In bauds to either side: the widest pulse, on a carrier that is half a baud off."""
OVERSAMPLING = 4
"""Samples per nominal period, which keep the lines of the square from aliasing."""

# The lines of staggered rails come from the band's edges, which this filter passes whole even if it
# is a tenth of a baud off.
_EDGES = Pulse(1.25, 0.3)
# This one is flat wherever a signal a quarter of a baud off has its edges.
_FLAT = Pulse(1.6, 0.2)
# In bauds: how far a beam's own centre is looked for from the hump's, and how finely.
_CENTRE_RANGE, _CELLS_PER_BAUD = 0.6, 32
# Noise shows a glance a clock in one stretch of 500.
_GLANCE_RATE = 0.002
# A stretch of this share of a window goes on in the next.
_LASTING = 0.85
# A floor in a stopband counts as no lower than this share of the signal.
_LOWEST_FLOOR = 1e-4


class Glance(Enum):
    CLOCK = auto()
    NO_CLOCK = auto()
    UNSURE = auto()
    """Antennas that are out of step, or transmitters that mix, may be hiding a clock."""


class Candidate(NamedTuple):
    """Frames 0 to `frames` of a course, whose clock has a line of that score."""

    course: Course
    frames: int
    score: float
    lasting: bool
    """Whether they fill the window, so that later windows will offer the same signal again."""


class Narrowband:
    """spectra is (bins, segments, B), from consecutive segments of `size` samples that start at
    instant `first`. Its bins are centred on bin `middle`.
    """

    WHOLE = Pulse(2 * REACH / 1.2, 0.2)
    """A filter that passes nearly all of the bins."""

    def __init__(
        self, settings: Settings, spectra: Samples, first: int, size: int, middle: int
    ) -> None:
        self._settings, self._spectra, self._first = settings, spectra, first
        self._offsets = np.arange(len(spectra)) - len(spectra) // 2
        self._frequencies = (middle + self._offsets) / size
        self.middle = middle / size
        self._points = fft.next_fast_len(OVERSAMPLING * round(size / settings.sps))
        self.step = size / self._points
        """The samples from one value of a stream to the next."""
        self._per_cell = max(round(size / settings.sps / _CELLS_PER_BAUD), 1)

    @staticmethod
    def half_width(settings: Settings, size: int) -> int:
        """In bins."""
        return min(round(REACH * size / settings.sps), size // 2)

    def directions(self, centre: float) -> Directions | None:
        """Of what the matched filter passes, if it passes anything."""
        gains = self._settings.band(centre).gains(self._frequencies)
        passed = np.flatnonzero(gains > _LOWEST_FLOOR)
        inside = slice(passed[0], passed[-1] + 1)
        values = self._spectra[inside] * gains[inside, None, None]
        count = float(np.sum(gains**2) ** 2 / np.sum(gains**4)) * values.shape[1]
        cells = self._cells(power(self._spectra))
        signal = self._cells(gains[:, None] ** 2) @ cells / len(cells)
        if not signal.max() > 0:
            return None
        floors = spatial.noise_floors(cells.T, self._per_cell * values.shape[1])
        best = int(np.argmax(signal / (floors + _LOWEST_FLOOR * signal + TINY)))
        return Directions(values.reshape(-1, values.shape[2]), count, best)

    def _cells(self, powers: Gains) -> Gains:
        """The sums of (bins, segments, ...) values over all segments and each cell's bins."""
        cells = len(powers) // self._per_cell
        grouped = powers[: cells * self._per_cell].reshape(cells, -1, *powers.shape[2:])
        sums: Gains = np.einsum("ij...->i...", grouped)
        return sums

    def heard(self, beam: Matrix) -> Samples:
        """A beam's (bins, segments) spectra."""
        bins, segments, antennas = self._spectra.shape
        rows = self._spectra.reshape(-1, antennas)
        return np.asarray(rows @ beam.conj().astype(np.complex64)).reshape(bins, segments)

    def stream(self, heard: Samples, centre: float, pulse: Pulse = _FLAT) -> Samples:
        """Its samples behind a filter, with the middle bin at 0 Hz."""
        band = Band(centre, pulse.width / self._settings.sps, pulse.rolloff)
        placed = np.zeros((heard.shape[1], self._points), np.complex64)
        placed[:, self._offsets] = heard.T * band.gains(self._frequencies)
        samples: Samples = fft.ifft(placed, overwrite_x=True).ravel()
        return samples

    def along(self, beam: Matrix, course: Course, frames: int) -> Samples:
        """A beam without the carrier or a matched filter, OVERSAMPLING times in each period."""
        stream = self.stream(self.heard(beam), course.frequency)
        time = np.arange(frames * FRAME * OVERSAMPLING) * (course.period / OVERSAMPLING)
        places = (course.instant - self._first + time) / self.step
        cycles = time * (course.frequency - self.middle + course.drift / 2 * time)
        return np.asarray(np.interp(places, np.arange(len(stream)), stream) * phasors(-cycles))

    def centre_of(self, heard: Samples, centre: float) -> float:
        """The centre nearby at which the matched filter passes the most of a beam.

        The hump may have been an interferer's, which this beam does not hear.
        """
        powers = self._cells(power(heard))
        frequencies = self._cells(self._frequencies[:, None]) / self._per_cell
        most = int(2 * _CELLS_PER_BAUD * _CENTRE_RANGE)
        shifts = np.arange(-most, most + 1) / (2 * _CELLS_PER_BAUD * self._settings.sps)
        offsets = (frequencies - centre - shifts[:, None] + 0.5) % 1 - 0.5
        best = int(np.argmax(self._settings.band(0).gains(offsets) ** 2 @ powers))
        # A maximum at either end belongs to a neighbour.
        return centre + float(shifts[best]) * (0 < best < len(shifts) - 1)

    def candidates(
        self, heard: Samples, centre: float, share: float = 1, glance: bool = False
    ) -> Iterator[Candidate]:
        """For each burst in the first share of a beam, the courses that may be its own."""
        settings = self._settings
        staggered, period = settings.waveform.staggered, settings.sps / self.step
        stream = self.stream(heard, centre, _EDGES if staggered else settings.pulse)
        per_frame = round(period * FRAME)
        whole = len(stream) // per_frame
        for first, end in stretches(stream[: int(share * len(stream))], per_frame, whole):
            part = stream[first * per_frame : end * per_frame]
            offset = (centre - self.middle) * self.step
            if staggered:
                found = lines.staggered_clocks(part, period, offset, drifting=True)
            else:
                found = lines.clocks(part, period, offset, _GLANCE_RATE if glance else None)
            for clock in found:
                instant = self._first + (first * per_frame + clock.instant) * self.step
                frequency = self.middle + clock.frequency / self.step
                frames = round((clock.length - clock.instant) / (FRAME * clock.period))
                course = Course(instant, clock.period * self.step, frequency)
                yield Candidate(course, frames, clock.score, end - first > _LASTING * whole)

    def glance(self, centre: float) -> Glance:
        """Looks at each direction that stands out for a clock near the nominal baud."""
        if not (directions := self.directions(centre)):
            return Glance.NO_CLOCK
        for heard in map(self.heard, directions.strong):
            if any(self.candidates(heard, self.centre_of(heard, centre), glance=True)):
                return Glance.CLOCK
        return Glance.NO_CLOCK if directions.one_source else Glance.UNSURE
