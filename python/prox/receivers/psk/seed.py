# SPDX-License-Identifier: GPL-3.0-or-later
"""Decides whether a stretch of one beam is the wanted signal."""

from typing import NamedTuple

import numpy as np

from ..._core import frame_sums as sums
from ...align import FrontEnd
from ...align.spectra import phasors, power
from ...arrays import Samples
from . import impostors, lines, stagger, theory
from .beams import Matrix, constant_modulus
from .course import Course, Levels, sample
from .narrowband import Candidate, Narrowband
from .settings import FRAME, TINY, Settings
from .waveforms import Waveform

# A window tries some 10^6 frequencies, drifts, clocks and beams, and 10^8 samples hold up to 10^5
# windows. So noise reaches this score in them less than once in 100 runs, and then needs a clock.
_CARRIER_SCORE = 30
# The pair of lines that gave staggered rails their clock is the carrier's line too, behind a better
# filter. From this score on it is proof enough, and the line need only stand above its own search.
_PAIR_SCORE, _PAIRED_CARRIER_SCORE = 45, 15
# PSK of another baud has the carrier's line too. If it lasts, it gets some 1,000 tries at a clock
# before its examinations are spaced out, and reaches the higher score in one such run of 1,000. A
# burst gets few tries, and a clock that has locked before only one. Between the two scores, a clock
# needs half of what its SNR should give it.
_CLOCK_SCORES = 6, 14
# BPSK at its lowest SNR has this clock in four windows of five, and noise in one of 25.
_FAINT_CLOCK = 7
# In frames: the stretch on which every drift is tried, and one for a signal whose phase or channel
# does not last that long. That is taken from the part of a window that the next one lacks.
_LONG, _SHORT, _EARLY = 32, 10, 48
# In bauds: the standard error of a hump's centre, and the most that it is trusted to be within.
_CENTRE_ERROR, _CENTRE_RANGE = 0.04, 0.3
# The centre's errors have long tails, so its evidence is limited to this many nats.
_CENTRE_EVIDENCE = 20
# The anchor is the middle of the clearest three frames in the seed's first half.
_ANCHOR_FRAMES = 3


class Seed(NamedTuple):
    """A piece of the wanted signal: frames 0 to `frames` of a course."""

    course: Course
    frames: int
    levels: Levels
    channel: Samples
    residual: Samples
    """(periods, B): what the signal leaves of the antennas."""
    anchor: int
    """The frame where the signal is clearest."""
    snr: float

    def paired_as(self, instant: float) -> "Seed":
        """Either of two staggered rails may lead. In this seed, the one at `instant` does."""
        course = self.course
        halves = round(2 * (instant - course.instant) / course.period) % 2
        later = course._replace(instant=course.instant + halves * course.period / 2)
        return self._replace(course=later)


class _Decided(NamedTuple):
    """A stream with a steady phase, as symbols and their nearest points at multiples of 2π / M."""

    symbols: Samples
    points: Samples
    turn: complex
    """The phase that was taken out."""

    @property
    def snr(self) -> float:
        """As the decisions make it appear."""
        signal = np.vdot(self.points, self.symbols).real ** 2 / len(self.points) ** 2 + TINY
        return float(signal / max(power(self.symbols).mean() - signal, signal / theory.BEST_SNR))


def _carrier_terms(stream: Samples, waveform: Waveform) -> Samples:
    if waveform.staggered:
        return stagger.carrier_terms(stream, stagger.HEAVIEST * power(stream).mean() + TINY)
    return lines.raised(stream[::2], waveform.order)


def _decide(stream: Samples, waveform: Waveform) -> _Decided:
    turn = complex(
        np.exp(1j * np.angle(_carrier_terms(stream, waveform).sum()) / waveform.line_order)
    )
    plain = stream * np.complex64(turn.conjugate())
    plain = stagger.removed(plain) if waveform.staggered else plain
    return _Decided(plain[::2], sums.decide(plain, waveform.order)[0], turn)


