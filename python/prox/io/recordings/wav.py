# SPDX-License-Identifier: GPL-3.0-or-later
"""WAV and RF64 files whose channels are I/Q pairs, one pair an antenna.

The standard library's wave module reads neither floating-point samples nor RF64.
"""

import struct

from ...errors import DataError
from .encoding import Encoding
from .sample_file import SampleFile, Segment, Source, real_valued, valid_rate

MAGICS = (b"RIFF", b"RF64")
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_MAX_CHUNKS = 1024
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


def read(source: Source) -> SampleFile:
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
    if channels % 2:
        raise real_valued(source.name, f"{channels}-channel WAV, where I and Q take a pair")
    if b"ds64" in chunks:
        declared = int.from_bytes(chunks[b"ds64"][8:16], "little")
    present = source.size - start
    if declared in _UNKNOWN_SIZES:
        declared = present
    size = min(declared, present)
    encoding = Encoding("f" if code == _FLOAT else "u" if width == 1 else "i", width)
    whole = [Segment(start, size)]
    return SampleFile(
        source, encoding, channels // 2, size, lambda: whole, valid_rate(rate), cut=size < declared
    )
