# SPDX-License-Identifier: GPL-3.0-or-later
"""A simulated channel from one antenna to many."""

from itertools import pairwise

import numpy as np

from .. import checks
from ..modulations import MODULATIONS
from ..sim.channels import Channel
from ..sim.interference import Interferers
from .base import WORK_CALLED_PRODUCE, Arrays, Block, vector
from .frame_block import antenna_ports, items_a_call
from .tags import read_starts_and_tags, write_frame_starts, write_tag


class simo_channel(Block):
    """y = h x + noise, with a new h every K+1 samples and at every frame_start tag.

    model is "rayleigh" or "los". correlation is that of one frame's channel with the next; 1 keeps
    it for ever. snr_db is per antenna, for input of unit power. The output follows from the seed.

    interferers is the number of other transmitters, each interferer_db above the wanted signal
    per antenna. They send "noise", a "carrier" or "psk", over a channel that is "still" or
    "fading", that is, new in every frame.

    Outputs: B complex streams, or with vector_output one stream of vectors; then, optionally, the
    true channel, one vector a frame. Tags are copied to every antenna, as a radio would set them;
    frame_start only to the first, which is enough for the receiver and B times cheaper.
    """

    def __init__(
        self,
        antennas: int = 16,
        data_slots: int = 16,
        snr_db: float = 0.0,
        model: str = "rayleigh",
        seed: int = 0,
        correlation: float = 0.0,
        *,
        vector_output: bool = False,
        interferers: int = 0,
        interferer_db: float = 20.0,
        interferer_kind: str = "noise",
        interferer_channel: str = "still",
        interferer_modulation: str = "qpsk",
    ) -> None:
        length = checks.data_slots(data_slots) + 1
        checks.choice("interferer_modulation", interferer_modulation, MODULATIONS)
        others = Interferers(
            antennas,
            interferers,
            interferer_db,
            interferer_kind,
            interferer_channel,
            "all",
            interferer_modulation,
            seed,
        )
        channel = Channel(antennas, length, snr_db, model, correlation, seed, others)
        ports = antenna_ports(antennas, vector_output)
        items = 2 * items_a_call(8 * antennas)
        super().__init__(
            "simo_channel",
            [np.complex64],
            [*ports, vector(np.complex64, antennas)],
            optional_outputs=1,
            input_items=items,
            output_items=items,
        )
        self._channel, self._ports, self._vector_output = channel, len(ports), vector_output
        self._interferers = others

    def snr_db(self) -> float:
        return self._channel.snr_db

    def set_snr_db(self, snr_db: float) -> None:
        self._channel.snr_db = snr_db

    def interferer_db(self) -> float:
        return self._interferers.power_db

    def set_interferer_db(self, interferer_db: float) -> None:
        self._interferers.power_db = interferer_db

    def start(self) -> bool:
        if self.gateway.nitems_read(0) == 0:
            self._channel.start_frame()
        return super().start()

    def general_work(self, inputs: Arrays, outputs: Arrays) -> int:
        gateway, channel = self.gateway, self._channel
        count = min(len(inputs[0]), len(outputs[0]))
        start = gateway.nitems_read(0)
        starts, tags = read_starts_and_tags(gateway, 1, start, start + count)

        places = np.array(starts, np.int64) - start
        off_grid = np.diff(places, prepend=-channel.slot) % channel.frame_length != 0
        cuts = [0, *places[off_grid].tolist()]
        begun = []
        for index, (first, end) in enumerate(pairwise([*cuts, count])):
            if index:
                channel.start_frame()
            if end > first:
                out = [output[first:end] for output in outputs[: self._ports]]
                begun.append(
                    channel.send(inputs[0][first:end], out[0] if self._vector_output else out)
                )

        write_frame_starts(gateway, starts)
        for port in range(self._ports):
            for tag in tags:
                write_tag(gateway, port, tag.offset, tag)
            gateway.produce(port, count)
        if len(outputs) > self._ports:
            channels = np.concatenate(begun)
            outputs[-1][: len(channels)] = channels
            gateway.produce(self._ports, len(channels))
        gateway.consume_each(count)
        return WORK_CALLED_PRODUCE
