# SPDX-License-Identifier: GPL-3.0-or-later
"""One stream's way through the stages.

    front end   condition the antennas, and hold them so that they can be read in step
    scout       say where a window has something worth examining
    search      align there, and find a beam with the wanted clock and carrier: a seed
    track       from the seed on, block by block: filter, whiten, detect, equalise
    output      join the blocks, and report on them

The receiver searches until it has a seed, tracks until the signal ends, and then searches on.
"""

from concurrent.futures import Future, ThreadPoolExecutor
from enum import Enum, auto
from typing import NamedTuple

from ...align import Alignment, Band, FrontEnd, FrontReport, Wanted
from ...align.intake import Count, Source
from ...align.spectra import WHOLE_BAND
from ...arrays import Samples
from .detection import BlockDetector
from .fit import MOST_SLIP
from .output import HOLD, Output
from .scout import Scout
from .search import Search, Window
from .seed import Seed
from .settings import BAUD_RANGE, FRAME, Settings, wrapped
from .track import OVERLAP, Piece, Plan, Track

# In frames: what a burst is followed back beyond the window before its own, and what is to spare.
_LOOK_BACK, _SPARE = 8, 4
# A window is searched this often for a burst before the last one found, if 3 frames are left there.
_BURSTS_PER_WINDOW, _SHORTEST_BURST = 4, 3
# The period's range, with room for a clock that is fitted to the end of it.
_SLOWEST = 1 + 1.75 * BAUD_RANGE


class State(Enum):
    SEARCHING = auto()
    TRACKING = auto()
    OVERLAPPING = auto()
    """Tracking, with a block being detected in the background while the next one is filtered."""


class _Start(NamedTuple):
    """A track, its first piece, and the alignment that both were found with."""

    track: Track
    piece: Piece
    alignment: Alignment


