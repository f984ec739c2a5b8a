# SPDX-License-Identifier: GPL-3.0-or-later
"""The steps of the paper's Algorithm 1, one at a time. N is K+1.

Matrices and starting vectors are in the paper's terms, where s = conj(x) and QPSK's points are
±1±j. Frames, symbols and channels are in ours. prox.reference has a NumPy twin of each step.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core, checks
from .arrays import Samples, Symbols, as_samples, as_words, flatten, frame_shape, unflatten
from .defaults import core_config
from .modulations import MODULATIONS

_LOOP_ALGORITHMS = ("prox", "aprox")
_FIXED_MODULATIONS = ("bpsk", "qpsk")


class Preprocessed(NamedTuple):
    ghat: Samples
    start: Samples


def _frames(y: ArrayLike) -> tuple[Samples, tuple[int, ...], int, int]:
    """y as (F, N, B), the shape of its batch, B and K."""
    samples = as_samples("y", y)
    slots, antennas = frame_shape("y", samples, ("K+1", "B"))
    checks.antennas(antennas)
    checks.data_slots(slots - 1)
    return samples.reshape(-1, slots, antennas), samples.shape[:-2], antennas, slots - 1


def _matrices(name: str, values: ArrayLike) -> tuple[Samples, tuple[int, ...], int]:
    """values as (F, N, N), the shape of its batch, and K."""
    matrices = as_samples(name, values)
    slots, _ = frame_shape(name, matrices, ("N", "N"))
    checks.data_slots(slots - 1)
    batch = matrices.shape[:-2]
    return flatten(name, matrices, batch, slots, slots), batch, slots - 1


def gram(y: ArrayLike) -> Samples:
    """G[i, j] = sum_b conj(y[i, b]) y[j, b], from (..., N, B) to (..., N, N).

    G holds squares, so in complex64 it serves for amplitudes from about 1e-15 to 1e15.
    """
    frames, batch, antennas, data_slots = _frames(y)
    return unflatten(_core.gram(core_config(antennas, data_slots), frames), batch)


def preprocess(
    gram: ArrayLike,
    modulation: str = "qpsk",
    algorithm: str = "prox",
    alpha_scale: float | None = None,
    antennas: int = 1,
) -> Preprocessed:
    """Ĝ, (..., N, N), and the starting vector, (..., N), from a Gram matrix.

    Ĝ is (I - G/α)⁻¹ / γ for "prox" and (I + G/α) / γ for "aprox", with α = alpha_scale · λmax and
    γ the power of two that brings every entry within ±1. It is 0 for a frame with nothing usable.
    antennas only selects APrOX's default α.
    """
    matrices, batch, data_slots = _matrices("gram", gram)
    checks.choice("algorithm", algorithm, _LOOP_ALGORITHMS)
    checks.choice("modulation", modulation, MODULATIONS)
    config = core_config(antennas, data_slots, modulation, algorithm, alpha_scale=alpha_scale)
    return Preprocessed(*(unflatten(part, batch) for part in _core.preprocess(config, matrices)))


def iterate(
    ghat: ArrayLike,
    start: ArrayLike,
    modulation: str = "qpsk",
    iterations: int | None = 5,
    rho: float | None = None,
    arithmetic: str = "float",
    algorithm: str = "prox",
    antennas: int = 1,
) -> Symbols:
    """Repeat s = project(ϱ Ĝ s) with the pilot held, and return the symbol indices, (..., K).

    Ĝ is taken to be Hermitian. algorithm and antennas only select the default ϱ.
    """
    return _loop(ghat, start, modulation, iterations, rho, arithmetic, algorithm, antennas)[0]


def last_iterate(
    ghat: ArrayLike,
    start: ArrayLike,
    modulation: str = "qpsk",
    iterations: int | None = 5,
    rho: float | None = None,
) -> Samples:
    """The vector s, (..., N), on which iterate() makes its decisions."""
    return _loop(ghat, start, modulation, iterations, rho, "float", "prox", 1)[1]


def _loop(
    ghat: ArrayLike,
    start: ArrayLike,
    modulation: str,
    iterations: int | None,
    rho: float | None,
    arithmetic: str,
    algorithm: str,
    antennas: int,
) -> tuple[Symbols, Samples]:
    matrices, batch, data_slots = _matrices("ghat", ghat)
    checks.choice("algorithm", algorithm, _LOOP_ALGORITHMS)
    checks.choice("modulation", modulation, MODULATIONS)
    config = core_config(
        antennas, data_slots, modulation, algorithm, iterations, arithmetic, rho=rho
    )
    vectors = flatten("start", as_samples("start", start), batch, data_slots + 1)
    symbols, last = _core.iterate(config, matrices, vectors)
    return unflatten(symbols, batch), unflatten(last, batch)


def estimate_channel(y: ArrayLike, symbols: ArrayLike, modulation: str = "qpsk") -> Samples:
    """h = Σ y[n] conj(x[n]) / Σ |x[n]|², (..., B), from frames and symbol indices, (..., K)."""
    frames, batch, antennas, data_slots = _frames(y)
    config = core_config(antennas, data_slots, modulation)
    indices = flatten("symbols", as_words("symbols", symbols, np.uint8), batch, data_slots)
    return unflatten(_core.estimate_channel(config, frames, indices), batch)


def mrc(y: ArrayLike, channel: ArrayLike, modulation: str = "qpsk") -> Symbols:
    """Detect with a known channel, (..., B) or one (B,) for all. The pilot's slot is skipped."""
    frames, batch, antennas, data_slots = _frames(y)
    known = as_samples("channel", channel)
    if known.shape == (antennas,):
        known = np.ascontiguousarray(np.broadcast_to(known, (*batch, antennas)))
    config = core_config(antennas, data_slots, modulation)
    return unflatten(_core.mrc(config, frames, flatten("channel", known, batch, antennas)), batch)


