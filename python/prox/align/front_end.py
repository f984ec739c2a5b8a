# SPDX-License-Identifier: GPL-3.0-or-later
"""A stream's newest samples, conditioned, and the alignment with which they are read."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import checks
from .._core import align as _align
from ..arrays import Samples
from .alignment import Alignment, Reals
from .clocks import OscillatorCheck, SeparateIntake
from .intake import Count, Intake, Source, Uneven
from .report import FrontReport
from .schedule import Hint, Schedule
from .search import TIMINGS, Search
from .spectra import Band, Spectra
from .wanted import Wanted

MAX_DELAY = 1 << 22
# How far shares() lets one antenna get ahead. Branches of one source in a flowgraph cannot be held
# back singly, and at 100 ppm this lasts for 10^10 samples.
_SLACK = 1 << 20


def _all_spectra(line: _align.DelayLine, first: int, count: int, alignment: Alignment) -> Spectra:
    """With the antennas that are left out, which may turn out to match after all."""
    runs = line.runs(alignment.delays, alignment.swapped, first, count)
    return Spectra(runs, alignment.delays - np.rint(alignment.delays))


class FrontEnd:
    """Holds `span` instants up to `horizon`, whatever the delays are.

    A receiver takes samples in with fill(), asks due() whether to align(), and reads the antennas
    in step with rows(), spectra() or filter(). Aligner does all that for a plain stream.

    max_delay: the samples by which an antenna may be early or late. Two may be twice as far apart.
    window: the samples of one estimate, which is the unit of the schedule.
    shared_clock: if False, each antenna's carrier and sample clock are found and taken out first.
    condition: whether clicks, spurs, DC offsets and I/Q images are removed.
    timing: whose time the output keeps: the "first" antenna's or the "latest" one's. "causal" is
        the latest too, but never looks ahead, so no delay is above 0.
    """

    def __init__(
        self,
        antennas: int,
        max_delay: int,
        span: int,
        wanted: Wanted | None = None,
        *,
        window: int = 16384,
        shared_clock: bool = True,
        condition: bool = True,
        timing: str = "first",
    ) -> None:
        self._arguments = antennas, max_delay, span, wanted
        self._remake = partial(
            FrontEnd, window=window, shared_clock=shared_clock, condition=condition, timing=timing
        )
        self.antennas = checks.antennas(antennas)
        max_delay = checks.integer("max_delay", max_delay, 0, MAX_DELAY)
        separate = not shared_clock and antennas > 1
        self.max_delay = max_delay if antennas > 1 and not separate else 0
        self._aligns = antennas > 1 and not separate
        self.wanted = wanted or Wanted()
        self.shared_clock = bool(shared_clock)
        #: The most by which any delay that is read with differs from 0.
        self.limit = 2 * self.max_delay
        reach = self.limit + _align.INTERPOLATOR_REACH + 1
        self.margin = 0 if checks.choice("timing", timing, TIMINGS) == "causal" else reach
        intake = antennas, span + 2 * reach, self.wanted, condition
        self._intake = SeparateIntake(*intake, max_delay) if separate else Intake(*intake)
        self.line = self._intake.line
        #: The most samples that are taken in beyond the horizon.
        self.latency = self.margin + self._intake.latency
        self.alignment = Alignment.none(antennas)
        self._schedule = Schedule(window)
        self._search = Search(partial(_all_spectra, self.line), self.max_delay, self.wanted, timing)
        self._oscillators = OscillatorCheck(antennas, self.wanted, window, self.limit)
        # A causal receiver goes back over old samples, and weighs each antenna by itself.
        self._checks_oscillators = timing != "causal"
        self._last_report: FrontReport | None = None

    def restarted(self) -> "FrontEnd":
        """One for the next stream, which starts from this one's alignment and counts."""
        new = self._remake(*self._arguments)
        new.alignment, new.bad_samples = self.alignment, self.bad_samples
        new._last_report = self.report()
        return new

    @property
    def end(self) -> int:
        """The instants that have been taken in."""
        return self._intake.end

    @property
    def length(self) -> float:
        """The stream's instants once silence follows them, and infinite until then."""
        return self._intake.length

    @property
    def ended(self) -> bool:
        return self.length < math.inf

    @property
    def horizon(self) -> int:
        """The first instant that cannot be read yet."""
        return self.line.end - self._intake.lag - self.margin

    @property
    def bad_samples(self) -> int:
        """The values that were not finite, or above 1e17, and were taken as zero."""
        return self._intake.bad_samples

    @bad_samples.setter
    def bad_samples(self, count: int) -> None:
        self._intake.bad_samples = count

    @property
    def backlog(self) -> NDArray[np.int64]:
        """Each antenna's samples that wait for those of the others."""
        return self._intake.backlog

    def shares(self, available: Sequence[int]) -> list[int]:
        """How many of each antenna's available samples to take, so that no backlog grows."""
        backlog = self.backlog
        level = (backlog + available).min() + (0 if self.shared_clock else _SLACK)
        return [int(share) for share in np.clip(level - backlog, 0, available)]

    def array_source(self, samples: ArrayLike | Uneven) -> tuple[Source, Count]:
        """A source for (T, B) samples, or (T,) of one antenna, and their number."""
        return self._intake.array_source(samples)

    def port_source(self, ports: Sequence[object]) -> Source:
        """A source for GNU Radio's own buffer capsules, whose length is not checked."""
        return self._intake.port_source(ports)

    def silence(self, first: int, count: Count) -> None:
        """The source that follows the end of a stream."""
        self._intake.silence(first, count)

    def fill(self, source: Source, count: Count, needed: Callable[[], int]) -> Iterator[None]:
        """Take in count samples, pausing whenever the horizon has reached needed().

        No more is taken than is needed, so results cannot depend on how a stream is cut.
        """
        intake = self._intake
        for _ in intake.fill(source, count, lambda: needed() - self.horizon):
            if isinstance(intake, SeparateIntake):
                none = Alignment.none(self.antennas)
                self.alignment = replace(none, found=intake.follower.locked.copy())
            yield

    def protect(self, band: Band | None) -> None:
        """Says where the receiver is locked, so that an idle carrier there is no spur."""
        self._intake.protect(band)

    def due(self, instant: float, hint: Hint | None = None) -> bool:
        """Whether it is time to align() again."""
        return self._aligns and self._schedule.due(instant, hint or Hint.FINE)

    def align(
        self,
        first: int,
        count: int,
        band: Band | None = None,
        known: Samples | None = None,
        tolerance: float = 0,
    ) -> bool:
        """Estimate from `count` instants, and return whether any antenna has moved or is left out.

        An antenna moves only on significant evidence, and holds its place through silence.

        band: where to look. The default is the wanted band, or whatever stands above the noise.
        known: the wanted signal itself from `first` on, which reaches weaker antennas. It is
            compared with `limit` instants more to either side.
        tolerance: antennas that are all in step to within this many samples are left alone.
        """
        before, left_out = self.alignment, self._oscillators.left_out.copy()
        if not self._aligns:
            return False
        # Where a late antenna has run out, a signal that repeats would match one period earlier.
        reach = self.max_delay if self.ended and before.found.any() else self.limit
        if known is None:
            result = self._search.blind(before, first, count, band, reach, tolerance)
        else:
            result = self._search.aided(before, first, known[:count], band, reach)
        self.alignment = after = result.alignment
        if self._checks_oscillators and known is None:
            read = partial(self.line.runs, after.delays, after.swapped, first, count)
            self._oscillators.update(first, read, result.shared, result.alive)
        self._schedule.searched(
            news=(after.found != before.found).any(),
            moved=bool(after.moved_from(before, 1).any()),
            complete=bool((result.shared | ~result.alive).all()),
        )
        return bool((after.moved_from(before) | (self._oscillators.left_out != left_out)).any())

    def rows(self, first: int, count: int, alignment: Alignment | None = None) -> Samples:
        """(count, B) samples in step."""
        alignment = alignment or self.alignment
        rows = self.line.rows(alignment.delays, alignment.swapped, first, count)
        if self._oscillators.left_out.any():
            rows[:, self._oscillators.left_out] = 0
        return rows

    def runs(self, first: int, count: int, alignment: Alignment | None = None) -> Samples:
        """(B, count) samples, in step to the nearest whole sample."""
        alignment = alignment or self.alignment
        runs = self.line.runs(alignment.delays, alignment.swapped, first, count)
        runs[self._oscillators.left_out] = 0
        return runs

    def spectra(self, first: int, count: int, alignment: Alignment | None = None) -> Spectra:
        alignment = alignment or self.alignment
        runs = self.runs(first, count, alignment)
        return Spectra(runs, alignment.delays - np.rint(alignment.delays))

    def filter(
        self,
        matched_filter: _align.MatchedFilter,
        instants: Reals,
        cycles: Reals,
        spacing: int,
        gains: Reals,
        offsets: Samples,
        threads: int,
        alignment: Alignment | None = None,
    ) -> Samples:
        """The matched filter's outputs along a clock and a carrier; see lib/front/delay_line.h."""
        alignment = alignment or self.alignment
        path, gains = (instants, cycles, spacing), gains * ~self._oscillators.left_out
        return self.line.filter(
            alignment.delays, alignment.swapped, matched_filter, *path, gains, offsets, threads
        )

    def report(self, sample_rate: float = 1.0) -> FrontReport:
        """Until a restarted front end takes samples, this is the last stream's."""
        report = self._last_report if self._last_report and not self.end else self._report()
        spurs = tuple(s._replace(frequency=s.frequency * sample_rate) for s in report.spurs)
        return replace(report, spurs=spurs, carrier_offsets=report.carrier_offsets * sample_rate)

    def _report(self) -> FrontReport:
        """With frequencies in cycles per sample."""
        alignment, check = self.alignment, self._oscillators
        clicks, spurs, image_db = self._intake.removed()
        unshared = bool(check.left_out.any())
        report = FrontReport(
            antenna_delays=alignment.delays.copy(),
            swapped=alignment.swapped.copy(),
            found=alignment.found.copy(),
            left_out=check.left_out.copy(),
            bad_samples=self.bad_samples,
            clicks=clicks,
            spurs=spurs,
            image_db=image_db,
            carrier_offsets=np.where(check.left_out & (check.offsets == 0), np.nan, check.offsets),
            clock_offsets_ppm=np.where(check.left_out, np.nan, 0),
            shared_clock=self.shared_clock,
            unshared_oscillator=unshared,
        )
        return (
            self._intake.with_offsets(report)
            if isinstance(self._intake, SeparateIntake)
            else report
        )
