# SPDX-License-Identifier: GPL-3.0-or-later
"""Blind combining of any waveform: align, whiten, and follow the strongest direction."""

from .combiner import Combiner
from .report import CombinerReport

__all__ = ["Combiner", "CombinerReport"]
