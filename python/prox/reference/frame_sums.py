# SPDX-License-Identifier: GPL-3.0-or-later
"""NumPy twins of lib/receivers/psk/frame_sums.h, which describes their arguments."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..receivers.psk.settings import FRAME

Array = NDArray[Any]
SLICE = FRAME // 2


def channels(symbols: Array, steps: Array, tracked: Array, order: int) -> Array:
    points = np.exp(2j * np.pi * (np.cumsum(steps, axis=1) - steps) / order)
    frames = symbols[: steps.size].reshape(len(steps), FRAME, -1)
    own = np.mean(frames * points.conj()[..., None], axis=1)
    carried = np.cumsum(np.angle(np.sum(tracked[1:] * tracked[:-1].conj(), axis=1)))
    phase = np.r_[0, carried] + np.angle(np.sum(own * tracked.conj(), axis=1))
    return np.asarray(own * np.exp(-1j * phase)[:, None])


def smooth(values: Array, widths: Array) -> tuple[Array, Array, Array]:
    places = np.arange(len(values))
    kernels = np.maximum(widths[:, None, None] - abs(places[:, None] - places), 0)
    holed = kernels * (1 - np.eye(len(values)))
    others, whole = (k @ values / k.sum(axis=2, keepdims=True) for k in (holed, kernels))
    errors = np.sum(abs(others - values) ** 2, axis=1) * (1 + 0.2 / widths[:, None])
    best, columns = errors.argmin(axis=0), np.arange(values.shape[1])
    return others[best, :, columns].T, whole[best, :, columns].T, errors.min(axis=0)


def combine(rows: Array, weights: Array) -> Array:
    return np.asarray(np.sum(rows * np.repeat(weights.conj(), 2 * FRAME, axis=0), axis=1))


def raised(stream: Array, limits: Array, order: int) -> tuple[Array, Array]:
    symbols = stream[::2].reshape(-1, FRAME)
    weights = np.minimum(abs(symbols) ** 2, limits[:, None])
    terms = weights * np.exp(1j * order * np.angle(symbols))
    return terms.reshape(-1, SLICE).sum(axis=1), weights.sum(axis=1)


def turn_back(stream: Array, cycles: Array) -> tuple[Array, Array]:
    middles = np.arange(len(cycles)) * SLICE + (SLICE - 1) / 2
    turns = np.exp(2j * np.pi * np.interp(np.arange(len(stream) // 2), middles, cycles))
    return stream * np.repeat(turns.conj(), 2), turns


def decide(stream: Array, order: int) -> tuple[Array, Array]:
    symbols, between = stream[::2], stream[1::2]
    points = np.exp(2j * np.pi / order * np.rint(np.angle(symbols) * order / (2 * np.pi)))
    steps = np.diff(points, append=points[-1])
    middles = between - (symbols + np.r_[symbols[1:], 0]) / 2
    terms = [symbols * points.conj(), abs(symbols) ** 2, middles * steps.conj(), abs(steps) ** 2]
    return points, np.real(terms).reshape(4, -1, FRAME).mean(axis=2)


def equalise(stream: Array, taps: Array) -> Array:
    return np.where(np.arange(len(stream)) % 2, stream, np.convolve(stream, taps[::-1], "same"))


def residual(rows: Array, channels: Array, sent: Array) -> Array:
    return np.asarray(rows[::2] - np.repeat(channels, FRAME, axis=0) * sent[:, None])


def powers(values: Array, frames: int, length: int) -> Array:
    return np.asarray(np.mean(abs(values[: frames * length].reshape(frames, length, -1)) ** 2, 1))
