# SPDX-License-Identifier: GPL-3.0-or-later
"""The front end of every receiver of raw samples: condition each antenna, then put all in step."""

from .aligner import Aligner
from .alignment import Alignment
from .front_end import MAX_DELAY, FrontEnd
from .intake import Source, Uneven
from .report import FrontReport, Spur
from .schedule import Hint
from .spectra import Band
from .wanted import Wanted

__all__ = [
    "MAX_DELAY",
    "Aligner",
    "Alignment",
    "Band",
    "FrontEnd",
    "FrontReport",
    "Hint",
    "Source",
    "Spur",
    "Uneven",
    "Wanted",
]
