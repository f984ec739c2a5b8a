# SPDX-License-Identifier: GPL-3.0-or-later
"""A second import path for gnuradio.prox.ofdm.OfdmLayout, on which released programs rely."""

from ..ofdm import OfdmLayout

__all__ = ["OfdmLayout"]
