# SPDX-License-Identifier: GPL-3.0-or-later
"""Decides whether a stretch of one beam is the wanted signal."""

from typing import NamedTuple

import numpy as np

from ...align.buffer import AlignedBuffer
from ...align.spectra import power
from ...arrays import Samples
from . import lines
from .beams import Matrix, constant_modulus
from .course import Course, Levels, sample
from .settings import FRAME, Settings

# A window tries some 10^6 frequencies, drifts, clocks and beams, and 10^8 samples hold up to 10^5
# windows. So noise reaches this score in them less than once in 100 runs, and then needs a clock.
_CARRIER_SCORE = 30
# In frames. The drift's search grows with the cube of this.
_LONGEST = 32
# For a signal whose phase or channel does not last that long.
_SHORT = 10


class Seed(NamedTuple):
    """A piece of the wanted signal: frames 0 to `frames` of a course."""

    course: Course
    frames: int
    levels: Levels
    channel: Samples
    residual: Samples
    """(symbols, B): what the signal leaves of the antennas."""
    anchor: int
    """The frame where the signal is clearest."""


class Sighting(NamedTuple):
    """A signal with a clock near the nominal baud, but of another order, or of none (0)."""

    carrier: float
    period: float
    order: int
    score: float

    def rank(self) -> tuple[bool, float]:
        return self.order > 1, self.score


def decide(symbols: Samples, order: int) -> Samples:
    """The nearest of `order` points, which are turned to fit steady symbols."""
    turn = np.angle(lines.raised(symbols, order).sum()) / order
    steps = np.rint((np.angle(symbols) - turn) * (order / (2 * np.pi)))
    points: Samples = np.exp(1j * (turn + steps * (2 * np.pi / order))).astype(np.complex64)
    return points


def _snr(symbols: Samples, points: Samples) -> float:
    signal = np.vdot(points, symbols).real ** 2 / len(points) ** 2
    return float(signal / max(power(symbols).mean() - signal, 1e-6 * signal, 1e-30))


class Trial:
    """Tries courses on one beam. space spans the beams that it may move to."""

    def __init__(
        self, settings: Settings, buffer: AlignedBuffer, levels: Levels, space: Matrix, beam: Matrix
    ) -> None:
        self._settings, self._buffer, self._levels = settings, buffer, levels
        self._space, self._beam = space, beam
        self.sighting: Sighting | None = None

    def _sample(self, course: Course, frames: int) -> Samples:
        knots = course.knots(0, frames)
        return sample(self._buffer, self._settings, self._levels, knots, course.period)

    def run(self, course: Course, frames: int, clock_score: float) -> Seed | None:
        """course has a clock with that score, and a carrier that may be 0.2 baud off."""
        order = self._settings.order
        rows = self._sample(course, frames)
        on_time = np.ascontiguousarray(rows[::2])
        beams = [self._beam]
        if self._space.shape[1] > 1:
            beams.append(constant_modulus(on_time, self._space, self._beam))
        outputs = [rows @ beam.conj().astype(np.complex64) for beam in beams]
        scores = [lines.eye_opening(output) for output in outputs]
        scores[0] = max(scores[0], clock_score)
        # The constant modulus algorithm opens the eye a little even in noise.
        scores[1:] = [score - self._space.shape[1] for score in scores[1:]]
        clock_score = max(scores)
        if clock_score < 5:
            return None

        stretches = [(0, min(frames, _LONGEST))]
        if frames > 2 * _SHORT:
            energy = power(outputs[0][::2]).reshape(frames, FRAME).sum(axis=1)
            loudest = int(np.argmax(np.convolve(energy[:48], np.ones(_SHORT), "valid")))
            stretches.append((loudest, loudest + _SHORT))
        for first, end in stretches:
            parts = [z[2 * FRAME * first : 2 * FRAME * end : 2] for z in outputs]
            found = [lines.carrier(part, order) for part in parts]
            for i in np.argsort([-line.score for line in found]):
                if self._is_wanted(parts[i], found[i], scores[i], frames):
                    return self._seed(course.from_frame(first), end - first, found[i], beams[i])
        if clock_score > 20:
            self.sighting = self._identify(course, outputs[-1][: 2 * FRAME * 16 : 2], clock_score)
        return None

    def _is_wanted(self, symbols: Samples, line: lines.Carrier, clock: float, frames: int) -> bool:
        """clock is the score of this beam's clock over that many frames."""
        order = self._settings.order
        if line.score < _CARRIER_SCORE:
            return False
        steady = lines.without_carrier(symbols, line)
        points = decide(steady, order)
        if lines.has_fewer_points(steady, order) or lines.is_real_noise(steady, points):
            return False
        # A PSK signal of another baud has the carrier's line too, so the clock must be as clear as
        # this SNR would make it.
        snr = _snr(steady, points) + 1e-9
        expected = FRAME * frames * self._settings.rolloff / 9 / (2 / snr + snr**-2 + 0.3)
        return clock > min(max(expected / 2, 6), 16)

    def _identify(self, course: Course, symbols: Samples, score: float) -> Sighting:
        for order in (2, 4, 8):
            line = lines.carrier(symbols, order)
            if line.score > _CARRIER_SCORE:
                fewer = lines.has_fewer_points(lines.without_carrier(symbols, line), order)
                return Sighting(course.frequency, course.period, 0 if fewer else order, score)
        return Sighting(course.frequency, course.period, 0, score)

    def _seed(self, course: Course, frames: int, line: lines.Carrier, beam: Matrix) -> Seed:
        """Of the carriers that give the same line, only the true one centres the filter."""
        order, period = self._settings.order, course.period
        start = line.frequency - line.drift * (FRAME * frames - 1) / 2
        tried = []
        for alias in sorted(range(-2, 3), key=abs):
            if abs(alias) > 1 and abs(line.frequency + alias / order) > 0.3:
                continue
            frequency = course.frequency + (start + alias / order) / period
            candidate = course._replace(frequency=frequency, drift=line.drift / period**2)
            rows = np.ascontiguousarray(self._sample(candidate, frames)[::2])
            symbols = rows @ beam.conj().astype(np.complex64)
            points = decide(symbols, order)
            # The centre of the spectrum is evidence too, with a deviation of about 0.04 baud.
            evidence = len(points) * np.log(_snr(symbols, points) + 1e-9)
            evidence -= min(((line.frequency + alias / order) / 0.04) ** 2 / 2, 20)
            tried.append((evidence, candidate, rows, symbols, points))
        _, course, rows, symbols, points = max(tried, key=lambda entry: entry[0])
        channel = points.conj() @ rows / np.float32(len(points))
        clearness = lines.raised(symbols * points.conj(), order).real.reshape(frames, -1).sum(1)
        anchor = 1 + int(np.argmax(np.convolve(clearness[: frames // 2 + 3], np.ones(3), "valid")))
        residual = rows - np.outer(points, channel)
        return Seed(course, frames, self._levels, channel, residual, anchor)
