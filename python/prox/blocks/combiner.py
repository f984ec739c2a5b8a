# SPDX-License-Identifier: GPL-3.0-or-later
"""The streams of B coherent antennas, with any waveform, to one stream."""

import numpy as np
from numpy.typing import NDArray

from ..arrays import Samples
from ..names import also_called
from ..receivers.combine import Combiner, CombinerReport
from .look_ahead import LookAheadBlock, LookAheadWorker
from .tags import read_tags, write_tag


class _Worker(LookAheadWorker):
    def __init__(self, combining: Combiner, vector_input: bool) -> None:
        super().__init__("combiner", combining.antennas, vector_input)
        self._combining = combining
        self._warned = 0

    def counts(self, available: list[int]) -> list[int]:
        front = self._combining.front
        if front.shared_clock or len(available) == 1:
            return super().counts(available)
        return front.shares(available)

    def take(self, ports: list[object], count: int | list[int]) -> Samples:
        # Output and input count alike. Coherent antennas share their tags, so the first speaks.
        start = self.gateway.nitems_read(0)
        end = start + (count if isinstance(count, int) else count[0])
        for tag in read_tags(self.gateway, 1, start, end):
            write_tag(self.gateway, 0, tag.offset, tag)
        return self._with_warnings(self._combining.take_ports(ports, count))

    def flush(self) -> Samples:
        return self._with_warnings(self._combining.flush())

    def _with_warnings(self, output: Samples) -> Samples:
        for text in self._combining.warnings[self._warned :]:
            self.report(text)
            self._warned += 1
        return output

    def stop(self) -> bool:
        if count := self._combining.bad_samples:
            self.report(f"{count} value(s) were not finite and were taken as zero")
        return super().stop()


class combiner(LookAheadBlock):
    """Raw samples in, on B ports or one of vectors; one aligned and combined stream out.

    The arguments are those of prox.Combiner. Every input sample gives one output sample, `latency`
    samples later at most, and a stream's end comes out whole. The first input's tags are passed on.
    """

    @also_called(window_samples="window")
    def __init__(
        self,
        antennas: int,
        sample_rate: float = 1.0,
        band: tuple[float, float] | None = None,
        *,
        max_delay: int = 2048,
        window: int | None = None,
        vector_input: bool = False,
        signal_width: float | None = None,
        shared_clock: bool = True,
    ) -> None:
        combining = Combiner(
            antennas,
            sample_rate,
            band,
            max_delay=max_delay,
            window=window,
            signal_width=signal_width,
            shared_clock=shared_clock,
        )
        super().__init__("combiner", _Worker(combining, vector_input))
        self._combining, self.latency = combining, combining.latency

    def weights(self) -> Samples:
        """The latest weights: the output is weights @ x, for the aligned antennas x."""
        return self._combining.weights

    def antenna_delays(self) -> NDArray[np.float64]:
        """How many samples each antenna is behind the output."""
        return self._combining.antenna_delays

    def delays(self) -> NDArray[np.float64]:
        """Another name for antenna_delays."""
        return self.antenna_delays()

    def report(self) -> CombinerReport:
        return self._combining.report()

    def found(self) -> bool:
        """Whether a signal stands out. If none does, the weights hold."""
        return self._combining.found
