# SPDX-License-Identifier: GPL-3.0-or-later
# Bound in bindings/fit_watch.cc; lib/front/fit_watch.h explains it.
import numpy as np
from numpy.typing import NDArray

class FitWatch:
    def __init__(self) -> None: ...
    def feed(
        self, snr_db: NDArray[np.float32], channel: NDArray[np.complex64], /
    ) -> list[tuple[int, int]]: ...
