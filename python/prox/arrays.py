# SPDX-License-Identifier: GPL-3.0-or-later
"""Users' arrays as the core takes them: contiguous, of one type, with one axis for the frames."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Samples = NDArray[np.complex64]
Symbols = NDArray[np.uint8]


def as_samples(name: str, values: ArrayLike) -> Samples:
    """A contiguous complex64 array; the same one if it is so already."""
    array = np.asarray(values)
    if array.dtype.kind not in "cfiu":
        raise ValueError(f"{name} has type {array.dtype}; it must hold complex numbers")
    if array.dtype == np.complex64:
        return array if array.flags.c_contiguous and array.flags.aligned else array.copy()
    # A value beyond float32 becomes infinite, and the core then leaves its antenna out.
    with np.errstate(over="ignore", invalid="ignore"):
        return array.astype(np.complex64, order="C")


def as_words(name: str, values: ArrayLike, dtype: type[np.integer]) -> NDArray[Any]:
    """A contiguous integer array. Other integer types are taken if no value changes."""
    array = np.asarray(values)
    if array.dtype.kind not in "iu":
        raise ValueError(f"{name} has type {array.dtype}; it must hold integers")
    words = np.require(array, dtype, ["C", "A"])
    if array.dtype != dtype and not np.array_equal(words, array):
        raise ValueError(f"{name} has values that do not fit {words.dtype}")
    return words


def frame_shape(name: str, array: NDArray[Any], axes: tuple[str, ...]) -> tuple[int, ...]:
    """The sizes of the last len(axes) axes, which make up one frame."""
    if array.ndim < len(axes):
        raise ValueError(f"{name} has shape {array.shape}; it must be (..., {', '.join(axes)})")
    return array.shape[-len(axes) :]


def flatten(name: str, array: NDArray[Any], batch: tuple[int, ...], *frame: int) -> NDArray[Any]:
    """array, which must have shape batch + frame, with the batch as one axis."""
    if array.shape != batch + frame:
        raise ValueError(f"{name} has shape {array.shape}; it must be {batch + frame}")
    return array.reshape(-1, *frame)


def unflatten(array: NDArray[Any], batch: tuple[int, ...]) -> NDArray[Any]:
    return array.reshape(batch + array.shape[1:])
