# SPDX-License-Identifier: GPL-3.0-or-later
"""Receivers with oscillators of their own: find and follow each one's carrier and sample clock."""

from .separate import SeparateIntake
from .unshared import OscillatorCheck

__all__ = ["OscillatorCheck", "SeparateIntake"]
