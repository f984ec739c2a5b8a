# SPDX-License-Identifier: GPL-3.0-or-later
"""How a file stores one complex sample, and the conversion to complex64."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...arrays import Samples


@dataclass(frozen=True)
class Encoding:
    """I then Q, each of `width` bytes. kind is "f", "i" or "u", and order "<" or ">"."""

    kind: str
    width: int
    order: str = "<"

    @classmethod
    def of(cls, part: np.dtype) -> "Encoding":
        return cls(part.kind, part.itemsize, ">" if part.str[0] == ">" else "<")

    @property
    def size(self) -> int:
        return 2 * self.width

    def __str__(self) -> str:
        prefix = {"f": "cf", "i": "sc", "u": "cu"}[self.kind]
        return f"{prefix}{8 * self.width}{' big-endian' if self.order == '>' else ''}"

    def decode(self, data: NDArray[np.uint8]) -> Samples:
        """Whole samples as a flat array. Integers are scaled so that full scale is 1."""
        width = self.width
        if width == 3:
            # NumPy has no 24-bit type, so these become the high bytes of 32-bit words.
            data, width = np.pad(data.reshape(-1, 3), ((0, 0), (1, 0))).reshape(-1), 4
        with np.errstate(over="ignore", invalid="ignore"):
            parts = data.view(f"{self.order}{self.kind}{width}")
            if self.kind == "f":
                return parts.astype(np.float32, copy=False).view(np.complex64)
        full_scale = 2.0 ** (8 * width - 1)
        scaled: np.ndarray = parts.astype(np.float32 if width <= 2 else np.float64)
        if self.kind == "u":
            scaled -= full_scale - 0.5
        scaled /= full_scale
        return scaled.astype(np.float32, copy=False).view(np.complex64)
