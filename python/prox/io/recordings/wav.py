# SPDX-License-Identifier: GPL-3.0-or-later
"""WAV and RF64 files whose channels are I/Q pairs, one pair per antenna, or real audio.

The standard library's wave module reads neither floating-point samples nor RF64, and libsndfile
stops at a length that has wrapped around.
"""

import struct

from ...errors import DataError
from .encoding import Encoding
from .sample_file import Real, SampleFile, Segment, Source, real_valued, valid_rate

MAGICS = (b"RIFF", b"RF64")
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_MAX_CHUNKS = 1024
_MAX_TRAILER_BYTES = 2**20
# What a recorder leaves as the data's size if it is killed or writes to a pipe.
_UNKNOWN_SIZES = (0, 0x7FFFFFFF, 0xFFFFFFFF)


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


def header(antennas: int, rate: int, samples: int | None) -> bytes:
    """The header for float32 I/Q pairs: RF64 beyond 4 GiB, and of one length in any case."""
    stride, unknown = 8 * antennas, 0xFFFFFFFF
    layout = (_FLOAT, 2 * antennas, rate, min(rate * stride, unknown), stride, 32, 0)
    format_chunk = struct.pack("<4sIHHIIHHH", b"fmt ", 18, *layout)
    size = stride * (samples or 0)
    total = size + len(format_chunk) + 48
    large = total >= unknown
    sizes = struct.pack("<4sIQQQI", b"ds64" if large else b"JUNK", 28, total, size, samples or 0, 0)
    if large or samples is None:
        total = size = unknown
    start = struct.pack("<4sI4s", MAGICS[large], total, b"WAVE")
    return start + sizes + format_chunk + struct.pack("<4sI", b"data", size)


def read(source: Source, real: Real = None) -> SampleFile:
    chunks, start, declared = _chunks(source)
    layout = chunks.get(b"fmt ", b"")
    if len(layout) < 16:
        raise DataError(f"{source.name} is a WAV file with no format chunk")
    code, channels, rate, _, stride, bits = struct.unpack_from("<HHIIHH", layout)
    if code == _EXTENSIBLE:
        code = int.from_bytes(layout[24:26], "little")
    width = (bits + 7) // 8
    if (
        width not in {_PCM: (1, 2, 3, 4), _FLOAT: (4, 8)}.get(code, ())
        or stride != channels * width
    ):
        raise DataError(
            f"{source.name} has WAV format {code} with {bits} bits in blocks of {stride} bytes; "
            "only plain integer and floating-point samples can be read"
        )
    audio = bool(channels % 2 if real == "auto" else real)
    if channels % 2 and not audio:
        raise real_valued(source.name, f"{channels}-channel WAV, where I and Q take a pair")
    present = source.size - start
    if b"ds64" in chunks:
        declared = int.from_bytes(chunks[b"ds64"][8:16], "little") or present
    else:
        declared = _data_size(source, start, declared)
    size = min(declared, present)
    encoding = Encoding("f" if code == _FLOAT else "u" if width == 1 else "i", width, real=audio)
    antennas = channels if audio else channels // 2
    whole = [Segment(start, size)]
    return SampleFile(
        source, encoding, antennas, size, lambda: whole, valid_rate(rate), cut=size < declared
    )
