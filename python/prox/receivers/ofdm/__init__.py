# SPDX-License-Identifier: GPL-3.0-or-later
"""OFDM on arrays: where symbols lie on the grid, and how they are detected. No GNU Radio."""

from .allocation import Allocation
from .detector import OfdmDetection, OfdmDetector
from .layout import OfdmLayout
from .receiver import OfdmPacket, OfdmReceiver

__all__ = [
    "Allocation",
    "OfdmDetection",
    "OfdmDetector",
    "OfdmLayout",
    "OfdmPacket",
    "OfdmReceiver",
]
