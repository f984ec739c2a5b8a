# SPDX-License-Identifier: GPL-3.0-or-later
"""Notices when the frames of a fixed grid have stopped fitting the signal."""

from collections.abc import Callable

import numpy as np

from .._core.fit_watch import FitWatch
from ..arrays import Samples
from ..detector import Detection, Detector
from .frame_fit import CONFIRMED
from .nulled_fit import frame_fit

# An audit ends as soon as this many frames bring this much evidence. If none do, it fails.
_STAGES = ((24, 3.0), (64, 3.0), (192, CONFIRMED))
# On average no more than one audit in this many frames, and at least one. It costs about as much
# as detecting 500 frames.
_FRAMES_PER_AUDIT = 1 << 17
_SAVED_AUDITS = 16
# The watch needs some frames to learn from, so audits are frequent at first.
_FIRST_INTERVAL = 128


class FitMonitor:
    """Counts the frames that show no sign of the grid, at a small fraction of the detector's cost.

    An audit copies some frames and weighs their evidence. Audits are made at the start, whenever
    the detector's SNR or channel estimates change their behaviour, and now and then.
    Each time that the frames stop fitting, on_misfit is given the first that does not.
    """

    def __init__(self, detector: Detector, on_misfit: Callable[[int], None]) -> None:
        self._fit, self._watch, self._on_misfit = frame_fit(detector), FitWatch(), on_misfit
        self.fitting: bool | None = None
        self._frames = self._unfit = self._unfit_since = self._audits = 0
        # The next audit is due at this frame, and its verdict holds from that one.
        self._due = self._since = 0
        self._interval, self._follow_up = _FIRST_INTERVAL, False
        self._window: list[Samples] | None = None
        self._held = self._window_since = 0

    @property
    def unfit_frames(self) -> int:
        return self._unfit + (self._frames - self._unfit_since if self.fitting is False else 0)

    def observe(
        self, found: Detection, read: Callable[[int, int], Samples], after_break: bool
    ) -> None:
        """Take consecutive frames' results. read(first, count) gives those frames' samples."""
        begin, end = self._frames, self._frames + len(found.valid)
        changes = self._watch.feed(found.snr_db, found.channel)
        if not (changes or after_break or self._window is not None or end > self._due):
            self._frames = end
            return
        if after_break and begin:
            self._suspect(begin, begin)
        for noticed, since in [*changes, (end, None)]:
            while self._frames < noticed:
                if self._window is None:
                    self._wait_until(noticed)
                    continue
                size = next(size for size, _ in _STAGES if size > self._held)
                first, count = self._frames - begin, min(size - self._held, noticed - self._frames)
                self._frames += count
                valid = found.valid[first : first + count]
                if valid.any():
                    self._window.append(read(first, count)[valid])
                    self._held += len(self._window[-1])
                if self._held == size:
                    self._audit()
            if since is not None:
                self._suspect(noticed, since)

    def finish(self) -> None:
        """Judge what a stream's end has left of an audit, by whether another offset is better."""
        if self._window and self.fitting is not False:
            samples = self._samples()
            if self._fit.search([samples], 0, self._held, from_start=True):
                self._conclude(False)

    def _samples(self) -> Samples:
        return np.concatenate(self._window or []).reshape(self._held * self._fit.length, -1)

    def _earliest(self, reserve: int) -> int:
        """The frame from which there is an audit to spend, with `reserve` more kept back."""
        return (self._audits + reserve + 1 - _SAVED_AUDITS) * _FRAMES_PER_AUDIT

    def _suspect(self, frame: int, since: int) -> None:
        if self._since < 0:
            self._since = since
        self._due = min(self._due, max(frame, self._earliest(0)))
        self._follow_up = True

    def _wait_until(self, frame: int) -> None:
        self._frames = min(max(self._due, self._frames), frame)
        if self._frames < frame:
            self._window, self._held = [], 0
            self._window_since = self._frames if self._since < 0 else self._since
            self._audits = max(self._audits, self._frames // _FRAMES_PER_AUDIT) + 1
            interval = 2 * _FIRST_INTERVAL if self._follow_up else self._interval
            self._due = max(self._frames + interval, self._earliest(_SAVED_AUDITS // 2))
            self._follow_up = False
            self._since, self._interval = -1, min(6 * self._interval, _FRAMES_PER_AUDIT)

    def _audit(self) -> None:
        samples = self._samples()
        evidence = self._fit.evidence([samples], 0, 1, self._held)[0][0]
        if evidence > dict(_STAGES)[self._held]:
            self._conclude(True)
        elif self._held == _STAGES[-1][0]:
            frames = [samples], 0, self._held
            if not self._fit.is_blind(*frames) or self._fit.search(*frames, from_start=True):
                self._conclude(False)
            self._window = None

    def _conclude(self, fitting: bool) -> None:
        if not fitting and self.fitting is not False:
            self._unfit_since = self._window_since
            self._on_misfit(self._unfit_since)
        elif fitting and self.fitting is False:
            self._unfit += max(self._window_since - self._unfit_since, 0)
        self.fitting, self._window = fitting, None
