# SPDX-License-Identifier: GPL-3.0-or-later
"""The transmitter: symbol indices become frames of constellation points."""

import numpy as np

from .. import checks
from ..errors import DataError
from ..modulations import constellation, pilot
from ..sim.channels import around_the_circle
from ..stream.frame_grid import Run
from .base import Arrays, view
from .frame_block import FrameBlock, Port
from .tags import write_frame_starts


class framer(FrameBlock):
    """Bytes in, one symbol index each; out come the pilot and K points per frame.

    The pilot of every tag_every-th frame gets a frame_start tag; 0 tags none. A tag costs more than
    detecting a frame, so raise it where speed counts and no samples are lost.

    labels is the order of 16-QAM's points, as in prox.constellation.

    With signalling="differential" one reference point comes first, and symbol d then turns the
    phase by 2πd/M. There are no frames, and only the reference is tagged.
    """

    def __init__(
        self,
        data_slots: int = 16,
        modulation: str = "qpsk",
        signalling: str = "pilot",
        tag_every: int = 1,
        *,
        labels: str = "gnuradio",
    ) -> None:
        checks.data_slots(data_slots)
        checks.choice("signalling", signalling, ("pilot", "differential"))
        differential = signalling == "differential"
        taken, given = (1, 1) if differential else (data_slots, data_slots + 1)
        super().__init__("framer", [np.uint8], taken, [Port(np.complex64, given)])
        self._differential, self._modulation = differential, modulation
        self._tag_every = checks.integer("tag_every", tag_every, 0, 2**31 - 1)
        self._points, self._pilot = constellation(modulation, labels), pilot(modulation)
        if differential:
            self._points = around_the_circle(modulation)
        self._phase = self._sent_frames = 0

    def restart(self) -> None:
        super().restart()
        self._phase = self._sent_frames = 0

    def work_on_ports(
        self, room: int, available: list[int], inputs: list[object], outputs: list[object]
    ) -> int:
        if not self._differential or self.gateway.nitems_written(0):
            return super().work_on_ports(room, available, inputs, outputs)
        view(outputs[0], self.out_types[0], 1)[0] = self._points[0]
        if self._tag_every:
            write_frame_starts(self.gateway, [0])
        return 1

    def process(self, ports: list[object], run: Run, beside: Arrays, outputs: Arrays) -> None:
        symbols = self.frames_of(ports, run)[..., 0]
        order = len(self._points)
        if symbols.max() >= order:
            raise DataError(
                f"an input byte is {symbols.max()}, but {self._modulation} has the symbols 0 to "
                f"{order - 1}; split packed bytes with Repack Bits"
            )
        if self._differential:
            # The sums wrap at 256, which is a whole number of turns.
            phases = (np.cumsum(symbols, dtype=np.uint8) + np.uint8(self._phase)) % order
            self._phase = int(phases[-1])
            outputs[0][:] = self._points.take(phases)
            return
        frames = outputs[0].reshape(run.frames, -1)
        frames[:, 0] = self._pilot
        frames[:, 1:] = self._points.take(symbols)
        first, self._sent_frames = self._sent_frames, self._sent_frames + run.frames
        if self._tag_every:
            length, every = frames.shape[1], self._tag_every
            tagged = (first + -first % every) * length
            write_frame_starts(
                self.gateway, range(tagged, self._sent_frames * length, every * length)
            )
