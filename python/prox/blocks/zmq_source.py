# SPDX-License-Identifier: GPL-3.0-or-later
"""All antennas from one ZMQ socket."""

from gnuradio import gr

from .. import checks
from ..io import Receiver
from ..io.zmq.endpoint import SAMPLES_ADDRESS
from ..stream.gaps import GapRepair
from ..stream.tags import Piece
from .array_source import ArraySource

# The scheduler can stop the block only between calls.
_WAIT_SECONDS = 0.05


class zmq_source(ArraySource):
    """Receives gr-zeromq messages on a PULL, SUB or REQ socket, for B ports or one vector port.

    frame_length, the samples from one frame's start to the next, lets it find the next frame after
    a gap. `receiver` (an io.Receiver) and `mender` count what was dropped, lost, skipped or filled.
    The socket stays open while the flowgraph is stopped or locked, until close().
    """

    def __init__(
        self,
        address: str | int = SAMPLES_ADDRESS,
        antennas: int = 1,
        *,
        item: str = "complex",
        pattern: str = "pull",
        bind: bool = False,
        pass_tags: bool = False,
        key: str = "",
        frame_length: int = 0,
        vector_output: bool = False,
    ) -> None:
        frame_length = checks.integer("frame_length", frame_length, 0, 2**31)
        receiver = Receiver(
            address,
            antennas,
            item=item,
            pattern=pattern,
            bind=bind,
            pass_tags=pass_tags,
            key=key,
            warn=gr.logger("zmq_source").warn,
        )
        super().__init__("zmq_source", receiver.dtype, antennas, vector_output)
        # The scheduler would sleep 250 ms after each call without output, deaf to the socket.
        self.gateway.set_blkd_input_timer_value(0)
        self.receiver, self.address = receiver, receiver.address
        self.mender = GapRepair(frame_length, receiver.warn)

    def fetch(self, wait: bool) -> list[Piece]:
        if (message := self.receiver.receive(0)) is not None:
            return self.mender.repair(message)
        if wait:
            # What comes is left for the next call: the flowgraph may have stopped meanwhile.
            self.receiver.ready(_WAIT_SECONDS)
        return []

    def close(self) -> None:
        """Free the address. Call it only after the flowgraph has stopped."""
        self.receiver.close()
