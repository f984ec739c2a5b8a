# SPDX-License-Identifier: GPL-3.0-or-later
"""Between GNU Radio's tags and ours: reading them once from several antennas, and writing them."""

from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from operator import attrgetter
from typing import Any

import pmt

from ..io.pmt_codec import Decoder, encode
from ..stream.radio_clock import RadioClock as RadioClock
from ..stream.tags import FRAME_START, TIMING_KEYS, Tag

_FRAME_START = pmt.intern(FRAME_START)
_OFFSET = attrgetter("offset")
_LONG_RUN = 16
# GNU Radio reads and frees a list by recursion, and crashes where its stack ends.
_MOST_RECURSION = 4096


@lru_cache(maxsize=64)
def _small_pmt(data: bytes) -> Any:
    return pmt.deserialize_str(data)


def to_pmt(value: Any) -> Any:
    """Raises ValueError for a value that GNU Radio cannot hold."""
    if isinstance(value, pmt.pmt_base):
        return value
    if len(data := encode(value)) <= _MOST_RECURSION:
        return _small_pmt(data)
    decoder = Decoder(data)
    decoder.value()
    if decoder.deepest > _MOST_RECURSION:
        raise ValueError(f"it holds a list of over {_MOST_RECURSION:,} items")
    return pmt.deserialize_str(data)


def _from_gnuradio(raw: Any) -> Tag:
    key, value = raw.key, raw.value
    if pmt.is_symbol(key):
        key = pmt.symbol_to_string(key)
        if key in TIMING_KEYS:
            with suppress(ValueError, RuntimeError):
                value = Decoder(pmt.serialize_str(value)).value()
    return Tag(raw.offset, key, value, raw.srcid)


def _repeats_frame_starts(tags: list[Any], starts: list[int]) -> bool:
    """Whether a port's tags are a long run of frame_start tags that another port has shown.

    Reading a tag's fields takes longer than detecting a frame, so such a run is known by its length
    and its ends. Antennas that agree on those do not differ on where the frames between them start.
    """
    if not len(tags) == len(starts) >= _LONG_RUN:
        return False
    ends = [(tags[at].offset, tags[at].key) for at in (0, -1)]
    return ends == [(starts[at], _FRAME_START) for at in (0, -1)]


def read_starts_and_tags(
    gateway: Any, ports: int, start: int, end: int
) -> tuple[list[int], list[Tag]]:
    """The offsets of the frame_start tags on the first ports, and the other tags, both in order.

    A tag that several ports carry comes once. The values of the timing tags are Python values.
    """
    starts: list[int] = []
    found: dict[int, list[Any]] = {}
    for port in range(ports):
        tags = gateway.get_tags_in_range(port, start, end)
        if not tags or _repeats_frame_starts(tags, starts):
            continue
        # Symbols are interned and pybind11 keeps one object for each, which saves comparing them.
        marks = tags
        others: list[Any] = []
        if any(raw.key is not _FRAME_START for raw in tags):
            marks = []
            for raw in tags:
                (marks if pmt.eq(raw.key, _FRAME_START) else others).append(raw)
        starts = sorted({*starts, *map(_OFFSET, marks)})
        for raw in others:
            here = found.setdefault(raw.offset, [])
            if not any(pmt.equal(t.key, raw.key) and pmt.equal(t.value, raw.value) for t in here):
                here.append(raw)
    return starts, [_from_gnuradio(raw) for offset in sorted(found) for raw in found[offset]]


def read_tags(gateway: Any, ports: int, start: int, end: int) -> list[Tag]:
    """As read_starts_and_tags, with the frame_start tags among the others."""
    starts, tags = read_starts_and_tags(gateway, ports, start, end)
    tags += [Tag(offset, FRAME_START) for offset in starts]
    return sorted(tags, key=lambda tag: tag.offset)


def write_tag(gateway: Any, port: int, offset: int, tag: Tag) -> None:
    gateway.add_item_tag(port, offset, *map(to_pmt, tag[1:]))


def write_frame_starts(gateway: Any, offsets: Iterable[int]) -> None:
    add, true = gateway.add_item_tag, pmt.PMT_T
    for offset in offsets:
        add(0, offset, _FRAME_START, true)


def write_frame_start(gateway: Any, offset: int) -> None:
    write_frame_starts(gateway, [offset])
