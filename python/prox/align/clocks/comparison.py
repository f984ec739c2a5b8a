# SPDX-License-Identifier: GPL-3.0-or-later
"""One step of all antennas against the leader: what is left of each one's phase and delay.

The step is cut into chunks of time and bins of frequency. The model is that each cross-spectrum is
a phase per chunk, from the oscillators, times a phase per bin, from the signals' directions. The
latter is remembered from step to step as the `signatures`, so a burst comes out with the phase that
the one before it had.
"""

from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ..._core import align as _align
from ..._core import spatial
from ...arrays import Samples
from ..alignment import Mask, Reals
from ..occupancy import occupied_level
from ..slope import fit_delays, fit_one_signal, is_coherent
from ..spectra import FLAT, Band, Gains, levels, phasors, power
from .acquisition import MAX_OFFSET

CHUNKS = 128
Signatures = NDArray[np.complex128]

# Neighbouring bins overlap under the window, so a sum over bins varies this much more.
_OVERLAP = 1.94
# Each offset is tried at this many per bin, and chance passes at one of them in 10^6 steps.
_PADDING = 4
_COHERENT = spatial.power_limit(1, 1e-6 / (_PADDING * CHUNKS))
# The weights of a bin at the noise floor, which a signal that fills the band is, and of a bin
# outside the wanted band, whose signals hold the lock while the wanted one pauses.
_AT_FLOOR, _OUTSIDE = 0.05, 0.2
# A radio's passband ripples by up to this factor (1 dB), which is no signal.
_RIPPLE = 1.26
# The variance of the window's power spectrum, in bins squared.
_BLUR = 1 / 3
# The standard deviations within which the delay of one signal must agree with that of several.
_AGREE = spatial.normal_limit(1e-3)
# In chunks, the standard deviations of the kernels that may smooth the phase.
_SMOOTHINGS = (1e3, 8, 3, 1.2, 0.6)
# Each kernel has this share of its weight spread evenly, which holds the phase through a pause.
_HOLD = 1e-2
# A chunk has a signal if its score, with its neighbours', is more than noise gives once in 10^4.
_NEIGHBOURS = 5
_ACTIVE = spatial.power_limit(_NEIGHBOURS, 1e-4)
# An antenna has broken away if its last _TAIL chunks or more keep under this share of its score.
_TAIL, _BROKEN = 4, 1 / 6


@lru_cache(maxsize=1)
def _kernels() -> NDArray[np.float32]:
    """(chunks, kernels · chunks). None has weight on its own chunk, which would have 1."""
    apart = np.subtract.outer(np.arange(CHUNKS), np.arange(CHUNKS))
    kernels = [
        np.exp(-0.5 * (apart / width) ** 2) + _HOLD * width / CHUNKS for width in _SMOOTHINGS
    ]
    return np.hstack([kernel * (apart != 0) for kernel in kernels]).astype(np.float32)


