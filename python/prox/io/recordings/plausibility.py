# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells from a file's first samples whether it is being read the wrong way, or is clipped."""

import numpy as np
from numpy.typing import NDArray

from ...checks import MAX_ANTENNAS
from .encoding import Samples

_FEWEST_WORDS = 64
# Less clipping than this keeps its distortion some 30 dB down.
_CLIPPED_SHARE = 0.005
# Of the 63 steps in the upper half of a byte's positive range.
_FEWEST_LEVELS = 32
# The middle four fifths of real samples lie within 2^60 of each other, even where a part that
# should be 0 holds a double's rounding error.
_WIDEST_EXPONENT_SPREAD = 70


def _exponents(words: NDArray[np.uint32]) -> NDArray[np.uint32]:
    """float32 exponent fields, leaving out the zeros, infinities and NaNs that programs write."""
    magnitudes = words & np.uint32(0x7FFFFFFF)
    return magnitudes[~np.isin(magnitudes, (0, 0x7F800000, 0x7FC00000))] >> np.uint32(23)


def cannot_be_floats(words: NDArray[np.uint32]) -> bool:
    """Whether 32-bit words are no signal at any amplitude when taken as float32.

    An integer's high bits land in the exponent, so small positive ones become subnormal and small
    negative ones huge or NaN.
    """
    exponents = _exponents(words)
    if len(exponents) < _FEWEST_WORDS:
        return False
    low, high = np.percentile(exponents, (10, 90))
    return bool(high - low > _WIDEST_EXPONENT_SPREAD or high == 0 or low == 255)


def look_like_floats(words: NDArray[np.uint32]) -> bool:
    """Whether 32-bit words are a signal of both signs and one magnitude when taken as float32."""
    exponents = _exponents(words)
    if len(np.unique(words)) < _FEWEST_WORDS or not 0.2 < np.mean(words >> np.uint32(31)) < 0.8:
        return False
    low, high = np.percentile(exponents, (5, 95))
    return bool(high - low < 16)


def clipped_share(samples: Samples) -> float:
    """The share of I and Q values that pile up at the ends of their range, or 0 if few do.

    The ends are found from the values, so this works at any scale and for a converter that fills
    only part of its word. A noiseless constellation has extreme values too, but no more of them
    than of its other values.
    """
    parts = samples.reshape(-1).view(np.float32)
    if parts.size < _FEWEST_WORDS:
        return 0.0
    highest = parts.max()
    count = np.count_nonzero(parts == highest)
    if count < max(_CLIPPED_SHARE * parts.size / 2, _FEWEST_WORDS / 2) or not highest > 0:
        return 0.0
    below = parts[(parts > highest / 2) & (parts < highest)]
    levels = len(np.unique(below))
    if levels < _FEWEST_LEVELS or count < 4 * len(below) / levels:
        return 0.0
    return float(count + np.count_nonzero(parts == parts.min())) / parts.size


def has_wrong_sign(parts: NDArray[np.float32]) -> bool:
    """Whether integers at a full scale of 1 are signed ones read as unsigned, or the reverse.

    That moves small values to the two ends of the range and empties the middle. Clipping also fills
    the ends, but only their last step.
    """
    sizes = np.abs(parts[(parts > parts.min()) & (parts < parts.max())])
    if len(sizes) < _FEWEST_WORDS or np.mean(sizes < 0.25) > 0.05:
        return False
    return bool(sizes.mean() > 0.75 or np.bincount((8 * sizes).astype(int)).argmax() == 7)


def likelier_antennas(interleaved: Samples, antennas: int) -> int | None:
    """Another antenna count that clearly fits a flat run of samples better, if there is one.

    The product of neighbours, y_b conj(y_b+1) = h_b conj(h_b+1) |x|², does not depend on the
    symbol. It repeats every B samples while the channel lasts, so its autocorrelation peaks at B.
    """
    samples = np.nan_to_num(interleaved, nan=0, posinf=0, neginf=0).astype(np.complex128)
    products = samples[:-1] * samples[1:].conj()
    products = products[: len(np.trim_zeros(products != 0, "b"))]
    lags = min(MAX_ANTENNAS, len(products) // 16)
    if antennas > lags:
        return None
    # Phases alone, so that a few strong samples cannot make a peak.
    products /= np.maximum(abs(products), np.finfo(float).tiny)
    used = np.count_nonzero(products)
    spectrum = np.fft.fft(products, 1 << (len(products) + lags).bit_length())
    fit = np.fft.ifft(abs(spectrum) ** 2).real[: lags + 1] / used
    fit[0] = 0
    peak = fit.max()
    best = int(np.argmax(fit >= 0.9 * peak))
    # Six standard deviations of what noise gives; a peak as wide as lag 1 is just a slow signal.
    margin = max(6 / np.sqrt(used), 0.05 * peak)
    if best in (1, antennas) or peak < max(2 * fit[1], 2 * margin):
        return None
    # Symbols that repeat make some multiple of B fit a little better than B itself.
    if fit[best] - fit[antennas] > (margin if best % antennas else max(margin, peak / 2)):
        return best
    return best if antennas % best == 0 and _has_seams(products, antennas, best) else None


def _has_seams(products: np.ndarray, antennas: int, period: int) -> bool:
    """Whether each row of `antennas` is several instants of `period` antennas.

    A lasting channel fits every multiple of B equally well, but the product of one instant's last
    antenna and the next one's first depends on the symbols, and does not repeat.
    """
    rows = products[: len(products) // antennas * antennas].reshape(-1, antennas)
    repeats = (rows[1:] * rows[:-1].conj()).real.mean(axis=0)
    return bool(repeats[period - 1 : -1 : period].max() < 0.25 * repeats.max())
