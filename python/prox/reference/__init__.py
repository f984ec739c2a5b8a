# SPDX-License-Identifier: GPL-3.0-or-later
"""Slow NumPy twins of the core's fast paths, written to be read. No receiver imports them.

The names here are the detector's. The other stages have a module each.
"""

from .detector import (
    decide,
    estimate_channel,
    fixed_loop,
    gram,
    iterate,
    llr,
    mrc_dd,
    points,
    preprocess,
    project,
    refined,
    refined_qam,
    start,
    taser,
)

__all__ = [
    "decide",
    "estimate_channel",
    "fixed_loop",
    "gram",
    "iterate",
    "llr",
    "mrc_dd",
    "points",
    "preprocess",
    "project",
    "refined",
    "refined_qam",
    "start",
    "taser",
]
