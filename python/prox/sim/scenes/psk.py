# SPDX-License-Identifier: GPL-3.0-or-later
"""Scenes for the demodulator: PSK and its relatives, and signals on which it must not lock."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import fft, ndimage

from .scene import Output, Scene, Verdict, some_centre, station, steady_snr_db, symbol_error_rate
from .site import MARGIN, Site
from .waveforms import POINTS_OF_KIND, WAVEFORMS, Array, Content, modulated, phasor, points_of

SAMPLE_RATE = 48_000
SYMBOLS = 5000
#: The combined SNR below which a constellation's symbols are of no use even to a strong code.
USELESS_DB = {"bpsk": -3.0, "qpsk": 1.5, "8psk": 8.0}
#: This far above that, fewer than one symbol in a billion is wrong.
PERFECT_DB = 16.0
#: The symbols that are lined up with the sent ones together, and that give one SNR.
PIECE = 64
#: The demodulator fills a gap of up to 256 symbols, and has a few to spare around a burst.
_SPARE = 320
#: Below this SNR, noise is wider than the spacing of 16-QAM's points, and leaves four blurs.
_QAM_SHOWS_DB = 6.0


def _psk_site(
    random: Generator, snr_db: float, rolloff: float, tight: bool = False
) -> tuple[Site, int]:
    """A site and the number of symbols that fill it. A tight sample rate just holds the signal."""
    antennas = int(random.choice([1, 2, 2, 2, 3, 4, 4, 5, 8]))
    sps = float(np.exp(random.uniform(np.log(2.2), np.log(10))))
    sps = (1 + rolloff) / 0.85 if tight else sps
    length = fft.next_fast_len(int(SYMBOLS * sps) + 2 * MARGIN, real=True)
    count = round(length / sps)
    baud = count / length
    occupied = baud * (1 + rolloff)
    wanted = station(random, antennas, snr_db, baud, occupied, some_centre(random, occupied))
    site = Site(antennas, length, [wanted])
    site.most_doppler, site.echo_samples = 5e-4 * baud, int(1.5 * sps)
    return site, count


def _options(random: Generator, site: Site, modulation: str, rolloff: float) -> dict[str, Any]:
    """The user knows the baud to 1 %, and in half of the scenes the carrier to a tenth of it."""
    wanted = site.wanted
    baud = wanted.width * (1 + random.uniform(-0.01, 0.01))
    carrier = (wanted.centre + wanted.width * random.uniform(-0.1, 0.1)) * SAMPLE_RATE
    return {
        "sample_rate": SAMPLE_RATE,
        "baud": baud * SAMPLE_RATE,
        "modulation": modulation,
        "rolloff": rolloff,
        "carrier": carrier if random.integers(2) else None,
        **site.options,
    }


class _Match(NamedTuple):
    """How a piece of the output lines up with what was sent."""

    reading: int
    shift: int
    rotation: int


class PskScene(Scene):
    """The quality is the steady SNR of the symbols, in which a missing symbol is all error.

    It reads "symbols", and "reports" with rows of first_symbol, symbols, start, end and the SNR.
    """

    receiver = "Demodulator"

    def build(self, random: Generator) -> None:
        kinds = list(POINTS_OF_KIND) if self.row == "kinds" else ["bpsk", "qpsk"] * 2 + ["8psk"]
        self._kind = kind = str(random.choice(kinds))
        self._modulation, self._points = POINTS_OF_KIND.get(kind, kind), points_of(kind)
        self._least_db = USELESS_DB[self._modulation]
        snr_db = self._least_db + random.uniform(3, 25)
        rolloff = float(random.choice([0.25, 0.35, 0.35, 0.5, 0.6]))
        tight = kind != "msk" and self.random("sample rate").random() < 0.06
        site, count = _psk_site(random, snr_db, rolloff, tight)
        self.add_hazards(site)

        self._sps = site.length / count
        instants = (np.arange(count) * self._sps).astype(int)
        self.sent = self._points[
            site.content.indices(self.random("data"), count, len(self._points))
        ]
        if site.talking is not None:
            self.sent *= site.talking[instants]
        wave = modulated(self.sent, kind, site.length, rolloff, random.choice([0, 0.5]))
        if site.drift:
            wave = wave * phasor(
                np.pi * site.drift * (np.arange(site.length) - site.length / 2) ** 2
            )
        site.wanted.wave = wave
        self.samples = site.received(self.random("noise"))
        self.options = _options(random, site, kind, rolloff)
        self.description = f"{kind} at {snr_db:.1f} dB, {self._sps:.2f} samples per symbol"

        # Only symbols that reach every antenna within the recording count.
        edge = MARGIN + abs(site.delays).max() + 16 * self._sps
        counted = np.flatnonzero(
            (instants > edge) & (instants < site.length - edge) & (self.sent != 0)
        )
        self._pieces = counted[: len(counted) // PIECE * PIECE].reshape(-1, PIECE)
        cells = 8 if "echo" in self.hazards else 1
        told = site.told_snr(site.wanted, instants[self._pieces[:, PIECE // 2]], cells).mean(axis=1)
        self._told = told[:, 0]
        quality = self._quality_db(told)
        self.told_db, self.antenna_db = quality[:1], quality[1:, None]

    def _quality_db(self, snr: Array) -> Array:
        return steady_snr_db(snr, self._least_db, self._least_db + PERFECT_DB)

    def _readings(self) -> Array:
        """The sequences that are as right as the sent one, apart from their rotation."""
        sent = self.sent
        readings = [sent]
        if self._kind == "oqpsk":
            readings.append(sent.imag - 1j * np.roll(sent.real, -1))
        if self._kind == "msk":
            readings.append(sent * (-1) ** np.arange(len(sent)))
        if self.site.swapped.any():
            readings += [reading.conj() for reading in readings]
            if self._kind == "pi4-dqpsk":
                readings.append(sent.conj() * (-1j) ** (np.arange(len(sent)) % 4))
        return np.array(readings)

    def _lined_up(self, output: Output) -> Iterator[tuple[Array, Array, _Match | None, float]]:
        """For each piece: its places among the sent symbols, its errors, how it matched, and the
        SNR that was reported. After each lock comes a piece of no symbols and no match."""
        readings, order = self._readings(), len(self._points)
        site = self.site
        delays = [*site.delays, *(site.delays[b] - lost for b, (_, lost) in site.drops.items())]
        lateness = np.unique(np.rint(np.array(delays) / self._sps)).astype(int)
        tries = np.add.outer(-lateness, [0, 1, -1, 2, -2, 3, -3]).ravel()
        last = None
        for first, count, start, end, snr_db in output["reports"]:
            if not count:
                last = None
                yield np.zeros(0, int), np.zeros(0), None, 0
                continue
            for part in np.array_split(np.arange(int(count)), max(int(count) // PIECE, 1)):
                places = int(first) + part
                symbols = output["symbols"][places]
                instant = start + (end - start) * part[0] / count + MARGIN
                shifts = round(instant / self._sps) - places[0] + tries
                shifts = np.r_[last.shift if last else shifts[0], shifts]
                sent = readings.take(np.add.outer(shifts, places), axis=1, mode="clip")
                sums = sent.conj() @ symbols
                # Where data repeats, several places fit. The one that continues the last wins.
                merits = abs(sums)
                merits[last.reading if last else 0, 0] *= 1.15
                reading, best = np.unravel_index(np.argmax(merits), merits.shape)
                rotation = round(np.angle(sums[reading, best]) * order / (2 * np.pi)) % order
                last = _Match(int(reading), int(shifts[best]), rotation)
                turned = (
                    symbols * sent[reading, best].conj() / np.exp(2j * np.pi * rotation / order)
                )
                yield places + last.shift, turned, last, snr_db

    def judge(self, output: Output) -> Verdict:
        count, order = len(self.sent), len(self._points)
        # Each symbol is divided by the sent one, so that 1 is right and 0 is missing.
        ratios, claimed_db = np.zeros(count, complex), np.zeros(count)
        near = ndimage.maximum_filter1d(self.sent != 0, 2 * _SPARE)
        told = np.interp(np.arange(count), self._pieces[:, PIECE // 2], self._told)
        clear = told > 10 ** ((self._least_db + 5) / 10)
        invented, slips, steady = 0, 0, None
        for places, turned, match, snr_db in self._lined_up(output):
            inside = (places >= 0) & (places < count)
            places, turned = places[inside], turned[inside]
            invented += np.count_nonzero(~near[places])
            ratios[places], claimed_db[places] = turned, snr_db
            if match is None or not np.all(clear[places] & (self.sent[places] != 0)):
                steady = None
            elif len(places) > PIECE // 2 and np.mean(abs(np.angle(turned)) < np.pi / order) > 0.9:
                slips, steady = slips + (steady not in (None, match)), match

        pieces = ratios[self._pieces]
        gains = np.maximum(pieces.real.mean(axis=1), 0)
        errors = pieces - gains[:, None]
        # Only the real part of BPSK matters, and MSK leaves its neighbours in the other.
        noise = np.mean(2 * errors.real**2 if order == 2 else abs(errors) ** 2, axis=1)
        quality = self._quality_db(gains[:, None] ** 2 / (noise[:, None] + 1e-12))

        # Errors are no surprise if the report, or the told receiver less 3 dB, predicts them.
        given = self._pieces[pieces != 0]
        mistaken = np.count_nonzero(abs(np.angle(ratios[given])) > np.pi / order)
        excused = np.minimum(10 ** (claimed_db[given] / 10), told[given]) / 2
        expected = symbol_error_rate(excused, self._modulation).sum()
        wrong = slips > 0 or mistaken > expected + 0.02 * self._pieces.size
        note = (
            f"{1 - len(given) / pieces.size:.1%} missing, {mistaken / pieces.size:.1%} wrong, "
            f"{slips} slips, {invented} invented, {np.sum(output['reports'][:, 1] == 0)} locks"
        )
        return Verdict(quality, invented > PIECE, wrong, note)


class ForeignScene(Scene):
    """The signal is not what the demodulator is asked for, so any symbol is a false lock."""

    receiver = "Demodulator"
    _DIGITAL = ("bpsk", "qpsk", "8psk", "16qam", *POINTS_OF_KIND)
    _OTHER = ("nothing", "another baud", "am", "fm", "ssb", "cw", "fsk", "ofdm", "noise", "carrier")

    def build(self, random: Generator) -> None:
        asked = str(random.choice(["bpsk", "qpsk"] * 3 + ["8psk", *POINTS_OF_KIND]))
        kinds = self._DIGITAL if random.integers(2) else self._OTHER
        kind = str(random.choice([kind for kind in kinds if kind != asked]))
        snr_db = random.uniform(14 if kind in self._DIGITAL else 0, 35)
        site, count = _psk_site(random, snr_db, 0.35)
        self.add_hazards(site)

        data, wanted = self.random("data"), site.wanted
        if kind == "nothing":
            wanted.wave = np.zeros(site.length, np.complex64)
        elif kind in WAVEFORMS:
            width = wanted.occupied * data.uniform(0.7, 1.1)
            wanted.wave = WAVEFORMS[kind](data, site.length, width, Content())
        else:
            sent = asked if kind == "another baud" else kind
            if kind == "another baud":
                count = int(count * data.choice([0.6, 0.8, 0.93, 1.07]))
            wanted.wave = modulated(data.choice(points_of(sent), count), sent, site.length, 0.35)
        self.samples = site.received(self.random("noise"))
        self.options = _options(random, site, asked, 0.35)
        self.description = f"{kind} at {snr_db:.1f} dB, declared as {asked}"
        if (kind, asked) == ("16qam", "qpsk"):
            told = site.told_snr(wanted, np.arange(MARGIN, site.length, 1024))[:, 0, 0]
            if site.step or np.median(told) < 10 ** (_QAM_SHOWS_DB / 10):
                self.ambiguity = "16-QAM that is too noisy to tell from QPSK"
        self.told_db, self.antenna_db = np.zeros(0), np.zeros((site.antennas, 0))

    def judge(self, output: Output) -> Verdict:
        count = len(output["symbols"])
        return Verdict(np.zeros(0), count > 0, count > 0, f"{count} symbols")
