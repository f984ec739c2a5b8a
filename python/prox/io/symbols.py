# SPDX-License-Identifier: GPL-3.0-or-later
"""Soft symbols in the forms that other programs' decoders read. None has a header."""

from __future__ import annotations  # NumPy 1.21 cannot subscript its types

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import files
from ..arrays import Samples
from ..errors import Warn
from .recordings.writers import SAMPLE_SUFFIXES, sample_writer

SYMBOL_FORMATS = ("cf32", "soft", "s", "f32")
_ON_ONE_AXIS = ("bpsk", "msk")
# SatDump's demodulator writes symbols of unit amplitude times these.
_PAIR_SCALE, _SINGLE_SCALE = 100, 50

Encode = Callable[[Samples], "NDArray[Any]"]


class Differential:
    """s[n] conj(s[n-1]), across calls. The first symbol has none before it, and gives 0."""

    def __init__(self) -> None:
        self._last: Samples = np.zeros(1, np.complex64)

    def __call__(self, symbols: Samples) -> Samples:
        joined = np.concatenate([self._last, symbols])
        self._last = joined[-1:]
        return joined[1:] * joined[:-1].conj()


def _bytes(values: NDArray[np.float32], scale: int) -> NDArray[np.int8]:
    # Decoders negate soft values, which -128 would not survive.
    return np.rint(values * scale).clip(-127, 127).astype(np.int8)


def _encoder(format: str, modulation: str, differential: bool) -> Encode:
    if format == "soft" and modulation in _ON_ONE_AXIS:
        return lambda symbols: _bytes(symbols.real, _SINGLE_SCALE)
    if format in ("soft", "s"):
        return lambda symbols: _bytes(symbols.view(np.float32), _PAIR_SCALE)
    if format == "cf32":
        return lambda symbols: symbols.astype("<c8")
    if modulation in _ON_ONE_AXIS:
        return lambda symbols: symbols.real.astype("<f4")
    if modulation == "pi4-dqpsk" and differential:
        # The demodulator has taken 45° out of each step.
        return lambda steps: (np.angle(steps * (1 + 1j)) * 4 / np.pi).astype("<f4")
    raise ValueError(
        f"f32 has one value per symbol, which cannot hold {modulation}; "
        "it is for bpsk and msk, and for pi4-dqpsk with --differential"
    )


@contextmanager
def symbol_writer(
    path: str, format: str | None, modulation: str, baud: float, differential: bool, warn: Warn
) -> Iterator[Callable[[Samples], object]]:
    """Yield a function that appends symbols. Without a format, the suffix names it.

    soft is SatDump's: int8 I and Q, or I alone for BPSK and MSK. s is meteor_decode's: int8 I and
    Q. f32 is the real part, or the phase steps of π/4-DQPSK in units of 45°.
    """
    suffixes = [f".{name}" for name in SYMBOL_FORMATS[1:]]
    suffix = files.format_suffix(path, (*SAMPLE_SUFFIXES, *suffixes), "symbols")
    if format and suffix and suffix != f".{format}":
        raise ValueError(
            f"{Path(path).name} is named as {suffix}, but the format given is {format}"
        )
    prepare: Callable[[Samples], Samples] = Differential() if differential else np.ascontiguousarray
    if suffix in SAMPLE_SUFFIXES:
        with sample_writer(path, sample_rate=baud, description="Soft symbols", warn=warn) as write:
            yield lambda symbols: write(prepare(symbols))
        return
    encode = _encoder(suffix[1:] if suffix else format or "cf32", modulation, differential)
    with files.writing(path) as file:

        def append(symbols: Samples) -> None:
            file.write(encode(prepare(symbols)).tobytes())
            file.flush()

        yield append
