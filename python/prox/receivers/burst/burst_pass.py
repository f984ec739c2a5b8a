# SPDX-License-Identifier: GPL-3.0-or-later
"""One pass of the receiver's core over a stream, with one alignment of the antennas."""

import math
from collections.abc import Iterator

from ..._core import link as _link
from ...defaults import NO_INTERFERENCE_DB
from .packet import Packet
from .payload import CODES, MODULATION_OF_BITS


class Pass:
    """Begins at instant `origin`. delays and swapped are those of align.Alignment, or empty."""

    def __init__(
        self,
        core: _link.Receiver,
        sps: float,
        number: int = 0,
        origin: int = 0,
        delays: tuple[float, ...] = (),
        swapped: frozenset[int] = frozenset(),
    ) -> None:
        self.core, self.number, self.origin = core, number, origin
        self._sps, self._swapped = sps, swapped
        self._shift = origin + (delays[0] if delays else 0)
        self._delays = tuple(round(d - delays[0], 2) + 0.0 for d in delays) if any(delays) else ()
        self._delivered_early: set[float] = set()

    @property
    def in_progress(self) -> int:
        return max(self.core.in_progress() - len(self._delivered_early), 0)

    def ended(self, bursts: list[_link.Burst]) -> Iterator[_link.Burst]:
        """Those of the bursts that the core returned which have not been delivered early."""
        for burst in bursts:
            if burst.start in self._delivered_early:
                self._delivered_early.remove(burst.start)
            else:
                yield burst

    def ending(self) -> Iterator[_link.Burst]:
        """The stream may end here, so a burst that lacks only its tail is tried at once."""
        for burst in self.core.preview():
            if burst.payload is not None and burst.start not in self._delivered_early:
                self._delivered_early.add(burst.start)
                yield burst

    def start_of(self, burst: _link.Burst) -> float:
        """The first antenna's sample at which the burst begins."""
        return max(self._shift + burst.start - burst.symbols_before * self._sps, 0)

    def packet(self, burst: _link.Burst, payload: bytes) -> Packet:
        channel, swapped = burst.channel, self._swapped
        if burst.swapped:
            swapped = frozenset(range(len(channel))) - swapped
        return Packet(
            payload=payload,
            offset=round(self.start_of(burst)),
            snr_db=10 * math.log10(burst.snr),
            carrier_offset=burst.carrier_offset,
            clock_offset_ppm=1e6 * burst.clock_offset,
            channel=channel,
            modulation=MODULATION_OF_BITS[burst.bits],
            data_slots=burst.data_slots,
            code=CODES[burst.code],
            inr_db=10 * math.log10(max(burst.inr, 10 ** (NO_INTERFERENCE_DB / 10))),
            delay_spread=burst.delay_spread,
            swapped=tuple(sorted(swapped)),
            delays=self._delays,
        )
