# SPDX-License-Identifier: GPL-3.0-or-later
"""One receiver's samples, and the clock and carrier with which they are read."""

from collections import deque

import numpy as np

from ...arrays import Samples
from ..alignment import Reals
from ..intake import Intake
from ..wanted import Wanted

# Standard deviations just after acquisition: of the position in inverse bandwidths, and of the
# rate, since two clocks may differ by 100 ppm.
_ROUGH, _FIRST_RATE = 0.5, 1e-4
# The variance that the rate gains per sample: 0.1 ppm in a million samples. A warming crystal moves
# by 1 ppm a minute, which is 0.3 ppm in that time at 48 kS/s, and less at any higher rate.
_WANDER = 1e-19
# A delay's error, in variances, beyond which the clock has changed more than that allows.
_SURPRISE = 16
# The clocks of working receivers differ by less.
_MOST_RATE = 1e-3
# The carrier is turned in pieces that stay in the cache.
_PIECE = 2048
# Each lane is conditioned by itself, which costs less in long blocks.
_BLOCK = 16384


class Lane:
    """Output instant t, counted from the present step's start, is this receiver's sample
    position + rate t, conjugated if swapped, and turned back by cycles + frequency t.
    """

    def __init__(self, kept: int, wanted: Wanted, condition: bool) -> None:
        self.intake = Intake(1, kept, wanted, condition, _BLOCK)
        self.received = 0
        self._queue: deque[Samples] = deque()
        self._borrowed = 0
        self.position, self.rate, self.cycles, self.frequency = 0.0, 1.0, 0.0, 0.0
        self.swapped = False
        #: Samples before this one have been given out once, and read as zero from now on.
        self.spent = -np.inf
        self._errors: Reals = np.zeros((2, 2))
        self._rough = 0.0
        self.forget_clock(wanted.bandwidth)

    def push(self, samples: Samples) -> None:
        """The array is not copied until keep() is called."""
        if len(samples):
            self._queue.append(samples)
            self.received += len(samples)
            self._borrowed += 1

    def keep(self) -> None:
        for index in range(-min(self._borrowed, len(self._queue)), 0):
            self._queue[index] = self._queue[index].copy()
        self._borrowed = 0

    def missing(self, ahead: int) -> int:
        """Conditions samples up to `ahead` past the position, and returns how many are lacking."""
        intake = self.intake
        while (count := int(self.position) + ahead + intake.lag - intake.end) > 0 and self._queue:
            piece = self._queue.popleft()
            if len(piece) > count:
                self._queue.appendleft(piece[count:])
            source, taken = intake.array_source(piece[:count])
            source(0, taken)
        return max(count, 0)

    def raw(self, first: int, count: int) -> Samples:
        """Samples as they were received but for a swap, from `first` past the position on."""
        line, first = self.intake.line, first + round(self.position)
        start = min(max(line.end - self.intake.kept, first), first + count)
        samples = np.zeros(count, np.complex64)
        if start < first + count:
            samples[start - first :] = line.runs([0], [self.swapped], start, first + count - start)[
                0
            ]
        return samples

    def read(self, out: Samples) -> None:
        instants = np.arange(0.0, len(out) + 1, _PIECE)
        positions = self.position + self.rate * instants
        self.intake.line.resample(
            positions, self.cycles + self.frequency * instants, self.swapped, out
        )
        oldest = self.intake.end - self.intake.kept + _PIECE
        out[: int(max(max(self.spent, oldest) - self.position, 0))] = 0

    def advance(self, count: int) -> None:
        self.position += self.rate * count
        self.cycles = (self.cycles + self.frequency * count) % 1
        (a, b), (_, c) = self._errors
        a, b = a + count * (2 * b + count * c), b + count * c
        self._errors = np.array([[a, b], [b, c + _WANDER * count]])

    def forget_clock(self, width: float, instant: float = 0) -> None:
        """All that is known is the position at that instant, from a signal of that width."""
        self._rough = _ROUGH / width
        pivot = np.array([-instant, 1])
        self._errors = np.diag([self._rough**2, 0]) + _FIRST_RATE**2 * np.outer(pivot, pivot)

    def could_drift(self, instant: float, delay: float) -> bool:
        """Whether a roughly measured delay may be the clock's doing, rather than lost samples."""
        seen = np.array([1, instant])
        return bool(delay**2 < _SURPRISE * (seen @ self._errors @ seen + self._rough**2))

    def move(self, instant: float, delay: float) -> None:
        """By a roughly measured delay. Samples that were given out are not given out again."""
        if self.could_drift(instant, delay):
            self.correct_clock(np.array([instant]), np.array([delay]), np.array([self._rough**2]))
        else:
            self.spent = self.position if delay < 0 else -np.inf
            self.position += delay
            self._errors[0, 0] += self._rough**2

    def correct_clock(self, instants: Reals, delays: Reals, variances: Reals) -> float:
        """A Kalman filter's update, from the delays that were seen at some instants of this step.

        Returns the most by which any of those instants has moved.
        """
        change = np.zeros(2)
        for instant, delay, variance in zip(instants, delays, variances, strict=True):
            seen = np.array([1, instant])
            error = delay - seen @ change
            if error**2 > _SURPRISE * (seen @ self._errors @ seen + variance):
                self._errors[0, 0] += error**2
                self._errors[1, 1] *= 2
            shared = self._errors @ seen
            gains = shared / (seen @ shared + variance)
            change += gains * error
            self._errors -= np.outer(gains, shared)
        self.position += change[0]
        self.rate = min(max(self.rate + change[1], 1 - _MOST_RATE), 1 + _MOST_RATE)
        return float(abs(change[0] + change[1] * instants).max())
