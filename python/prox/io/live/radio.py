# SPDX-License-Identifier: GPL-3.0-or-later
"""What all radios share: a thread that reads and connects again, and one that tunes."""

from __future__ import annotations  # NumPy 1.21 cannot subscript its types

import threading
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any

from numpy.typing import NDArray

from ..._core import live
from ...errors import DataError, Warn
from .backlog import Backlog
from .connection import reason
from .settings import Settings
from .source import CHUNK_ROWS, Chunk, Gap, Source

# A longer loss means that the radio's counter or clock was reset.
LONGEST_COUNTED_LOSS = 60.0
# A server that breaks its protocol in this many connections running will not get better.
_MOST_MALFORMED = 3
# The first wait before connecting again doubles up to the second, in seconds.
_RETRY_SECONDS = 0.1, 1.0


@dataclass
class Frame:
    """What a radio sent at once."""

    runs: NDArray[Any] | None = None
    """(B, T) complex64 or (B, 2 T) uint8; None while a gap goes on."""
    sample_rate: float = 0.0
    frequency: float | None = None
    gap: Gap = field(default_factory=Gap)
    overdriven: int = 0

    @property
    def length(self) -> int:
        return 0 if self.runs is None else self.runs.shape[1] // (1 + (self.runs.itemsize == 1))


# A frame's samples from one on, and how many.
_Part = tuple[Frame, int, int]


class Unusable(DataError):
    """The radio works, but not as this run needs it to, so connecting again would not help."""


