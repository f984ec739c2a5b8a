# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes samples, or other arrays, in the format that a file's suffix names."""

import logging
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ... import checks, files
from ...errors import Warn
from . import npy, raw, wav
from .encoding import sample_rows
from .sigmf_captures import parsed_time
from .sigmf_writer import SigmfWriter, checked_tuning

Write = Callable[[ArrayLike], object]

_SIGMF = (".sigmf-meta", ".sigmf-data")
SAMPLE_SUFFIXES = (*raw.SUFFIXES, *_SIGMF, ".npy", ".wav")
_ARRAY_SUFFIXES = {"uint8": ".u8", "float32": ".f32"}
# A WAV file must state some sample rate.
WAV_RATE = 48_000

_log = logging.getLogger(__name__)


def _write(file: BinaryIO, values: np.ndarray) -> None:
    """A reader at the other end of a pipe may be waiting for these."""
    file.write(values.view(np.uint8).data)
    if not file.seekable():
        file.flush()


class _Rows:
    """Counts the rows that are appended to a file, for the header that precedes them."""

    def __init__(self, file: BinaryIO, dtype: DTypeLike, shape: tuple[int, ...]) -> None:
        self._file, self._dtype, self._shape = file, np.dtype(dtype).newbyteorder("<"), shape
        self.count = 0

    def write(self, values: ArrayLike) -> None:
        flat = np.ascontiguousarray(values, self._dtype).reshape(-1)
        _write(self._file, flat)
        self.count += flat.size // math.prod(self._shape)


@contextmanager
def _after_header(
    path: files.PathLike,
    header: Callable[[int | None], bytes],
    dtype: DTypeLike,
    shape: tuple[int, ...],
) -> Iterator[Write]:
    """header gives bytes of one length for any count of rows, or for None while that is unknown."""
    with files.writing(path) as file:
        file.write(header(None))
        rows = _Rows(file, dtype, shape)
        yield rows.write
        if file.seekable():
            file.seek(0)
            file.write(header(rows.count))


@contextmanager
def array_writer(
    path: files.PathLike, dtype: DTypeLike, shape: tuple[int, ...] = (), what: str = "this output"
) -> Iterator[Write]:
    """Yield a function that appends rows of `shape`, as bare little-endian values or as .npy.

    dtype is uint8 (.u8) or float32 (.f32). A suffix that names another format raises ValueError.
    """
    suffix = files.format_suffix(path, (_ARRAY_SUFFIXES[np.dtype(dtype).name], ".npy"), what)
    with (_npy if suffix == ".npy" else _bare)(path, dtype, shape) as write:
        yield write


@contextmanager
def _bare(path: files.PathLike, dtype: DTypeLike, shape: tuple[int, ...]) -> Iterator[Write]:
    with files.writing(path) as file:
        yield _Rows(file, dtype, shape).write


@contextmanager
def _npy(path: files.PathLike, dtype: DTypeLike, shape: tuple[int, ...]) -> Iterator[Write]:
    if files.is_stream(path):
        raise ValueError(f"{path} is a pipe or a device, but .npy states its length at the start")
    with _after_header(
        path, lambda rows: npy.header(dtype, (rows or 0, *shape)), dtype, shape
    ) as write:
        yield write


@contextmanager
def _raw(path: files.PathLike, format: str, warn: Warn) -> Iterator[Write]:
    encoding, clipped = raw.ENCODINGS[format], 0

    def write(samples: Any) -> None:
        nonlocal clipped
        parts, beyond = encoding.encode(samples)
        clipped += beyond
        _write(file, parts)

    with files.writing(path) as file:
        yield write
    if clipped:
        warn(f"{path}: {clipped:,} value(s) beyond ±1, the full scale of {format}, were clipped")


@contextmanager
def sample_writer(
    path: files.PathLike,
    antennas: int = 1,
    sample_rate: float | None = None,
    *,
    description: str | None = None,
    fields: Mapping[str, Any] | None = None,
    frequency: float | None = None,
    start_time: str | None = None,
    warn: Warn = _log.warning,
) -> Iterator[Write]:
    """Yield a function that appends samples of shape (..., antennas), or (T,) for one antenna.

    The suffix is one of SAMPLE_SUFFIXES. One that names another format raises ValueError, and one
    that names none, or the path -, gives cf32. Integers have a full scale of 1, and clipping is
    warned of. description and fields go into SigMF's metadata, and the centre frequency in Hz and
    start_time, in ISO 8601, into that of SigMF and WAV. A pipe gets each write at once.
    """
    checks.antennas(antennas)
    frequency, start_time = checked_tuning(frequency, start_time)
    writer: Any
    match files.format_suffix(path, SAMPLE_SUFFIXES, "samples"):
        case ".sigmf-meta" | ".sigmf-data":
            writer = SigmfWriter(
                path,
                antennas,
                sample_rate,
                description,
                fields,
                frequency=frequency,
                start_time=start_time,
            )
        case ".npy":
            writer = _npy(path, np.complex64, (antennas,) if antennas > 1 else ())
        case ".wav":
            rate = round(checks.number("sample_rate", sample_rate or WAV_RATE, 1, 2**32 - 1))
            auxi = wav.auxi_chunk(frequency, parsed_time(start_time))
            header = partial(wav.header, antennas, rate, more_chunks=auxi)
            writer = _after_header(path, header, np.complex64, (antennas,))
        case suffix:
            writer = _raw(path, raw.SUFFIXES[suffix or ".cf32"], warn)
    with writer as opened:
        write = getattr(opened, "write", opened)
        yield lambda samples: write(sample_rows(samples, antennas))
