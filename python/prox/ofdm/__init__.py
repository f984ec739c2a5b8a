# SPDX-License-Identifier: GPL-3.0-or-later
"""OFDM on arrays: where symbols lie on the grid, and how they are detected. No GNU Radio."""

from ..receivers.ofdm.allocation import Allocation
from ..receivers.ofdm.detector import OfdmDetection, OfdmDetector
from ..receivers.ofdm.layout import OfdmLayout
from ..receivers.ofdm.receiver import OfdmPacket, OfdmReceiver

__all__ = [
    "Allocation",
    "OfdmDetection",
    "OfdmDetector",
    "OfdmLayout",
    "OfdmPacket",
    "OfdmReceiver",
]
