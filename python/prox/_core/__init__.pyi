# SPDX-License-Identifier: GPL-3.0-or-later
# Bound in bindings/core.cc. Arrays are contiguous, and their first axis
# counts the frames.
from collections.abc import Sequence
from typing import ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray

_Samples: TypeAlias = NDArray[np.complex64]
_Symbols: TypeAlias = NDArray[np.uint8]
_Floats: TypeAlias = NDArray[np.float32]
_Flags: TypeAlias = NDArray[np.bool_]

class Modulation:
    __members__: ClassVar[dict[str, Modulation]]
    @property
    def name(self) -> str: ...

class Algorithm:
    __members__: ClassVar[dict[str, Algorithm]]
    @property
    def name(self) -> str: ...

class Config:
    antennas: int
    data_slots: int
    modulation: Modulation
    algorithm: Algorithm
    iterations: int
    alpha_scale: float
    rho: float
    fixed_point: bool
    differential: bool
    track: bool
    node_budget: int
    threads: int
    gray_labels: bool
    null_interference: bool
    window: int
    def __init__(self) -> None: ...

class Detector:
    def __init__(self, config: Config, /) -> None: ...
    def detect(
        self, ports: Sequence[object], first: int, frames: int, hop: int, soft: bool, /
    ) -> tuple[_Symbols, _Samples, _Floats, _Flags, _Floats | None, _Flags, _Floats | None]: ...
    def config(self) -> Config: ...
    def set_iterations(self, iterations: int, /) -> None: ...
    def reset(self) -> None: ...

def simd_target() -> str: ...
def simd_targets() -> list[str]: ...
def resolve(config: Config, /) -> Config: ...
def gram(config: Config, y: _Samples, /) -> _Samples: ...
def preprocess(config: Config, gram: _Samples, /) -> tuple[_Samples, _Samples]: ...
def iterate(config: Config, ghat: _Samples, start: _Samples, /) -> tuple[_Symbols, _Samples]: ...
def fixed_loop(
    config: Config, ghat: NDArray[np.int16], start: NDArray[np.int8], /
) -> NDArray[np.int8]: ...
def estimate_channel(config: Config, y: _Samples, symbols: _Symbols, /) -> _Samples: ...
def mrc(config: Config, y: _Samples, channel: _Samples, /) -> _Symbols: ...
