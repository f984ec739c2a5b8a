# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples from outside: recordings and ZMQ sockets. Nothing here needs GNU Radio."""

from .raw import FORMATS
from .recording import Recording, open_recording
from .sigmf_writer import SigmfWriter
from .sockets import Receiver, Sender
from .tags import Tag
from .wire import Message

__all__ = [
    "FORMATS",
    "Message",
    "Receiver",
    "Recording",
    "Sender",
    "SigmfWriter",
    "Tag",
    "open_recording",
]
