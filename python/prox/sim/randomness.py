# SPDX-License-Identifier: GPL-3.0-or-later
"""Seeded random sequences that are the same however they are cut into draws."""

import zlib

import numpy as np
from numpy.typing import NDArray

from .. import checks
from .._core import sim as _sim

# A tuple names one of many independent runs under one seed, such as (seed, batch).
Seed = int | tuple[int, ...]
MAX_SEED = 2**63 - 1


def noise(random: np.random.Generator, *shape: int) -> NDArray[np.complex64]:
    """White complex noise of unit power, for test signals that are drawn in one piece."""
    parts = random.standard_normal((*shape, 2), np.float32) * np.float32(0.5**0.5)
    return parts.view(np.complex64)[..., 0]


class RandomSequence:
    """One sequence for each seed and purpose. Every item drawn moves `position` on by one."""

    def __init__(self, seed: Seed, purpose: str) -> None:
        first, *rest = (
            checks.integer("seed", part, 0, MAX_SEED)
            for part in (seed if isinstance(seed, tuple) else (seed,))
        )
        mixer = np.random.SeedSequence(first, spawn_key=(zlib.crc32(purpose.encode()), *rest))
        self.key = int(mixer.generate_state(1, np.uint64)[0])
        self.position = 0

    def advance(self, count: int) -> int:
        """Pass over count items, and return the first one's position."""
        self.position += count
        return self.position - count

    def words(self, count: int) -> NDArray[np.uint32]:
        return _sim.words(self.key, self.advance(count), count)

    def indices(self, count: int, order: int) -> NDArray[np.uint8]:
        """Uniform from 0 to order - 1, where order is a power of two up to 256."""
        return self.words(count).astype(np.uint8) & np.uint8(order - 1)

    def uniform(self, count: int) -> NDArray[np.float64]:
        """Uniform from 0 up to 1."""
        return np.asarray(self.words(count) * 2.0**-32, np.float64)

    def gaussian(self, count: int, deviation: float = 1.0) -> NDArray[np.complex64]:
        """Circularly symmetric, with E|z|² = deviation²."""
        return _sim.gaussian(self.key, self.advance(count), count, deviation)
