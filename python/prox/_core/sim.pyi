# SPDX-License-Identifier: GPL-3.0-or-later
# Bound in bindings/sim.cc; include/gnuradio/prox/simulation.h explains it.
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

_Samples: TypeAlias = NDArray[np.complex64]

def words(key: int, first: int, count: int, /) -> NDArray[np.uint32]: ...
def gaussian(key: int, first: int, count: int, deviation: float, /) -> _Samples: ...
def correlate(previous: _Samples, correlation: float, frames: int, rows: _Samples, /) -> None: ...
def propagate(
    symbols: _Samples,
    channels: _Samples,
    frame_length: int,
    first_slot: int,
    key: int,
    first: int,
    deviation: float,
    out: _Samples | Sequence[_Samples],
    /,
) -> None: ...
