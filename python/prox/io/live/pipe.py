# SPDX-License-Identifier: GPL-3.0-or-later
"""Raw samples from standard input or a named pipe."""

import fcntl
import os
import select
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ... import checks
from ...errors import DataError, Warn
from ..recordings import plausibility, raw
from .source import CHUNK_ROWS, Chunk, Source

# Formats with a header, which would be read as samples.
_MAGICS = {b"RIFF": "WAV", b"RF64": "WAV", b"\x93NUM": ".npy", b"OggS": "Ogg", b"fLaC": "FLAC"}
_INSPECTED_BYTES = 4096
# The most that Linux grants by default.
_PIPE_BYTES = 1 << 20


def is_pipe(name: str) -> bool:
    path = Path(name)
    return name == "-" or path.is_fifo() or path.is_char_device() or path.is_socket()


class Pipe(Source):
    """Nothing is dropped: a writer that is too fast has to wait, since it may be a file's."""

    def __init__(
        self, name: str, antennas: int, format: str | None, real: bool, warn: Warn
    ) -> None:
        super().__init__("standard input" if name == "-" else name)
        self._path, self._warn = name, warn
        self.antennas, self.real = checks.antennas(antennas), real
        format = format or raw.SUFFIXES.get(Path(name).suffix.lower(), "cf32")
        self._encoding = replace(raw.ENCODINGS[format], real=real)
        self.has_full_scale = self._encoding.kind != "f"
        self._stride = antennas * self._encoding.size
        self._descriptor = -1
        self._rest, self._inspected = b"", False

    def __enter__(self) -> "Pipe":
        # Without O_NONBLOCK, opening would wait for a writer, who may be waiting at another pipe.
        standard = self._path == "-"
        self._descriptor = (
            os.dup(0) if standard else os.open(self._path, os.O_RDONLY | os.O_NONBLOCK)
        )
        if os.isatty(self._descriptor):
            self.close()
            raise ValueError(f"{self.name} is a terminal; pipe samples into it")
        # A radio's program must be able to go on writing while a receiver searches.
        with suppress(OSError, AttributeError):
            fcntl.fcntl(self._descriptor, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        return self

    def close(self) -> None:
        if self._descriptor >= 0:
            os.close(self._descriptor)
        self._descriptor = -1

    def _next(self, timeout: float) -> Chunk | None:
        data = np.empty(max(CHUNK_ROWS * self._stride, _INSPECTED_BYTES), np.uint8)
        filled = len(self._rest)
        data[:filled] = np.frombuffer(self._rest, np.uint8)
        closed = False
        while filled < len(data) and not closed:
            if not select.select([self._descriptor], [], [], timeout)[0]:
                break
            count = os.readv(self._descriptor, [data[filled:].data])
            filled, closed, timeout = filled + count, not count, 0
        if not self._inspected and (filled >= _INSPECTED_BYTES or closed):
            self._inspect(data[:filled])
        whole = filled - filled % self._stride if self._inspected else 0
        self._rest = data[whole:filled].tobytes()
        if whole:
            return Chunk(self._encoding.decode(data[:whole]).reshape(-1, self.antennas))
        if closed and not self.ended:
            self._end()
        return None

    def _inspect(self, data: np.ndarray) -> None:
        self._inspected, encoding = True, self._encoding
        if kind := _MAGICS.get(data[:4].tobytes()):
            raise DataError(f"{self.name} starts as {kind} does, but a pipe must carry raw samples")
        words = data[: len(data) // 4 * 4].view("<u4")
        if (encoding.kind, encoding.width) == ("f", 4) and plausibility.cannot_be_floats(words):
            raise DataError(
                f"{self.name} seems to hold integers, which make no sense as cf32; "
                "give its format: sc16, sc8 or cu8"
            )
        if encoding.kind != "f" and plausibility.look_like_floats(words):
            self._warn(f"{self.name} is read as {encoding}, but seems to hold floats: try cf32")
        elif encoding.kind != "f" and plausibility.has_wrong_sign(encoding.parts(words.view("u1"))):
            self._warn(f"{self.name} is read as {encoding}, but its sign seems to be wrong")
        elif not self.real and len(data) >= _INSPECTED_BYTES + self._stride:
            samples = encoding.decode(data[: len(data) - len(data) % self._stride])
            if count := plausibility.likelier_antennas(samples, self.antennas):
                self._warn(f"{self.name} seems to hold {count} antenna(s), not {self.antennas}")

    def _end(self) -> None:
        self.ended = True
        if not self.samples:
            raise DataError(f"{self.name} holds no whole sample of {self.antennas} antenna(s)")
        if self._rest:
            self._warn(
                f"{self.name} ends in mid-sample: its last {len(self._rest)} byte(s) are left out"
            )
