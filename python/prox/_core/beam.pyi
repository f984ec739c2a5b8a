# SPDX-License-Identifier: GPL-3.0-or-later
# Bound in bindings/beam.cc; lib/spatial/beam.h explains it.
import numpy as np
from numpy.typing import ArrayLike, NDArray

def matched_weights(channel: ArrayLike, calibration: ArrayLike, /) -> NDArray[np.complex64]: ...

# outputs are B arrays of (items, subcarriers), or one of (items, subcarriers, B).
def steer(
    items: ArrayLike, weights: ArrayLike, lengths: ArrayLike, outputs: list[NDArray[np.complex64]]
) -> None: ...
