# SPDX-License-Identifier: GPL-3.0-or-later
"""How a file stores one complex sample, and the conversion to complex64."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...arrays import Samples


@dataclass(frozen=True)
class Encoding:
    """I then Q, or one `real` value, each of `width` bytes.

    kind is "f", "i" or "u", and order "<" or ">".
    """

    kind: str
    width: int
    order: str = "<"
    real: bool = False

    @classmethod
    def of(cls, part: np.dtype, real: bool = False) -> "Encoding":
        return cls(part.kind, part.itemsize, ">" if part.str[0] == ">" else "<", real)

    @property
    def size(self) -> int:
        return self.width if self.real else 2 * self.width

    def __str__(self) -> str:
        prefix = f"real {self.kind}" if self.real else {"f": "cf", "i": "sc", "u": "cu"}[self.kind]
        return f"{prefix}{8 * self.width}{' big-endian' if self.order == '>' else ''}"

    def decode(self, data: NDArray[np.uint8]) -> Samples:
        """Whole samples as a flat array. Integers are scaled so that full scale is 1."""
        parts = self.parts(data)
        return parts.astype(np.complex64) if self.real else parts.view(np.complex64)

    def parts(self, data: NDArray[np.uint8]) -> NDArray[np.float32]:
        """The stored values one by one, scaled as by decode()."""
        width = self.width
        if width == 3:
            # NumPy has no 24-bit type, so these become the high bytes of 32-bit words.
            data, width = np.pad(data.reshape(-1, 3), ((0, 0), (1, 0))).reshape(-1), 4
        with np.errstate(over="ignore", invalid="ignore"):
            parts = data.view(f"{self.order}{self.kind}{width}")
            if self.kind == "f":
                return parts.astype(np.float32, copy=False)
        full_scale = 2.0 ** (8 * width - 1)
        scaled: np.ndarray = parts.astype(np.float32 if width <= 2 else np.float64)
        if self.kind == "u":
            scaled -= full_scale - 0.5
        scaled /= full_scale
        return scaled.astype(np.float32, copy=False)

    def encode(self, samples: Samples) -> tuple[NDArray[Any], int]:
        """The parts as they are stored, and how many were beyond full scale or not finite."""
        parts, stored = samples.reshape(-1).view(np.float32), f"{self.order}{self.kind}{self.width}"
        if self.kind == "f":
            return parts.astype(stored, copy=False), 0
        full_scale = 2.0 ** (8 * self.width - 1)
        beyond = parts.size - int(np.count_nonzero(np.abs(parts) <= 1))
        scaled = np.nan_to_num(parts).clip(-1, 1) * full_scale
        if self.kind == "u":
            scaled += full_scale - 0.5
        limits = np.iinfo(np.dtype(stored))
        return scaled.round().clip(limits.min, limits.max).astype(stored), beyond


def sample_rows(samples: ArrayLike, antennas: int) -> Samples:
    """Samples of shape (..., antennas), or (T,) for one antenna, as a contiguous (T, antennas)."""
    values = np.ascontiguousarray(samples, "<c8")
    if values.shape[-1] != antennas and (values.ndim, antennas) != (1, 1):
        raise ValueError(f"samples has shape {values.shape}; it must end in {antennas}")
    return values.reshape(-1, antennas)
