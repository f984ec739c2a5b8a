# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds out that receivers which were declared to share an oscillator do not.

Their signals then have nothing in common at any delay, but do at a carrier offset. Adding them
would be far worse than one antenna, so only the best is kept, with those that match it.
"""

from collections.abc import Callable

import numpy as np

from ...arrays import Samples
from ..alignment import Mask, Reals
from ..occupancy import GROUPS, Occupancy
from ..schedule import Hint, Schedule
from ..spectra import Spectra
from ..wanted import Wanted
from .acquisition import FADING_BINS, Stretch, acquire

# An oscillator's tone is at least this pure, as with a phase that strays by 40° rms. Fading
# over a few bins stays under it.
_PURE = 0.8
# An offset of fewer bins may be the Doppler shift of one fade.
_FEWEST_BINS = 8
# Another antenna is kept instead if it has this many times the SNR (1 dB).
_CLEARER = 1.26


class OscillatorCheck:
    """`left_out` says whom to silence, and `offsets` how far their carriers are from the rest."""

    def __init__(self, antennas: int, wanted: Wanted, window: int, reach: int) -> None:
        self._wanted, self._reach = wanted, reach
        self._schedule = Schedule(window)
        self._kept = 0
        self._suspected: Reals = np.zeros(antennas)
        self.left_out: Mask = np.zeros(antennas, bool)
        self.offsets: Reals = np.zeros(antennas)

    def update(self, instant: int, read: Callable[[], Samples], shared: Mask, alive: Mask) -> None:
        """After a search that found `shared` to have a signal in common. read() gives its runs."""
        if shared[self._kept]:
            self.left_out &= ~shared
            self.offsets[shared] = 0
        if (shared | ~alive).all() or not self._schedule.due(instant, Hint.TROUBLE):
            return
        self._schedule.searched(news=False, moved=False, complete=False)
        runs = read()
        runs = runs[:, : runs.shape[1] // GROUPS * GROUPS]
        occupancy = Occupancy(Spectra(runs.copy()))
        snrs = np.where(occupancy.occupied, occupancy.groups - 1, 0).mean(axis=1)
        if np.count_nonzero(snrs) < 2:
            # Silence is no trouble, and must not put off the check of a signal that follows it.
            self._schedule.searched(news=False, moved=True, complete=False)
            return
        if snrs.max() > _CLEARER * snrs[self._kept]:
            self._kept = int(np.argmax(snrs))
        group = shared if shared[self._kept] else np.arange(len(snrs)) == self._kept
        if not self.left_out.any():
            for antenna in sorted(np.flatnonzero(~group & (snrs > 0)), key=lambda b: -snrs[b]):
                self.offsets[antenna] = self._offset(antenna, runs[self._kept], runs[antenna])
                if not self.offsets.any():
                    break
        if self.offsets.any():
            self.left_out = ~group
            self.offsets -= self.offsets[self._kept]

    def _offset(self, antenna: int, kept: Samples, other: Samples) -> float:
        """In cycles per sample, or 0 if none is shown."""
        margin = min(self._reach, len(kept) // 4) // GROUPS * GROUPS
        window = Stretch(kept[margin : len(kept) - margin], self._wanted)
        match = acquire(window, Stretch(other, self._wanted), margin)
        if not match or match.by_lines:
            return 0
        bins = match.frequency * window.length
        if match.purity < _PURE and abs(bins) < 2 * FADING_BINS:
            return 0
        # Slow fading looks like a small offset for a while, but not like the same one twice.
        again, self._suspected[antenna] = abs(bins - self._suspected[antenna]) < 1, bins
        return match.frequency * (abs(bins) > (1 if again else _FEWEST_BINS))