class Radio(Source):
    """A subclass writes _frames() and _steer().

    Entering it waits for the first samples, and raises DataError if the first connection fails.
    After start() instead, it keeps trying. read() raises DataError if the radio has to be given up.
    """

    is_radio = True

    def __init__(self, name: str, settings: Settings, warn: Warn) -> None:
        super().__init__(name)
        self.settings, self._warn = settings, warn
        self.connections = 0
        self._backlog: Backlog[_Part] = Backlog(0)
        self._state, self.failure = "disconnected", ""
        self._error: Exception | None = None
        self._closing, self._settled, self._wished = (threading.Event() for _ in range(3))
        self._steering = threading.Lock()
        self._applied: tuple[float | None, float | None] = None, None
        self._threads: list[threading.Thread] = []

    def _frames(self) -> Generator[Frame, None, None]:
        """Connect, call _tune_afresh(), and yield frames. It ends by OSError or DataError."""
        raise NotImplementedError

    def _steer(self, frequency: float | None, gain: float | None) -> None:
        """Send the radio what is not None. It is also called twice a second with neither."""
        raise NotImplementedError

    def _interrupt(self) -> None:
        """Make _frames() end soon, from another thread."""

    def start(self) -> None:
        self._threads = [
            threading.Thread(target=target, name=self.name, daemon=True)
            for target in (self._receive, self._follow_wishes)
        ]
        for thread in self._threads:
            thread.start()

    def first_failure(self) -> str:
        """Wait until the first connection gives samples, or fails. Returns why it failed."""
        if not self._settled.wait(self.settings.timeout):
            calibrating = ", and is calibrating" * (self._state == "calibrating")
            self._warn(f"{self.name} has sent no samples yet{calibrating}")
            self._settled.wait()
        if self._error and not self.antennas:
            raise self._error
        return "" if self.antennas else self.failure

    def __enter__(self) -> Radio:
        self.start()
        try:
            if failure := self.first_failure():
                raise DataError(failure)
        except BaseException:
            self.close()
            raise
        return self

    def close(self) -> None:
        self._closing.set()
        self._wished.set()
        self._interrupt()
        for thread in self._threads:
            thread.join(2)

    @property
    def state(self) -> str:
        return self._state

    @property
    def waiting(self) -> int:
        return self._backlog.samples

    def tune(self, frequency: float | None = None, gain: float | None = None) -> None:
        wishes: dict[str, Any] = {"frequency": frequency, "gain": gain}
        self.settings = replace(self.settings, **{k: v for k, v in wishes.items() if v is not None})
        self._wished.set()

    def _next(self, timeout: float) -> Chunk | None:
        if (part := self._backlog.get(timeout)) is None:
            if self._error and self._backlog.finished:
                raise self._error
            return None
        frame, first, count = part
        rows = self._no_rows() if frame.runs is None else live.rows(frame.runs, first, count)
        return Chunk(rows, Gap() if first else frame.gap, frame.frequency, frame.overdriven)

    def _tune_afresh(self) -> None:
        """A radio that has just been connected may have forgotten everything."""
        with self._steering:
            self._applied = None, None
        self._apply_wishes()

    def _apply_wishes(self) -> None:
        with self._steering:
            wanted = self.settings.frequency, self.settings.gain
            changes = [None if a == b else a for a, b in zip(wanted, self._applied, strict=True)]
            self._applied = wanted
            try:
                self._steer(*changes)
            except (OSError, DataError) as error:
                if changes != [None, None] and not self._closing.is_set():
                    self._warn(f"{self.name} was not tuned: {reason(error)}")

    def _follow_wishes(self) -> None:
        while not self._closing.is_set():
            self._wished.wait(0.5)
            self._wished.clear()
            if self._state != "disconnected" and not self._closing.is_set():
                self._apply_wishes()

    def _receive(self) -> None:
        try:
            self._keep_connected()
        except Unusable as error:
            self._error = DataError(f"{self.name}: {error}")
        except Exception as error:
            self._error = error
        finally:
            self._state = "disconnected"
            self._backlog.close()
            self._settled.set()

    def _keep_connected(self) -> None:
        malformed, pause = 0, _RETRY_SECONDS[0]
        while not self._closing.is_set():
            connections = self.connections
            try:
                self._take_frames()
            except Unusable:
                raise
            except (OSError, DataError) as error:
                if self._closing.is_set():
                    return
                if self.connections > connections:
                    malformed, pause = 0, _RETRY_SECONDS[0]
                malformed = malformed + 1 if isinstance(error, DataError) else 0
                if malformed == _MOST_MALFORMED and self.antennas:
                    raise Unusable(error) from None
                self._lose_connection(reason(error))
            self._closing.wait(pause)
            pause = min(2 * pause, _RETRY_SECONDS[1])

    def _lose_connection(self, why: str) -> None:
        self.failure = f"{self.name}: {why}"
        was_connected, self._state = self._state != "disconnected", "disconnected"
        if was_connected and self.antennas:
            self._warn(f"{self.failure}; connecting again")
            self._queue(Frame(gap=Gap(uncounted=1)))
        self._settled.set()

    def _take_frames(self) -> None:
        with closing(self._frames()) as frames:
            for frame in frames:
                if self._closing.is_set():
                    return
                if self._state == "disconnected":
                    self.connections += 1
                    if self.failure:
                        self._warn(f"{self.name} is connected")
                self._state = "calibrating" if frame.runs is None else "streaming"
                if frame.runs is not None:
                    self._admit(frame)
                # What comes before the first samples is no gap.
                if self.antennas:
                    self._queue(frame)
                    self._settled.set()

    def _pick_channels(self, frame: Frame) -> None:
        assert frame.runs is not None
        if (channels := self.settings.channels) is not None:
            if max(channels) >= len(frame.runs):
                raise Unusable(
                    f"there is no channel {max(channels)}, only 0 to {len(frame.runs) - 1}"
                )
            frame.runs = frame.runs[list(channels)]
            frame.overdriven = sum((frame.overdriven >> c & 1) << b for b, c in enumerate(channels))

    def _admit(self, frame: Frame) -> None:
        """The first frame describes the stream, and the others must agree with it."""
        self._pick_channels(frame)
        assert frame.runs is not None
        antennas, rate, asked = len(frame.runs), frame.sample_rate, self.settings.sample_rate
        if not self.antennas:
            if asked and abs(rate / asked - 1) > 1e-6:
                self._warn(f"{self.name} runs at {rate:.10g} S/s, not {asked:.10g}")
            self.sample_rate, self.frequency, self.antennas = rate, frame.frequency, antennas
            frame.gap = Gap()
        elif (antennas, rate) != (self.antennas, self.sample_rate):
            raise Unusable(
                f"it changed from {self.antennas} channel(s) at {self.sample_rate:.10g} S/s to "
                f"{antennas} at {rate:.10g}"
            )
        self._backlog.limit = max(self.settings.buffer * rate, 2 * frame.length)

    def _queue(self, frame: Frame) -> None:
        length = frame.length
        duration = length or frame.gap.calibration
        if self._backlog.overflows_with(duration):
            for old, first, count in self._backlog.clear():
                frame.gap += Gap(dropped=count) + (Gap() if first else old.gap)
        if not length:
            self._backlog.put((frame, 0, 0), int(min(max(duration, 0), self._backlog.limit)))
        for first in range(0, length, CHUNK_ROWS):
            count = min(CHUNK_ROWS, length - first)
            self._backlog.put((frame, first, count), count)
