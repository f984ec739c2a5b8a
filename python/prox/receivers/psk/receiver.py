# SPDX-License-Identifier: GPL-3.0-or-later
"""One stream's course of events: search a window, follow what is found to its end, search on."""

from concurrent.futures import Future, ThreadPoolExecutor

from ...align.buffer import AlignedBuffer, Source
from ...arrays import Samples
from .detection import BlockDetector
from .fit import MOST_SLIP
from .output import HOLD, Output
from .search import HOP, WINDOW, Search
from .seed import Seed
from .settings import FRAME, Settings
from .track import OVERLAP, Plan, Track

# The symbol periods before its window that a burst is followed back.
_LOOK_BACK = HOP + 8 * FRAME
_BURSTS_PER_WINDOW = 4


class Receiver:
    """Gives its symbols to `output`, in blocks of at most `longest` frames.

    With more than one thread, a steady signal's block is detected in the background while the
    caller's thread takes in and filters the next one.
    """

    def __init__(self, settings: Settings, max_delay: int, longest: int, output: Output) -> None:
        self._settings, self._longest, self._output = settings, longest, output
        # What a block reads beyond its frames: one more frame, its clock's corrections twice over,
        # the matched filter's reach, and the lags of an alignment.
        slowest = 1.04 * settings.sps
        self._beyond = int((3 * FRAME + 2 * MOST_SLIP + settings.reach) * slowest) + 2 * max_delay
        held = max((longest + 2 * OVERLAP) * FRAME, _LOOK_BACK + WINDOW + 4 * FRAME)
        held += longest * FRAME * (settings.threads > 1)
        span = int(held * slowest) + 2 * (self._beyond + max_delay)
        self.buffer = AlignedBuffer(settings.antennas, max_delay, span)
        self.latency = span + 2 * self.buffer.margin
        self.search = Search(settings, self.buffer)
        self._detect = BlockDetector(settings)
        self._position = 0
        self._track: Track | None = None
        self._last: Seed | None = None
        self._background = ThreadPoolExecutor(1) if settings.threads > 1 else None
        self._pending: tuple[Track, Future[None], Plan] | None = None
        self._filtered: tuple[Plan, Samples] | None = None

    def take(self, source: Source, count: int) -> None:
        for _ in self.buffer.fill(source, count, self._needed):
            if self._pending:
                guess = self._pending[2]
                self._filtered = guess, guess.sample(self.buffer, self._settings)
                self._join()
            elif self._track:
                self._advance(self._track)
            else:
                self._look()

    def flush(self) -> None:
        """Finish the stream with silence. Nothing may be taken afterwards."""
        buffer = self.buffer
        if self._background:
            self._join()
            self._background.shutdown()
            self._background = None
            self.take(buffer.silence, 0)
        end = buffer.line.end + max(-buffer.alignment.delays.min(), 0)
        while self._track or self._position < end:
            self.take(buffer.silence, self._needed() - buffer.horizon)

    def _needed(self) -> int:
        """The instant up to which the next step reads."""
        if self._pending:
            return int(self._pending[2].last_instant) + self._beyond
        if self._track and self._track.plan:
            return int(self._track.plan.last_instant) + self._beyond
        return self._position + self.search.length + self._beyond

    def _advance(self, track: Track) -> None:
        filtered, self._filtered = self._filtered, None
        rows = filtered[1] if filtered and filtered[0] is track.plan else None
        if self._background and (guess := track.guess):
            self._pending = track, self._background.submit(self._block, track, rows), guess
        else:
            self._block(track, rows)
            self._finish(track)

    def _block(self, track: Track, rows: Samples | None) -> None:
        if piece := track.advance(rows):
            self._output.add(piece, self.buffer.alignment)

    def _join(self) -> None:
        if self._pending:
            (track, future, _), self._pending = self._pending, None
            future.result()
            self._finish(track)

    def _finish(self, track: Track) -> None:
        """Go on with the track, or search on from its end."""
        self._track = track if track.plan else None
        if not track.plan:
            self._last = track.seed
            self._position = int(max(self._position, self._output.cursor))

    def _look(self) -> None:
        """Search one window, and start a track if it has the signal."""
        output, sps, position = self._output, self._settings.sps, self._position
        fresh = int(max(output.cursor, position - _LOOK_BACK * sps))
        bridge = HOLD // FRAME if output.cursor >= fresh else 0
        until, earliest = float(position + self.search.length), None
        # The clearest burst need not be the first, so what lies before it is searched again.
        for _ in range(_BURSTS_PER_WINDOW):
            seed = self.search(position, min(fresh, position), until, self._last)
            if not seed:
                break
            track = Track(self._settings, self.buffer, self._detect, seed, self._longest)
            piece = track.begin(fresh - FRAME * sps, position + self.search.length, bridge)
            if not piece:
                break
            earliest = track, piece, self.buffer.alignment
            until = piece.fit.knots.instants[piece.fit.start.frame]
            if not piece.fit.skipped or until < position + 3 * FRAME * sps:
                break
        if earliest:
            track, piece, self.buffer.alignment = earliest
            self._position += round(FRAME * sps)
            output.add(piece, self.buffer.alignment)
            self._finish(track)
            if self._track or output.cursor > self._position - 1:
                return
        self._position, self._last = position + round(HOP * sps), None
        if self._position > output.cursor + (HOLD + _LOOK_BACK) * sps:
            output.unlock()
