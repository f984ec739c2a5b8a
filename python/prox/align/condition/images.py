# SPDX-License-Identifier: GPL-3.0-or-later
"""A receiver whose I and Q differ in gain or phase gives x + ε conj(x): each signal has an image.

Where a signal is strong and its mirror frequency is not, the mirror shows ε directly, as
X(-f) = ε conj(X(f)). Only such frequencies are used. A signal that is its own mirror image, such as
BPSK or AM at 0 Hz, would mislead an estimate from the whole band.
"""

from typing import NamedTuple

import numpy as np

from ..._core import spatial
from ..spectra import power
from .survey import GROUP, Survey

# An image is at least this far under its signal (13 dB). The worst receivers reach 20 dB.
_REJECTION = 20
# A signal is strong from this level over the floor. An image of a weaker one is lost in the noise.
_STRONG = 30
# The product of a frequency and its mirror, over their powers, is 0.5 for a real signal, at most
# 0.22 for an image, and 0.12 by chance.
_OWN_MIRROR = 0.33
# The window leaves half of the bins independent. Chance reaches this in one survey of 10^6.
_BINS_PER_TERM = 2
_SIGNIFICANT = _BINS_PER_TERM * spatial.power_limit(1, 1e-6)
# An image under this share of the noise costs 0.4 dB where it falls, and draws no null.
_HARMLESS = 0.1
# No receiver's mixer is better than this (55 dB), but a transmitter's sideband filter may be.
_SMALLEST = 1.8e-3


class Image(NamedTuple):
    """ε, which is 0 if there is no image, and the inverse of its variance."""

    ratio: complex = 0
    precision: float = 0

    def updated(self, new: "Image") -> "Image":
        """The more precise of the two, or the newer if they disagree."""
        disagree = abs(new.ratio - self.ratio) ** 2 * new.precision > _SIGNIFICANT
        return new if disagree or new.precision > self.precision else self


def measure_image(survey: Survey, antenna: int) -> Image:
    floor, half = survey.floors[antenna], survey.length // 2
    if survey.real[antenna] or survey.continuum[antenna].max() < _STRONG * floor:
        return Image()
    values = survey.values[antenna]
    sides = np.stack([values[1 : half + 1], values[: half - 1 : -1]]).reshape(2, -1, GROUP)
    powers = power(sides).mean(axis=2, dtype=float)
    products = sides[0] * sides[1]
    sums, totals = products.mean(axis=1, dtype=complex), powers.sum(axis=0)
    loud = powers.max(axis=0) > _STRONG * floor
    used = loud & (powers.max(axis=0) > _REJECTION * powers.min(axis=0))
    if not used.any() or np.mean(abs(sums[loud]) / totals[loud]) > _OWN_MIRROR:
        return Image()
    sums, totals, mirrors = sums[used], totals[used], powers.min(axis=0)[used]
    weights = 1 / np.maximum(mirrors - abs(sums) ** 2 / totals, floor)
    ratio = complex(weights @ sums / (weights @ totals))
    precision = float(weights @ totals) * GROUP / _BINS_PER_TERM
    # By phases alone, so that two carriers at mirror frequencies are too few bins to count.
    phases = products[used] / (abs(products[used]) + 1e-30)
    agree = abs(phases.sum()) ** 2 > _SIGNIFICANT * phases.size
    if not agree:
        return Image()
    matters = abs(ratio) ** 2 * totals.max() > _HARMLESS * floor and abs(ratio) > _SMALLEST
    return Image(ratio * (matters and abs(ratio) ** 2 * precision > _SIGNIFICANT), precision)
