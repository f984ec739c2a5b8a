# SPDX-License-Identifier: GPL-3.0-or-later
"""What senders and receivers share: their items, keys, limits and time-outs."""

from __future__ import annotations  # NumPy 1.21 cannot subscript its types

import math
import struct
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from ... import checks

ITEM_TYPES = {"complex": np.complex64, "float": np.float32, "byte": np.uint8}
MAX_MESSAGE_BYTES = 2**24
# ZMQ itself ends the connection of a peer that announces more, before it allocates anything.
CUT_OFF_BYTES = 2**26

# A request from a REQ socket: the most items that the reply should hold.
REQUEST = struct.Struct("=I")

_POLL_SECONDS = 0.05


def item_type(name: str) -> np.dtype[Any]:
    return np.dtype(ITEM_TYPES[checks.choice("item", name, ITEM_TYPES)])


def key_bytes(key: str, pattern: str) -> bytes:
    if key and pattern not in ("pub", "sub"):
        raise ValueError(f"key is {key!r}; only the pub and sub patterns take a key")
    return key.encode()


def waits(timeout: float | None) -> Iterator[int]:
    """Waits in milliseconds that add up to timeout. There is always one."""
    deadline = time.monotonic() + (math.inf if timeout is None else timeout)
    while (left := deadline - time.monotonic()) > _POLL_SECONDS:
        yield round(1000 * _POLL_SECONDS)
    yield math.ceil(1000 * max(left, 0))
