# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraph of gr-prox loopback."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from gnuradio import analog, blocks, digital, gr

from ..blocks.base import Block, vector
from ..blocks.error_rate import error_rate
from ..blocks.framer import framer
from ..blocks.jed import jed
from ..blocks.mrc_beamformer import mrc_beamformer
from ..blocks.simo_channel import simo_channel
from ..modulations import constellation
from ..sim.channels import noise_deviation
from .running import Tap, run_to_end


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
    """PrOX and pilot-only MRC on the same uplink, each steering a downlink over the same channel.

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
        self._points: Any = constellation(modulation).tolist()
        self._ours: list[Block] = []
        self.receivers: dict[str, _TimedJed] = {}
        self.uplink: dict[str, error_rate] = {}
        self.downlink: dict[str, error_rate] = {}

        # The stock sources take a seed of 0 to mean none.
        self._sent, reply = (self._symbols(frames, 3 * seed + link) for link in (1, 2))
        noise = analog.noise_source_c(analog.GR_GAUSSIAN, noise_deviation(snr_db), 3 * seed + 3)
        self._air = self._keep(
            simo_channel(antennas, data_slots, snr_db, channel, seed, vector_output=True)
        )
        self.connect(self._sent, self._keep(framer(data_slots, modulation, tag_every=0)), self._air)
        reply_points = digital.chunks_to_symbols_bc(self._points)
        self.connect(reply, reply_points)
        true_channel = blocks.repeat(gr.sizeof_gr_complex * antennas, data_slots)
        self.connect((self._air, 1), true_channel)

        for name in ("prox", "mrc"):
            receiver = _TimedJed(antennas, data_slots, modulation, name, vector_input=True)
            self.receivers[name] = self._keep(receiver)
            self.connect(self._air, receiver)
            self.uplink[name] = self._count_errors(self._sent, receiver)
            beam = self._keep(mrc_beamformer(antennas, data_slots, vector_output=True))
            self.connect(reply_points, beam)
            self.connect((receiver, 1), (beam, 1))
            user = digital.constellation_decoder_cb(
                getattr(digital, f"constellation_{modulation}")().base()
            )
            self.connect(self._downlink(beam, true_channel, noise), user)
            self.downlink[name] = self._count_errors(reply, user)

    def _keep(self, block: Any) -> Any:
        block.quiet = True
        self._ours.append(block)
        return block

    def _symbols(self, frames: int, seed: int) -> Any:
        head = blocks.head(gr.sizeof_char, frames * self._data_slots)
        self.connect(analog.random_uniform_source_b(0, len(self._points), seed), head)
        return head

    def _count_errors(self, sent: Any, detected: Any) -> Any:
        counter = self._keep(error_rate())
        self.connect(sent, (counter, 0))
        self.connect(detected, (counter, 1))
        return counter

    def _downlink(self, beam: Any, true_channel: Any, noise: Any) -> Any:
        """The block that gives hᵀx + noise."""
        paths, received = blocks.multiply_cc(self._antennas), blocks.add_cc()
        self.connect(true_channel, (paths, 1))
        self.connect(noise, (received, 1))
        each = blocks.vector_to_stream(gr.sizeof_gr_complex, self._antennas)
        self.connect(
            beam,
            paths,
            each,
            blocks.integrate_cc(self._antennas),
            received,
        )
        return received

    def tap_samples(self, take: Callable[[Any], object]) -> None:
        self.connect(self._air, self._keep(Tap(vector(np.complex64, self._antennas), take)))

    def tap_symbols(self, take: Callable[[Any], object]) -> None:
        self.connect(self._sent, self._keep(Tap(np.uint8, take)))

    def run_to_end(self) -> float:
        return run_to_end(self, self._ours)
