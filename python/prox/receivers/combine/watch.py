# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns what the core and the front end have seen into warnings and a report."""

import math

import numpy as np
from numpy.typing import NDArray

from ..._core.combine import Tally
from ...align import FrontReport
from ...defaults import NO_INTERFERENCE_DB
from .report import CombinerReport

# A source is a transmission if it stands this many times, 10 dB, over the band to both its sides,
# fills at most this share of the band, and is still there at this many looks in a row. Local noise
# is wider, and the skirts of a receiver's filter take less than the rest of the band.
_STANDS_OUT, _WIDEST_TRANSMISSION, _STEADY_LOOKS = 10, 0.7, 4
# Its width is that of the part within 20 dB of its peak.
_SKIRTS = 100
# A fall-back or a second signal is worth a warning from this share of the time.
_NOTABLE_SHARE = 0.1

_NOT_SHARED = (
    "the antennas hear strong signals but do not share them; the receivers may have separate "
    "oscillators, which only one signal at a time can bear (--separate-clocks, shared_clock=False)"
)
_NOT_BETTER = (
    "combining could not be shown to beat the best antenna; the channel may change too fast, or "
    "the receivers have separate oscillators (--separate-clocks, shared_clock=False)"
)


_CONTESTED = (
    "a second signal lies among the wanted one's frequencies and cannot be nulled, so the stronger "
    "of the two is combined; give a band that leaves some of the other outside, or signal_width"
)


def wide_transmission(interference: NDArray[np.float64]) -> tuple[float, float] | None:
    """The lowest and highest frequency, in cycles per sample, of a cancelled source with edges."""
    levels = 1 + interference
    peak = int(np.argmax(levels))
    sides = max(levels[: peak + 1].min(), levels[peak:].min())
    if levels[peak] < _STANDS_OUT * sides:
        return None
    outside = np.flatnonzero(levels < max(levels[peak] / _SKIRTS, math.sqrt(_STANDS_OUT) * sides))
    low, high = outside[outside < peak].max() + 1, outside[outside > peak].min() - 1
    cells = len(levels) - 1
    if high - low > _WIDEST_TRANSMISSION * cells:
        return None
    return low / cells - 0.5, high / cells - 0.5


class Watch:
    """Keeps the first warning of each kind."""

    def __init__(self, sample_rate: float, whole_band: bool) -> None:
        self._sample_rate, self._whole_band = sample_rate, whole_band
        self._warnings: dict[str, str] = {}
        self._wide_looks = self._looks = self._looks_alone = 0

    @property
    def warnings(self) -> list[str]:
        return list(self._warnings.values())

    def look(self, tally: Tally, front: FrontReport) -> None:
        """To be called at even steps of the stream."""
        self._looks += 1
        self._looks_alone += bool(front.left_out.any() and (~front.left_out).sum() == 1)
        for text in front.warnings():
            self._warnings.setdefault("oscillator" if front.unshared_oscillator else "front", text)
        if tally.fallen_back > _NOTABLE_SHARE * tally.blocks:
            self._warnings.setdefault("fall-back", f"one antenna was passed on: {self._cause()}")
        if tally.contested > _NOTABLE_SHARE * tally.blocks + 1:
            self._warnings.setdefault("contested", _CONTESTED)
        wide = self._whole_band and tally.blocks and wide_transmission(np.array(tally.interference))
        self._wide_looks = self._wide_looks + 1 if wide else 0
        if wide and self._wide_looks >= _STEADY_LOOKS:
            low, high = (edge * self._sample_rate for edge in wide)
            self._warnings.setdefault(
                "wide",
                f"a steady source from about {low:+.6g} to {high:+.6g} Hz looks like a "
                "transmission, but is wider than signal_width and is being cancelled as noise; "
                "raise signal_width (--signal-width) if you want it",
            )

    def _cause(self) -> str:
        return _NOT_SHARED if self._whole_band else _NOT_BETTER

    def report(self, tally: Tally, front: FrontReport, samples: int) -> CombinerReport:
        interference = float(np.mean(tally.interference)) if tally.interference else 0
        least = 10 ** (NO_INTERFERENCE_DB / 10)
        if tally.beams:
            best = int(np.argmin(tally.gains_db))
            reduction_db: float | None = tally.gains_db[best] / tally.beams
            shares = np.array(tally.shares) / tally.beams
        else:
            best, shares = tally.passed, np.arange(len(tally.shares)) == tally.passed
            reduction_db = 10 * math.log10(1 + interference) if interference > least else None
        fallen_back = tally.fallen_back / max(tally.blocks, 1)
        left_alone = self._looks_alone / max(self._looks, 1)
        cause = self._warnings.get("oscillator") or self._warnings.get("front")
        known = front.as_dict()
        return CombinerReport(
            samples=samples,
            best_antenna=best,
            noise_reduction_db=reduction_db,
            interference_to_noise_db=10 * math.log10(max(interference, least)),
            signals=tally.signals,
            antenna_shares=tuple(map(float, shares)),
            antenna_delays=tuple(known["antenna_delays"]),
            carrier_offsets_hz=None if front.shared_clock else tuple(known["carrier_offsets"]),
            clock_offsets_ppm=None if front.shared_clock else tuple(known["clock_offsets_ppm"]),
            fallback_share=max(fallen_back, left_alone),
            fallback_cause=cause if left_alone else self._cause() if fallen_back else None,
            removed=tuple(front.notes()),
            bad_samples=front.bad_samples,
            warnings=tuple(self.warnings),
        )
