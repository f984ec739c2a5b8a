# SPDX-License-Identifier: GPL-3.0-or-later
"""What the samples themselves say about where the frames start.

Two things single out the right offset, and each covers the channels on which the other is blind:

- Fit. Where the channel changes between frames, only whole frames have the form h xᵀ, so a detector
  leaves the least residual at the right offset.
- Continuity. Where the channel lasts, the pilot gives successive channel estimates the same phase,
  or a steady turn. At any other offset a data symbol stands in for it and turns them at random.

Both are compared frame by frame and scaled by their own spread, so no threshold depends on the SNR.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# The log-likelihood ratio, in nats, that moves the grid. Noise alone reaches it about once in 10^7
# frames, and frames that fit argue against every move.
_SURE = 20
# Keeps differences of fit that are steady but tiny from counting.
_LEAST_VARIANCE = 1e-7
_SEGMENTS = (8, 16, 32, 64, 128)


def turns_of(channel: NDArray[Any]) -> NDArray[np.complex128]:
    """The normalised inner product of each channel with the next."""
    wide = channel.astype(np.complex128)
    parts = wide.view(float)
    norms = np.sqrt(np.einsum("...b,...b->...", parts, parts))
    products = np.einsum("...b,...b->...", wide[..., 1:, :], wide[..., :-1, :].conj())
    return products / np.maximum(norms[..., 1:] * norms[..., :-1], 1e-300)


def _score(sums: Floats, squares: Floats, count: int) -> Floats:
    """A sum over its own spread. It is at most √count, and standard normal by chance."""
    return sums / np.sqrt(squares + count * _LEAST_VARIANCE)


def _line(sums: NDArray[Any], squares: Floats) -> Floats:
    """The same for turns that add up. Its square has a mean of 1 by chance."""
    return np.abs(sums) / np.sqrt(squares + 1e-12)


def confirmation(gains: Floats, turns: NDArray[Any]) -> Floats:
    """The evidence for a grid, from its turns and its gains over its two neighbours."""
    edges = _score(gains.sum(axis=-1), (gains**2).sum(axis=-1), gains.shape[-1]).min(axis=0)
    return np.maximum(edges, _line(turns.sum(axis=-1), (np.abs(turns) ** 2).sum(axis=-1)))


def _segment_sums(values: NDArray[Any], starts: NDArray[Any], count: int) -> NDArray[Any]:
    totals = np.pad(np.cumsum(values, axis=-1), ((0, 0), (1, 0)))
    return totals[:, starts + count] - totals[:, starts]


def first_better(gains: Floats, turns: NDArray[Any], real: bool) -> tuple[slice, bool] | None:
    """The first frames that surely favour another offset, and whether by their fit.

    gains and turns are (offsets, frames), the grid's own first. real says that turns are ±1.
    """
    total = gains.shape[1]
    best: tuple[int, int, bool] | None = None
    for count in sorted({min(count, total) for count in _SEGMENTS}):
        starts = np.unique(np.append(np.arange(0, total - count, 4), total - count))
        sums = [
            _segment_sums(values, starts, count)
            for values in (gains, gains**2, turns, np.abs(turns) ** 2)
        ]
        score = _score(sums[0], sums[1], count)
        # The likelihood ratio of a Gaussian with a mean to one without.
        by_fit = np.sign(score) * (2 - count) / 2 * np.log1p(-np.minimum(score**2 / count, 0.999))
        lines = _line(sums[2], sums[3]) ** 2 / (2 if real else 1)
        by_turns = lines - lines[0]
        sure = (by_fit + by_turns > _SURE).any(axis=0)
        if sure.any() and (best is None or starts[sure][0] + count < best[1]):
            at = int(sure.argmax())
            offset = (by_fit + by_turns)[:, at].argmax()
            best = starts[at], starts[at] + count, by_fit[offset, at] > by_turns[offset, at]
    if best is None:
        return None
    # The segment that first convinces begins before the change. Its second half and as much
    # again are all after it, and tell the new offset from its neighbours.
    begin, end, fitting = best
    half = (end - begin) // 2
    return slice(begin + half // 2, min(end + half, total)), bool(fitting)
