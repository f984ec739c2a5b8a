# SPDX-License-Identifier: GPL-3.0-or-later
"""The radio link: bursts, their synchronisation and file transfer. No GNU Radio."""

from .receiver import Packet, Receiver
from .transmitter import Transmitter

__all__ = ["Packet", "Receiver", "Transmitter"]
