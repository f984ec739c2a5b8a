# SPDX-License-Identifier: GPL-3.0-or-later
# Bound in bindings/link.cc; link/receiver.h describes the fields.
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import Algorithm

MAX_OFFSET: float

class Burst:
    payload: bytes | None
    supported: bool
    retried: bool
    bits: int
    data_slots: int
    code: int
    symbols_before: int  # from the burst's first sample to `start`
    symbols: int
    channel: NDArray[np.complex64]
    start: float
    snr: float
    inr: float
    delay_spread: float
    carrier_offset: float
    clock_offset: float
    swapped: bool

class Counts:
    samples: int
    bad_samples: int
    clicks: int
    candidates: int
    bad_headers: int
    unsupported: int
    truncated: int

class Receiver:
    def __init__(
        self,
        antennas: int,
        sps: float,
        max_offset: float,
        whole_burst: bool,
        algorithm: Algorithm,
        iterations: int,
        track: bool,
        threads: int,
        /,
    ) -> None: ...
    def push(self, samples: ArrayLike, /) -> list[Burst]: ...
    def push_ports(self, ports: Sequence[object], count: int, /) -> list[Burst]: ...
    def preview(self) -> list[Burst]: ...
    def in_progress(self) -> int: ...
    def counts(self) -> Counts: ...

def matched_filter(
    samples: ArrayLike, sps: float, rolloff: float, first: float, step: float, frequency: float, /
) -> list[complex]: ...
def preamble_scores(samples: ArrayLike, sps: int, /) -> list[float]: ...
