# SPDX-License-Identifier: GPL-3.0-or-later
"""Stream tags: reading them once from several antennas, and finding gaps from rx_time."""

import math
from typing import Any, NamedTuple

import pmt

from .. import checks

FRAME_START = "frame_start"
_FRAME_START = pmt.intern(FRAME_START)


class Tag(NamedTuple):
    offset: int
    name: str
    key: Any
    value: Any
    srcid: Any


def read_starts_and_tags(
    gateway: Any, ports: int, start: int, end: int
) -> tuple[set[int], list[Tag]]:
    """The offsets of the frame_start tags on the first ports, and the other tags in order.

    A tag that several ports carry comes once.
    """
    starts: set[int] = set()
    found: dict[int, list[Tag]] = {}
    for port in range(ports):
        for raw in gateway.get_tags_in_range(port, start, end):
            key = raw.key
            # Every frame may have one, and reading a field takes about as long as detecting it.
            if pmt.eq(key, _FRAME_START):
                starts.add(raw.offset)
                continue
            tag = Tag(raw.offset, str(key), key, raw.value, raw.srcid)
            here = found.setdefault(tag.offset, [])
            if not any(t.name == tag.name and pmt.equal(t.value, tag.value) for t in here):
                here.append(tag)
    return starts, [tag for offset in sorted(found) for tag in found[offset]]


def read_tags(gateway: Any, ports: int, start: int, end: int) -> list[Tag]:
    """As read_starts_and_tags, with the frame_start tags among the others."""
    starts, tags = read_starts_and_tags(gateway, ports, start, end)
    tags += [Tag(offset, FRAME_START, _FRAME_START, pmt.PMT_T, pmt.PMT_F) for offset in starts]
    return sorted(tags, key=lambda tag: tag.offset)


def write_tag(gateway: Any, port: int, offset: int, tag: Tag) -> None:
    gateway.add_item_tag(port, offset, tag.key, tag.value, tag.srcid)


def write_frame_start(gateway: Any, offset: int) -> None:
    gateway.add_item_tag(0, offset, _FRAME_START, pmt.PMT_T, pmt.PMT_F)


def _real(value: Any) -> float | None:
    if pmt.is_uint64(value):
        return float(pmt.to_uint64(value))
    if pmt.is_integer(value) or pmt.is_real(value):
        number = float(pmt.to_double(value))
        return number if math.isfinite(number) else None
    return None


def _time(value: Any) -> tuple[float, float] | None:
    """Whole seconds and their fraction, kept apart since their sum would lose samples."""
    if not pmt.is_tuple(value) or pmt.length(value) != 2:
        return None
    seconds, fraction = (_real(pmt.tuple_ref(value, part)) for part in (0, 1))
    return None if seconds is None or fraction is None else (seconds, fraction)


class RadioClock:
    """Compares a radio's rx_time tags with the count of samples between them.

    Without sample_rate the rate is that of the latest rx_rate tag.
    """

    def __init__(self, sample_rate: float | None = None, use_rate_tags: bool = True) -> None:
        if sample_rate is not None:
            checks.number("sample_rate", sample_rate, 1e-3, 1e12)
        self._given_rate = sample_rate
        self._use_rate_tags = use_rate_tags and sample_rate is None
        self.restart()

    def restart(self) -> None:
        self._rate = self._given_rate
        self._last: tuple[int, float, float] | None = None

    def lost_before(self, offset: int, tags: dict[str, Any]) -> int | None:
        """The samples missing before offset, given the values of the tags there by name.

        It is negative where time ran backwards, and None where the tags cannot tell.
        """
        lost: int | None = 0
        if "rx_time" in tags:
            now = _time(tags["rx_time"])
            if now and self._last and self._rate:
                then, seconds, fraction = self._last
                elapsed = ((now[0] - seconds) + (now[1] - fraction)) * self._rate
                lost = round(elapsed) - (offset - then) if math.isfinite(elapsed) else None
            elif offset > 0:
                lost = None
            self._last = (offset, *now) if now else None
        if "rx_rate" in tags and self._use_rate_tags:
            rate = _real(tags["rx_rate"])
            self._rate = rate if rate and rate > 0 else None
        return lost

    def time_at(self, offset: int) -> tuple[int, float] | None:
        """The time of a sample by the latest rx_time tag, in whole seconds and their fraction."""
        if self._last is None or self._rate is None:
            return None
        then, seconds, fraction = self._last
        time = fraction + seconds % 1 + (offset - then) / self._rate
        if not math.isfinite(time):
            return None
        whole, rest = divmod(time, 1.0)
        # The remainder of a tiny negative number rounds to 1.
        return int(seconds // 1) + int(whole) + int(rest), rest % 1
