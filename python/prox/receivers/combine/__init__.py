# SPDX-License-Identifier: GPL-3.0-or-later
"""Blind combining of any waveform: align, whiten, and follow the strongest direction."""

from .combiner import Combiner

__all__ = ["Combiner"]
