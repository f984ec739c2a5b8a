# SPDX-License-Identifier: GPL-3.0-or-later
"""Detects the frames of a stream, and keeps an eye on whether they are where the grid says."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ..arrays import Samples
from ..detector import Detection, Detector
from ..errors import Warn
from .fit_monitor import FitMonitor
from .frame_finder import FrameFinder
from .frame_fit import Ports
from .frame_grid import FrameGrid, Run, marks_of
from .radio_clock import RadioClock
from .tags import FRAME_START, Piece

# The signal has ended if the SNR of the last few frames is this far below that of the first.
_COMPARED_FRAMES, _IDLE_DROP_DB = 3, 10


class FrameKeeper:
    """A detector with its frame grid, for prox.jed and gr-prox detect alike.

    With find_frames the grid follows the signal. Otherwise it follows the tags alone, and frames
    that do not fit are only counted. report is told of each jump, and of each start of a misfit.
    Differential frames may start anywhere, so there is nothing to find or to count.
    """

    def __init__(self, detector: Detector, find_frames: bool, report: Warn) -> None:
        self.detector = detector
        length = detector.data_slots + 1
        self.finder = self._monitor = None
        if detector.signalling == "pilot":
            advice = "" if find_frames else "; if samples were lost, find_frames finds them again"
            text = "from about frame {:,} on, the frames do not fit the signal" + advice
            self._monitor = FitMonitor(detector, lambda frame: report(text.format(frame)))
            if find_frames:
                self.finder = FrameFinder(detector, lambda jump: report(str(jump)))
        self.grid = FrameGrid(length, length - detector.hop, self.finder)
        self._first_db: list[float] = []
        self._last_db: list[float] = []

    @property
    def unfit_frames(self) -> int:
        return self._monitor.unfit_frames if self._monitor else 0

    def detect(self, ports: Ports, run: Run, read: Callable[[Run], Samples]) -> Detection:
        """run.first counts from the start of ports. read gives a run as (frames, K+1, B)."""
        if run.after_break:
            self.detector.reset()
        found = self.detector.stream_ports(ports, run.first, run.frames)
        if monitor := self._monitor:
            self._note_signal(found, run.after_break)
            hop, fitted = self.grid.hop, monitor.fitting
            monitor.observe(
                found,
                lambda first, count: read(Run(run.first + first * hop, count, False)),
                run.after_break,
            )
            if monitor.fitting != fitted:
                self.grid.trusted = bool(monitor.fitting)
        return found

    def _note_signal(self, found: Detection, after_break: bool) -> None:
        first = [] if after_break else self._first_db
        self._first_db = [*first, *map(float, found.snr_db[: _COMPARED_FRAMES - len(first)])]
        last = [*self._last_db, *map(float, found.snr_db[-_COMPARED_FRAMES:])]
        self._last_db = last[-_COMPARED_FRAMES:]
        self.grid.idle = max(self._last_db) < max(self._first_db) - _IDLE_DROP_DB

    def finish(self) -> None:
        """Call it where the stream stops, to have its last frames judged."""
        if self._monitor:
            self._monitor.finish()

    def detect_all(self, pieces: Iterable[Piece]) -> Iterator[tuple[Detection, Samples]]:
        """A whole stream of (T, B) arrays with their tags. Each result comes with its samples."""
        grid, clock = self.grid, RadioClock()
        held: Samples = np.empty((0, self.detector.antennas), np.complex64)
        offset = 0

        def read(run: Run) -> Samples:
            return held[run.first :][: run.frames * grid.hop].reshape(run.frames, grid.hop, -1)

        def drain(final: bool) -> Iterator[tuple[Detection, Samples]]:
            if self.finder:
                self.finder.look_at([held], offset)
            for run in grid.runs(offset + len(held), len(held), final):
                placed = run._replace(first=run.first - offset)
                yield self.detect([held], placed, read), read(placed)

        for samples, tags in pieces:
            end = offset + len(held)
            tags = [tag._replace(offset=end + tag.offset) for tag in tags]
            starts = [tag.offset for tag in tags if tag.name == FRAME_START]
            grid.marks.extend(marks_of(starts, tags, clock))
            used = min(grid.needed, end) - offset
            held, offset = np.concatenate([held[used:], samples], dtype=np.complex64), offset + used
            yield from drain(False)
        yield from drain(True)
        self.finish()
