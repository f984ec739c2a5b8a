# SPDX-License-Identifier: GPL-3.0-or-later
"""What the front end has removed, and what it has found out about the antennas."""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .alignment import Mask, Reals


class Spur(NamedTuple):
    """A steady line that was taken out. level_db is its power over all else on its antenna."""

    antenna: int
    frequency: float
    level_db: float


@dataclass(frozen=True, eq=False)
class FrontReport:
    """Arrays have one entry per antenna. Frequencies are in the unit of the sample rate."""

    antenna_delays: Reals
    """How many samples each antenna is behind the front end's output."""
    swapped: Mask
    found: Mask
    """The antennas that were seen to share a signal with another."""
    left_out: Mask
    """Those that are silenced at present, because they cannot be combined with the others."""
    bad_samples: int
    clicks: NDArray[np.int64]
    spurs: tuple[Spur, ...]
    """The latest that were removed, whether or not they are still there. 0 Hz is a DC offset."""
    image_db: Reals
    """The level of the I/Q image that is cancelled, or NaN."""
    carrier_offsets: Reals
    """How far each antenna's signal lies above the output's, or NaN if that is not known."""
    clock_offsets_ppm: Reals
    """How much faster each antenna samples than the output, or NaN if that is not known."""
    shared_clock: bool
    unshared_oscillator: bool
    """Whether antennas that were declared to share a clock turned out not to."""

    def notes(self) -> list[str]:
        """A sentence for each thing that was removed or corrected."""
        notes = [f"antenna {b}: {n:,} clicks removed" for b, n in enumerate(self.clicks) if n]
        for antenna, frequency, level_db in self.spurs:
            what = f"a spur at {frequency:+.6g} Hz" if frequency else "a DC offset"
            notes.append(f"antenna {antenna}: {what} removed ({level_db:+.0f} dB)")
        for antenna in np.flatnonzero(np.isfinite(self.image_db)):
            level_db = self.image_db[antenna]
            notes.append(f"antenna {antenna}: an I/Q image removed ({level_db:+.0f} dB)")
        for antenna in np.flatnonzero(self.found & (not self.shared_clock)):
            carrier, clock = self.carrier_offsets[antenna], self.clock_offsets_ppm[antenna]
            notes.append(f"antenna {antenna}: carrier {carrier:+.1f} Hz, clock {clock:+.1f} ppm")
        return notes

    def warnings(self) -> list[str]:
        """A sentence for each cause that keeps antennas from being combined."""
        names = ", ".join(map(str, np.flatnonzero(self.left_out)))
        if self.unshared_oscillator:
            apart = np.nanmax(abs(self.carrier_offsets))
            return [
                f"the receivers do not share an oscillator: their carriers are {apart:.4g} Hz "
                f"apart, so antenna {names} is left out; use --separate-clocks (shared_clock=False)"
            ]
        if (never := self.left_out & ~self.found).any():
            names = ", ".join(map(str, np.flatnonzero(never)))
            return [
                f"antenna {names} is left out: it shares no signal with the others within "
                "max_delay and a carrier offset of 5 % of the sample rate"
            ]
        return []

    def as_dict(self) -> dict[str, Any]:
        """In plain Python types. What is not known is None."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        for name, value in values.items():
            if isinstance(value, np.ndarray):
                values[name] = [None if np.isnan(entry) else entry for entry in value.tolist()]
        return values | {"spurs": [spur._asdict() for spur in self.spurs]}
