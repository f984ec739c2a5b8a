# SPDX-License-Identifier: GPL-3.0-or-later
# Bound in bindings/survey.cc; lib/receivers/psk/survey.h explains it.
import numpy as np
from numpy.typing import ArrayLike, NDArray

CELL_BINS: int
SEGMENTS: int
STEPS: int

class Survey:
    def __init__(self, antennas: int, size: int, first_bin: int, cells: int, /) -> None: ...
    @property
    def ready(self) -> bool: ...
    def restart(self, forget: bool, /) -> None: ...
    # Returns the bins of the news that score above `least`.
    def add(self, runs: ArrayLike, least: float, /) -> list[float]: ...
    def read(self, bin: int, count: int, /) -> NDArray[np.complex64]: ...
