# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraph of gr-prox loopback."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from gnuradio import analog, blocks, gr

from ..blocks.base import Block, vector
from ..blocks.error_rate import error_rate
from ..blocks.framer import framer
from ..blocks.jed import jed
from ..blocks.simo_channel import simo_channel
from ..modulations import constellation
from .downlink_users import DownlinkUsers
from .running import Tap, run_to_end

RECEIVERS = ("prox", "mrc-dd", "mrc")


class Errors(NamedTuple):
    symbols: int
    errors: int

    @property
    def rate(self) -> float:
        return self.errors / max(self.symbols, 1)


class _TimedJed(jed):
    """Adds up the processor time of its calls."""

    seconds = 0.0

    def work_on_ports(
        self, room: int, available: list[int], inputs: list[object], outputs: list[object]
    ) -> int:
        began = time.thread_time()
        result = super().work_on_ports(room, available, inputs, outputs)
        self.seconds += time.thread_time() - began
        return result


class Loopback(gr.top_block):
    """PrOX and two kinds of MRC on one uplink, each steering a downlink over the same channel.

    The downlink user has no pilot: a beam from a good estimate arrives with a positive real gain.
    """

    def __init__(
        self,
        antennas: int,
        data_slots: int,
        modulation: str,
        snr_db: float,
        frames: int,
        channel: str,
        seed: int,
    ) -> None:
        super().__init__("loopback")
        self._antennas, self._data_slots = antennas, data_slots
        self._order = len(constellation(modulation))
        self._ours: list[Block] = []
        self.receivers: dict[str, _TimedJed] = {}
        self.uplink: dict[str, error_rate] = {}

        # The stock sources take a seed of 0 to mean none.
        self._sent, reply = (self._symbols(frames, 3 * seed + link) for link in (1, 2))
        self._air = self._keep(
            simo_channel(antennas, data_slots, snr_db, channel, seed, vector_output=True)
        )
        self.connect(self._sent, self._keep(framer(data_slots, modulation, tag_every=0)), self._air)
        self._users = self._keep(
            DownlinkUsers(len(RECEIVERS), antennas, data_slots, modulation, snr_db, seed)
        )
        self.connect(reply, self._users)
        self.connect((self._air, 1), (self._users, 1))
        for port, name in enumerate(RECEIVERS, 2):
            receiver = _TimedJed(antennas, data_slots, modulation, name, vector_input=True)
            self.receivers[name] = self._keep(receiver)
            self.connect(self._air, receiver)
            self.uplink[name] = self._count_errors(self._sent, receiver)
            self.connect((receiver, 1), (self._users, port))

    @property
    def downlink(self) -> dict[str, Errors]:
        counts = (Errors(self._users.symbols, errors) for errors in self._users.errors)
        return dict(zip(RECEIVERS, counts, strict=True))

    def _keep(self, block: Any) -> Any:
        block.quiet = True
        block.prefer_large_calls()
        self._ours.append(block)
        return block

    def _symbols(self, frames: int, seed: int) -> Any:
        head = blocks.head(gr.sizeof_char, frames * self._data_slots)
        source = analog.random_uniform_source_b(0, self._order, seed)
        self.connect(source, head)
        return head

    def _count_errors(self, sent: Any, detected: Any) -> Any:
        counter = self._keep(error_rate())
        self.connect(sent, (counter, 0))
        self.connect(detected, (counter, 1))
        return counter

    def tap_samples(self, take: Callable[[Any], object]) -> None:
        self.connect(self._air, self._keep(Tap(vector(np.complex64, self._antennas), take)))

    def tap_symbols(self, take: Callable[[Any], object]) -> None:
        self.connect(self._sent, self._keep(Tap(np.uint8, take)))

    def run_to_end(self) -> float:
        return run_to_end(self, self._ours)
