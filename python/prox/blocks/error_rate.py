# SPDX-License-Identifier: GPL-3.0-or-later
"""Counts symbol errors."""

import numpy as np

from .. import checks
from ..names import also_called
from .base import Arrays, Block

# The sent symbols wait in this buffer while their copies go round the rest of the flowgraph.
WAITING_SYMBOLS = 1 << 18


class error_rate(Block):
    """Compares two streams of bytes, the sent symbols and the detected ones.

    `symbols`, `errors` and `rate` count from the start or from reset(). The optional output gives
    one float for every `window` symbols: the error rate among them.
    """

    @also_called(window_symbols="window")
    def __init__(self, window: int = 10_000) -> None:
        super().__init__(
            "error_rate",
            [np.uint8, np.uint8],
            [np.float32],
            optional_outputs=1,
            input_items=WAITING_SYMBOLS,
        )
        self._window = checks.integer("window", window, 1, 2**31 - 1)
        self._window_symbols = self._window_errors = 0
        self._total = self._at_reset = (0, 0)

    @property
    def symbols(self) -> int:
        return self._total[0] - self._at_reset[0]

    @property
    def errors(self) -> int:
        return self._total[1] - self._at_reset[1]

    @property
    def rate(self) -> float:
        """errors / symbols, and 0 before the first symbol."""
        return self.errors / max(self.symbols, 1)

    def reset(self) -> None:
        self._at_reset = self._total

    def general_work(self, inputs: Arrays, outputs: Arrays) -> int:
        count = min(len(inputs[0]), len(inputs[1]))
        if outputs:
            count = min(count, len(outputs[0]) * self._window - self._window_symbols)
        wrong = inputs[0][:count] != inputs[1][:count]
        self._total = (self._total[0] + count, self._total[1] + int(np.count_nonzero(wrong)))
        self.gateway.consume_each(count)
        if not outputs:
            return 0

        places = np.flatnonzero(wrong) + self._window_symbols
        windows, self._window_symbols = divmod(self._window_symbols + count, self._window)
        errors = np.bincount(places // self._window, minlength=windows + 1)
        errors[0] += self._window_errors
        self._window_errors = int(errors[windows])
        outputs[0][:windows] = errors[:windows] / self._window
        return windows
