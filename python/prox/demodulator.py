# SPDX-License-Identifier: GPL-3.0-or-later
"""Anyone's PSK from the raw samples of several antennas: align, synchronise, whiten, detect."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from . import checks
from .align.buffer import MAX_DELAY, AlignedBuffer, Source
from .blind.detection import BlockDetector
from .blind.fit import MOST_SLIP
from .blind.output import HOLD, Demodulation, Output
from .blind.report import Report
from .blind.search import HOP, WINDOW, Search
from .blind.seed import Seed, Sighting
from .blind.settings import FRAME, Settings
from .blind.track import OVERLAP, Track
from .modulations import MODULATIONS

MAX_ANTENNAS = 64
MAX_SPS = 100_000
INTERFERENCES = ("null", "ignore")

# The symbol periods before its window that a burst is followed back.
_LOOK_BACK = HOP + 8 * FRAME
# A block holds at most about this many samples of all antennas, unless that is below 512 symbols.
_BLOCK_SAMPLES = 1 << 22
_BURSTS_PER_WINDOW = 4


class Demodulator:
    """Turns raw samples of B coherent antennas into soft symbols, without pilots or a preamble.

    antennas: B, 1 to 64.
    sample_rate, baud: in Hz, at a ratio from 2 to 100,000. The true baud may be 2 % off.
    modulation: "bpsk", "qpsk" or "8psk".
    carrier: in Hz. The signal is looked for within one baud of it, and by default anywhere.
    rolloff: of the matched filter, a root-raised cosine.
    max_delay: the samples by which an antenna may be early or late.
    interference: "null", or "ignore" to weigh the antennas by their noise alone.
    threads: that share the filtering.
    block_symbols: the most symbols that are detected together, 256 to 65,536. Fewer shorten the
        latency and cost speed.

    Symbols come out only while a signal is found, at most `latency` samples after they went in.
    Real samples are taken as audio, with the carrier at a positive frequency.
    """

    def __init__(
        self,
        antennas: int,
        sample_rate: float,
        baud: float,
        modulation: str = "bpsk",
        *,
        carrier: float | None = None,
        rolloff: float = 0.35,
        max_delay: int = 2048,
        interference: str = "null",
        threads: int = 1,
        block_symbols: int = 4096,
    ) -> None:
        self.antennas = checks.integer("antennas", antennas, 1, MAX_ANTENNAS)
        self.sample_rate = rate = checks.number("sample_rate", sample_rate, 1e-9, 1e18)
        self.baud = checks.number("baud", baud, rate / MAX_SPS, rate / 2)
        self.modulation = checks.choice("modulation", modulation, MODULATIONS)
        sps = rate / self.baud
        self._settings = settings = Settings(
            self.antennas,
            sps,
            modulation,
            checks.number("rolloff", rolloff, 0.05, 1),
            None
            if carrier is None
            else checks.number("carrier", carrier, -rate / 2, rate / 2) / rate,
            checks.choice("interference", interference, INTERFERENCES) == "null",
            checks.integer("threads", threads, 1, 256),
        )
        max_delay = checks.integer("max_delay", max_delay, 0, MAX_DELAY)
        self._max_delay = max_delay if antennas > 1 else 0
        block_symbols = checks.integer("block_symbols", block_symbols, 256, 65536)
        fitting = max(int(_BLOCK_SAMPLES / (sps * antennas)), 512)
        self._longest = min(block_symbols, fitting) // FRAME

        # What a block reads beyond its frames: one more frame, its clock's corrections twice over,
        # the matched filter's reach, and the lags of an alignment.
        slowest = 1.04 * sps
        self._beyond = int((3 * FRAME + 2 * MOST_SLIP + settings.reach) * slowest)
        self._beyond += 2 * self._max_delay
        held = max((self._longest + 2 * OVERLAP) * FRAME, _LOOK_BACK + WINDOW + 4 * FRAME)
        self._span = int(held * slowest) + 2 * (self._beyond + self._max_delay)
        self._detect = BlockDetector(settings)
        self._output = Output(settings, rate)
        self._bad_before = 0
        self._start_stream()
        self.latency: int = self._span + 2 * self._buffer.margin
        """The most input samples that follow a symbol before it comes out."""

    def _start_stream(self) -> None:
        self._buffer = AlignedBuffer(self.antennas, self._max_delay, self._span)
        self._search = Search(self._settings, self._buffer)
        self._track: Track | None = None
        self._last: Seed | None = None
        self._position = 0

    @property
    def report(self) -> Report | None:
        """The newest report, or None if there has been no lock."""
        return self._output.report

    @property
    def locked(self) -> bool:
        return bool(self.report and self.report.locked)

    @property
    def sighting(self) -> Sighting | None:
        """The clearest signal of this stream that had the baud but not the modulation."""
        return self._search.sighting

    @property
    def bad_samples(self) -> int:
        """The values that were not finite, or above 1e17, and were taken as zero."""
        return self._bad_before + self._buffer.bad_samples

    def __call__(self, samples: ArrayLike) -> Demodulation:
        """Take (T, B) samples, in pieces of any size. One antenna's may be (T,)."""
        self._take(*self._buffer.array_source(samples))
        return self._output.collect()

    def take_ports(self, ports: Sequence[object], count: int) -> Demodulation:
        """The call for blocks, on GNU Radio's own buffer capsules, whose length is not checked."""
        self._take(self._buffer.port_source(ports), count)
        return self._output.collect()

    def flush(self) -> Demodulation:
        """The rest of the symbols. Another stream may follow, and is searched afresh."""
        buffer, search = self._buffer, self._search
        samples = buffer.line.end
        end = samples + max(-buffer.alignment.delays.min(), 0)
        while self._track or self._position < end:
            self._take(buffer.silence, self._needed() - buffer.horizon)
        self._output.restart(samples)
        self._bad_before = self.bad_samples
        self._start_stream()
        self._buffer.alignment, self._search.sighting = buffer.alignment, search.sighting
        return self._output.collect()

    def _needed(self) -> int:
        if self._track:
            return int(self._track.reads_until) + self._beyond
        return self._position + self._search.length + self._beyond

    def _take(self, source: Source, count: int) -> None:
        for _ in self._buffer.fill(source, count, self._needed):
            if track := self._track:
                if piece := track.advance():
                    self._output.add(piece, self._buffer.alignment)
                self._finish(track)
            else:
                self._look()

    def _look(self) -> None:
        """Search one window, and start a track if it has the signal."""
        output, sps, position = self._output, self._settings.sps, self._position
        fresh = int(max(output.cursor, position - _LOOK_BACK * sps))
        bridge = HOLD // FRAME if output.cursor >= fresh else 0
        until, earliest = float(position + self._search.length), None
        # The clearest burst need not be the first, so what lies before it is searched again.
        for _ in range(_BURSTS_PER_WINDOW):
            seed = self._search(position, min(fresh, position), until, self._last)
            if not seed:
                break
            track = Track(self._settings, self._buffer, self._detect, seed, self._longest)
            piece = track.begin(fresh - FRAME * sps, position + self._search.length, bridge)
            if not piece:
                break
            earliest = track, piece, self._buffer.alignment
            until = piece.fit.knots.instants[piece.fit.start.frame]
            if not piece.fit.skipped or until < position + 3 * FRAME * sps:
                break
        if earliest:
            track, piece, self._buffer.alignment = earliest
            output.add(piece, self._buffer.alignment)
            self._finish(track)
            if self._track or self._position > position + FRAME * sps:
                return
        self._position, self._last = position + round(HOP * sps), None
        if self._position > output.cursor + (HOLD + _LOOK_BACK) * sps:
            output.unlock()

    def _finish(self, track: Track) -> None:
        """Go on with the track, or search on from its end."""
        self._track = None if track.ended else track
        if track.ended:
            self._last = track.seed
            self._position = int(max(self._position, self._output.cursor))
