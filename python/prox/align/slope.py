# SPDX-License-Identifier: GPL-3.0-or-later
"""A delay from the slope of a cross-spectrum's phase, where each signal has a phase of its own.

A run of neighbouring bins that are coherent, and whose phase does not jump, is one signal. Only the
slope within runs counts, so a wide signal counts for far more than many narrow ones.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import uniform_filter1d

from .._core import spatial
from .alignment import Mask, Reals

# Independent antennas pass for coherent in one bin of 1,000, and so in one pair of 10^6.
_FALSE_ALARMS = 1e-3
# A step of phase is a jump from this many standard deviations.
_JUMP = spatial.normal_limit(1e-4)
# No bin's phase is trusted beyond this variance (0.3°), which receivers' filters differ by.
_RIPPLE = 3e-5
# In rad². Steps that differ from the first guess by more than this count for less in the second.
_OUTLIER = 0.01
# Weak bins are judged together with their neighbours, of which half are independent.
_POOLED = 15


def is_coherent(coherence: NDArray[Any], terms: ArrayLike) -> Mask:
    """Whether a squared coherence, from so many independent terms, is more than chance."""
    coherent: Mask = coherence > 1 - _FALSE_ALARMS ** (1 / np.maximum(np.subtract(terms, 1), 1e-3))
    return coherent


def fit_delays(
    coherence: NDArray[np.complex128],
    terms: ArrayLike,
    centres: Reals | None = None,
    *,
    blended: bool = False,
) -> tuple[Reals, Reals]:
    """Each row's delay in samples, of less than half its bins, and that delay's variance.

    coherence is (rows, bins): an antenna's normalised cross-spectrum with the reference, across
    the whole band from the lowest frequency up, from `terms` per row. `centres` says where each
    bin's power lies, in bins, if not in its middle. Without a run, the variance is enormous.

    blended: whether signals from different directions may share a run. Its phase then bends, and
    as much error as shows in the bends may hide in its slope.
    """
    (rows, bins), terms = coherence.shape, np.reshape(terms, (-1, 1))
    squared = np.clip(abs(coherence) ** 2, 1e-12, 1)
    variances = (1 - squared) / (2 * terms * squared) + _RIPPLE
    coherent = is_coherent(squared, terms)
    pairs, spread = coherent[:, 1:] & coherent[:, :-1], variances[:, 1:] + variances[:, :-1]
    turns = coherence[:, 1:] * coherence[:, :-1].conj()
    guess = np.angle((turns * pairs).sum(axis=1, keepdims=True))
    steps = np.angle(turns * np.exp(-1j * guess))
    trust = pairs / (spread + _OUTLIER + steps**2) ** 2
    usual = (trust * steps).sum(axis=1, keepdims=True) / (trust.sum(axis=1, keepdims=True) + 1e-30)

    starts, phases = np.ones((rows, bins), bool), np.zeros((rows, bins))
    starts[:, 1:] = ~pairs | ((steps - usual) ** 2 > _JUMP**2 * spread)
    phases[:, 1:] = np.cumsum(steps + guess, axis=1)
    runs, weights = np.cumsum(starts) - 1, (1 / variances).ravel()
    places = np.tile(np.arange(bins), rows) if centres is None else centres.ravel()
    places = places - (np.bincount(runs, weights * places) / np.bincount(runs, weights))[runs]
    levers = np.bincount(runs, weights * places**2)
    moments = np.bincount(runs, weights * places * phases.ravel())

    row_of = np.flatnonzero(starts) // bins
    information = np.bincount(row_of, levers) + 1e-12
    slope = np.bincount(row_of, moments * (levers > 1e-6)) / information
    # Echoes give each signal a slope of its own, and then the runs scatter more than noise says.
    scatter = np.bincount(row_of, (moments - slope[row_of] * levers) ** 2) / information
    if blended:
        means = np.bincount(runs, weights * phases.ravel()) / np.bincount(runs, weights)
        straight = means[runs] + (moments / (levers + 1e-30))[runs] * places
        bends = np.bincount(runs, weights * (phases.ravel() - straight) ** 2) - np.bincount(runs)
        scatter += np.bincount(row_of, np.maximum(bends, 0) * levers) / information
    per_radian = bins / (2 * np.pi)
    delays = -slope * per_radian
    return delays, np.maximum(scatter, 1) / information * per_radian**2


def fit_one_signal(
    coherence: NDArray[np.complex128], terms: ArrayLike, centres: Reals
) -> tuple[Reals, Reals]:
    """The same if all bins have one phase, and the delay is small.

    This bridges the gaps in a spectrum, and uses bins that are too weak to count singly, such as
    the sidebands of AM. It is one step of Newton's method towards the correlation's peak.
    """
    squared, terms = abs(coherence) ** 2, np.reshape(terms, (-1, 1))
    alone = is_coherent(squared, terms)
    pooled = abs(uniform_filter1d(np.where(alone, 0, coherence), _POOLED, axis=1, mode="constant"))
    together = is_coherent(pooled**2, terms * _POOLED / 2)
    expected = np.where(alone, np.sqrt(squared), pooled * together)
    weights = expected / (1 - expected**2 + 2 * terms * _RIPPLE)
    total = (weights * coherence).sum(axis=1, keepdims=True)
    turned = coherence * np.exp(-1j * np.angle(total))
    shares = weights * expected + 1e-30
    places = centres - ((shares * centres).sum(axis=1) / shares.sum(axis=1))[:, None]
    curvature, most = ((places**2 * x).sum(axis=1) for x in (weights * turned.real, shares))
    on_the_peak = curvature > most / 2
    per_radian = coherence.shape[1] / (2 * np.pi)
    delays = -(weights * places * turned.imag).sum(axis=1) / most * per_radian
    return delays, np.where(on_the_peak, per_radian**2 / (2 * terms[:, 0] * most), np.inf)
