# SPDX-License-Identifier: GPL-3.0-or-later
"""The raw samples of B antennas in, packets out."""

import math
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _link, checks
from ..detector import Detector
from .payload import MODULATION_OF_BITS, checked_sps, from_symbols


@dataclass(frozen=True, eq=False)
class Packet:
    """A burst that passed its CRC."""

    payload: bytes
    #: The stream's sample at which the burst begins.
    offset: int
    #: Es/N0 for one antenna, averaged over those that are live.
    snr_db: float
    #: As a fraction of the symbol rate.
    carrier_offset: float
    #: Positive if the transmitter's clock is the faster.
    clock_offset_ppm: float
    #: (B,), at the burst's end: received = channel * (the burst at unit power). 0 if dead.
    channel: NDArray[np.complex64]
    modulation: str
    data_slots: int


class Receiver:
    """Finds bursts in a stream, synchronises them on all antennas, and detects their frames.

    A burst's header names its modulation and frame length. algorithm, iterations and track are the
    Detector's; tracking starts afresh with each burst.
    """

    def __init__(
        self,
        antennas: int,
        sps: int = 4,
        algorithm: str = "prox",
        iterations: int | None = None,
        track: bool = False,
    ) -> None:
        self.antennas = checks.antennas(antennas)
        self.sps = checked_sps(sps)
        make = partial(Detector, antennas, algorithm=algorithm, iterations=iterations, track=track)
        self._detector = lru_cache(maxsize=8)(make)
        self._detector(16, "qpsk")  # Wrong arguments fail here, not at the first burst.
        self._track = track
        self._synchroniser = _link.Synchroniser(self.antennas, self.sps)
        self._delivered_early: set[float] = set()
        self._packets = self._bytes = self._crc_errors = self._unsupported = 0

    def __call__(self, samples: ArrayLike) -> list[Packet]:
        """Take the stream's next (T, B) samples, and return the packets that ended in them.

        The stream may be cut anywhere, and its end needs no announcing.
        """
        samples = np.asarray(samples)
        if samples.ndim == 1 and self.antennas == 1:
            samples = samples[:, None]
        if samples.dtype.kind != "c" or samples.shape[1:] != (self.antennas,):
            raise ValueError(
                f"samples is {samples.dtype} of shape {samples.shape}; "
                f"it must be complex, of shape (T, {self.antennas})"
            )
        return self._deliver(self._synchroniser.push(samples))

    def take_ports(self, ports: list[object], count: int) -> list[Packet]:
        """The same for the unchecked buffers of a GNU Radio block: B, or one of vectors."""
        return self._deliver(self._synchroniser.push_ports(ports, count))

    @property
    def statistics(self) -> dict[str, int]:
        """What has been received and lost so far; docs/link.md explains each count."""
        counts = self._synchroniser.counts()
        return {
            "samples": counts.samples,
            "packets": self._packets,
            "bytes": self._bytes,
            "crc_errors": self._crc_errors,
            "bad_headers": counts.bad_headers,
            "unsupported": counts.unsupported + self._unsupported,
            "truncated": counts.truncated,
            "in_progress": self._synchroniser.in_progress() - len(self._delivered_early),
            "bad_samples": counts.bad_samples,
            "candidates": counts.candidates,
        }

    def _deliver(self, bursts: list[Any]) -> list[Packet]:
        packets = []
        for burst in bursts:
            if burst.start in self._delivered_early:
                self._delivered_early.remove(burst.start)
            elif (detector := self._detector_for(burst)) is None:
                self._unsupported += 1
            elif packet := self._decode(burst, detector):
                packets.append(packet)
            else:
                self._crc_errors += 1
        # The stream may end here, so a burst that lacks only its tail is tried at once.
        for burst in self._synchroniser.preview():
            detector = self._detector_for(burst)
            if burst.start in self._delivered_early or detector is None:
                continue
            if packet := self._decode(burst, detector):
                self._delivered_early.add(burst.start)
                packets.append(packet)
        return packets

    def _detector_for(self, burst: Any) -> Detector | None:
        """None if the algorithm cannot detect what the header names, as TASER cannot 8PSK."""
        header = burst.header
        try:
            return self._detector(header.data_slots, MODULATION_OF_BITS[header.bits])
        except ValueError:
            return None

    def _decode(self, burst: Any, detector: Detector) -> Packet | None:
        if self._track:
            detector.reset()
        symbols = detector(burst.frames).symbols
        payload = from_symbols(symbols, detector.bits, burst.header.payload_bytes)
        if payload is None:
            return None
        self._packets += 1
        self._bytes += len(payload)
        return Packet(
            payload=payload,
            offset=max(round(burst.start) - _link.PULSE_REACH * self.sps, 0),
            snr_db=10 * math.log10(burst.snr),
            carrier_offset=burst.carrier_offset,
            clock_offset_ppm=1e6 * burst.clock_offset,
            channel=burst.channel,
            modulation=detector.modulation,
            data_slots=detector.data_slots,
        )