class Trial:
    """Tries candidates in one narrow band. space spans the beams that a trial may move to, and
    known_period is that of the last lock, or 0.

    `faint` is the score per period of a lasting clock that gave no seed, which a longer window may
    yet do. It is 0 if there was none.
    """

    def __init__(
        self,
        settings: Settings,
        front: FrontEnd,
        levels: Levels,
        band: Narrowband,
        space: Matrix,
        known_period: float,
        edges: impostors.EdgeRecord,
    ) -> None:
        self._settings, self._front, self._levels = settings, front, levels
        self._band, self._space, self._known_period = band, space, known_period
        self._edges, self.faint = edges, 0.0

    def _sample(self, course: Course, frames: int) -> Samples:
        knots = course.knots(0, frames)
        return sample(self._front, self._settings, self._levels, knots, course.period)

    def run(self, candidate: Candidate, beam: Matrix) -> Seed | None:
        """The candidate's carrier may be 0.2 baud off."""
        waveform = self._settings.waveform
        rows = self._sample(candidate.course, candidate.frames)
        beams = [beam]
        if self._space.shape[1] > 1:
            beams.append(constant_modulus(np.ascontiguousarray(rows[::2]), self._space, beam))
        streams = [rows @ beam.conj().astype(np.complex64) for beam in beams]
        if waveform.staggered:
            clocks = [candidate.score] * len(beams)
        else:
            # Each weight that the constant modulus algorithm fits opens the eye a little in noise.
            clocks = [lines.eye_opening(stream) - self._space.shape[1] for stream in streams]
            clocks[0] = max(clocks[0] + self._space.shape[1], candidate.score)
        proven = waveform.staggered and candidate.score > _PAIR_SCORE
        least, most = self._clock_scores(candidate)
        left = [i for i, clock in enumerate(clocks) if clock > least]
        refused = False

        for first, end in _stretches(streams[0]) if left else ():
            parts = {i: streams[i][2 * FRAME * first : 2 * FRAME * end] for i in left}
            found = {
                i: lines.carrier(
                    _carrier_terms(part, waveform), waveform.line_order, waveform.staggered
                )
                for i, part in parts.items()
            }
            for i in sorted(found, key=lambda i: -found[i].score):
                if found[i].score < (_PAIRED_CARRIER_SCORE if proven else _CARRIER_SCORE):
                    continue
                decided = _decide(parts[i] * phasors(-found[i].cycles(len(parts[i]), 2)), waveform)
                needed = min(self._expected_clock(decided, candidate.frames) / 2, most)
                if clocks[i] < needed or self._lacks_points(decided):
                    continue
                course = candidate.course.from_frame(first)
                if seed := self._seed(course, end - first, found[i], beams[i]):
                    return seed
                # It is another kind of PSK, which a shorter stretch would only be less sure of.
                left.remove(i)
                refused = True
        if candidate.lasting and not refused and candidate.score > _FAINT_CLOCK:
            self.faint = max(self.faint, candidate.score / (FRAME * candidate.frames))
        return None

    def _lacks_points(self, decided: _Decided) -> bool:
        fewer = impostors.has_fewer_points(decided.symbols, self._settings.order)
        return fewer or impostors.is_real_noise(decided.symbols, decided.points)

    def _clock_scores(self, candidate: Candidate) -> tuple[float, float]:
        """What this candidate's clock needs at a low SNR, and at a high one."""
        low, high = _CLOCK_SCORES
        slip = abs(self._known_period / candidate.course.period - 1) * FRAME * candidate.frames
        if slip < 1 / 2:
            return low, low
        return (high if candidate.lasting else low), high

    def _expected_clock(self, decided: _Decided, frames: int) -> float:
        snr = float(theory.true_snr(decided.snr, self._settings.order))
        return FRAME * frames * theory.edge_score(snr, self._settings.pulse.rolloff)

    def _seed(self, course: Course, frames: int, line: lines.Line, beam: Matrix) -> Seed | None:
        waveform = self._settings.waveform
        course, rows, decided = self._centred(course, frames, line, beam)
        if waveform.order == 8:
            # Its carriers are so close together that an echo can make a wrong one's SNR the best.
            edges = impostors.edge_centre(self._band.along(beam, course, frames), decided.points)
            if alias := round(edges.offset * waveform.order) / waveform.order:
                course = course._replace(frequency=course.frequency + alias / course.period)
                rows, decided = self._decided(course, frames, beam)
        sent = decided.points
        if waveform.staggered:
            stream = (
                rows @ beam.conj().astype(np.complex64) * np.complex64(decided.turn.conjugate())
            )
            amplitude = np.vdot(sent, decided.symbols).real / len(sent) + TINY
            sent = stagger.on_time(sent, np.asarray(stream / amplitude, np.complex64))
        turned = sent * phasors(waveform.turn * np.arange(len(sent)))
        wide = self._band.along(beam, course, frames)
        if impostors.has_another_carrier(wide, turned, decided.snr, waveform):
            return None
        if (
            waveform.order == 4
            and not waveform.staggered
            and self._edges.refuses(wide, turned, course)
        ):
            return None
        channel = sent.conj() @ rows / np.float32(power(sent).sum())
        clearness = (
            lines.raised(decided.symbols, waveform.order).real.reshape(frames, -1).sum(axis=1)
        )
        clearness = np.convolve(
            clearness[: frames // 2 + _ANCHOR_FRAMES], np.ones(_ANCHOR_FRAMES), "valid"
        )
        anchor = _ANCHOR_FRAMES // 2 + int(np.argmax(clearness))
        snr = float(theory.true_snr(decided.snr, waveform.order))
        residual = rows - np.outer(sent, channel)
        return Seed(course, frames, self._levels, channel, residual, anchor, snr)

    def _decided(self, course: Course, frames: int, beam: Matrix) -> tuple[Samples, _Decided]:
        """The (periods, B) samples at the symbols' instants, and the beam's decisions."""
        rows = self._sample(course, frames)
        decided = _decide(rows @ beam.conj().astype(np.complex64), self._settings.waveform)
        return np.ascontiguousarray(rows[::2]), decided

    def _centred(
        self, course: Course, frames: int, line: lines.Line, beam: Matrix
    ) -> tuple[Course, Samples, _Decided]:
        """Of the carriers that give the same line, only the true one centres the filter."""
        waveform, period = self._settings.waveform, course.period
        start = line.frequency - line.drift * (FRAME * frames - 1) / 2
        tried = []
        for alias in np.array([0, -1, 1, -2, 2]) / waveform.line_order:
            # Staggered rails have given the carrier with the clock.
            near = not alias or (abs(alias) * waveform.order <= 1 and not waveform.staggered)
            if not near and abs(line.frequency + alias) > _CENTRE_RANGE:
                continue
            frequency = course.frequency + (start + alias) / period
            moved = course._replace(frequency=frequency, drift=line.drift / period**2)
            rows, decided = self._decided(moved, frames, beam)
            off_centre = min(((line.frequency + alias) / _CENTRE_ERROR) ** 2 / 2, _CENTRE_EVIDENCE)
            evidence = FRAME * frames * np.log(decided.snr) - off_centre
            tried.append((evidence, moved, rows, decided))
        return max(tried, key=lambda entry: entry[0])[1:]


def _stretches(stream: Samples) -> list[tuple[int, int]]:
    """The frames on which to look for the carrier's line, in turn."""
    frames = len(stream) // (2 * FRAME)
    found = [(0, min(frames, _LONG))]
    if frames > 2 * _SHORT:
        energy = power(stream[::2]).reshape(frames, FRAME).sum(axis=1)
        loudest = int(np.argmax(np.convolve(energy[:_EARLY], np.ones(_SHORT), "valid")))
        found.append((loudest, loudest + _SHORT))
    return found + [(0, frames)] * (frames > _EARLY)
