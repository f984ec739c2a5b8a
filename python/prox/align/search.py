# SPDX-License-Identifier: GPL-3.0-or-later
"""One estimate of the alignment: correlate, place on the time axis, refine, weigh the evidence."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._core import align as _align
from .._core import spatial
from ..arrays import Samples
from .alignment import Alignment, Mask
from .correlation import Correlator
from .crowded import fit_crowded, shares_more
from .evidence import likeness_gain, repeats
from .occupancy import Occupancy
from .refinement import refine
from .spectra import WHOLE_BAND, Band, Spectra, fast_length
from .tones import match_tones
from .wanted import Wanted

TIMINGS = ("first", "latest", "causal")

# The standard deviations by which a delay must be wrong to be refined. A blind search that is
# fooled leaves antennas out of step until the next; an aided one is checked again at once.
_BLIND, _AIDED = spatial.normal_limit(3e-6), spatial.normal_limit(1e-3)
# The standard deviations by which the antennas must become more alike. A correlation's peak has
# passed a test of its own, and needs only not to be contradicted. Tones have passed none.
_AFTER_A_PEAK, _AFTER_TONES = -spatial.normal_limit(0.02), spatial.normal_limit(1e-3)


class Result(NamedTuple):
    """shared: the antennas that had a signal in common this time. alive: those not all zero."""

    alignment: Alignment
    shared: Mask
    alive: Mask


def _still_found(after: Alignment, before: Alignment) -> Alignment:
    """While a receiver has its signal, an antenna in a fade keeps what is known of it."""
    return replace(after, found=after.found | before.found)


class Search:
    """`read` gives the spectra of (first instant, count, alignment)."""

    def __init__(
        self,
        read: Callable[[int, int, Alignment], Spectra],
        max_delay: int,
        wanted: Wanted,
        timing: str,
    ) -> None:
        self._read, self._max_delay, self._wanted, self._timing = read, max_delay, wanted, timing

    def blind(
        self,
        before: Alignment,
        first: int,
        count: int,
        band: Band | None,
        reach: int,
        tolerance: float,
    ) -> Result:
        """From what the antennas have in common, within ±reach samples of `before`."""
        spectra = self._read(first, count, before)
        alive = spectra.gains > 0
        if self._wanted.signal_width:
            return self._across_the_band(before, spectra, first, reach)
        occupancy = Occupancy(spectra)
        chosen, band = band, band or self._wanted.band or occupancy.span()
        rough = self._peaks(before, spectra, band, reach)
        after, shared = before, rough.found
        if shared.any():
            after = replace(before, found=shared)
            if not tolerance or rough.moved_from(before, tolerance).any():
                fine = self._fitted(rough, before, spectra, first, band, tolerance)
                if self._gain(before, fine, spectra, first, band) > _AFTER_A_PEAK:
                    after = fine
        if self._wanted.lines and self._max_delay and (alive & ~shared).any():
            placed = replace(after, found=shared)
            toned = match_tones(spectra, occupancy, band, before, placed, reach)
            toned = self._placed(self._within_reach(toned, placed), before)
            if toned.found.any():
                shared, after = toned.found, replace(after, found=toned.found)
                if self._gain(before, toned, spectra, first, band) > _AFTER_TONES:
                    after = toned
        settled = (before.found | ~alive).all() and not after.moved_from(before).any()
        causal = self._timing == "causal"
        if not (chosen or causal or settled or band is WHOLE_BAND) and shares_more(
            self._read(first, count, after) if after.moved_from(before, 1).any() else spectra, band
        ):
            # Wideband noise that the antennas share shows their delays far better than a narrow
            # signal does, whose phase it bends.
            wide = self._across_the_band(before, spectra, first, reach, without=band)
            if wide.shared.any() and wide.shared[shared].all():
                return wide
        return Result(after, shared, alive)

    def aided(
        self, before: Alignment, first: int, known: Samples, band: Band | None, reach: int
    ) -> Result:
        """From the wanted signal itself, which also sets the time axis."""
        band, limit = band or self._wanted.band or WHOLE_BAND, 2 * self._max_delay
        length = fast_length(len(known) + 2 * limit)
        if repeats(known, band):
            result = self.blind(before, first - limit, length, band, reach, 0)
            return result._replace(alignment=_still_found(result.alignment, before))
        spectra = self._read(first - limit, length, before)
        correlator = Correlator(spectra, band, self._max_delay, reach)
        correlator.match_known(np.pad(known, limit)[:length], before.found)
        rough = self._within_reach(correlator.applied_to(before), before).limited(limit)
        close = self._read(first, fast_length(len(known)), rough)
        fine = self._refined(rough, close, band, rough.moved_from(before), _AIDED).limited(limit)
        fine = _still_found(fine, before)
        return Result(fine, fine.found, spectra.gains > 0)

    def _peaks(
        self,
        before: Alignment,
        spectra: Spectra,
        band: Band,
        reach: int,
        without: Band | None = None,
    ) -> Alignment:
        correlator = Correlator(spectra, band, self._max_delay, reach, without)
        correlator.match_each_other(before.found)
        return self._within_reach(correlator.applied_to(before), before)

    def _across_the_band(
        self,
        before: Alignment,
        spectra: Spectra,
        first: int,
        reach: int,
        without: Band | None = None,
    ) -> Result:
        """For several signals, each from a direction of its own."""
        after, peaks = before, self._peaks(before, spectra, WHOLE_BAND, reach, without)
        if peaks.found.any():
            read = partial(self._read, first, spectra.length)
            after = fit_crowded(self._placed(peaks, before), before, spectra, read)
            small = (abs(after.delays - before.delays) < 1).all() or not self._max_delay
            after = after.limited(self._max_delay) if small else self._placed(after, before)
        return Result(after, peaks.found, spectra.gains > 0)

    def _within_reach(self, proposed: Alignment, before: Alignment) -> Alignment:
        """Without the moves that would put two antennas further apart than max_delay allows."""
        moved = proposed.moved_from(before, 1)
        if not moved.any() or np.ptp(proposed.delays[proposed.found]) <= 2 * self._max_delay + 1:
            return proposed
        distances = np.where(moved, abs(proposed.delays - np.median(proposed.delays)), -1)
        furthest = np.arange(len(moved)) == np.argmax(distances)
        fewer = Alignment(
            np.where(furthest, before.delays, proposed.delays),
            np.where(furthest, before.swapped, proposed.swapped),
            proposed.found & ~furthest & (proposed.found.sum() > 2),
        )
        return self._within_reach(fewer, before) if fewer.found.any() else fewer

    def _fitted(
        self,
        rough: Alignment,
        before: Alignment,
        spectra: Spectra,
        first: int,
        band: Band,
        tolerance: float,
    ) -> Alignment:
        """The correlation's peaks, placed and refined. The spectra are those of `before`."""
        if np.ptp(rough.delays) < tolerance:
            return replace(rough, delays=np.zeros_like(rough.delays))
        rough = self._placed(rough, before)
        if (moved := rough.moved_from(before)).any():
            spectra = self._read(first, spectra.length, rough)
            # Where some antennas are far out of step, new ones are unlikely to be exactly in step.
            moved |= ~before.found
        return self._placed(self._refined(rough, spectra, band, moved, _BLIND), before)

    def _refined(
        self, rough: Alignment, spectra: Spectra, band: Band, moved: Mask, significance: float
    ) -> Alignment:
        if not self._max_delay:
            return rough
        steps = refine(spectra, band, rough.found, moved, significance)
        return replace(rough, delays=rough.delays + steps)

    def _placed(self, alignment: Alignment, before: Alignment) -> Alignment:
        """The same differences between the delays, on the time axis that the receiver asked for."""
        if not alignment.moved_from(before).any():
            return alignment
        if self._timing != "causal":
            return alignment.anchored(before, self._max_delay, self._timing == "latest")
        delays = alignment.delays - alignment.delays[alignment.found].max()
        if delays.any():
            reach = _align.INTERPOLATOR_REACH + 1
            delays = np.clip(delays - reach, -2 * self._max_delay - reach, -reach)
        return replace(alignment, delays=delays)

    def _gain(
        self, before: Alignment, after: Alignment, spectra: Spectra, first: int, band: Band
    ) -> float:
        """How much more alike the antennas become, in standard deviations."""
        if not after.moved_from(before).any():
            return math.inf
        return likeness_gain(spectra, self._read(first, spectra.length, after), band)
