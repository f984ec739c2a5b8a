# SPDX-License-Identifier: GPL-3.0-or-later
"""What the captures of a SigMF recording say about samples that were lost between them."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from fractions import Fraction
from typing import Any

from ...stream.radio_clock import count_from_times
from ...stream.tags import LOST_SAMPLES, RX_RATE, RX_TIME
from ..pmt_codec import UInt64

_INDEX = "core:global_index"
# The standard library's parser keeps only six decimals.
_DATETIME = re.compile(
    r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(?:[.,](\d{1,24}))?(?:Z|([-+]\d\d:\d\d))?", re.ASCII | re.I
)
_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)


def _time(text: object) -> tuple[Fraction, int] | None:
    """Seconds since 1970, and how many decimals they were given with."""
    if not (match := isinstance(text, str) and _DATETIME.fullmatch(text.strip())):
        return None
    try:
        whole = datetime.fromisoformat(match[1] + (match[3] or "+00:00")) - _EPOCH
    except ValueError:
        return None
    decimals = match[2] or ""
    return int(whole.total_seconds()) + Fraction(f"0.{decimals}0"), len(decimals)


def parsed_time(text: object) -> datetime | None:
    """A core:datetime to the microsecond, or None if it is not one."""
    with suppress(OverflowError):
        if time := _time(text):
            return _EPOCH + timedelta(microseconds=round(time[0] * 10**6))
    return None


def utc_text(text: object) -> str | None:
    """A time as SigMF wants it, in UTC, with all of its decimals if it already is."""
    if not (time := parsed_time(text)):
        return None
    if re.fullmatch(r"[\d-]+T[\d:.]+Z", str(text)):
        return str(text)
    return time.replace(tzinfo=None).isoformat() + "Z"


def capture_tags(
    captures: list[tuple[int, dict[str, Any]]],
    rate: float | None,
    count: Callable[[dict[str, Any], str, int], int],
) -> list[dict[str, Any]]:
    """The tags for each (first sample, capture). count reads a checked whole number from a capture.

    core:global_index tells a loss exactly. Failing that, core:datetime does if it is fine enough.
    """
    times = [_time(capture.get("core:datetime")) for _, capture in captures]
    # Writers leave out trailing zeros, so the finest time shows the resolution of all.
    resolution = Fraction(1, 10 ** max((time[1] for time in times if time), default=0))
    indexed = any(_INDEX in capture for _, capture in captures)
    # The losses so far, and the latest datetime with the index of its sample.
    lead = count(captures[0][1], _INDEX, captures[0][0]) - captures[0][0]
    dated: tuple[Fraction, int] | None = None
    all_tags: list[dict[str, Any]] = []
    for (start, capture), time in zip(captures, times, strict=True):
        lost: int | None = 0
        if _INDEX in capture:
            lost = count(capture, _INDEX, 0) - start - lead
        elif time and dated:
            lost = None
            if rate:
                surplus = (time[0] - dated[0]) * Fraction(rate) - (start + lead - dated[1])
                lost = count_from_times(surplus, resolution * Fraction(rate))
        if lost and abs(lost) >= 2**63:
            lost = None
        lead += lost or 0
        tags: dict[str, Any] = {} if lost == 0 else {LOST_SAMPLES: lost}
        if rate and indexed and (_INDEX in capture or not all_tags):
            seconds, fraction = divmod((start + lead) / Fraction(rate), 1)
            if 0 <= seconds < 2**63:
                tags |= {RX_TIME: (UInt64(seconds), float(fraction)), RX_RATE: rate}
        elif rate and lost:
            # A block behind a resampler needs it to scale the count.
            tags[RX_RATE] = rate
        if time:
            dated = time[0], start + lead
        all_tags.append(tags)
    return all_tags
