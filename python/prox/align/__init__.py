# SPDX-License-Identifier: GPL-3.0-or-later
"""The first stage of a receiver: antennas that are late, early or I/Q-swapped are put in step."""

from .aligner import Aligner, DelayTracker
from .alignment import Alignment
from .spectra import Band

__all__ = ["Aligner", "Alignment", "Band", "DelayTracker"]
