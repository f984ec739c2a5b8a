# SPDX-License-Identifier: GPL-3.0-or-later
"""Recovers the stream tags that a File Meta Sink was given from the headers that it wrote.

The sink starts a segment at each tag and when a segment is full. Every header repeats all older
values, so a repeated tag shows only in the cause of its segment, and in the order of the keys: a
PMT dictionary lists them in the order in which they were last set.
"""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

from ...stream.tags import RX_RATE, RX_TIME
from ..pmt_codec import encode
from .sample_file import valid_rate

_DEFAULT_SEGMENT = 10**6


class Header(NamedTuple):
    fields: dict[Any, Any]
    extra: dict[Any, Any]
    end: int

    @property
    def items(self) -> int:
        return int(self.fields["bytes"] // self.fields["size"])

    @property
    def seconds(self) -> Fraction | None:
        match self.fields.get(RX_TIME):
            case (int(whole), float(fraction)) if math.isfinite(fraction):
                return whole + Fraction(fraction)
        return None

    def was_set(self, key: str) -> bool:
        """Whether a field has been set since the sink was made, which sets "size" after it."""
        keys = list(self.fields)
        return key in keys and keys.index(key) > keys.index("size")


def _set_again(old: dict[Any, Any], new: dict[Any, Any]) -> list[Any]:
    """The keys of new from the first that has changed its value or its place."""
    keys, remaining = list(new), iter(old)
    for index, key in enumerate(keys):
        if key not in remaining or encode(new[key]) != encode(old[key]):
            return keys[index:]
    return []


class TagHistory:
    """headers gives a file's headers in order, each time that it is called."""

    def __init__(self, headers: Callable[[], Iterator[Header]]) -> None:
        self._headers = headers
        self._full = max(header.items for header in headers())
        self._relative_rate = self._find_relative_rate()

    def _pace(self, previous: Header, header: Header) -> float | None:
        """The items of a full segment over the time that it took, in units of its stored rate."""
        rate = valid_rate(previous.fields.get(RX_RATE))
        before, after = previous.seconds, header.seconds
        if previous.items < max(self._full, 1) or not rate or before is None or after is None:
            return None
        return float(previous.items / (after - before)) / rate if after - before > 1e-18 else None

    def _find_relative_rate(self) -> float:
        """The sink's Relative Rate scales its times, but a stored rate only if a tag gave that."""
        found, steps, first = None, 0, next(self._headers())
        for previous, header in pairwise(self._headers()):
            pace = None if previous.was_set(RX_RATE) else self._pace(previous, header)
            if pace is not None:
                found, steps = found or pace, steps + 1
                if abs(pace / found - 1) > 1e-6:
                    return 1
        if found is None:
            return 1
        # The same pace after every full segment could also be losses that a radio timed.
        simple = Fraction(found).limit_denominator(8) if found > 0.5 else 1 / round(1 / found)
        if abs(simple / found - 1) < 1e-9:
            return float(simple)
        timed = first.was_set(RX_TIME) or first.seconds
        return found if self._full == _DEFAULT_SEGMENT or (steps > 1 and not timed) else 1

    def _scale(self, header: Header) -> float:
        return 1 if header.was_set(RX_RATE) else self._relative_rate

    def rate(self, header: Header) -> float | None:
        rate = valid_rate(header.fields.get(RX_RATE))
        return rate and valid_rate(rate * self._scale(header))

    def _was_full(self, previous: Header, header: Header) -> bool:
        """Whether the sink began this segment by itself, and moved the time on to it."""
        pace = self._pace(previous, header)
        return pace is not None and abs(self._scale(previous) / pace - 1) * self._full < 0.5

    def tags(self) -> Iterator[dict[Any, Any]]:
        """For each header, the tags on the first sample of its segment."""
        previous: Header | None = None
        latest: dict[Any, Any] = {}
        for header in self._headers():
            keys = _set_again(previous.extra if previous else {}, header.extra)
            tags = {key: header.extra[key] for key in keys}
            by_tag = not (previous and self._was_full(previous, header))
            if previous:
                timed = by_tag and header.seconds != previous.seconds
            else:
                timed = bool(header.was_set(RX_TIME) or header.seconds)
            rate = self.rate(header)
            if rate and (timed or not previous or rate != self.rate(previous)):
                tags = {RX_RATE: rate, **tags}
            if timed and header.seconds is not None:
                tags = {RX_TIME: header.fields[RX_TIME], **tags}
            if by_tag and not tags:
                # The tags that came last have come again, with the same values.
                tags = {key: latest[key] for key in latest if key in header.extra}
                if RX_TIME in latest:
                    # The time has not come again, so neither has all that came with it.
                    tags = dict(list(header.extra.items())[-1:])
            latest = tags or latest
            yield tags
            previous = header
