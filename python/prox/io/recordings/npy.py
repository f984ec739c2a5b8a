# SPDX-License-Identifier: GPL-3.0-or-later
"""NumPy's .npy files. Only the header goes through NumPy, so nothing is ever unpickled."""

import io
import math
import tokenize
from collections.abc import Iterator

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import DTypeLike, NDArray

from ...checks import MAX_ANTENNAS
from ...errors import DataError
from ...stream.tags import Tag
from .encoding import Encoding
from .sample_file import SampleFile, Segment, Source, real_valued

MAGIC = b"\x93NUMPY"
_MAX_HEADER_BYTES = 2**14
_WRITTEN_HEADER_BYTES = 128


class _PlanarFile(SampleFile):
    """All of one channel's samples, then all of the next one's."""

    def byte_pieces(self, samples: int) -> Iterator[tuple[NDArray[np.uint8], list[Tag]]]:
        (segment,) = self.segments()
        size = self.encoding.size
        with self.source.opened() as file:
            for first in range(0, self.samples, samples):
                rows = np.empty(
                    (self.channels, min(samples, self.samples - first) * size), np.uint8
                )
                for channel, row in enumerate(rows):
                    file.seek(segment.start + (channel * self.samples + first) * size)
                    self.fill(file, row)
                yield rows.view(f"V{size}").T.copy().view(np.uint8).reshape(-1), []


def _header(source: Source) -> tuple[tuple[int, ...], bool, np.dtype, int]:
    head = io.BytesIO(source.head(_MAX_HEADER_BYTES))
    try:
        if npy_format.read_magic(head) == (1, 0):
            shape, fortran, dtype = npy_format.read_array_header_1_0(head)
        else:
            shape, fortran, dtype = npy_format.read_array_header_2_0(head)
    except (ValueError, TypeError, SyntaxError, RecursionError, tokenize.TokenError) as error:
        raise DataError(f"{source.name} has a damaged .npy header: {error}") from None
    return shape, fortran, dtype, head.tell()


def header(dtype: DTypeLike, shape: tuple[int, ...]) -> bytes:
    """The header of a C-ordered array, of one length for any shape so that it can be rewritten."""
    fields = {
        "descr": np.dtype(dtype).newbyteorder("<").str,
        "fortran_order": False,
        "shape": shape,
    }
    text = repr(fields).ljust(_WRITTEN_HEADER_BYTES - 11) + "\n"
    return MAGIC + b"\x01\x00" + len(text).to_bytes(2, "little") + text.encode()


def read(source: Source, antennas: int | None, allow_real: bool = False) -> SampleFile:
    """Shapes (T,), (T, B) and (frames, K+1, B), and (B, T) where the other reading cannot be."""
    shape, fortran, dtype, start = _header(source)
    real = allow_real and dtype.kind in "fiu" and dtype.itemsize <= 8
    if dtype.kind in "fiub" and not real:
        raise real_valued(source.name, dtype.name)
    if not real and (dtype.kind != "c" or dtype.itemsize > 16):
        raise DataError(f"{source.name} holds {dtype}; it must hold complex64 or complex128")
    if not shape or min(shape) < 0 or (fortran and len(shape) > 2):
        raise DataError(
            f"{source.name} has shape {shape}{' in Fortran order' if fortran else ''}; "
            "save it as (samples, antennas)"
        )
    channels, planar = (shape[-1], fortran) if len(shape) > 1 else (1, False)
    if (
        len(shape) == 2
        and antennas != channels
        and (antennas == shape[0] or channels > MAX_ANTENNAS)
    ):
        channels, planar = shape[0], not fortran
    declared = math.prod(shape) * dtype.itemsize
    size = min(declared, source.size - start)
    if planar and size < declared:
        raise DataError(f"{source.name} is cut short, which leaves its antennas of unequal length")
    part = dtype if real else np.dtype(f"{dtype.str[0]}f{dtype.itemsize // 2}")
    encoding = Encoding.of(part, real)
    kind = _PlanarFile if planar else SampleFile
    whole = [Segment(start, size)]
    return kind(source, encoding, channels, size, lambda: whole, cut=size < declared)
