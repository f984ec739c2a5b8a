# SPDX-License-Identifier: GPL-3.0-or-later
"""Scenes for the receivers of packets.

A scene's packets form a ladder. Each is sent, in random order, at its own margin over the level at
which the told receiver gets half of such packets. The rungs are 1 dB apart, so the number of
packets that arrive is a sensitivity in dB. A few far stronger ones count as 1 dB each too.
"""

import zlib

import numpy as np
from numpy.random import Generator
from scipy import fft

from ...modulations import bits_per_symbol, constellation
from ...receivers.burst.transmitter import Transmitter
from ...receivers.ofdm import stock_format
from .scene import Output, Scene, Verdict, decibels, gain_for_error_rate_db, station
from .site import MARGIN, Site, amplitude, direction
from .waveforms import Array, ofdm

MARGINS_DB = np.r_[np.arange(-0.5, 13), 16, 20, 26, 32]
PAYLOAD_BYTES = 32
_BITS = 8 * (PAYLOAD_BYTES + 4)
#: For a code, the told receiver needs the Es/N0 at which the constellation's capacity is the rate.
_CAPACITY_DB = {("bpsk", "1/2"): -2.8, ("qpsk", "1/2"): 0.2, ("qpsk", "3/4"): 3.4}


def _uncoded_need_db(snr: Array, modulation: str) -> float:
    """The gain at which half of the packets have no wrong symbol."""
    error_rate = np.log(2) * bits_per_symbol(modulation) / _BITS
    return float(gain_for_error_rate_db(snr, modulation, error_rate))


def multipath(random: Generator, antennas: int, span: int) -> Array:
    """(span + 1, B) taps of unit power per antenna: Rayleigh paths that decay by 10 dB."""
    taps = np.array([direction(random, antennas) for _ in range(span + 1)])
    taps *= random.rayleigh(size=taps.shape) * amplitude(np.linspace(0, -10, span + 1))[:, None]
    return np.asarray(taps * np.sqrt(antennas) / np.linalg.norm(taps))


