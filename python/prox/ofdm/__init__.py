# SPDX-License-Identifier: GPL-3.0-or-later
"""OFDM on arrays: where symbols lie on the grid, and how they are detected. No GNU Radio."""

from .layout import OfdmLayout

__all__ = ["OfdmLayout"]
