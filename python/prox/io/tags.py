# SPDX-License-Identifier: GPL-3.0-or-later
"""Stream tags as plain Python values."""

from typing import Any, NamedTuple

FRAME_START = "frame_start"


class Tag(NamedTuple):
    """A GNU Radio stream tag. offset counts from the first sample of the array it comes with."""

    offset: int
    key: Any
    value: Any = True
    source: Any = False
