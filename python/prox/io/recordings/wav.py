# SPDX-License-Identifier: GPL-3.0-or-later
"""WAV and RF64 files whose channels are I/Q pairs, one pair per antenna, or real audio.

The standard library's wave module reads neither floating-point samples nor RF64, and libsndfile
stops at a length that has wrapped around, and at the end of the first of many data chunks.
"""

import struct
import warnings
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timezone
from itertools import islice

from ...errors import DataError, Warn
from .encoding import Encoding
from .sample_file import Real, SampleFile, Segment, Source, antennas_of_channels, valid_rate

MAGICS = (b"RIFF", b"RF64")
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_MAX_CHUNKS = 1024
_MAX_TRAILER_BYTES = 2**20
# What a recorder leaves as the data's size if it is killed or writes to a pipe.
_UNKNOWN_SIZES = (0, 0x7FFFFFFF, 0xFFFFFFFF)
# The chunk in which SDR programs note their tuning: the times of start and stop, each as year,
# month, weekday, day, hour, minute, second and millisecond, and then the centre frequency.
_AUXI = struct.Struct("<8H16xI")
_AUXI_BYTES = 68


def _chunks(source: Source) -> tuple[dict[bytes, bytes], int, int]:
    """The start of each chunk before the data, and the data's position and declared size."""
    found: dict[bytes, bytes] = {}
    position = 12
    with source.opened() as file:
        for _ in range(_MAX_CHUNKS):
            file.seek(position)
            if len(header := file.read(8)) < 8:
                break
            name, size = struct.unpack("<4sI", header)
            if name == b"data":
                return found, position + 8, size
            found[name] = file.read(min(size, 40))
            position += 8 + size + size % 2
    raise DataError(f"{source.name} is a WAV file with no data chunk")


def _data_size(source: Source, start: int, declared: int) -> int:
    """The data's length, where its 32-bit field is unset or has wrapped around beyond 4 GiB."""
    present = source.size - start
    if present >= declared + 2**32:
        whole = present - (present - declared) % 2**32
        # A little more is a chunk after the data. Much more is data from after the last update.
        return whole if present - whole <= _MAX_TRAILER_BYTES else present
    return (
        present if declared in _UNKNOWN_SIZES or present > 2**32 + _MAX_TRAILER_BYTES else declared
    )


def _data_chunks(source: Source, start: int, size: int) -> Iterator[Segment]:
    """The first data chunk and all later ones, as they are declared.

    A KiwiSDR writes one for every 512 samples, each after a chunk with its time.
    """
    name = b"data"
    with source.opened() as file:
        while name.isascii() and name.decode().isprintable():
            if name == b"data":
                yield Segment(start, size)
            file.seek(start + size + size % 2)
            if len(header := file.read(8)) < 8:
                return
            (name, size), start = struct.unpack("<4sI", header), file.tell()


def _goes_on(source: Source, start: int, size: int) -> bool:
    return len(list(islice(_data_chunks(source, start, size), 2))) == 2


def _tuning(auxi: bytes) -> tuple[float | None, str | None]:
    """The centre frequency and the start time. Some programs write XML there, which has no date."""
    with suppress(struct.error, ValueError):
        year, month, _, *clock, milliseconds, frequency = _AUXI.unpack_from(auxi)
        if not year:
            return float(frequency) or None, None
        start = datetime(year, month, *clock, 1000 * milliseconds)  # type: ignore[misc]
        return float(frequency) or None, start.isoformat(timespec="milliseconds") + "Z"
    return None, None


def auxi_chunk(frequency: float | None, start: datetime | None) -> bytes:
    """Nothing if there is nothing to note, or the frequency does not fit its 32 bits."""
    hertz = round(frequency) if frequency and 0 < frequency < 2**32 - 1 else 0
    if not (hertz or start):
        return b""
    clock = (0,) * 8
    if start:
        utc = start.astimezone(timezone.utc)
        day = utc.year, utc.month, utc.isoweekday() % 7, utc.day
        clock = *day, utc.hour, utc.minute, utc.second, utc.microsecond // 1000
    fields = _AUXI.pack(*clock, hertz).ljust(_AUXI_BYTES, b"\0")
    return struct.pack("<4sI", b"auxi", _AUXI_BYTES) + fields


def header(antennas: int, rate: int, samples: int | None, more_chunks: bytes = b"") -> bytes:
    """The header for float32 I/Q pairs: RF64 beyond 4 GiB, and of one length in any case."""
    stride, unknown = 8 * antennas, 0xFFFFFFFF
    layout = (_FLOAT, 2 * antennas, rate, min(rate * stride, unknown), stride, 32, 0)
    format_chunk = struct.pack("<4sIHHIIHHH", b"fmt ", 18, *layout) + more_chunks
    size = stride * (samples or 0)
    total = size + len(format_chunk) + 48
    large = total >= unknown
    sizes = struct.pack("<4sIQQQI", b"ds64" if large else b"JUNK", 28, total, size, samples or 0, 0)
    if large or samples is None:
        total = size = unknown
    start = struct.pack("<4sI4s", MAGICS[large], total, b"WAVE")
    return start + sizes + format_chunk + struct.pack("<4sI", b"data", size)


def read(source: Source, real: Real = None, warn: Warn = warnings.warn) -> SampleFile:
    chunks, start, declared = _chunks(source)
    layout = chunks.get(b"fmt ", b"")
    if len(layout) < 16:
        raise DataError(f"{source.name} is a WAV file with no format chunk")
    code, channels, rate, _, stride, bits = struct.unpack_from("<HHIIHH", layout)
    if code == _EXTENSIBLE:
        code = int.from_bytes(layout[24:26], "little")
    width = (bits + 7) // 8
    # A recorder for the RSPduo states the block of one tuner for the four channels of both.
    blocks = (channels * width, 2 * width if channels % 2 == 0 else None)
    if width not in {_PCM: (1, 2, 3, 4), _FLOAT: (4, 8)}.get(code, ()) or stride not in blocks:
        raise DataError(
            f"{source.name} has WAV format {code} with {bits} bits in blocks of {stride} bytes; "
            "only plain integer and floating-point samples can be read"
        )
    antennas, audio = antennas_of_channels(source, channels, real, "WAV")
    encoding = Encoding("f" if code == _FLOAT else "u" if width == 1 else "i", width, real=audio)
    if b"ds64" in chunks:
        declared = int.from_bytes(chunks[b"ds64"][8:16], "little") or source.size - start
    elif not _goes_on(source, start, declared):
        declared = _data_size(source, start, declared)

    def segments() -> Iterator[Segment]:
        for chunk in _data_chunks(source, start, declared):
            yield Segment(chunk.start, min(chunk.size, source.size - chunk.start))

    stated = end = 0
    for chunk in _data_chunks(source, start, declared):
        stated, end = stated + chunk.size, chunk.start + chunk.size
    size = stated - max(end - source.size, 0)
    if source.size - end > _MAX_TRAILER_BYTES:
        warn(f"{source.name} has {source.size - end:,} bytes after its samples, which are not read")
    part = SampleFile(source, encoding, antennas, size, segments, valid_rate(rate))
    part.cut = size < stated
    part.frequency, part.start_time = _tuning(chunks.get(b"auxi", b""))
    return part
