# SPDX-License-Identifier: GPL-3.0-or-later
from ...align import Aligner, Band, Wanted


def CarefulAligner(antennas: int, max_delay: int, band: tuple[float, float] | None) -> Aligner:
    return Aligner(antennas, max_delay, Wanted(band and Band.between(*band)))
