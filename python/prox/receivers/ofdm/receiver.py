# SPDX-License-Identifier: GPL-3.0-or-later
"""Packets of GNU Radio's digital.ofdm_tx, from the raw samples of B coherent antennas."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import checks
from ...arrays import Samples, as_samples
from ...modulations import constellation
from .allocation import Cells
from .detector import OfdmDetector
from .pilot_mrc import Decisions, pilot_mrc
from .stock_format import AMPLITUDE_OF_BITS, MODULATION_OF_BITS, Header, StockFormat
from .synchroniser import Lock, Synchroniser

# Longer calls are taken in pieces, which keeps the search's arrays in the cache.
_PIECE = 1 << 12
# A header's CRC is too short to be trusted alone.
_SURE_LLR = 10
COUNTERS = ("packets", "crc_errors", "bad_headers", "truncated", "bad_samples", "samples")


@dataclass
class OfdmPacket:
    payload: bytes
    number: int
    """The transmitter's count of packets, modulo 4096."""
    offset: int
    """The packet's first sample in the stream, to within the cyclic prefix."""
    carrier_offset: float
    """In carrier spacings."""
    snr_db: float
    """Of the payload, per antenna and carrier."""
    equalised: Samples
    """The payload's combined symbols, on the scale of prox.constellation."""


class _Awaited(NamedTuple):
    """A packet whose header has been read."""

    end: int
    lock: Lock
    header: Header


