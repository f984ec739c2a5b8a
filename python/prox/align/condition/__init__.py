# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes out of each antenna what its receiver or its surroundings added: clicks, images, spurs."""

from .conditioner import Conditioner, Removed

__all__ = ["Conditioner", "Removed"]
