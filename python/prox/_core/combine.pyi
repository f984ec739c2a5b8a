# SPDX-License-Identifier: GPL-3.0-or-later
# Bound in bindings/combine.cc; lib/receivers/combine explains it.
import numpy as np
from numpy.typing import ArrayLike, NDArray

FRAMES: int
MOST_BAND_ANTENNAS: int

class Tally:
    gains_db: list[float]
    shares: list[float]
    beams: int
    blocks: int
    fallen_back: int
    contested: int
    signals: int
    interference: list[float]
    passed: int

class _Engine:
    def push(self, rows: ArrayLike, /) -> NDArray[np.complex64]: ...
    def flush(self) -> NDArray[np.complex64]: ...
    def forget(self) -> None: ...
    def weights(self) -> NDArray[np.complex128]: ...
    def tally(self) -> Tally: ...

class Combiner(_Engine):
    def __init__(self, antennas: int, length: int, band: tuple[float, float] | None, /) -> None: ...

class BandCombiner(_Engine):
    def __init__(
        self, antennas: int, bins: int, frames: int, signal_bins: int, block_seconds: float, /
    ) -> None: ...
