# SPDX-License-Identifier: GPL-3.0-or-later
"""A KrakenSDR's channels as streams."""

import numpy as np

from .. import checks
from ..io.live.address import DEFAULT_PORTS, LOOPBACK, Address
from ..io.live.kraken import MAX_CHANNELS, Kraken
from ..io.live.kraken2 import Kraken2
from ..io.live.radio import Radio
from ..io.live.settings import DEFAULT_BUFFER, Settings
from ..io.live.source import RX_FREQ, Gap
from ..stream.tags import LOST_SAMPLES, RX_RATE, Piece, Tag
from .array_source import ArraySource

# The scheduler can stop the block only between calls.
_WAIT_SECONDS = 0.05


class kraken_source(ArraySource):
    """Reads the first `antennas` channels from a KrakenSDR's server, of version 1 or 2.

    port is the data port, by default that version's usual one. frequency in Hz and gain in dB are
    left as they are if None. Calibration noise is left out. The first sample, and each one after a
    gap or a retune, has rx_rate and rx_freq tags. After a gap it also has a lost_samples tag, whose
    value is the count, or nil if that is unknown. The block keeps connecting until it is stopped.
    """

    def __init__(
        self,
        host: str = LOOPBACK,
        port: int | None = None,
        antennas: int = 5,
        *,
        version: int = 2,
        frequency: float | None = None,
        gain: float | None = None,
        buffer_seconds: float = DEFAULT_BUFFER,
        vector_output: bool = False,
    ) -> None:
        scheme = ("kraken", "kraken2")[checks.integer("version", version, 1, 2) - 1]
        port = DEFAULT_PORTS[scheme] if port is None else checks.integer("port", port, 1, 65534)
        channels = range(checks.integer("antennas", antennas, 1, MAX_CHANNELS))
        settings = Settings(
            frequency=frequency, gain=gain, channels=channels, buffer=buffer_seconds
        )
        super().__init__("kraken_source", np.dtype(np.complex64), antennas, vector_output)
        # The scheduler would sleep 250 ms after each call without output.
        self.gateway.set_blkd_input_timer_value(0)
        self._kind, self._address = (Kraken, Kraken2)[version - 1], Address(scheme, host, port)
        self.radio: Radio = self._kind(self._address, settings, self.report)
        self._gap: Gap | None = None
        self._refusal_told = False

    def set_frequency(self, frequency: float | None) -> None:
        self.radio.tune(frequency=frequency)

    def set_gain(self, gain: float | None) -> None:
        self.radio.tune(gain=gain)

    def describe(self) -> str:
        """The state and the losses in one line, for GRC's Function Probe."""
        gaps = self.radio.gaps
        return f"{self.radio.state}, {gaps.lost + gaps.dropped} samples lost"

    def start(self) -> bool:
        self.radio = self._kind(self._address, self.radio.settings, self.report)
        self.radio.start()
        # What came while the flowgraph stood still was not counted.
        self._gap = Gap(uncounted=int(self.gateway.nitems_written(0) > 0), retunes=1)
        self._refusal_told = False
        return super().start()

    def stop(self) -> bool:
        self.radio.close()
        return super().stop()

    def fetch(self, wait: bool) -> list[Piece]:
        if (chunk := self.radio.read(_WAIT_SECONDS * wait)) is None:
            if self.radio.failure and not (self.radio.connections or self._refusal_told):
                self._refusal_told = True
                self.report(f"{self.radio.failure}; trying again")
            return []
        gap = chunk.gap + self._gap if self._gap else chunk.gap
        self._gap = None if len(chunk.samples) else gap
        if not gap or not len(chunk.samples):
            return [(chunk.samples, [])]
        tags = [Tag(0, RX_RATE, float(self.radio.sample_rate or 0))]
        if chunk.frequency:
            tags.append(Tag(0, RX_FREQ, float(chunk.frequency)))
        if gap.uncounted or gap.samples:
            tags.append(Tag(0, LOST_SAMPLES, None if gap.uncounted else gap.samples))
        return [(chunk.samples, tags)]
