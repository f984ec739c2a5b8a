# SPDX-License-Identifier: GPL-3.0-or-later
"""The one error type of our own. Wrong arguments raise a plain ValueError."""

from collections.abc import Callable

# What takes a warning, such as a logger's method.
Warn = Callable[[str], None]


class DataError(ValueError):
    """A file or message is missing, damaged or not what it was said to be."""