class Receiver:
    """Gives its symbols to `output`, in blocks of at most `longest` frames."""

    def __init__(
        self,
        settings: Settings,
        max_delay: int,
        shared_clock: bool,
        longest: int,
        output: Output,
        earlier: "Receiver | None" = None,
    ) -> None:
        self._settings, self._longest, self._output = settings, longest, output
        self._scout = scout = Scout(settings)
        self._frame = frame = FRAME * settings.sps
        longest_window = Search.longest_window(scout, longest * FRAME, settings.sps)
        self._look_back = scout.hop + _LOOK_BACK * frame
        # What a block reads beyond its frames: one more frame, its clock's corrections twice over,
        # the matched filter's reach, and the lags of an alignment.
        periods = 3 * FRAME + 2 * MOST_SLIP + settings.reach
        lags = max_delay if shared_clock else 0
        self._beyond = int(periods * _SLOWEST * settings.sps) + 2 * lags
        searched = max(self._look_back + scout.length, longest_window)
        self._held = max((longest + 2 * OVERLAP - _SPARE) * frame, searched)
        held = self._held + (_SPARE + longest * (settings.threads > 1)) * frame
        span = int(held * _SLOWEST) + 2 * (self._beyond + lags)
        if earlier:
            self.front: FrontEnd = earlier.front.restarted()
        else:
            self.front = FrontEnd(
                settings.antennas,
                max_delay,
                span,
                _wanted(settings),
                window=scout.length,
                shared_clock=shared_clock,
                timing="latest",
            )
        self.latency = span + self.front.margin + self.front.latency
        self.search: Search = Search(settings, scout, self.front, longest_window)
        if earlier:
            self.search.glimpses = earlier.search.glimpses
        self._detect = BlockDetector(settings)
        self._position = 0
        self._track: Track | None = None
        self._last: Seed | None = None
        self._background = ThreadPoolExecutor(1) if settings.threads > 1 else None
        self._pending: tuple[Future[None], Plan] | None = None
        self._filtered: tuple[Plan, Samples] | None = None

    @property
    def state(self) -> State:
        if not self._track:
            return State.SEARCHING
        return State.OVERLAPPING if self._pending else State.TRACKING

    def take(self, source: Source, count: Count) -> None:
        for _ in self.front.fill(source, count, self._needed):
            match self.state:
                case State.SEARCHING:
                    self._look()
                case State.TRACKING:
                    self._advance()
                case State.OVERLAPPING:
                    self._filter_ahead()
                    self._join()

    def flush(self) -> None:
        """Finish the stream with silence. Nothing may be taken afterwards."""
        front = self.front
        if self._background:
            self._join()
            self._background.shutdown()
            self._background = None
        self.take(front.silence, 1)
        end = front.length + max(-front.alignment.delays.min(), 0)
        while self._track or self._position < end:
            self.take(front.silence, self._needed() - front.horizon)

    def _needed(self) -> int:
        """The instant up to which the next step reads."""
        plan = self._pending[1] if self._pending else self._track and self._track.plan
        end = int(plan.last_instant) if plan else self._position + self._scout.length
        return end + self._beyond

    def _look(self) -> None:
        """Search one window, and start a track if it has the signal."""
        output, position = self._output, self._position
        fresh = max(output.cursor, position - self._look_back)
        oldest = max(output.cursor, position + self._scout.length - self._held)
        for window in self.search.windows(position, int(oldest), self._last):
            long = window.length > self._scout.length
            if start := self._earliest_start(window, int(oldest if long else fresh)):
                self.front.alignment, self._track = start.alignment, start.track
                self._position += round(self._frame)
                output.add(start.piece, start.alignment, self._front_report())
                self._go_on()
                if self._track or output.cursor > self._position - 1:
                    return
        self._position, self._last = position + self._scout.hop, None
        if self._position > output.cursor + HOLD * self._settings.sps + self._look_back:
            output.unlock()

    def _earliest_start(self, window: Window, fresh: int) -> _Start | None:
        """The clearest burst need not be the first, so what lies before it is searched again."""
        cursor, end = self._output.cursor, window.first + window.length
        bridge = HOLD // FRAME if cursor >= fresh - 1 else 0
        until, earliest = float(end), None
        for _ in range(_BURSTS_PER_WINDOW):
            if not (seed := self.search(window, fresh, until, self._last)):
                break
            if bridge and self._settings.waveform.staggered:
                seed = seed.paired_as(cursor)
            track = Track(self._settings, self.front, self._detect, seed, self._longest)
            if not (piece := track.begin(fresh - self._frame, end, bridge)):
                break
            earliest = _Start(track, piece, self.front.alignment)
            until = piece.fit.knots.instants[piece.fit.start.frame]
            if not piece.fit.skipped or until < window.first + _SHORTEST_BURST * self._frame:
                break
        return earliest

    def _advance(self) -> None:
        """Detect the track's next block: in the background, if the one after it can be guessed."""
        track, filtered, self._filtered = self._track, self._filtered, None
        assert track
        rows = filtered[1] if filtered and filtered[0] is track.plan else None
        report = self._front_report()
        if self._background and (guess := track.guess):
            self._pending = self._background.submit(self._block, track, rows, report), guess
        else:
            self._block(track, rows, report)
            self._go_on()

    def _block(self, track: Track, rows: Samples | None, report: FrontReport) -> None:
        if piece := track.advance(rows):
            self._output.add(piece, self.front.alignment, report)

    def _front_report(self) -> FrontReport:
        return self.front.report(self._output.sample_rate)

    def _filter_ahead(self) -> None:
        assert self._pending
        guess = self._pending[1]
        self._filtered = guess, guess.sample(self.front, self._settings)

    def _join(self) -> None:
        if pending := self._pending:
            self._pending = None
            pending[0].result()
            self._go_on()

    def _go_on(self) -> None:
        """With the track if it has a next block, and otherwise with a search from its end."""
        track = self._track
        assert track
        self.front.protect(
            self._settings.band(wrapped(track.plan.course.frequency)) if track.plan else None
        )
        if not track.plan:
            self._track, self._last = None, track.seed
            self._position = int(max(self._position, self._output.cursor))


def _wanted(settings: Settings) -> Wanted:
    width, band = settings.band(0).width, None
    if settings.carrier is not None:
        reach = settings.carrier_range + width / 2
        band = Band(settings.carrier, 2 * reach) if 2 * reach < WHOLE_BAND.width else None
    return Wanted(band, width, lines=False)
