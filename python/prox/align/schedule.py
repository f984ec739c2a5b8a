# SPDX-License-Identifier: GPL-3.0-or-later
"""When to align. A search costs as much as receiving several windows, so it waits for a reason."""

from enum import Enum, auto

import numpy as np

from .._core import spatial
from ..arrays import Samples
from .alignment import Mask, Reals


class Hint(Enum):
    """How a receiver is doing."""

    FINE = auto()
    """It has its signal, and nothing suggests that an antenna has moved."""
    TROUBLE = auto()
    """Something has happened that an antenna out of step would explain."""
    IDLE = auto()
    """It sees no signal, which may be because the antennas are out of step."""


# Waits, in windows. With a search at three windows' cost, the routine ones take 2 % of the time
# once all antennas are found, and 12 % while one is not.
_SETTLED, _INCOMPLETE = 128, 24
# The first window may have had little of the signal, too little to show a fraction of a sample.
_CONFIRM = 4
# Windows overlap by half, so that any short burst is whole in one.
_IDLE = 0.5
# A dead antenna is never found, fading looks like a change, and a weak signal fails however it is
# aligned. So each search that moves nothing makes the next wait longer, by this factor.
_BACK_OFF = 1.4
_FIRST_WAIT, _LONGEST_WAIT = 1 / 8, 8


class Schedule:
    """Instants count samples, and `window` is those of one estimate."""

    def __init__(self, window: int) -> None:
        self._window = window
        self._searched_at = self._troubled_at = -np.inf
        self._patience = _FIRST_WAIT
        self._routine = 0.0

    def due(self, instant: float, hint: Hint) -> bool:
        """Whether to search now. If so, searched() must follow."""
        waited = (instant - self._searched_at) / self._window
        if hint is Hint.IDLE:
            self._patience, due = _FIRST_WAIT, waited >= _IDLE
        elif hint is Hint.TROUBLE:
            due, self._troubled_at = waited >= min(self._patience, self._routine), instant
            if due:
                self._patience = min(self._patience * _BACK_OFF, _LONGEST_WAIT)
        else:
            due = waited >= self._routine
            if instant - self._troubled_at >= self._window:
                self._troubled_at = instant
                self._patience = max(self._patience / _BACK_OFF, _FIRST_WAIT)
        if due:
            self._searched_at = instant
        return bool(due)

    def searched(self, news: bool, moved: bool, complete: bool) -> None:
        """news: antennas were found or lost. moved: one was far out of step."""
        if moved:
            self._patience = _FIRST_WAIT
        if moved or (news and not complete):
            self._routine = _IDLE
        elif news:
            self._routine = _CONFIRM
        else:
            self._routine = _SETTLED if complete else min(4 * self._routine + 1, _INCOMPLETE)


# An antenna has parted from the others if the share of its power that they leave unexplained rises
# by this factor, or the explained share halves. A quarter of a symbol does so at 7 dB.
_PARTED = 1.5
# An antenna that was not found has woken if its power rises by this factor, as at an SNR of -6 dB.
_WOKEN = 1.25
_CHANCE = spatial.normal_limit(3e-7)
# Keeps a covariance of noiseless antennas invertible in single precision.
_LOADING = 1e-5


class ChangeWatch:
    """Gives the hints for a receiver that has no opinion, from the antennas' covariance."""

    def __init__(self) -> None:
        self._usual: tuple[Reals, Reals] | None = None
        self._troubled_steps = 0

    def hint(self, rows: Samples, found: Mask) -> Hint:
        """rows are the newest, in step."""
        if self._usual is not None:
            (powers, alone), (usual_powers, usually_alone) = _dependence(rows), self._usual
            chance = (len(found) + _CHANCE * np.sqrt(len(found))) / len(rows)
            halved = 1 - alone < (1 - usually_alone) / 2 - chance
            woken = (powers > _WOKEN * usual_powers) & ~found
            # A burst that the others do not explain shows in its power, if the usual is a pause.
            unexplained = alone * np.maximum(powers / usual_powers, 1)
            if ((unexplained > _PARTED * usually_alone) | halved | woken).any():
                # A change late in this step fills only half of its window, but all of the next.
                self._troubled_steps = 2
            elif (_PARTED * alone < usually_alone).any():
                self._usual = powers, alone
        return Hint.TROUBLE if self._troubled_steps else Hint.FINE

    def searched(self, rows: Samples) -> None:
        """Take these rows as the usual ones."""
        self._usual = _dependence(rows)
        self._troubled_steps = max(self._troubled_steps - 1, 0)


def _dependence(rows: Samples) -> tuple[Reals, Reals]:
    """Each antenna's power, and the share of it that the others do not explain."""
    powers, alone = spatial.dependence(rows, _LOADING)
    return powers + 1e-80, alone
