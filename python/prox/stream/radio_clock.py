# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds lost samples by comparing a radio's time tags with the count of samples."""

import math
from typing import Any

from .. import checks


def _real(value: Any) -> float | None:
    usable = isinstance(value, int | float) and not isinstance(value, bool)
    return float(value) if usable and math.isfinite(value) else None


def _time(value: Any) -> tuple[float, float] | None:
    """Whole seconds and their fraction, kept apart since their sum would lose samples."""
    if type(value) is not tuple or len(value) != 2:
        return None
    seconds, fraction = map(_real, value)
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
