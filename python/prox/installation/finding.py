# SPDX-License-Identifier: GPL-3.0-or-later
"""The result of one of the doctor's checks."""

from typing import Literal, NamedTuple


class Finding(NamedTuple):
    """A warning means that one part is unavailable, and a failure that no flowgraph can run."""

    check: str
    status: Literal["ok", "warning", "failure"]
    found: str
    remedy: str = ""
