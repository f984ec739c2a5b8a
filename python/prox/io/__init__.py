# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples from outside: recordings and ZMQ sockets. Nothing here needs GNU Radio."""

from .raw import FORMATS
from .recording import Recording, open_recording
from .sigmf_writer import SigmfWriter
from .tags import Tag

__all__ = ["FORMATS", "Recording", "SigmfWriter", "Tag", "open_recording"]
