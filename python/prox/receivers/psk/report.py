# SPDX-License-Identifier: GPL-3.0-or-later
"""What the demodulator says about the signal that it receives."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...align.alignment import Mask, Reals
from ...defaults import NO_INTERFERENCE_DB

NOTABLE_INTERFERENCE_DB = 6
"""Less than this may be an echo or a mismatched pulse, and is not worth a mention."""

_LOWEST_DB = -40


@dataclass(frozen=True, eq=False)
class Report:
    """Describes consecutive symbols. Frequencies are in Hz, and SNRs are Es/N0 in dB."""

    locked: bool
    """False in the report, of no symbols, that ends each lock."""
    first_symbol: int
    """Counted over all symbols that have come out."""
    symbol_count: int
    start: float
    """The first symbol's place in the input, in samples of the first antenna with the signal."""
    end: float
    baud: float
    carrier: float
    combined_snr_db: float
    """After combining and nulling."""
    antenna_snr_db: Reals
    """Interference counts as noise here. The lowest value is -40."""
    antenna_delays: Reals
    """In samples, after the first antenna that has the signal. NaN where none was found."""
    swapped: Mask
    """The antennas whose I and Q were exchanged back."""
    inr_db: float
    """interference_to_noise_db, down to -40."""
    trace: Reals
    """Rows of a place in the input, the SNR and the carrier, about every 256 symbols."""
    carrier_offsets: Reals = field(default_factory=lambda: np.zeros(0))
    """How far each antenna's own carrier lies above `carrier`, or NaN if that is not known."""
    clock_offsets_ppm: Reals = field(default_factory=lambda: np.zeros(0))
    """How much faster each antenna samples, likewise."""
    fallback: int | None = None
    """The antenna that the symbols are from alone, if it did better than all of them combined."""

    @property
    def interference_to_noise_db(self) -> float:
        """At the median antenna."""
        return max(self.inr_db, NO_INTERFERENCE_DB)

    @property
    def symbols(self) -> int:
        """Another name for symbol_count."""
        return self.symbol_count

    @property
    def snr_db(self) -> float:
        """Another name for combined_snr_db."""
        return self.combined_snr_db

    @property
    def delays(self) -> Reals:
        """Another name for antenna_delays."""
        return self.antenna_delays

    def values(self) -> dict[str, Any]:
        """All but the trace, under each of their names."""
        others = "interference_to_noise_db", "symbols", "snr_db", "delays"
        return {name: getattr(self, name) for name in (*vars(self), *others) if name != "trace"}

    def as_dict(self) -> dict[str, Any]:
        """The same in plain Python types. What is not known is None."""
        plain = {name: np.asarray(value).tolist() for name, value in self.values().items()}
        for name, value in plain.items():
            if isinstance(value, list):
                plain[name] = [None if np.isnan(entry) else entry for entry in value]
        return plain


def decibels(ratio: Any) -> Any:
    return 10 * np.log10(np.maximum(ratio, 10 ** (_LOWEST_DB / 10)))