class OfdmReceiver:
    """Finds, synchronises and decodes packets in samples that come in pieces of any size.

    cp_len and the further keywords are the arguments that the transmitter was given: fft_len,
    occupied_carriers, pilot_carriers, pilot_symbols, bps_header, bps_payload, sync_word1,
    sync_word2 and scramble_bits. max_offset is the greatest carrier offset, in carrier spacings.
    iterations is that of OfdmDetector, where 0 gives pilot-trained MRC.
    """

    def __init__(
        self,
        antennas: int,
        cp_len: int = 16,
        *,
        max_offset: float = 5.0,
        iterations: int = 20,
        **transmitter: Any,
    ) -> None:
        self.antennas = checks.antennas(antennas)
        self._format = StockFormat(**transmitter)
        allocation = self._format.allocation
        self._sync = Synchroniser(antennas, cp_len, allocation.sync_words, max_offset)
        # The cells come with each packet, so these detectors' own pattern does not matter.
        self._detectors = {
            bits: OfdmDetector(
                antennas,
                allocation.fft_len,
                name,
                [0],
                [1],
                1,
                sync_words=allocation.sync_words,
                iterations=iterations,
            )
            for bits, name in MODULATION_OF_BITS.items()
        }
        self.statistics = dict.fromkeys(COUNTERS, 0)
        self._buffer: NDArray[np.complex128] = np.zeros((0, antennas), complex)
        self._awaited: list[_Awaited] = []
        self._restart()

    def _restart(self) -> None:
        # Zeros stand before the stream, since a window may move back by half an FFT.
        margin = self._sync.fft_len
        self._buffer = np.zeros((2 * margin, self.antennas), complex)
        self._first = self.statistics["samples"] - 2 * margin
        self._searched = self._busy_until = self._first + margin

    def __call__(self, samples: ArrayLike) -> list[OfdmPacket]:
        """The good packets that these samples, of shape (T, B), complete."""
        given = as_samples("samples", samples)
        if given.shape[1:] != (self.antennas,) and not given.ndim == 1 == self.antennas:
            raise ValueError(f"samples has shape {given.shape}; it must be (T, {self.antennas})")
        packets = []
        for first in range(0, len(given), _PIECE):
            piece = given[first : first + _PIECE].reshape(-1, self.antennas)
            finite = np.isfinite(piece)
            self.statistics["samples"] += len(piece)
            self.statistics["bad_samples"] += finite.size - int(np.count_nonzero(finite))
            packets += self._take(np.where(finite, piece, 0))
        return packets

    def flush(self) -> list[OfdmPacket]:
        """End the stream, or mark a gap in it. Packets that it cuts off count as truncated."""
        packets = self._take(np.zeros((self._sync.hop // 2, self.antennas)))
        self.statistics["truncated"] += len(self._awaited)
        self._awaited = []
        self._restart()
        return packets

    def _take(self, samples: Any) -> list[OfdmPacket]:
        self._buffer = np.concatenate([self._buffer, samples])
        end = self._first + len(self._buffer)
        self._search(end)
        # The search goes on within a packet, so that a false header hides nothing behind it.
        ready = sorted(packet for packet in self._awaited if packet.end <= end)
        self._awaited = [packet for packet in self._awaited if packet.end > end]
        packets = [packet for packet in map(self._read_payload, ready) if packet]
        keep = min([self._searched - self._sync.fft_len, *(p.lock.window for p in self._awaited)])
        self._buffer, self._first = self._buffer[keep - self._first :], keep
        return packets

    def _search(self, end: int) -> None:
        sync, words = self._sync, len(self._format.allocation.sync_words)
        size, start = sync.fft_len, self._searched
        # A crossing is followed by its peak within one FFT, and that by the words and the header.
        stop = end - size - size // 2 - sync.hop * words - size
        if stop <= start:
            return
        scores = sync.scores(self._buffer[start - self._first : stop + 2 * size - self._first])
        for crossing in start + np.flatnonzero(scores[: stop - start] > 1):
            if crossing < self._searched:
                continue
            peak = int(crossing + np.argmax(scores[crossing - start :][:size]))
            self._searched = int(crossing) + size // 2
            if lock := sync.confirm(self._buffer[peak - self._first :], peak < self._busy_until):
                self._searched = peak + sync.hop * words
                self._read_header(lock._replace(window=peak + lock.window))
        self._searched = max(self._searched, stop)

    def _attempts(self, lock: Lock, cells: Cells, bits: int) -> Iterator[Decisions]:
        """Ever better and slower decisions. A CRC tells when they are good enough."""
        samples = self._buffer[lock.window - self._first :]
        grid = self._sync.grid(samples, len(cells.roles), lock.offset)
        grid = self._sync.without_clock_offset(grid, cells.pilots)
        cells = cells._replace(pilots=cells.pilots / np.float32(AMPLITUDE_OF_BITS[bits]))
        words = len(self._format.allocation.sync_words)
        yield pilot_mrc(grid, cells, constellation(MODULATION_OF_BITS[bits]), lock.delays, words)
        detector = self._detectors[bits]
        detector.delays = lock.delays
        found = detector.detect_frames([(as_samples("samples", grid), cells)])
        yield Decisions(found.symbols, found.llr, found.equalised, found.snr_db)

    def _header_points(self, header: Header | None = None) -> Samples:
        bits = self._format.header_bits
        points = constellation(MODULATION_OF_BITS[bits]) * np.float32(AMPLITUDE_OF_BITS[bits])
        return np.asarray(points[self._format.header_indices(header)])

    def _read_header(self, lock: Lock) -> None:
        form = self._format
        padding = slice(form.field_symbols, form.header_symbols)
        cells = form.allocation.packet(form.header_symbols)
        cells = cells.knowing(padding, self._header_points()[padding])
        for found in self._attempts(lock, cells, form.header_bits):
            header = form.read_header(found.llr)
            if header and np.all(abs(found.llr) > _SURE_LLR):
                break
        symbols = 0
        if header:
            symbols = form.allocation.symbols_for(
                form.header_symbols + form.payload_symbols(header)
            )
        if not header or symbols > self._detectors[1].max_frame_len:
            # Within a packet it is far likelier that its data passed for sync words.
            self.statistics["bad_headers"] += lock.window >= self._busy_until
            return
        end = lock.window + symbols * self._sync.hop - self._sync.cp_len
        self._busy_until = end - self._sync.fft_len
        self._awaited.append(_Awaited(end, lock, header))

    def _read_payload(self, awaited: _Awaited) -> OfdmPacket | None:
        form, (_, lock, header) = self._format, awaited
        cells = form.allocation.packet(form.header_symbols + form.payload_symbols(header))
        cells = cells.knowing(slice(form.header_symbols), self._header_points(header))
        for found in self._attempts(lock, cells, form.payload_bits):
            if payload := form.read_payload(header, found.symbols):
                break
        self.statistics["crc_errors" if payload is None else "packets"] += 1
        if payload is None:
            return None
        start = max(lock.window - self._sync.cp_len // 2, 0)
        snr_db = float(np.mean(found.snr_db[len(form.allocation.sync_words) + 1 :]))
        return OfdmPacket(payload, header.number, start, lock.offset, snr_db, found.equalised)
