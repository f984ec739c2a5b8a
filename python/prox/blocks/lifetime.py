# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps each Python block alive for as long as a flowgraph can call it, and no longer.

GNU Radio's C++ side calls back into a Python block without owning it. So the flowgraph that a block
is connected in holds it. A hierarchical block's Python object is not owned either, so once it holds
one of our blocks it is held in the same way by the flowgraph that it is connected in.
"""

import inspect
import weakref
from types import FrameType
from typing import Any

from gnuradio import gr

# Hierarchical blocks that may have been connected in a flowgraph before they held a block of ours.
_unplaced: set[Any] = set()


def _connecting_frame() -> FrameType | None:
    """The call of a flowgraph's connect(), or of one of its kin, that is on the stack."""
    frame = inspect.currentframe()
    while frame is not None:
        if (
            frame.f_globals.get("__name__") == gr.hier_block2.__module__
            and "self" in frame.f_locals
        ):
            return frame
        frame = frame.f_back
    return None


def _is_being_made(owner: Any, frame: FrameType | None) -> bool:
    while frame is not None:
        code = frame.f_code
        made = code.co_name == "__init__" and code.co_argcount
        if made and frame.f_locals.get(code.co_varnames[0]) is owner:
            return True
        frame = frame.f_back
    return False


def _follow(hierarchy: Any) -> None:
    """Have a hierarchical block held by whatever connects it, without a reference cycle."""
    alive, inner = weakref.ref(hierarchy), hierarchy._impl

    def to_basic_block() -> Any:
        if (itself := alive()) is not None and _connecting_frame():
            keep_with_flowgraph(itself)
        return inner.to_basic_block()

    hierarchy.to_basic_block = to_basic_block


def keep_with_flowgraph(block: Any) -> None:
    """Call it from to_basic_block(), which every way of connecting a block goes through."""
    if (frame := _connecting_frame()) is None:
        _unplaced.add(block)
        return
    if (owner := frame.f_locals["self"]) is block:
        return
    if "_prox_blocks" not in vars(owner):
        owner._prox_blocks = set()
        if not isinstance(owner, gr.top_block):
            _follow(owner)
            if not _is_being_made(owner, frame):
                _unplaced.add(owner)
    owner._prox_blocks.add(block)
    if isinstance(block, gr.hier_block2):
        _unplaced.discard(block)
