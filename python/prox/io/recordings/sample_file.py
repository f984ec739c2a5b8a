# SPDX-License-Identifier: GPL-3.0-or-later
"""One file's samples: where they lie in it, and reading them a piece at a time.

Each format's module only parses headers and describes the file as a SampleFile.
"""

import hashlib
import lzma
import stat
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from gzip import BadGzipFile
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import DataError, Warn
from ...stream.tags import Tag
from .encoding import Encoding, Samples
from .plausibility import clipped_share

# Which samples are expected: see open_recording.
Real = bool | Literal["auto"] | None


class Source(NamedTuple):
    """`size` bytes from `start` of what open() gives: a file, or a member of an archive."""

    name: str
    open: Callable[[], AbstractContextManager[Any]]
    size: int
    start: int = 0

    @contextmanager
    def opened(self) -> Iterator[Any]:
        try:
            with self.open() as file:
                yield file
        except (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, BadGzipFile) as error:
            raise DataError(f"{self.name} is damaged: {error}") from None

    def head(self, size: int) -> bytes:
        with self.opened() as file:
            file.seek(self.start)
            return file.read(min(size, self.size))


def file_source(path: Path) -> Source:
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        raise DataError(f"{path} does not exist") from None
    if not stat.S_ISREG(status.st_mode):
        kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
        raise DataError(f"{path} is {kind}; a recording must be a file")
    return Source(str(path), lambda: path.open("rb"), status.st_size)


class Segment(NamedTuple):
    """A run of sample bytes, and the tags of its first sample."""

    start: int
    size: int
    tags: Mapping[Any, Any] = {}


@dataclass
class SampleFile:
    """Channels interleaved sample by sample, in segments that total `size` bytes."""

    source: Source
    encoding: Encoding
    channels: int
    size: int
    segments: Callable[[], Iterable[Segment]]
    sample_rate: float | None = None
    sha512: str | None = None
    # Whether a header gives the encoding and the channels, or the user did.
    described: bool = True
    # Whether the file ends before its header says that it does.
    cut: bool = False
    files: list[Path] = field(default_factory=list)
    # SigMF's global fields.
    fields: Mapping[str, Any] = field(default_factory=dict)
    # Whether its levels have been warned of, which is done once.
    distorted: bool = False
    # The centre frequency in Hz, and the time of the first sample in UTC, as SigMF writes it.
    frequency: float | None = None
    start_time: str | None = None

    @property
    def stride(self) -> int:
        return self.channels * self.encoding.size

    @property
    def samples(self) -> int:
        return self.size // self.stride

    def pieces(self, samples: int, warn: Warn) -> Iterator[tuple[Samples, list[Tag]]]:
        """Arrays of (samples, channels), the last one shorter, with their tags."""
        digest = hashlib.sha512()
        for data, tags in self.byte_pieces(samples):
            if self.sha512:
                digest.update(data.data)
            if whole := len(data) - len(data) % self.stride:
                decoded = self.encoding.decode(data[:whole])
                self.check_clipping(decoded, warn)
                yield decoded.reshape(-1, self.channels), tags
        if self.sha512 and digest.hexdigest() != self.sha512.lower():
            warn(f"{self.source.name} does not match its core:sha512: it is damaged or was edited")

    def check_clipping(self, samples: Samples, warn: Warn) -> None:
        if not self.distorted and (share := clipped_share(samples)):
            self.distorted = True
            warn(
                f"{self.source.name} is clipped: in places {100 * share:.1f} % of its values are "
                "at the limit of their range; record with less gain"
            )

    def byte_pieces(self, samples: int) -> Iterator[tuple[NDArray[np.uint8], list[Tag]]]:
        piece, filled = np.empty(samples * self.stride, np.uint8), 0
        tags: list[Tag] = []
        with self.source.opened() as file:
            for start, left, marks in self.segments():
                file.seek(self.source.start + start)
                tags += [Tag(filled // self.stride, *mark) for mark in marks.items()]
                while left:
                    count = min(left, len(piece) - filled)
                    self.fill(file, piece[filled : filled + count])
                    left, filled = left - count, filled + count
                    if filled == len(piece):
                        yield piece, tags
                        piece, filled, tags = np.empty_like(piece), 0, []
        if filled:
            yield piece[:filled], tags

    def fill(self, file: Any, target: NDArray[np.uint8]) -> None:
        if file.readinto(target.data) != len(target):
            raise DataError(f"{self.source.name} ended early: it is damaged, or changed while read")


def real_valued(name: object, what: str) -> DataError:
    return DataError(f"{name} holds real-valued samples ({what}); the receiver needs complex I/Q")


def antennas_of_channels(
    source: Source, channels: int, real: Real, form: str, likely_audio: bool = False
) -> tuple[int, bool]:
    """The antennas of an audio format's channels, and whether each is real or has an I/Q pair."""
    audio = bool((channels % 2 or likely_audio) if real == "auto" else real)
    if channels % 2 and not audio:
        raise real_valued(source.name, f"{channels}-channel {form}, where I and Q take a pair")
    return channels if audio else channels // 2, audio


def valid_frequency(value: object) -> float | None:
    """A header's centre frequency, or None if it gives no usable one."""
    return float(value) if isinstance(value, int | float) and abs(value) <= 1e12 else None


def valid_rate(value: object) -> float | None:
    """A header's sample rate, or None if it gives no usable one."""
    if isinstance(value, int | float) and 1e-9 < value < 1e18:
        return float(value)
    return None
