# SPDX-License-Identifier: GPL-3.0-or-later
"""Holds a detector's output against what was sent."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..modulations import constellation
from .baselines import Decisions
from .channels import Frames, Samples
from .statistics import ErrorCount


@dataclass(frozen=True)
class Score:
    """One curve's sums over some frames."""

    symbols: ErrorCount = field(default_factory=ErrorCount)
    bits: ErrorCount = field(default_factory=ErrorCount)
    downlink: ErrorCount = field(default_factory=ErrorCount)
    channel_error: float = 0.0
    exhausted: int = 0
    information_lost: float = 0.0
    predicted_errors: float = 0.0
    llr_errors: int = 0

    def __add__(self, other: "Score") -> "Score":
        return Score(**{name: mine + getattr(other, name) for name, mine in vars(self).items()})


def _row_sums(values: NDArray[Any]) -> NDArray[np.uint16]:
    # einsum is several times as fast as sum() along rows this short.
    return np.einsum("fk->f", values.astype(np.uint16))


def _squared_norms(rows: Samples) -> NDArray[np.float32]:
    parts = np.ascontiguousarray(rows).view(np.float32)
    return np.einsum("fb,fb->f", parts, parts)


def _downlink_gains(channel: Samples, estimate: Samples) -> Samples:
    norms = np.sqrt(_squared_norms(estimate))
    return np.einsum("fb,fb->f", channel, estimate.conj()) / np.where(norms > 0, norms, 1)


def downlink_errors(
    channel: Samples, estimate: Samples, noise: Samples, order: int
) -> NDArray[np.uint16]:
    """Symbol errors of each frame at a user who is served with the weights conj(ĥ) / ‖ĥ‖.

    The user receives g x + noise with g = hᵀ conj(ĥ) / ‖ĥ‖ and decides for the nearest point. PSK
    and the noise look the same from every point, so x = 1 stands for them all.
    """
    received = noise + _downlink_gains(channel, estimate)[:, None]
    edge = np.float32(1 / np.tan(np.pi / order))
    return _row_sums(received.real <= edge * np.abs(received.imag))


def qam_downlink_errors(sent: Frames, estimate: Samples, noise: Samples) -> NDArray[np.uint16]:
    """The same for 16-QAM, with the uplink's symbols sent back.

    The user needs the size of g, and is given it, as a gain control would find it. The phase of g
    is left as it is, as it is for PSK.
    """
    points = constellation("16qam")
    gains = _downlink_gains(sent.channel, estimate)[:, None]
    received = (gains * points[sent.symbols] + noise) / np.maximum(abs(gains), 1e-20)
    nearest = abs(received[..., None] - points).argmin(axis=-1)
    return _row_sums(nearest != sent.symbols)


def _turned_towards(channel: Samples, estimate: Samples, order: int) -> Samples:
    """Without a pilot the estimate is defined only up to a multiple of 2π/M. Take the best one."""
    step = 2 * np.pi / order
    angles = np.angle(np.einsum("fb,fb->f", channel, estimate.conj()))
    return estimate * np.exp(1j * step * np.rint(angles / step)).astype(np.complex64)[:, None]


def soft_sums(llr: NDArray[np.float32], symbols: NDArray[np.uint8]) -> tuple[float, float, int]:
    """Over all bits: Σ log₂(1 + e^(∓LLR)), the errors that the LLRs expect, and those they make."""
    shifts = np.arange(llr.shape[-1], dtype=np.uint8)[::-1]
    ones = np.stack([(symbols >> shift) & 1 for shift in shifts], axis=-1).astype(bool)
    wrong = (llr > 0) != ones
    size = np.abs(llr)
    # e^-80 is still a normal float32, and nothing beside 1.
    doubt = np.exp(-np.minimum(size, 80))
    lost = np.log1p(doubt).sum(dtype=float) + size[wrong].sum(dtype=float)
    expected = (doubt / (1 + doubt)).sum(dtype=float)
    return float(lost / np.log(2)), float(expected), int(np.count_nonzero(wrong))


def score(
    sent: Frames, decided: Decisions, order: int, downlink_noise: Samples | None, run_length: int
) -> Score:
    """downlink_noise is (F, K), or None for differential signalling, which has no downlink."""
    flipped = sent.symbols ^ decided.symbols
    estimate, downlink = decided.channel, ErrorCount()
    if downlink_noise is None:
        estimate = _turned_towards(sent.channel, estimate, order)
    elif order == 16:
        downlink = ErrorCount.of(qam_downlink_errors(sent, estimate, downlink_noise), run_length)
    else:
        errors = downlink_errors(sent.channel, estimate, downlink_noise, order)
        downlink = ErrorCount.of(errors, run_length)
    # The number of ones in a value below 16.
    bit_errors = flipped - (flipped >> 1) - (flipped >> 2) - (flipped >> 3)
    return Score(
        ErrorCount.of(_row_sums(flipped != 0), run_length),
        ErrorCount.of(_row_sums(bit_errors), run_length),
        downlink,
        float(_squared_norms(estimate - sent.channel).sum(dtype=float)),
        int(np.count_nonzero(decided.exhausted)),
        *(() if decided.llr is None else soft_sums(decided.llr, sent.symbols)),
    )
