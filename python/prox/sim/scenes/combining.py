# SPDX-License-Identifier: GPL-3.0-or-later
"""Scenes for the combiner: one signal of any waveform, or a whole band of stations."""

import numpy as np
from numpy.random import Generator
from scipy import fft

from .scene import Output, Scene, Verdict, some_centre, station, steady_snr_db
from .site import MARGIN, Site, Source
from .waveforms import WAVEFORMS, Array, softened

#: The SNRs in a station's band below which it is of no use, and above which it is perfect.
USELESS_DB, PERFECT_DB = -3.0, 30.0
#: The fewest independent samples in a block that gives one SNR.
_BLOCK_VALUES = 48
#: A block's gain may change along a line. Over a tenth of a fade that leaves an error of -40 dB.
_FADES_PER_BLOCK = 0.1
#: Each waveform's width in Hz.
_WIDTHS = {"am": 6000, "fm": 10_000, "ssb": 2700, "cw": 500, "fsk": 2000}
_DIGITAL_WIDTHS = {"gmsk": 11_000, "psk": 13_000, "ofdm": 16_000}


def _spectrum(stream: Array) -> Array:
    """Without DC, which any user would remove, and with soft ends, which keep neighbours out."""
    stream = stream - stream.mean()
    ramp = np.sin(np.linspace(0, np.pi / 2, 512, dtype=np.float32)) ** 2
    stream[: len(ramp)] *= ramp
    stream[-len(ramp) :] *= ramp[::-1]
    return np.asarray(fft.fft(stream, norm="forward"))


