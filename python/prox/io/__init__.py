# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples from outside: recordings and ZMQ sockets. Nothing here needs GNU Radio."""

from ..stream.tags import Tag
from .recordings.raw import FORMATS
from .recordings.recording import Recording, open_recording
from .recordings.sigmf_writer import SigmfWriter
from .recordings.writers import array_writer, sample_writer
from .zmq.receiver import Receiver
from .zmq.sender import Sender
from .zmq.wire import Message

__all__ = [
    "FORMATS",
    "Message",
    "Receiver",
    "Recording",
    "Sender",
    "SigmfWriter",
    "Tag",
    "array_writer",
    "open_recording",
    "sample_writer",
]
