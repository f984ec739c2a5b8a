# SPDX-License-Identifier: GPL-3.0-or-later
"""What a receiver tells the front end of the signal that it is after."""

from dataclasses import dataclass

from .. import checks
from .._core import align as _align
from .spectra import Band

# The crest of a waveform that is not known: an OFDM symbol whose 64 carriers are all alike.
_ANY_CREST = 64


@dataclass(frozen=True)
class Wanted:
    """What may be the wanted signal. Frequencies are in cycles per sample.

    band: where it is, if that is known.
    width: its bandwidth, if only that is known.
    lines: whether a bare carrier may be the signal or a part of it, as in AM, CW and pilot tones.
    dc: whether that holds for a carrier at exactly 0 Hz too.
    signal_width: given if there are many signals, of which none is wider.
    crest: the most that its power may rise above its mean. Anything louder and short is a click.
        The default suits a single carrier, or with `lines` nearly any waveform.
    """

    band: Band | None = None
    width: float | None = None
    lines: bool = True
    crest: float | None = None
    dc: bool = True
    signal_width: float | None = None

    def __post_init__(self) -> None:
        if self.band:
            checks.number("the band's centre", self.band.centre, -0.5, 0.5)
        # The least allowed by any receiver is 1e-5, which rounding may take a little from.
        checks.number("the signal's width", self.bandwidth, 0.99e-5, 1)

    @property
    def bandwidth(self) -> float:
        """The most that the signal may fill."""
        return self.width or (self.band.width if self.band else 1)

    @property
    def most_crest(self) -> float:
        return max(self.crest or (_ANY_CREST if self.lines else 0), _align.CREST)

    def samples_for(self, symbols: int, fewest: int, most: int) -> int:
        """A power of two of samples that holds this many of the signal's inverse bandwidths."""
        samples = max(fewest, int(min(symbols / self.bandwidth, most)))
        return 1 << (samples - 1).bit_length()