class Comparison:
    """`runs` is (B, step), and `signatures` is (B, bins). Results have one entry per antenna."""

    def __init__(
        self, runs: Samples, leader: int, signatures: Signatures, locked: Mask, band: Band | None
    ) -> None:
        self._leader, self.chunk, bins = leader, runs.shape[1] // CHUNKS, signatures.shape[1]
        self._frames = self.chunk // bins
        level = levels(runs)
        self.alive: Mask = level > 1e-37
        gains = np.divide(1, level, np.zeros_like(level), where=self.alive)
        self._cross, powers = _align.cross_spectra(runs, gains, leader, CHUNKS, self._frames, bins)
        self._powers, spectra = (
            powers,
            (np.full(CHUNKS, 1 / CHUNKS, "f") @ powers).astype(float) + 1e-20,
        )
        self.powers: Reals = spectra.mean(axis=1) * level**2

        terms, flat = CHUNKS * self._frames, abs(np.arange(bins) / bins - 0.5) < FLAT
        over_floor = spectra / spatial.noise_floors(spectra[:, flat], terms)[:, None]
        over_floor[over_floor < max(occupied_level(terms), _RIPPLE)] = 1
        apart = abs((np.arange(bins) / bins - (band.centre if band else 0)) % 1 - 0.5)
        beyond = apart - (band.width / 2 if band else 1) - 1 / bins
        heard = (over_floor > 1).any(axis=0) & (beyond < MAX_OFFSET)
        #: The SNR where any antenna has a signal. A geometric mean, so that no spur decides it.
        self.prominence: Reals = np.expm1(np.log(over_floor) @ heard / max(heard.sum(), 1))

        excess = 1 - 1 / over_floor
        weights = (np.sqrt(excess * excess[leader]) + _AT_FLOOR) * np.where(beyond < 0, 1, _OUTSIDE)
        template = weights * np.exp(-1j * np.angle(signatures)) / np.sqrt(spectra * spectra[leader])
        self._sums = (self._cross @ template.astype(np.complex64)[..., None])[..., 0]
        squares = (weights**2).sum(axis=1, keepdims=True)
        shares = (weights**2 / squares / spectra).astype(np.float32)
        self._loudness = (powers @ shares[..., None])[..., 0]
        self._chance = self._loudness * self._loudness[leader] * (_OVERLAP / self._frames * squares)

        self._scores = power(self._sums) / (self._chance + 1e-30)
        tones = power(fft.fft(self._sums, _PADDING * CHUNKS))
        self.coherent: Mask = tones.max(axis=1) > _COHERENT * self._chance.sum(axis=1)
        # A large offset would alias into this search, so only one that is known may be followed.
        self.coherent &= locked
        self.coherent[leader] = False
        #: What is left of the carrier offset, in cycles per chunk.
        self.turns: Reals = fft.fftfreq(_PADDING * CHUNKS)[tones.argmax(axis=1)] * self.coherent

    @cached_property
    def _smoothed(self) -> tuple[Reals, Samples, Samples]:
        """(B, chunks) each: the steady phase, and without it each chunk's sum and its neighbours'.

        The kernel is the one with which the neighbours best predict a chunk.
        """
        steady = np.outer(self.turns, np.arange(CHUNKS))
        sums = self._sums * phasors(-steady)
        parts = np.vstack([sums.real, sums.imag]) @ _kernels()
        others = (parts[: len(sums)] + 1j * parts[len(sums) :]).reshape(len(sums), -1, CHUNKS)
        fits = ((others / (abs(others) + 1e-30)).conj() @ sums[..., None])[..., 0].real
        return steady, sums, others[np.arange(len(sums)), fits.argmax(axis=1)]

    def cycles(self) -> Reals:
        """(B, chunks): what is left of the phase."""
        steady, own, others = self._smoothed
        smooth = own + others
        steps = np.angle(smooth[:, 1:] * smooth[:, :-1].conj())
        angles = np.cumsum(np.hstack([np.angle(smooth[:, :1]), steps]), axis=1)
        cycles: Reals = angles / (2 * np.pi) + steady
        return cycles

    @cached_property
    def _active(self) -> Gains:
        """(B, 2, chunks / 2): 1 in the chunks of a burst, or in all if none stands out."""
        active = uniform_filter1d(self._scores, _NEIGHBOURS, axis=1) > _ACTIVE
        active |= ~active.any(axis=1, keepdims=True)
        return np.asarray(active.reshape(len(active), 2, -1), np.float32)

    @cached_property
    def _halves(self) -> tuple[Signatures, Reals, Reals]:
        """The coherence and the cross-power's size, (2 B, bins), and the terms in each half step.

        A chunk is turned by its neighbours' phase alone, or its noise would seem coherent.
        """
        (steady, _, others), active = self._smoothed, self._active[:, :, None]
        turns = phasors(-steady - np.angle(others) / (2 * np.pi)).reshape(active.shape) * active
        halved = len(active), 2, CHUNKS // 2, -1
        powers = self._powers.reshape(halved)
        cross = (turns @ self._cross.reshape(halved)).reshape(2 * len(active), -1)
        products = (active @ powers).astype(float) * (active @ powers[self._leader])
        coherence = cross / np.sqrt(products.reshape(cross.shape) + 1e-40)
        return coherence, abs(cross), np.maximum(active.sum(axis=3).ravel() * self._frames, 1)

    def signatures(self) -> Signatures:
        """(B, bins), and 0 where no signal is shared."""
        coherence, _, terms = self._halves
        shared = coherence * is_coherent(abs(coherence) ** 2, terms[:, None])
        return np.asarray(shared[::2] + shared[1::2])

    def delays(self) -> tuple[Reals, Reals, Reals]:
        """(B, 2) each: an instant in either half of the step, the delay there, and its variance."""
        coherence, sizes, terms = self._halves
        # The window spreads a line over three bins, which all have its phase. The slope of the
        # spectrum's logarithm says where a bin's power really lies.
        slopes = np.gradient(np.log(sizes + 1e-30), axis=1)
        centres = np.arange(sizes.shape[1]) + np.clip(_BLUR * slopes, -1, 1)
        several = fit_delays(coherence, terms, centres)
        one = fit_one_signal(coherence, terms, centres)
        agree = (one[0] - several[0]) ** 2 < _AGREE**2 * _OVERLAP * several[1]
        delays, variances = np.where(agree & (one[1] < several[1]), one, several)
        energies = abs(self._sums).reshape(self._active.shape) * self._active + 1e-30
        middles = (np.arange(CHUNKS).reshape(2, -1) + 0.5) * self.chunk
        instants = (energies * middles).sum(axis=2) / energies.sum(axis=2)
        return instants, delays.reshape(-1, 2), _OVERLAP * variances.reshape(-1, 2)

    def unbroken_chunks(self) -> int:
        """Those before an antenna stops matching although both are as loud, as after a loss."""
        scores = self._scores - 1
        usual, fewest = scores.mean(axis=1), CHUNKS
        fallen = self.coherent & (scores[:, -_TAIL:].mean(axis=1) < 2 * _BROKEN * usual)
        for antenna in np.flatnonzero(fallen):
            own, limit = scores[antenna], usual[antenna]
            cut = 1 + int(np.argmax(np.cumsum(np.minimum(own, limit) - limit / 2)))
            if not _TAIL <= cut <= CHUNKS - _TAIL:
                continue
            pair = self._loudness[[antenna, self._leader]]
            as_loud = (2 * pair[:, cut:].mean(axis=1) > pair[:, :cut].mean(axis=1)).all()
            if as_loud and own[cut:].mean() < _BROKEN * own[:cut].mean():
                fewest = min(fewest, cut)
        return fewest
