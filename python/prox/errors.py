# SPDX-License-Identifier: GPL-3.0-or-later
"""The one error type of our own. Wrong arguments raise a plain ValueError."""


class DataError(ValueError):
    """A file or message is missing, damaged or not what it was said to be."""
