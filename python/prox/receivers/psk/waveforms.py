# SPDX-License-Identifier: GPL-3.0-or-later
"""The kinds of PSK, as descriptions for the one synchroniser and detector.

Inside the receiver, a signal has one point of an M-PSK constellation per period, and is sampled
twice per period. A kind may differ from plain PSK in two ways: its points may turn from period to
period, and its imaginary rail may be half a period late. MSK is offset QPSK with a short pulse and
two bits per period.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Samples
from ...modulations import constellation


class Pulse(NamedTuple):
    """A root-raised cosine. Its 3 dB width is in cycles per period."""

    width: float
    rolloff: float


@dataclass(frozen=True)
class Waveform:
    name: str
    label: str
    points: str
    """The constellation on which the symbols come out."""
    turn: float = 0
    """In cycles per period."""
    staggered: bool = False
    symbols_per_period: int = 1
    pulse: Pulse | None = None
    """The matched filter, if the user's roll-off does not set it."""

    @cached_property
    def inner_points(self) -> str:
        """The constellation of a period."""
        return "qpsk" if self.staggered else self.points

    @cached_property
    def order(self) -> int:
        return len(constellation(self.inner_points))

    @property
    def line_order(self) -> int:
        """The power that has the carrier's line, and so the number of phases that fit alike."""
        return 2 if self.staggered else self.order

    def symbols(self, values: Samples, first_period: int) -> Samples:
        """What comes out, from one value per period whose points are at multiples of 2π / M."""
        values = values * constellation(self.inner_points)[0]
        if self.symbols_per_period == 1:
            return values
        # Turning back by 90° per bit changes the sign of every second pair.
        values[first_period % 2 :: 2] *= -1
        return (values.view(np.float32) * np.float32(np.sqrt(2))).astype(np.complex64)


WAVEFORMS = {
    waveform.name: waveform
    for waveform in (
        Waveform("bpsk", "BPSK", "bpsk"),
        Waveform("qpsk", "QPSK", "qpsk"),
        Waveform("8psk", "8PSK", "8psk"),
        Waveform("oqpsk", "offset QPSK", "qpsk", staggered=True),
        Waveform("pi4-dqpsk", "pi/4-DQPSK", "qpsk", turn=1 / 8),
        # This pulse is within 0.12 dB of MSK's half sine, and of GMSK's main pulse at BT = 0.3.
        Waveform("msk", "MSK", "bpsk", staggered=True, symbols_per_period=2, pulse=Pulse(1.15, 1)),
    )
}
