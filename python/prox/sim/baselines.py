# SPDX-License-Identifier: GPL-3.0-or-later
"""Conventional receivers, most of which are told the true channel or the noise power."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import mrc, stages
from ..modulations import bits_per_symbol, constellation, pilot
from .channels import Frames, Samples, around_the_circle
from .randomness import RandomSequence

# Twice as many gain under 0.05 dB at B = K = 16.
SOFT_ROUNDS = 8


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


def soft_mrc(
    frames: Frames, modulation: str, variance: float, rounds: int, soft: bool
) -> Decisions:
    """MRC that estimates the channel again from its soft decisions, given the noise power.

    This is expectation maximisation from the pilot's estimate: each round finds every data
    symbol's posterior given h, and then h = Σ y[n] conj(E x[n]) / Σ E|x[n]|².
    """
    points, known = constellation(modulation), pilot(modulation)
    energies, data = abs(points) ** 2, frames.y[:, 1:]
    from_pilot = frames.y[:, 0] * known.conj()
    channel: NDArray[Any] = from_pilot / abs(known) ** 2
    variance = max(variance, 1e-12)
    for _ in range(rounds):
        logs = _log_likelihoods(frames._replace(y=data, channel=channel), points, variance)
        chances = np.exp((logs - logs.max(axis=0)).astype(np.float32))
        chances /= chances.sum(axis=0)
        means, powers = np.tensordot(points, chances, 1), np.tensordot(energies, chances, 1)
        sums = from_pilot + (means.conj()[:, None] @ data)[:, 0]
        channel = sums / (abs(known) ** 2 + powers.sum(axis=1, keepdims=True))
    return known_channel(frames._replace(channel=channel), modulation, variance, "pilot", soft)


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


def block_eigenvector(samples: Samples, in_band: Samples, block: int) -> Samples:
    """(T, B) samples through the strongest eigenvector of each block of their filtered copy.

    Each beam takes the phase that is nearest to the one before. T is a multiple of block.
    """
    pieces = in_band.reshape(-1, block, samples.shape[1])
    beams = np.linalg.eigh(pieces.swapaxes(1, 2) @ pieces.conj())[1][..., -1]
    steps = np.angle(np.sum(beams[1:].conj() * beams[:-1], axis=1))
    beams[1:] *= np.exp(1j * np.cumsum(steps))[:, None]
    return np.asarray(samples.reshape(pieces.shape) @ beams.conj()[..., None]).ravel()
