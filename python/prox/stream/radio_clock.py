# SPDX-License-Identifier: GPL-3.0-or-later
"""The one account of lost samples, from a radio's time tags and from sources' own counts.

All arithmetic is exact: a count of samples since 1970 does not fit a float.
"""

import math
from fractions import Fraction
from typing import Any

from .. import checks
from .tags import LOST_SAMPLES, RX_RATE, RX_TIME

# Some drivers keep time in whole nanoseconds, so two times can be this far from the truth.
_TIME_ERROR = Fraction(2, 10**9)
_LEAST_TOLERANCE, _MOST_TOLERANCE = Fraction(1, 1000), Fraction(1, 2)


def _real(value: Any) -> Fraction | None:
    usable = isinstance(value, int | float) and not isinstance(value, bool)
    return Fraction(value) if usable and math.isfinite(value) else None


def _rate(value: Any) -> Fraction | None:
    rate = _real(value)
    return rate if rate and rate > 0 else None


def _time(value: Any) -> Fraction | None:
    if type(value) is not tuple or len(value) != 2:
        return None
    seconds, fraction = map(_real, value)
    return None if seconds is None or fraction is None else seconds + fraction


def count_from_times(surplus: Fraction, step: Fraction) -> int | None:
    """The samples lost between two times that were cut to multiples of `step` samples.

    surplus is the time between them, in samples, less the samples that are there. The result is
    None unless exactly one count fits.
    """
    fewest, most = math.floor(surplus - step) + 1, math.ceil(surplus + step) - 1
    return fewest if fewest == most else None


class RadioClock:
    """Turns rx_time and lost_samples tags into losses, each of which it reports once.

    Without sample_rate the rate is that of the latest rx_rate tag. With it the stream may have been
    resampled, and counts that were made at the rate of rx_rate are scaled. use_rate_tags=False says
    that the stream's items are never the radio's samples.
    """

    def __init__(self, sample_rate: float | None = None, use_rate_tags: bool = True) -> None:
        self._given_rate = None
        if sample_rate is not None:
            self._given_rate = Fraction(checks.number("sample_rate", sample_rate, 1e-3, 1e12))
        self._use_rate_tags = use_rate_tags
        self.restart()

    def restart(self) -> None:
        self._radio_rate: Fraction | None = None
        # The offset and the time of the latest rx_time tag, and the losses reported since.
        self._last: tuple[int, Fraction] | None = None
        self._reported = 0
        # How far the latest tag's time lies after its sample, if that is known.
        self._rounding: Fraction | None = None

    @property
    def _rate(self) -> Fraction | None:
        return self._given_rate or (self._radio_rate if self._use_rate_tags else None)

    @property
    def has_time(self) -> bool:
        """Whether the next rx_time tag can be checked."""
        return self._last is not None and self._rate is not None

    def lost_before(self, offset: int, tags: dict[str, Any]) -> int | None:
        """The samples missing before offset, given the values of the tags there by name.

        It is negative where time ran backwards, and None where the tags cannot tell.
        """
        now = _time(tags.get(RX_TIME))
        if RX_RATE in tags and self._radio_rate is None:
            self._radio_rate = _rate(tags[RX_RATE])
        lost: int | None = 0
        if now is not None and self.has_time:
            lost = self._by_time(offset, now)
        elif LOST_SAMPLES in tags:
            lost = self._by_count(tags[LOST_SAMPLES])
        elif RX_TIME in tags and offset > 0:
            lost = None
        if now is not None:
            if offset == 0:
                self._rounding = Fraction(0)
            self._last, self._reported = (offset, now), 0
        elif lost is None or RX_TIME in tags:
            self._last = self._rounding = None
        else:
            self._reported += lost
        if RX_RATE in tags:
            self._radio_rate = _rate(tags[RX_RATE])
        return lost

    def _by_count(self, value: Any) -> int | None:
        if (count := _real(value)) is None:
            return None
        if self._given_rate and self._radio_rate:
            count *= self._given_rate / self._radio_rate
        elif not self._use_rate_tags:
            return None
        return round(count) if abs(count - round(count)) < _LEAST_TOLERANCE else None

    def _by_time(self, offset: int, now: Fraction) -> int | None:
        assert self._last and self._rate
        then, time = self._last
        surplus = (now - time) * self._rate - (offset - then) - self._reported
        tolerance = min(max(_TIME_ERROR * self._rate, _LEAST_TOLERANCE), _MOST_TOLERANCE)
        if abs(surplus - round(surplus)) <= tolerance:
            return round(surplus)
        # A decimator moves each tag to the nearest sample, so two tags can be nearly one apart.
        # Only the stream's first tag is surely in its place, and the others are measured from it.
        lost = None
        if abs(surplus) < 1:
            lost = 0
        elif self._rounding is not None:
            lost = math.floor(surplus + self._rounding + Fraction(1, 2) + _LEAST_TOLERANCE)
        if self._rounding is not None and lost is not None:
            self._rounding += surplus - lost
            if abs(self._rounding) > Fraction(1, 2) + tolerance:
                self._rounding = None
        return lost

    def time_at(self, offset: int) -> tuple[int, float] | None:
        """The time of a sample by the latest tags, in whole seconds and their fraction."""
        if self._last is None or self._rate is None:
            return None
        then, time = self._last
        whole, rest = divmod(time + (offset - then + self._reported) / self._rate, 1)
        # A fraction just below 1 rounds to it.
        return (whole + 1, 0.0) if float(rest) == 1 else (whole, float(rest))
