# SPDX-License-Identifier: GPL-3.0-or-later
from ..arrays import Samples
from .alignment import Alignment
from .front_end import MAX_DELAY, FrontEnd
from .intake import Source
from .spectra import Band, Spectra
from .wanted import Wanted

__all__ = ["MAX_DELAY", "AlignedBuffer", "Source"]


class AlignedBuffer(FrontEnd):
    def __init__(self, antennas: int, max_delay: int, span: int) -> None:
        wanted = Wanted(lines=False)
        super().__init__(
            antennas, max_delay, span, wanted, window=4096, condition=False, timing="latest"
        )

    def estimate(self, first: int, spectra: Spectra, band: Band, by_latest: bool) -> Alignment:
        self.align(first, spectra.length, band)
        return self.alignment

    def estimate_from(self, first: int, waveform: Samples, band: Band) -> Alignment:
        self.align(first, len(waveform), band, waveform)
        return self.alignment
