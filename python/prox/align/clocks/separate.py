# SPDX-License-Identifier: GPL-3.0-or-later
"""How samples enter the delay line when each receiver has a clock of its own."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._core import align as _align
from ...arrays import Samples
from ..condition import Removed
from ..intake import Count, Source, Uneven, checked_rows
from ..report import FrontReport
from ..spectra import Band
from ..wanted import Wanted
from .follower import Follower

MOST_BACKLOG = 1 << 22
"""If one antenna is this many samples ahead, those that it waits for are taken as silent."""


class SeparateIntake:
    """As Intake, but what it appends to `line` is on one clock and one carrier."""

    lag = 0

    def __init__(
        self, antennas: int, kept: int, wanted: Wanted, condition: bool, max_delay: int
    ) -> None:
        # Each receiver's DC offset would become a line at a frequency of its own.
        self.follower = follower = Follower(
            antennas, max_delay, replace(wanted, dc=False), condition
        )
        self._lanes = follower.lanes
        self.line = _align.DelayLine(antennas, kept + follower.step)
        self.latency = follower.ahead + self._lanes[0].intake.lag + 2 * max_delay
        self._earlier_bad_samples = 0
        self._uneven = False
        self._silent_until: int | None = None

    @property
    def bad_samples(self) -> int:
        return self._earlier_bad_samples + sum(lane.intake.bad_samples for lane in self._lanes)

    @bad_samples.setter
    def bad_samples(self, count: int) -> None:
        self._earlier_bad_samples += count - self.bad_samples

    @property
    def backlog(self) -> NDArray[np.int64]:
        return np.array([lane.received - round(lane.position) for lane in self._lanes])

    @property
    def end(self) -> int:
        """Rows give an instant each. Streams of their own lengths last until the last has ended."""
        if self._uneven:
            left = [(lane.received - lane.position) / lane.rate for lane in self._lanes]
            return self.line.end + round(max(left))
        return self._lanes[0].received

    @property
    def length(self) -> float:
        return math.inf if self._silent_until is None else self.end

    def protect(self, band: Band | None) -> None:
        for lane in self._lanes:
            lane.intake.protect(band and band._replace(centre=band.centre + lane.frequency))

    def removed(self) -> Removed:
        clicks, spurs, images = zip(*(lane.intake.removed() for lane in self._lanes), strict=True)
        listed = tuple(spur._replace(antenna=b) for b, own in enumerate(spurs) for spur in own)
        return Removed(np.concatenate(clicks), listed, np.concatenate(images))

    def with_offsets(self, report: FrontReport) -> FrontReport:
        follower, lanes = self.follower, self._lanes
        known = np.where(follower.locked, 1, np.nan)
        return replace(
            report,
            antenna_delays=np.array([lane.position - self.line.end for lane in lanes]),
            swapped=np.array([lane.swapped for lane in lanes]),
            found=follower.locked.copy(),
            left_out=follower.muted.copy(),
            carrier_offsets=known * [lane.frequency for lane in lanes],
            clock_offsets_ppm=known * [1e6 * (lane.rate - 1) for lane in lanes],
        )

    def array_source(self, samples: ArrayLike | Uneven) -> tuple[Source, Count]:
        if not isinstance(samples, Uneven):
            streams = list(checked_rows(samples, len(self._lanes)).T)
        elif len(samples.streams) == len(self._lanes):
            streams = [checked_rows(stream, 1)[:, 0] for stream in samples.streams]
        else:
            given = len(samples.streams)
            raise ValueError(f"samples has {given} streams; it must have {len(self._lanes)}")
        return lambda *_: self._push(streams), [len(stream) for stream in streams]

    def port_source(self, ports: Sequence[object]) -> Source:
        def source(first: int, count: Count) -> None:
            counts = np.broadcast_to(count, len(self._lanes))
            if len(ports) == len(counts):
                self._push([_align.port_samples(*port) for port in zip(ports, counts, strict=True)])
            elif len(ports) == 1 and np.ptp(counts) == 0:
                self._push(
                    list(_align.port_samples(ports[0], counts.sum()).reshape(-1, len(counts)).T)
                )
            else:
                raise ValueError("there must be one port with one count, or a port per antenna")

        return source

    def silence(self, first: int, count: Count) -> None:
        self._silent_until = self.line.end + int(np.max(count))

    def _push(self, streams: list[Samples]) -> None:
        self._uneven |= len({len(stream) for stream in streams}) > 1
        for lane, stream in zip(self._lanes, streams, strict=True):
            lane.push(stream)

    def fill(self, source: Source, count: Count, missing: Callable[[], int]) -> Iterator[None]:
        source(0, count)
        try:
            while True:
                if missing() <= 0:
                    yield
                elif not self._lanes_are_ready():
                    return
                elif (runs := self.follower.attempt()) is not None:
                    self.line.append_runs(runs, runs.shape[1])
        finally:
            for lane in self._lanes:
                lane.keep()

    def _lanes_are_ready(self) -> bool:
        ended = self._silent_until is not None
        if self.line.end >= (math.inf if self._silent_until is None else self._silent_until):
            return False
        lacking = [lane.missing(self.follower.ahead) for lane in self._lanes]
        if not any(lacking):
            return True
        if not ended and self.backlog.max() < MOST_BACKLOG + self.latency:
            return False
        for lane, count in zip(self._lanes, lacking, strict=True):
            if ended and count:
                lane.intake.silence(0, count)
            elif count:
                lane.push(np.zeros(count, np.complex64))
                lane.missing(self.follower.ahead)
        return True
