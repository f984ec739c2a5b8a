# SPDX-License-Identifier: GPL-3.0-or-later
# Bound in bindings/align.cc; lib/front/delay_line.h explains it.
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

INTERPOLATOR_REACH: int

class MatchedFilter:
    def __init__(self, sps: float, rolloff: float, reach: float, /) -> None: ...
    @property
    def margin(self) -> int: ...

class DelayLine:
    def __init__(self, antennas: int, kept: int, /) -> None: ...
    @property
    def begin(self) -> int: ...
    @property
    def end(self) -> int: ...
    def append(self, samples: ArrayLike, /) -> int: ...
    def append_ports(self, ports: Sequence[object], first: int, count: int, /) -> int: ...
    def runs(
        self, delays: ArrayLike, swapped: ArrayLike, first: int, count: int, /
    ) -> NDArray[np.complex64]: ...
    def rows(
        self, delays: ArrayLike, swapped: ArrayLike, first: int, count: int, /
    ) -> NDArray[np.complex64]: ...
    def filter(
        self,
        delays: ArrayLike,
        swapped: ArrayLike,
        filter: MatchedFilter,
        instants: ArrayLike,
        cycles: ArrayLike,
        spacing: int,
        gains: ArrayLike,
        offsets: ArrayLike,
        threads: int,
        /,
    ) -> NDArray[np.complex64]: ...
