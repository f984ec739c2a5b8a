# SPDX-License-Identifier: GPL-3.0-or-later
"""The streams of B coherent antennas to PDUs."""

import time
from functools import cache
from itertools import groupby
from typing import Any

import numpy as np
import pmt

from ..names import also_called
from ..receivers.burst.receiver import Packet, Receiver
from ..stream.tags import TIMING_KEYS
from .base import Block, vector
from .frame_block import items_a_call
from .tags import RadioClock, read_tags

_HEARTBEAT_SECONDS = 1.0
_LOSSES = ("crc_errors", "bad_headers", "unsupported", "truncated", "bad_samples", "gaps")
_SECOND_KEYS = {
    "antenna_snr_db": "snr_db",
    "antenna_delays": "delays",
    "interference_to_noise_db": "inr_db",
    "carrier_offset_baud": "carrier_offset",
}

_symbol = cache(pmt.intern)


def _with(made: Any, values: dict[str, Any]) -> Any:
    """A PMT dict with the values added or replaced."""
    for key, value in values.items():
        made = pmt.dict_add(made, _symbol(key), value)
    return made


def _items_per_call(antennas: int, sps: float, threads: int) -> int:
    """Several threads need several bursts in a call, as far as 32 MiB hold them."""
    shared = min(int(16384 * sps * threads), (4 << 20) // antennas) if threads > 1 else 0
    return max(items_a_call(8 * antennas), shared)


class burst_rx(Block):
    """Raw samples in, on B ports or one of vectors; each good burst comes out on the port "pdus".

    A PDU's dict holds the fields of link.Packet, and rx_time if the radio's tags give the time.
    The port "stats" sends `statistics` as a dict whenever a packet is received or lost, and once a
    second while samples arrive. sample_rate overrides the rx_rate tags, for use after a resampler.
    The other arguments are those of link.Receiver.
    """

    @also_called(max_offset_baud="max_offset")
    def __init__(
        self,
        antennas: int = 16,
        sps: float = 4,
        algorithm: str = "prox",
        iterations: int | None = None,
        track: bool = False,
        *,
        vector_input: bool = False,
        sample_rate: float | None = None,
        estimate: str = "burst",
        max_offset: float = 0.05,
        max_delay: int = 0,
        find_swaps: bool = False,
        threads: int = 1,
    ) -> None:
        self._receiver = Receiver(
            antennas,
            sps,
            algorithm,
            iterations,
            track,
            estimate=estimate,
            max_offset=max_offset,
            max_delay=max_delay,
            find_swaps=find_swaps,
            threads=threads,
        )
        self._clock = RadioClock(sample_rate)
        super().__init__(
            "burst_rx",
            [vector(np.complex64, antennas)] if vector_input else [np.complex64] * antennas,
            [],
            input_items=2 * _items_per_call(antennas, sps, threads),
        )
        self._gaps = 0
        self._origin = 0  # the samples taken before GNU Radio last counted from 0
        self._published: dict[str, int] = {}
        self._stats_message = pmt.make_dict()
        self._published_at = time.monotonic()
        for port in ("pdus", "stats"):
            self.gateway.message_port_register_out(_symbol(port))

    @property
    def statistics(self) -> dict[str, int]:
        """The receiver's counts, and the gaps that tags revealed."""
        return self._receiver.statistics | {"gaps": self._gaps}

    def start(self) -> bool:
        if self.gateway.nitems_read(0) == 0:
            self._origin = self.statistics["samples"]
            self._clock.restart()
        return super().start()

    def stop(self) -> bool:
        counts = self.statistics
        if lost := [f"{name} {counts[name]}" for name in (*_LOSSES, "in_progress") if counts[name]]:
            self.report(f"packets {counts['packets']}, {', '.join(lost)}")
        return super().stop()

    def work_on_ports(
        self, room: int, available: list[int], inputs: list[object], outputs: list[object]
    ) -> int:
        start, count = self.gateway.nitems_read(0), min(available)
        # Coherent antennas share one clock, so the first one's tags speak for all.
        tags = read_tags(self.gateway, 1, start, start + count)
        timing = (tag for tag in tags if tag.name in TIMING_KEYS)
        for offset, here in groupby(timing, lambda tag: tag.offset):
            if offset > start:
                # The bursts before the tag go by the time that held before it.
                count = offset - start
                break
            self._gaps += self._clock.lost_before(offset, {t.name: t.value for t in here}) != 0
        for packet in self._receiver.take_ports(inputs, count):
            self.gateway.message_port_pub(_symbol("pdus"), self._pdu(packet))
        self._publish_statistics()
        self.gateway.consume_each(count)
        return 0

    def _pdu(self, packet: Packet) -> Any:
        offset = max(packet.offset - self._origin, 0)
        meta = {
            "offset": pmt.from_uint64(offset),
            "snr_db": pmt.from_double(packet.snr_db),
            "carrier_offset": pmt.from_double(packet.carrier_offset),
            "clock_offset_ppm": pmt.from_double(packet.clock_offset_ppm),
            "channel": pmt.init_c32vector(len(packet.channel), packet.channel.tolist()),
            "modulation": _symbol(packet.modulation),
            "data_slots": pmt.from_long(packet.data_slots),
            "code": _symbol(packet.code),
            "inr_db": pmt.from_double(packet.inr_db),
            "delay_spread": pmt.from_double(packet.delay_spread),
        }
        if packet.swapped:
            meta["swapped"] = pmt.init_u32vector(len(packet.swapped), list(packet.swapped))
        if packet.delays:
            meta["delays"] = pmt.init_f32vector(len(packet.delays), list(packet.delays))
        meta["combined_snr_db"] = pmt.from_double(packet.combined_snr_db)
        meta |= {
            name: meta[released] for name, released in _SECOND_KEYS.items() if released in meta
        }
        when = self._clock.time_at(offset)
        if when is not None and 0 <= when[0] < 2**64:
            meta["rx_time"] = pmt.make_tuple(pmt.from_uint64(when[0]), pmt.from_double(when[1]))
        payload = pmt.init_u8vector(len(packet.payload), list(packet.payload))
        return pmt.cons(_with(pmt.make_dict(), meta), payload)

    def _publish_statistics(self) -> None:
        counts, now = self.statistics, time.monotonic()
        changed = {name: n for name, n in counts.items() if n != self._published.get(name)}
        if changed.keys() & {"packets", *_LOSSES} or now - self._published_at > _HEARTBEAT_SECONDS:
            self._published, self._published_at = counts, now
            # Each PMT call takes microseconds, so the last message is the base of the next.
            values = {name: pmt.from_uint64(n) for name, n in changed.items()}
            self._stats_message = _with(self._stats_message, values)
            self.gateway.message_port_pub(_symbol("stats"), self._stats_message)