class _Meter:
    """Measures the SNR of one station, on one antenna's clock, in the blocks in which it is on.

    Each block may have a gain of its own, which may change along a line, and a small delay.
    """

    def __init__(
        self, site: Site, wanted: Source, antenna: int, block: int, counted: Array
    ) -> None:
        reference = _spectrum(site.on_clock_of(antenna, wanted.sent))
        length = len(reference)
        blocks = length // block
        values = int(wanted.width * length / blocks)
        offsets = fft.ifftshift(np.arange(blocks * values) - blocks * values // 2)
        centre = round((wanted.centre + site.carrier_offsets[antenna]) * length)
        self._bins, self._shape = (centre + offsets) % length, (blocks, values)

        wave = self._in_band(reference[self._bins])
        slope = self._in_band(reference[self._bins] * (offsets / len(offsets)))
        edges = np.arange(blocks + 1) * length // blocks
        power = np.mean(abs(wave) ** 2, axis=1)
        self._on = (power > 0.1) & np.logical_and.reduceat(counted, edges[:-1])
        self.power = power[self._on]
        self.times = ((edges[1:] + edges[:-1]) // 2 + MARGIN)[self._on]
        shapes = np.stack([wave, wave * np.linspace(-1, 1, values), slope], axis=2)[self._on]
        self._basis = shapes @ np.linalg.inv(self._root(shapes))

    @staticmethod
    def _root(shapes: Array) -> Array:
        gram = shapes.conj().swapaxes(1, 2) @ shapes
        return np.linalg.cholesky(gram + 1e-9 * np.eye(3)).conj().swapaxes(1, 2)

    def _in_band(self, bins: Array) -> Array:
        return np.asarray(fft.ifft(bins, norm="forward"), complex).reshape(self._shape)

    def quality_db(self, spectrum: Array) -> float:
        blocks = self._in_band(spectrum[self._bins])[self._on]
        fitted = np.sum(abs(blocks.conj()[:, None] @ self._basis) ** 2, axis=(1, 2))
        values, shapes = self._basis.shape[1:]
        noise = np.maximum(np.sum(abs(blocks) ** 2, axis=1) - fitted, 1e-9 * fitted + 1e-300)
        noise /= values - shapes
        snr = (fitted - shapes * noise) / (values * noise)
        return float(steady_snr_db(snr, USELESS_DB, PERFECT_DB))


class _CombiningScene(Scene):
    """The quality is each station's steady SNR in its band. It reads "samples"."""

    receiver = "Combiner"
    antennas_are_outputs = True

    def _receive(self, blocks: list[int], counted: Array) -> None:
        """blocks has each station's samples per block, and counted is true where they count."""
        site = self.site
        self.samples = site.received(self.random("noise"))
        clocks = [
            (site.delays[antenna], site.carrier_offsets[antenna], site.drops.get(antenna))
            for antenna in range(site.antennas)
        ]
        self._meters = {
            antenna: [
                _Meter(site, wanted, antenna, block, counted)
                for wanted, block in zip(site.stations, blocks, strict=True)
            ]
            for antenna, clock in enumerate(clocks)
            if clocks.index(clock) == antenna
        }
        told = [
            site.told_snr(wanted, meter.times)[:, 0, 0] * meter.power
            for wanted, meter in zip(site.stations, self._meters[0], strict=True)
        ]
        self.told_db = np.array([steady_snr_db(snr, USELESS_DB, PERFECT_DB) for snr in told])
        streams = np.where(site.swapped, self.samples.conj(), self.samples).T
        spectra = [_spectrum(stream) for stream in streams]
        self.antenna_db = np.array(
            [
                [meter.quality_db(spectrum) for meter in self._meters[clocks.index(clock)]]
                for spectrum, clock in zip(spectra, clocks, strict=True)
            ]
        )

    def judge(self, output: Output) -> Verdict:
        """The output may be on any one antenna's clock, and with any one's order of I and Q."""
        stream = output["samples"]
        if len(stream) != len(self.samples) or not np.isfinite(stream).all():
            note = f"{np.isfinite(stream).sum()} finite samples for {len(self.samples)}"
            return Verdict(np.full(len(self.told_db), USELESS_DB), wrong=True, note=note)
        streams = [stream, stream.conj()] if self.site.swapped.any() else [stream]
        qualities = [
            np.array([meter.quality_db(spectrum) for meter in meters])
            for spectrum in map(_spectrum, streams)
            for meters in self._meters.values()
        ]
        return Verdict(max(qualities, key=np.sum))


class CombinerScene(_CombiningScene):
    SAMPLE_RATE = 48_000

    def build(self, random: Generator) -> None:
        kind, hertz = list((_WIDTHS | _DIGITAL_WIDTHS).items())[random.integers(8)]
        width, snr_db = hertz / self.SAMPLE_RATE, random.uniform(5, 30)
        antennas = int(random.choice([2, 2, 2, 3, 4, 4, 5, 8]))
        wanted = station(random, antennas, snr_db, width, width, some_centre(random, width))
        site = Site(antennas, (1 << 16 if width > 0.05 else 1 << 17) + 2 * MARGIN, [wanted])
        block = max(1024, int(_BLOCK_VALUES / width))
        site.most_doppler = _FADES_PER_BLOCK / block
        self.add_hazards(site)

        wanted.wave = WAVEFORMS[kind](self.random("data"), site.length, width, site.content)
        if site.talking is not None:
            wanted.wave = wanted.wave * softened(site.talking, int(8 / width))
        counted = np.ones(site.length - 2 * MARGIN, bool)
        counted[:MARGIN] = counted[-MARGIN:] = False
        self._receive([block], counted)

        edges = wanted.centre + 0.55 * width * np.array([-1, 1])
        band = list(edges * self.SAMPLE_RATE) if random.random() < 0.8 else None
        self.options = {"sample_rate": self.SAMPLE_RATE, "band": band, **site.options}
        self.description = f"{kind} at {snr_db:.1f} dB, {'with' if band else 'without'} its band"
        self.ambiguity = self._rival(edges if band else None)

    def _rival(self, band: Array | None) -> str | None:
        """The stronger of two signals counts as the wanted one, so it must lead clearly: by 6 dB,
        for nine tenths of the time."""
        site, times = self.site, self._meters[0][0].times

        def strength(source: Source) -> Array:
            channel = source.channel(times, np.array([source.centre]))[:, 0]
            return np.asarray(np.sum(abs(channel) ** 2 / site.noise, axis=1))

        for source in site.others:
            inside = band is None or source.power_between(band)[0] > 0.9
            if inside and np.mean(4 * strength(source) > strength(site.wanted)) > 0.1:
                return "two signals and no band" if band is None else "two signals within the band"
        return None


class BandScene(_CombiningScene):
    """Six stations. The first second does not count, nor the one after the noise changes."""

    SAMPLE_RATE, SIGNAL_WIDTH, SAMPLES = 96_000, 12_000, 9 << 15

    def build(self, random: Generator) -> None:
        rate, antennas = self.SAMPLE_RATE, int(random.choice([2, 2, 2, 3, 4, 5, 8]))
        kinds = [str(kind) for kind in random.choice(list(_WIDTHS), 6)]
        widths = [_WIDTHS[kind] / rate for kind in kinds]
        centres = (np.arange(-2.5, 3) * 15_000 + random.uniform(-1000, 1000, 6)) / rate
        stations = [
            station(random, antennas, random.uniform(8, 36), width, width, centre)
            for width, centre in zip(widths, centres, strict=True)
        ]
        site = Site(antennas, self.SAMPLES + 2 * MARGIN, stations)
        site.most_doppler = 1 / rate
        self.add_hazards(site, {"local_noise": 0.6, "changing_noise": 0.25, "clicks": 0.25})

        data = self.random("data")
        for wanted, kind in zip(stations, kinds, strict=True):
            wanted.wave = WAVEFORMS[kind](data, site.length, wanted.width, site.content)
        counted = np.ones(self.SAMPLES, bool)
        counted[:rate] = counted[-MARGIN:] = False
        for source in site.others:
            if source.on is not None:
                change = int(np.argmax(source.on != source.on[0])) - MARGIN
                counted[change : change + rate] = False
        # Without fading, a station's level and phase must hold for longer.
        block = int(rate * (_FADES_PER_BLOCK if "fading" in self.hazards else 0.25))
        self._receive([block] * len(stations), counted)
        self.options = {"sample_rate": rate, "signal_width": self.SIGNAL_WIDTH}
        self.description = ", ".join(
            f"{kind} at {centre * rate:.0f} Hz" for kind, centre in zip(kinds, centres, strict=True)
        )