class _PacketScene(Scene):
    """It reads "payloads", in hexadecimal."""

    def _need_db(self, snr: Array) -> float:
        """The gain that the told receiver needs, from one packet's SNR in each cell."""
        raise NotImplementedError

    def _payloads(self) -> list[bytes]:
        data = self.random("data")
        self.sent = [data.bytes(PAYLOAD_BYTES) for _ in MARGINS_DB]
        return self.sent

    def _starts(self, random: Generator, packet: int) -> tuple[Array, int]:
        """Where each packet starts, and the scene's length."""
        ends = 2 * MARGIN + np.cumsum(packet + random.integers(100, 600, len(MARGINS_DB)))
        return ends - packet, fft.next_fast_len(int(ends[-1]) + 2 * MARGIN, real=True)

    def _send(self, packets: list[Array], starts: Array, cells: int) -> None:
        site, size = self.site, len(packets[0])
        told = site.told_snr(site.wanted, starts + size // 2, cells)
        self._margins = self.random("order").permutation(MARGINS_DB)
        gains_db = self._margins + [self._need_db(snr[:, 0]) for snr in told]
        site.wanted.wave = np.zeros(site.length, np.complex64)
        for packet, start, gain in zip(packets, starts, amplitude(gains_db), strict=True):
            site.wanted.wave[start : start + size] = packet * gain
        self.samples = site.received(self.random("noise"))
        # One antenna loses at least what its mean SNR is short of the combined one.
        means_db = decibels(told.mean(axis=1))
        counts = np.sum(self._margins[:, None] + means_db - means_db[:, :1] > 0, axis=0) * 1.0
        self.told_db, self.antenna_db = counts[:1], counts[1:, None]

    def judge(self, output: Output) -> Verdict:
        got = [bytes.fromhex(text) for text in output["payloads"]]
        arrived = np.array([payload in got for payload in self.sent])
        false = sum(payload not in self.sent for payload in got)
        repeats = len(got) - false - int(arrived.sum())
        note = (
            f"lost at margins of {np.sort(self._margins[~arrived]).tolist()} dB, {repeats} repeats"
        )
        return Verdict(np.array([float(arrived.sum())]), false > 0, false + repeats > 0, note)


class BurstScene(_PacketScene):
    receiver = "BurstReceiver"
    _MODES = (("bpsk", "none"), ("qpsk", "none"), ("8psk", "none"), *_CAPACITY_DB)

    def build(self, random: Generator) -> None:
        self._mode = modulation, code = self._MODES[random.integers(len(self._MODES))]
        antennas, sps = int(random.choice([2, 2, 3, 4, 5, 8])), float(random.choice([2.5, 4]))
        transmitter = Transmitter(modulation, sps, amplitude=1, code=code)
        packets = [transmitter(payload) for payload in self._payloads()]
        starts, length = self._starts(random, len(packets[0]))
        # Hazards take their levels from a packet in the middle of the ladder.
        snr_db, centre = self._need_db(np.ones(1)) + 6, random.uniform(-0.04, 0.04) / sps
        site = Site(
            antennas, length, [station(random, antennas, snr_db, 1 / sps, 1.35 / sps, centre)]
        )
        site.most_doppler, site.echo_samples = 1e-4 / sps, int(1.5 * sps)
        self.add_hazards(site)
        self._send(packets, starts, 8 if "echo" in self.hazards else 1)
        self.options = {"sps": sps, **site.options}
        self.description = f"{modulation} with code {code}, {sps} samples per symbol"

    def _need_db(self, snr: Array) -> float:
        if self._mode in _CAPACITY_DB:
            return float(_CAPACITY_DB[self._mode] - decibels(snr.mean()))
        return _uncoded_need_db(snr.mean(keepdims=True), self._mode[0])


def stock_ofdm_packet(form: stock_format.StockFormat, payload: bytes, number: int) -> Array:
    """The grid that digital.ofdm_tx makes of a payload without scrambling, at its amplitudes."""
    data = payload + zlib.crc32(payload).to_bytes(4, "little")
    bits = np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little")
    bits = np.pad(bits, (0, -len(bits) % form.payload_bits)).reshape(-1, form.payload_bits)
    parts = (
        (form.header_bits, form.header_indices(stock_format.Header(len(data), number))),
        (form.payload_bits, bits @ (1 << np.arange(form.payload_bits))),
    )
    points = np.concatenate(
        [
            constellation(stock_format.MODULATION_OF_BITS[size])[indices]
            * stock_format.AMPLITUDE_OF_BITS[size]
            for size, indices in parts
        ]
    )
    cells = form.allocation.packet(len(points))
    grid = cells.pilots.copy()
    grid.ravel()[cells.data] = points
    return grid


class OfdmScene(_PacketScene):
    receiver = "OfdmReceiver"
    _CARRIERS, _FFT_LEN, _PREFIX = 53, 64, 16

    def build(self, random: Generator) -> None:
        bits, antennas = int(random.integers(1, 4)), int(random.choice([2, 2, 3, 4, 5, 8]))
        self._modulation = stock_format.MODULATION_OF_BITS[bits]
        form, width = stock_format.StockFormat(bps_payload=bits), self._CARRIERS / self._FFT_LEN
        scale = width**-0.5 / stock_format.AMPLITUDE_OF_BITS[bits]
        packets = [
            ofdm(stock_ofdm_packet(form, payload, number) * scale, self._PREFIX)
            for number, payload in enumerate(self._payloads())
        ]
        starts, length = self._starts(random, len(packets[0]))
        snr_db, centre = self._need_db(np.ones(1)) + 6, random.uniform(-3, 3) / self._FFT_LEN
        wanted, span = station(random, antennas, snr_db, width, width, centre), random.integers(9)
        wanted.taps = multipath(random, antennas, int(span)) * wanted.level
        site = Site(antennas, length, [wanted])
        site.most_doppler = 3e-5
        self.add_hazards(site)
        self._send(packets, starts, self._CARRIERS)
        self.options = {"bps_payload": bits}
        self.description = f"{self._modulation}, paths over {span} samples"

    def _need_db(self, snr: Array) -> float:
        return _uncoded_need_db(snr, self._modulation)
