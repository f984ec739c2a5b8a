# SPDX-License-Identifier: GPL-3.0-or-later
"""The radio link: bursts, their synchronisation, file transfer and OFDM mapping. No GNU Radio."""

from .receiver import Packet, Receiver
from .transmitter import Transmitter

__all__ = ["Packet", "Receiver", "Transmitter"]
