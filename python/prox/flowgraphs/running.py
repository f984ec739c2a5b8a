# SPDX-License-Identifier: GPL-3.0-or-later
"""What the subcommands that run a flowgraph share."""

import time
from collections.abc import Callable, Iterable
from typing import Any

from gnuradio import gr

from ..blocks.base import Arrays, Block


class Tap(Block):
    """Hands a stream to a function. Unlike a stock file sink, it reports a failed write."""

    def __init__(self, item: Any, take: Callable[[Any], object]) -> None:
        super().__init__("tap", [item], [])
        self._take = take

    def general_work(self, inputs: Arrays, outputs: Arrays) -> int:
        self._take(inputs[0])
        self.gateway.consume_each(len(inputs[0]))
        return 0


def run_to_end(top: gr.top_block, ours: Iterable[Block]) -> float:
    """Returns the seconds taken. Raises what one of ours raised, and KeyboardInterrupt."""
    top.handle_sigint = False
    began = time.perf_counter()
    try:
        top.run()
    except KeyboardInterrupt:
        top.stop()
        top.wait()
        raise
    for block in ours:
        if block.error:
            raise block.error
    return time.perf_counter() - began
