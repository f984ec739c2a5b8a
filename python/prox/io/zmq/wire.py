# SPDX-License-Identifier: GPL-3.0-or-later
"""gr-zeromq's wire format: native-endian items, after a header and tags if pass_tags is on."""

from __future__ import annotations  # NumPy 1.21 cannot subscript its types

import struct
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import DataError
from ...stream.tags import Message, Tag
from ..pmt_codec import Decoder, encode

# Magic, version, offset of the first item, number of tags.
_HEADER = struct.Struct("<HBQQ")
_MAGIC, _VERSION = 0x5FF0, 1
_MAGIC_BYTES = struct.pack("<H", _MAGIC)
# An offset and three one-byte PMTs.
_SMALLEST_TAG = 11


def pack(items: NDArray[Any], offset: int | None = None, tags: Sequence[Tag] = ()) -> bytes:
    """The message for (T, antennas) items. It has a header unless offset is None."""
    if offset is None:
        return items.tobytes()
    parts = [_HEADER.pack(_MAGIC, _VERSION, offset, len(tags))]
    for tag in tags:
        if not 0 <= tag.offset < len(items):
            raise ValueError(f"a tag's offset is {tag.offset}; it must be 0 to {len(items) - 1}")
        parts += [struct.pack("<Q", offset + tag.offset), *map(encode, tag[1:])]
    return b"".join([*parts, items.tobytes()])


def _header(data: bytes | memoryview) -> tuple[int, list[Tag], int]:
    """The offset, the tags, and where the items start."""
    if data[:2] != _MAGIC_BYTES:
        raise DataError("it has no tag header: pass_tags is on here, but seems off at the sender")
    if len(data) < _HEADER.size:
        raise DataError("its tag header is cut short")
    _, version, offset, count = _HEADER.unpack_from(data)
    if version != _VERSION:
        raise DataError(f"its tag header has version {version}, not {_VERSION}")
    if count * _SMALLEST_TAG > len(data) - _HEADER.size:
        raise DataError(f"its header claims {count} tags, more than the message can hold")
    decoder = Decoder(data, _HEADER.size)
    tags = [
        Tag(decoder.number("<Q") - offset, decoder.value(), decoder.value(), decoder.value())
        for _ in range(count)
    ]
    return offset, tags, decoder.position


def _has_header(data: bytes | memoryview, item_size: int) -> bool:
    # One plain message in 65,536 starts with the magic, so all of the header has to fit.
    try:
        start = _header(data)[2]
    except DataError:
        return False
    return (len(data) - start) % item_size == 0 or len(data) % item_size != 0


def unpack(data: bytes | memoryview, dtype: np.dtype[Any], antennas: int, tagged: bool) -> Message:
    """Raises DataError with the cause if data is malformed. The items share data's memory."""
    item_size = antennas * dtype.itemsize
    offset, tags, start = _header(data) if tagged else (None, [], 0)
    if not tagged and _has_header(data, item_size):
        raise DataError("it has a tag header: pass_tags is off here, but on at the sender")
    count, rest = divmod(len(data) - start, item_size)
    if rest:
        raise DataError(
            f"its {len(data) - start} bytes are no multiple of {item_size}, the size of "
            f"{antennas} antenna(s) of {dtype.name}: check the antenna count and type at both ends"
        )
    if any(not 0 <= tag.offset < count for tag in tags):
        raise DataError("a tag's offset lies outside the message")
    items = np.frombuffer(data[start:], dtype).reshape(count, antennas)
    return Message(items, sorted(tags, key=lambda tag: tag.offset), offset)
