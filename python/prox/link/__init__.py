# SPDX-License-Identifier: GPL-3.0-or-later
"""The radio link: bursts, their synchronisation and file transfer. No GNU Radio."""

from ..receivers.burst.receiver import Packet, Receiver
from ..receivers.burst.transmitter import Transmitter

__all__ = ["Packet", "Receiver", "Transmitter"]
