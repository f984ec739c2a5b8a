# SPDX-License-Identifier: GPL-3.0-or-later
# Bound in bindings/ofdm.cc. lib/receivers/ofdm/detector.h
# explains it.
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

class Memory:
    def __init__(self, window_frames: float, /) -> None: ...

def detect(
    samples: NDArray[np.complex64],
    roles: NDArray[np.uint8],
    pilots: NDArray[np.complex64],
    lengths: Sequence[int],
    points: Sequence[complex],
    delay_spread: tuple[int, int] | None,
    null_interference: bool,
    iterations: int,
    threads: int,
    memory: Memory | None,
    /,
) -> tuple[NDArray[Any], ...]: ...