def quantise(
    ghat: ArrayLike, start: ArrayLike, modulation: str = "qpsk"
) -> tuple[NDArray[np.int16], NDArray[np.int8]]:
    """The words that fixed_loop takes: rounded to nearest, saturated, real part first."""
    checks.choice("modulation", modulation, _FIXED_MODULATIONS)

    def words(values: Samples, bits: int, fraction: int) -> NDArray[np.float64]:
        parts = np.nan_to_num(np.stack([values.real, values.imag], axis=-1)).astype(np.float64)
        return np.rint(parts * 2**fraction).clip(-(2 ** (bits - 1)), 2 ** (bits - 1) - 1)

    first = words(as_samples("start", start), 6, 3).astype(np.int8)
    if modulation == "bpsk":
        first[..., 1] = 0
    return words(as_samples("ghat", ghat), 12, 11).astype(np.int16), first


def fixed_loop(
    ghat: ArrayLike, start: ArrayLike, shift: int, iterations: int, modulation: str
) -> NDArray[np.int8]:
    """The last iterate of the loop at the paper's word lengths, with ϱ = 2**shift.

    ghat is (..., N, N, 2) in 12-bit words and start (..., N, 2) in 6-bit words, real part first.
    """
    matrices = as_words("ghat", ghat, np.int16)
    slots, _, _ = frame_shape("ghat", matrices, ("N", "N", "2"))
    checks.choice("modulation", modulation, _FIXED_MODULATIONS)
    rho = 2 ** checks.integer("shift", shift, 1, 11)
    config = core_config(1, slots - 1, modulation, "prox", iterations, "fixed", rho=rho)
    batch = matrices.shape[:-3]
    vectors = flatten("start", as_words("start", start, np.int8), batch, slots, 2)
    last = _core.fixed_loop(config, flatten("ghat", matrices, batch, slots, slots, 2), vectors)
    return unflatten(last, batch)
