# SPDX-License-Identifier: GPL-3.0-or-later
"""The output side of the blocks that bring (samples, antennas) arrays in from outside."""

from __future__ import annotations  # NumPy 1.21 cannot subscript its types

from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..stream.tags import Piece
from .base import WORK_DONE, Arrays, Block, vector
from .tags import to_pmt

_BUFFER_BYTES = 2**21
# Filling a buffer from tiny pieces would hold back the first of them, and a stop, for seconds.
_PIECES_A_CALL = 128


def port_types(dtype: np.dtype[Any], antennas: int, as_vector: bool) -> list[np.dtype[Any]]:
    return [vector(dtype.type, antennas)] if as_vector else [dtype] * antennas


def buffer_items(dtype: np.dtype[Any], antennas: int) -> int:
    """Enough to spread the cost of a call, and of each of its ports, over many samples."""
    return max(_BUFFER_BYTES // (antennas * dtype.itemsize), 4096)


class ArraySource(Block):
    """Writes the pieces that fetch() gives to B ports or one vector port, each with the tags."""

    def __init__(self, name: str, dtype: np.dtype[Any], antennas: int, as_vector: bool) -> None:
        ports = port_types(dtype, antennas, as_vector)
        super().__init__(name, [], ports, output_items=buffer_items(dtype, antennas))
        self._pieces: deque[Piece] = deque()
        self.dropped_tags = 0

    def fetch(self, wait: bool) -> Iterable[Piece] | None:
        """More pieces with their tags in order, which may be none yet; None at the end."""
        raise NotImplementedError

    def general_work(self, inputs: Arrays, outputs: Arrays) -> int:
        room, made = len(outputs[0]), 0
        for _ in range(_PIECES_A_CALL):
            if not self._pieces:
                if (pieces := self.fetch(wait=not made)) is None:
                    return made or WORK_DONE
                self._pieces.extend(piece for piece in pieces if len(piece[0]))
                if not self._pieces:
                    break
            made += self._write(outputs, made, room - made)
            if made == room:
                break
        return made

    def _write(self, outputs: Arrays, at: int, room: int) -> int:
        items, tags = self._pieces.popleft()
        count = min(len(items), room)
        if count < len(items):
            later = [t._replace(offset=t.offset - count) for t in tags if t.offset >= count]
            self._pieces.appendleft((items[count:], later))
        if outputs[0].ndim == 2:
            outputs[0][at : at + count] = items[:count]
        else:
            for output, column in zip(outputs, items[:count].T, strict=True):
                output[at : at + count] = column
        first = self.gateway.nitems_written(0) + at
        for tag in tags:
            if tag.offset >= count:
                break
            try:
                fields = [to_pmt(field) for field in tag[1:]]
            except ValueError as error:
                if not self.dropped_tags:
                    self.report(f"dropping tags that GNU Radio cannot hold: {error}")
                self.dropped_tags += 1
                continue
            for port in range(len(outputs)):
                self.gateway.add_item_tag(port, first + tag.offset, *fields)
        return count
