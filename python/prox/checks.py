# SPDX-License-Identifier: GPL-3.0-or-later
"""Argument checks whose errors name the argument, its value and what is allowed."""

from collections.abc import Collection
from numbers import Integral, Real

MAX_ANTENNAS = 1024
MAX_DATA_SLOTS = 256
MAX_FFT_LEN = 1 << 15


def integer(name: str, value: object, low: int, high: int) -> int:
    """Return value if it is a whole number from low to high."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise ValueError(f"{name} is {value!r}; it must be a whole number from {low} to {high}")
    return int(value)


def number(name: str, value: object, low: float, high: float) -> float:
    """Return value if it is a real number from low to high. NaN never is."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise ValueError(f"{name} is {value!r}; it must be a number from {low:g} to {high:g}")
    return float(value)


def choice(name: str, value: object, choices: Collection[str]) -> str:
    """Return value if it is one of choices."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} is {value!r}; it must be one of {', '.join(choices)}")
    return value


def antennas(value: object) -> int:
    return integer("antennas", value, 1, MAX_ANTENNAS)


def data_slots(value: object) -> int:
    return integer("data_slots", value, 1, MAX_DATA_SLOTS)
