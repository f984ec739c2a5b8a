# SPDX-License-Identifier: GPL-3.0-or-later
"""What every input of a command gives: chunks of samples, and the gaps between them."""

from __future__ import annotations  # NumPy 1.21 cannot subscript its types

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from ...arrays import Samples
from ..recordings.recording import Recording

# Few enough rows to stay in the cache from one stage to the next.
CHUNK_ROWS = 1 << 15
# The tag that gives the centre frequency in Hz.
RX_FREQ = "rx_freq"


@dataclass(frozen=True)
class Gap:
    """What lies between two runs of samples. The counts are samples per antenna."""

    calibration: int = 0
    """Withheld, because the radio was listening to its own noise source, or settling."""
    lost: int = 0
    """By the radio or its server."""
    dropped: int = 0
    """Here, because they were not taken in time."""
    uncounted: int = 0
    """How many further losses there were of unknown length."""
    retunes: int = 0
    """How often the frequency or the gain changed."""

    def __add__(self, other: Gap) -> Gap:
        return Gap(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    def __bool__(self) -> bool:
        return any(vars(self).values())

    @property
    def samples(self) -> int:
        return self.calibration + self.lost + self.dropped

    @property
    def changes_channel(self) -> bool:
        """Whether the antennas' gains and phases may differ afterwards."""
        return bool(self.calibration or self.retunes or self.uncounted)


@dataclass
class Chunk:
    samples: Samples
    """(T, B). There are none while a gap goes on."""
    gap: Gap = field(default_factory=Gap)
    """Just before the samples."""
    frequency: float | None = None
    overdriven: int = 0
    """A bit for each antenna whose converter the radio reports as clipping."""
    surplus: list[Samples] | None = None
    """From receivers with clocks of their own: each one's further samples, after the rows."""


class Source:
    """A context manager. `antennas` and `sample_rate` are known once it has been entered.

    `samples` counts the rows that read() has given, and `gaps` is the sum of their gaps.
    """

    #: Whether samples come whether or not they are taken.
    is_radio = False
    #: The recording, if the whole input is there from the start.
    recording: Recording | None = None
    #: Whether the converter's full scale is known to be 1.
    has_full_scale = True
    real = False

    def __init__(self, name: str) -> None:
        self.name = name
        self.antennas = 0
        self.sample_rate: float | None = None
        self.frequency: float | None = None
        self.samples, self.gaps = 0, Gap()
        self.ended = False

    def __enter__(self) -> Any:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the input."""

    @property
    def state(self) -> str:
        """One of "streaming", "calibrating" and "disconnected"."""
        return "streaming"

    @property
    def waiting(self) -> int:
        """The samples that have arrived and not been read."""
        return 0

    def read(self, timeout: float) -> Chunk | None:
        """The next chunk, or None if none comes within timeout seconds or the input has ended."""
        if (chunk := self._next(timeout)) is not None:
            self.samples += len(chunk.samples)
            if chunk.gap:
                self.gaps += chunk.gap
            self.frequency = chunk.frequency or self.frequency
        return chunk

    def _next(self, timeout: float) -> Chunk | None:
        raise NotImplementedError

    def tune(self, frequency: float | None = None, gain: float | None = None) -> None:
        """Ask a radio for a frequency in Hz or a gain in dB. Any thread may, and it never waits."""

    def _no_rows(self) -> Samples:
        return np.empty((0, self.antennas), np.complex64)


class RecordingSource(Source):
    def __init__(self, recording: Recording) -> None:
        super().__init__("the recording")
        self.recording = recording
        self.antennas, self.sample_rate = recording.antennas, recording.sample_rate
        self.real, self.frequency = recording.real, recording.frequency
        self._chunks = recording.chunks(max((1 << 17) // recording.antennas, 1 << 16))

    def _next(self, timeout: float) -> Chunk | None:
        samples = next(self._chunks, None)
        self.ended = samples is None
        return None if samples is None else Chunk(samples)
