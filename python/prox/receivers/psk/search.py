# SPDX-License-Identifier: GPL-3.0-or-later
"""Looks through one window for the wanted signal, and gives a track what it needs to start."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from ...align import Alignment
from ...align.buffer import AlignedBuffer
from ...align.spectra import WHOLE_BAND, Spectra, fast_length, power
from ...arrays import Samples
from . import lines
from .beams import Directions, Matrix
from .bursts import stretches
from .carriers import CarrierSearch
from .course import Course, Levels
from .seed import Seed, Sighting, Trial
from .settings import FRAME, Settings, wrapped

WINDOW = 1024
"""Nominal symbol periods per window."""
HOP = 640
"""From one window to the next, so that each burst of up to 384 symbols is whole in one."""

# The humps that one window tries. In a crowded band, later windows go on with the others.
_HUMPS = 3
# Windows between alignments over the whole band, which a wideband interferer needs.
_WHOLE_BAND_EVERY = 8


class Search:
    """`length` is a window's samples, and `reach` those that it reads from its start on."""

    def __init__(self, settings: Settings, buffer: AlignedBuffer) -> None:
        self._settings, self._buffer = settings, buffer
        self.length = fft.next_fast_len(round(WINDOW * settings.sps))
        self._wide = max(fast_length(self.length + buffer.limit), self.length)
        self.reach = self._wide
        self._carriers = CarrierSearch(settings, self.length)
        self._windows = self._turn = 0
        self._share = 1.0
        self.sighting: Sighting | None = None
        """The most promising signal so far that was not the wanted one."""

    def __call__(self, first: int, fresh: int, until: float, last: Seed | None) -> Seed | None:
        """The window starts at instant `first`, and only `fresh` to `until` is of interest.

        last is how the previous track ended, if that was just now.
        """
        settings, buffer = self._settings, self._buffer
        start = max(first - (self._wide - self.length) // 2, fresh)
        spectra = buffer.spectra(first, self.length)
        self._windows += 1
        self._share = min((until - first) / self.length, 1)
        before = buffer.alignment
        if self._windows % _WHOLE_BAND_EVERY == 1 and self._align(start, None)[0]:
            spectra = buffer.spectra(first, self.length)
        centres = [hump.centre for hump in self._carriers.humps(spectra)]
        if len(centres) > _HUMPS:
            self._turn += 1
            rest = np.roll(centres[1:], (1 - self._turn) * (_HUMPS - 1))
            centres = [centres[0], *rest[: _HUMPS - 1]]
        if last and centres:
            known = last.course.frequency
            centres = [known] + [c for c in centres if abs(wrapped(c - known)) * settings.sps > 0.2]
        for index, given in enumerate(centres):
            changed, centre = self._align(start, given)
            if changed:
                spectra = buffer.spectra(first, self.length)
            levels = self._levels(spectra, before if last else buffer.alignment, first)
            if seed := self._try(first, spectra, levels, centre, None if index else last):
                self._turn = 0
                return self._upright(first, seed)
        return None

    def _upright(self, first: int, seed: Seed) -> Seed | None:
        """Where half of the antennas are swapped, the given carrier's side says which half."""
        buffer, frequency = self._buffer, wrapped(seed.course.frequency)
        if (self._settings.carrier or 0) * frequency >= 0 or not buffer.alignment.upside_down(True):
            return seed
        buffer.alignment = buffer.alignment.mirrored()
        spectra = buffer.spectra(first, self.length)
        levels = seed.levels._replace(offsets=spectra.offsets)
        return self._try(first, spectra, levels, -frequency, None)

    def _align(self, start: int, centre: float | None) -> tuple[bool, float]:
        """Returns whether the alignment changed, and where that leaves the signal at centre."""
        buffer, before = self._buffer, self._buffer.alignment
        if buffer.antennas == 1:
            return False, centre or 0
        band = WHOLE_BAND if centre is None else self._settings.band(centre)
        found = buffer.estimate(start, buffer.spectra(start, self._wide), band, by_latest=True)
        centre = band.centre
        in_a_tie = False if self._settings.carrier else None
        if found.upside_down(in_a_tie) and (band is WHOLE_BAND or self._settings.allows(-centre)):
            found, centre = found.mirrored(), -centre
        buffer.alignment = found
        return bool(found.moved_from(before).any()), centre

    def _levels(self, spectra: Spectra, before: Alignment, change: int) -> Levels:
        """before is the alignment that held until about the instant `change`."""
        # A dead antenna may come to life, and then probably at the others' level.
        alive = spectra.gains > 0
        usual = np.median(spectra.gains[alive]) if alive.any() else 0
        # An antenna that has become early by n samples has nothing for the next n instants.
        sps, lost = self._settings.sps, before.delays - self._buffer.alignment.delays
        missing = tuple(
            (int(antenna), change - 2 * FRAME * sps, change + lost[antenna] + 2 * FRAME * sps)
            for antenna in np.flatnonzero((lost > sps) & before.found)
        )
        return Levels(np.where(alive, spectra.gains, usual), spectra.offsets, missing)

    def _try(
        self, first: int, spectra: Spectra, levels: Levels, centre: float, last: Seed | None
    ) -> Seed | None:
        settings = self._settings
        values, _ = spectra.filtered(settings.band(centre))
        inside = power(values).mean(axis=1)
        if not inside.max() > 0:
            return None
        floors = np.percentile(power(spectra.values[:, :: max(self.length // 512, 1)]), 20, axis=1)
        directions = Directions(values, int(np.argmax(inside / (floors + 1e-4 * inside + 1e-30))))
        beams = directions.starts
        if last and settings.antennas > 1:
            beams = [directions.towards(last.channel * levels.gains / last.levels.gains), *beams]
        for beam in (beam / (np.linalg.norm(beam) + 1e-300) for beam in beams):
            trial = Trial(settings, self._buffer, levels, directions.space, beam)
            for course, frames, score in self._clocks(first, spectra, centre, beam):
                seed = trial.run(course, frames, score)
                if seed and (last or settings.allows(seed.course.frequency)):
                    return seed
                self._note(trial.sighting)
        return None

    def _note(self, sighting: Sighting | None) -> None:
        if sighting and (not self.sighting or sighting.rank() > self.sighting.rank()):
            self.sighting = sighting

    def _clocks(
        self, first: int, spectra: Spectra, centre: float, beam: Matrix
    ) -> Iterator[tuple[Course, int, float]]:
        """For each burst in a beam, the courses that may be its own, with frames and scores."""
        settings, length = self._settings, self.length
        half = min(round(1.5 * length / settings.sps), length // 2)
        bins = np.arange(-half, half) + round(centre * length)
        values = beam.conj().astype(np.complex64) @ spectra.take(bins)
        band = settings.band(centre)
        if settings.antennas > 1:
            # The hump may have been an interferer's, which this beam does not hear.
            band = settings.band(self._centre_of(values, bins, centre))
        size = lines.OVERSAMPLING * WINDOW
        stream = fft.ifft(values * band.gains(bins / length), size)
        stream = stream[: int(self._share * size)]
        step = length / size
        per_frame = lines.OVERSAMPLING * FRAME
        for a, b in stretches(stream, per_frame, HOP // FRAME + 2):
            found = lines.clocks(stream[a * per_frame : b * per_frame], settings.sps / step)
            for index, clock in enumerate(found):
                # A short burst's line is weak, but trying it costs little.
                if clock.score > (6 if index else 1.5 if b - a < 20 else 4):
                    instant = first + (a * per_frame + clock.instant % clock.period) * step
                    frames = int((b - a) * per_frame / (FRAME * clock.period) + 0.3)
                    yield Course(instant, clock.period * step, band.centre), frames, clock.score

    def _centre_of(self, values: Samples, bins: np.ndarray, centre: float) -> float:
        """The centre within 0.6 baud at which the matched filter passes the most power."""
        settings, cell = self._settings, 16
        powers = power(values[: len(values) // cell * cell]).reshape(-1, cell).mean(axis=1)
        frequencies = (bins[: len(powers) * cell : cell] + cell / 2) / self.length
        shifts = np.arange(-38, 39) / (64 * settings.sps)
        offsets = (frequencies - centre - shifts[:, None] + 0.5) % 1 - 0.5
        passed = settings.band(0).gains(offsets) ** 2 @ powers
        best = int(np.argmax(passed))
        # A maximum at either end belongs to a neighbour.
        return centre + float(shifts[best]) * (0 < best < len(shifts) - 1)
