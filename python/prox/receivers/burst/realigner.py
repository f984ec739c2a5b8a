# SPDX-License-Identifier: GPL-3.0-or-later
"""Puts late and I/Q-swapped antennas in step for the burst receiver.

align.Aligner looks ahead, so a stream's last burst would wait in it for samples that may never
come. This stage looks back instead: it reads every antenna as late as the latest one, and when
it finds a new alignment, the receiver makes another pass over the samples that are still held.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._core import align as _align
from ...align import Alignment, Band
from ...align.correlation import Correlator
from ...align.refinement import refine
from ...align.spectra import Spectra
from ...arrays import Samples

# A window of 4,096 symbols finds antennas at -8 dB each.
_WINDOW_SYMBOLS = 4096
# The windows between searches while packets arrive and nothing fails.
_SETTLED = 32
# An antenna that is this many symbols off costs 0.2 dB, and is left to the equaliser.
_TOLERANCE = 0.15


class Realigner:
    """Holds the newest samples. Between searches, which are `step` samples apart, the alignment
    stays as it is; no delay in it is above 0. `earlier` is the one before the latest change.
    """

    def __init__(self, antennas: int, sps: float, max_offset: float, max_delay: int) -> None:
        self._window = 1 << (int(max(_WINDOW_SYMBOLS * sps, 6 * max_delay)) - 1).bit_length()
        self._max_delay, self._tolerance = max_delay, _TOLERANCE * sps
        self._band = Band(0, min((1 + 2 * max_offset) / sps, 0.8))
        self.step = self._window // 8
        #: The samples that another pass can go back by.
        self.memory = 2 * self._window
        self._deepest = 2 * max_delay + _align.INTERPOLATOR_REACH + 1
        self._line = _align.DelayLine(antennas, self.memory + self.step + 3 * self._deepest)
        self.alignment = self.earlier = Alignment.none(antennas)
        self.bad_samples = 0
        self._searched_at = self._delivered_at = 0
        self._patience = self.step

    @property
    def end(self) -> int:
        return self._line.end

    @property
    def room(self) -> int:
        """The samples that may be appended before the next call of realign."""
        return self.step - self.end % self.step

    def append(self, samples: Samples) -> None:
        self.bad_samples += self._line.append(samples)

    def append_ports(self, ports: Sequence[object], first: int, count: int) -> None:
        self.bad_samples += self._line.append_ports(ports, first, count)

    def rows(self, alignment: Alignment, first: int) -> Samples:
        """(count, B) samples in step, from instant `first` to the newest."""
        return self._line.rows(alignment.delays, alignment.swapped, first, self.end - first)

    def realign(self, busy: bool, delivered: bool, failed: bool) -> bool:
        """Search if that is due, and return whether the alignment has changed.

        The arguments say whether the last step had a burst in it, gave a packet, and lost one.
        """
        if delivered:
            self._delivered_at = self.end
        unsure = failed or (busy and not self.alignment.found.all())
        quiet = self.end - self._delivered_at >= self._window // 2 and not busy
        wait = self._patience if unsure else self._window // 2 if quiet else _SETTLED * self._window
        if self.end - self._searched_at < wait:
            return False
        changed = self.search()
        # A dead antenna is never found, a weak signal fails however it is aligned, and echoes offer
        # many alignments. So each search that trouble causes waits longer than the last.
        if quiet or not unsure:
            self._patience = self.step
        else:
            self._patience = min(self._patience * 5 // 4, 4 * self._window)
        return changed

    def search(self) -> bool:
        """Estimate from the newest window, and return whether the alignment has changed."""
        self._searched_at, before = self.end, self.alignment
        reach = self._max_delay + int(np.ptp(before.delays))
        correlator = Correlator(self._spectra(before), self._band, self._max_delay, reach)
        correlator.match_each_other(before.found)
        if not correlator.found.any():
            return False
        found = correlator.applied_to(before)
        moved = found.moved_from(before, self._tolerance)
        if not moved.any():
            self.alignment = replace(before, found=found.found)
            return False
        found = self._in_the_past(found.mirrored() if found.upside_down() else found)
        if np.ptp(found.delays) < self._tolerance:
            found = replace(found, delays=np.zeros_like(found.delays))
        else:
            finer = refine(
                self._spectra(found), self._band, found.found, moved | ~before.found, 4.5
            )
            found = self._in_the_past(replace(found, delays=found.delays + finer))
        self.alignment, self.earlier = found, before
        return True

    def _spectra(self, alignment: Alignment) -> Spectra:
        delays, first = alignment.delays, self.end - self._window
        runs = self._line.runs(delays, alignment.swapped, first, self._window)
        return Spectra(runs, delays - np.rint(delays))

    def _in_the_past(self, alignment: Alignment) -> Alignment:
        """The same, moved so that no antenna needs samples that have not arrived."""
        delays = alignment.delays - alignment.delays[alignment.found].max()
        if delays.any():
            reach = _align.INTERPOLATOR_REACH + 1
            delays = np.clip(delays - reach, -self._deepest, -reach)
        return replace(alignment, delays=delays)
