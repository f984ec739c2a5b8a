# SPDX-License-Identifier: GPL-3.0-or-later
"""What the receiver delivers."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...defaults import NO_INTERFERENCE_DB
from ...names import same_as


@dataclass(frozen=True, eq=False)
class Packet:
    """A burst that passed its CRC."""

    payload: bytes
    #: The stream's sample at which the burst begins on the first antenna.
    offset: int
    #: Es/N0 per antenna, averaged over those that are live. With interference, after nulling it.
    snr_db: float
    #: As a fraction of the symbol rate.
    carrier_offset: float
    #: Positive if the transmitter's clock is the faster.
    clock_offset_ppm: float
    #: (B,), at the burst's end: received = channel * (the burst at unit power). 0 if dead.
    channel: NDArray[np.complex64]
    modulation: str
    data_slots: int
    #: "none" for burst format 1, and otherwise the code rate.
    code: str = "none"
    #: Interference over noise per antenna, before nulling. One antenna cannot tell the two apart.
    inr_db: float = NO_INTERFERENCE_DB
    #: The root mean square of the echoes' delays, in symbol periods.
    delay_spread: float = 0.0
    #: The antennas whose I and Q were swapped. The other fields hold after swapping them back.
    swapped: tuple[int, ...] = ()
    #: By how many samples each antenna was later than the first; empty if all were in step.
    delays: tuple[float, ...] = ()

    antenna_snr_db = same_as("snr_db")
    antenna_delays = same_as("delays")
    interference_to_noise_db = same_as("inr_db")
    carrier_offset_baud = same_as("carrier_offset")

    @property
    def combined_snr_db(self) -> float:
        """Es/N0 summed over the antennas."""
        return self.snr_db + 10 * math.log10(max(int(np.count_nonzero(self.channel)), 1))
