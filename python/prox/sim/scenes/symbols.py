# SPDX-License-Identifier: GPL-3.0-or-later
"""Scenes for the detectors of synchronised symbols: frames with nulling, and OFDM grids."""

import numpy as np
from numpy.random import Generator
from scipy import fft

from ...modulations import constellation, with_pilot
from ..ofdm_grids import comb
from ..randomness import noise
from .packets import multipath
from .scene import Output, Scene, Verdict, gain_for_error_rate_db, station, symbol_error_rate
from .site import MARGIN, Site
from .waveforms import Array, ofdm

#: The combined SNR at which a steady channel has 3 % of the symbols wrong.
_POOR_DB = {"bpsk": 2.5, "qpsk": 6.7, "8psk": 12.0, "16qam": 14.3}
#: Fewer errors than this cannot be measured, and a higher share is of no use.
_FEWEST_ERRORS, _USELESS = 20, 0.25


class _SymbolScene(Scene):
    """The quality is the gain at which the told receiver would make as many errors.

    It reads "indices", and "snr_db", the SNR per antenna that the receiver reports.
    """

    sent: Array

    def _choose(self, random: Generator) -> tuple[int, float]:
        """The antennas and the SNR, which is high in one scene of four."""
        self._modulation = str(random.choice(["bpsk", "qpsk", "qpsk", "8psk", "16qam"]))
        snr_db = _POOR_DB[self._modulation] + random.uniform(0, 4) + 15 * (random.random() < 0.25)
        return int(random.choice([2, 2, 3, 4, 5, 8, 16])), snr_db

    def _set_told(self, told: Array) -> None:
        self._told = told[..., 0]
        quality = self._quality_db(symbol_error_rate(told, self._modulation).mean(axis=(0, 1)))
        self.told_db, self.antenna_db = quality[:1], quality[1:, None]

    def _quality_db(self, error_rates: Array) -> Array:
        rates = np.clip(error_rates, _FEWEST_ERRORS / self.sent.size, _USELESS)
        return gain_for_error_rate_db(self._told, self._modulation, rates)

    def judge(self, output: Output) -> Verdict:
        """Errors are no surprise if the reports, or the told receiver, less 6 dB predict them."""
        error_rate = np.mean(output["indices"].ravel() != self.sent.ravel())
        claimed = 10 ** (output["snr_db"] / 10) * self.site.antennas
        expected = max(
            symbol_error_rate(snr / 4, self._modulation).mean() for snr in (claimed, self._told)
        )
        quality = self._quality_db(np.array([error_rate]))
        return Verdict(quality, wrong=error_rate > expected + 0.02, note=f"{error_rate:.2%} wrong")


class FrameScene(_SymbolScene):
    receiver = "Detector"
    _FRAMES, _SLOTS = 512, 17

    def build(self, random: Generator) -> None:
        antennas, snr_db = self._choose(random)
        modulation, length = self._modulation, self._FRAMES * self._SLOTS
        site = Site(antennas, length + 2 * MARGIN, [station(random, antennas, snr_db, 1, 1, 0)])
        site.most_doppler = 1e-3
        self.add_hazards(site)
        each_frame = random.random() < 0.4 and "fading" not in self.hazards
        if each_frame:
            gains = np.repeat(noise(self.random("paths"), antennas, self._FRAMES), self._SLOTS, 1)
            site.wanted.fading = np.pad(gains, ((0, 0), (MARGIN, MARGIN)))

        points = constellation(modulation)
        shape = self._FRAMES, self._SLOTS - 1
        self.sent = self.random("data").integers(len(points), size=shape, dtype=np.uint8)
        site.wanted.wave = np.pad(points[with_pilot(self.sent, modulation)].ravel(), MARGIN)
        self.samples = site.received(self.random("noise")).reshape(self._FRAMES, self._SLOTS, -1)
        middles = MARGIN + np.arange(self._SLOTS // 2, length, self._SLOTS)
        self._set_told(site.told_snr(site.wanted, middles))
        algorithm = str(random.choice(["prox", "refined"]))
        self.options = {"modulation": modulation, "algorithm": algorithm, "interference": "null"}
        self.description = f"{modulation} at {snr_db:.1f} dB" + ", a channel per frame" * each_frame


class GridScene(_SymbolScene):
    receiver = "OfdmDetector"
    _FFT_LEN, _PREFIX, _GUARD, _SYMBOLS, _FRAME_LEN = 64, 8, 4, 24, 8

    def build(self, random: Generator) -> None:
        antennas, snr_db = self._choose(random)
        antennas, size, hop = min(antennas, 4), self._FFT_LEN, self._FFT_LEN + self._PREFIX
        carriers = size - 2 * self._GUARD
        wanted = station(random, antennas, snr_db, carriers / size, carriers / size, 0)
        span = int(random.integers(self._PREFIX))
        wanted.taps = multipath(random, antennas, span) * wanted.level
        site = Site(antennas, self._SYMBOLS * hop + 2 * MARGIN, [wanted])
        site.most_doppler = 0.005 / size
        self.add_hazards(site)

        data, pilots, values = comb(size, 4, self._GUARD)
        points = constellation(self._modulation)
        self.sent = self.random("data").integers(len(points), size=(self._SYMBOLS, len(data)))
        grid = np.zeros((self._SYMBOLS, size), np.complex64)
        grid[:, data + size // 2], grid[:, pilots + size // 2] = points[self.sent], values
        wanted.wave = np.pad(ofdm(grid * wanted.width**-0.5, self._PREFIX), MARGIN)
        windows = site.received(self.random("noise")).reshape(self._SYMBOLS, hop, -1)
        self.samples = fft.fftshift(fft.fft(windows[:, self._PREFIX :], axis=1), axes=1)
        middles = MARGIN + np.arange(2 * hop, self._SYMBOLS * hop, 4 * hop)
        self._set_told(site.told_snr(wanted, middles, carriers))
        self.options = {
            "fft_len": size,
            "modulation": self._modulation,
            "data_carriers": data.tolist(),
            "pilot_carriers": pilots.tolist(),
            "pilot_values": values.tolist(),
            "frame_len": self._FRAME_LEN,
            "interference": "null" if site.others or random.random() < 0.25 else "ignore",
        }
        self.description = f"{self._modulation} at {snr_db:.1f} dB, paths over {span} samples"
