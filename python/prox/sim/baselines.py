# SPDX-License-Identifier: GPL-3.0-or-later
"""Baselines that start from the true channel, which no real receiver has."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import mrc, stages
from ..modulations import bits_per_symbol, constellation
from .channels import Frames, Samples, around_the_circle
from .randomness import RandomSequence


class Decisions(NamedTuple):
    """What a sweep needs of a Detection."""

    symbols: NDArray[np.uint8]
    channel: Samples
    llr: NDArray[np.float32] | None
    exhausted: NDArray[np.bool_]


def _log_likelihoods(frames: Frames, points: Samples, variance: float) -> NDArray[np.float64]:
    """ln p(y[n] | x[n] = point) up to a constant, as (M, F, K+1)."""
    combined = np.einsum("fnb,fb->fn", frames.y, frames.channel.conj())
    matches = 2 * (points.conj()[:, None, None] * combined).real.astype(np.float64)
    gains = np.sum(abs(frames.channel) ** 2, axis=1, keepdims=True)
    return (matches - (abs(points) ** 2).round(5)[:, None, None] * gains) / variance


def _llr(likelihoods: NDArray[np.float64], bits: int) -> NDArray[np.float32]:
    """(M, F, K) by symbol index to (F, K, bits), most significant bit first, positive for 1."""
    ratios = []
    for bit in reversed(range(bits)):
        ones = (np.arange(len(likelihoods)) >> bit) & 1 == 1
        ratios.append(
            np.logaddexp.reduce(likelihoods[ones]) - np.logaddexp.reduce(likelihoods[~ones])
        )
    return np.stack(ratios, axis=-1).astype(np.float32)


def known_channel(
    frames: Frames, modulation: str, variance: float, signalling: str, soft: bool
) -> Decisions:
    """Coherent MRC. Differential symbols are the steps between its decisions."""
    llr = None
    if signalling == "pilot":
        symbols = mrc(frames.y, frames.channel, modulation)
        if soft:
            data = _log_likelihoods(frames, constellation(modulation), variance)[..., 1:]
            llr = _llr(data, bits_per_symbol(modulation))
    else:
        slots = _log_likelihoods(frames, around_the_circle(modulation), variance)
        order = len(slots)
        symbols = (np.diff(slots.argmax(axis=0)) % order).astype(np.uint8)
        if soft:
            steps = [
                np.logaddexp.reduce(slots[..., :-1] + np.roll(slots[..., 1:], -step, axis=0))
                for step in range(order)
            ]
            llr = _llr(np.array(steps), bits_per_symbol(modulation))
    return Decisions(symbols, frames.channel, llr, np.zeros(len(symbols), bool))


def paper_mrc(
    frames: Frames, modulation: str, variance: float, retrain: bool, random: RandomSequence
) -> Decisions:
    """MRC as the paper's simulator has it: the estimate is the true channel plus noise.

    That noise has variance N0 whatever Es is, and its QPSK points ±1 ± j have Es = 2. For QPSK the
    estimate is therefore twice as noisy as one from a real pilot.
    """
    energy = 2 if modulation == "qpsk" else 1
    error = random.gaussian(frames.channel.size, np.sqrt(energy * variance))
    estimate = frames.channel + error.reshape(frames.channel.shape)
    symbols = mrc(frames.y, estimate, modulation)
    if retrain:
        estimate = stages.estimate_channel(frames.y, symbols, modulation)
    return Decisions(symbols, estimate, None, np.zeros(len(symbols), bool))
