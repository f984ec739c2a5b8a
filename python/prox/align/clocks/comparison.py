# SPDX-License-Identifier: GPL-3.0-or-later
"""One step of all antennas against the leader: what is left of each one's phase and delay.

The step is cut into chunks of time and bins of frequency. The model is that each cross-spectrum is
a phase per chunk, from the oscillators, times a phase per bin, from the signals' directions. The
latter is remembered from step to step as the `signatures`, so a burst comes out with the phase that
the one before it had.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ..._core import align as _align
from ..._core import spatial
from ...arrays import Samples
from ..alignment import Mask, Reals
from ..slope import fit_delays, fit_one_signal, is_coherent
from ..spectra import Band, Gains, levels, phasors, power
from .weighting import Signatures, Weighting

CHUNKS = 128

# Neighbouring bins overlap under the window, so a sum over bins varies this much more.
_OVERLAP = 1.94
# Each offset is tried at this many per bin, and chance passes at one of them in 10^6 steps.
_PADDING = 4
_TURNS = fft.fftfreq(_PADDING * CHUNKS)
_COHERENT = spatial.power_limit(1, 1e-6 / (_PADDING * CHUNKS))
# A signal is steady while its loudness and its score change by less than this share.
_STEADY = 0.15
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


def _kernel(width: float) -> Samples:
    """It has no weight on its own chunk, which would have 1."""
    apart = np.arange(1 - CHUNKS, CHUNKS)
    weights = np.exp(-0.5 * (apart / width) ** 2) + _HOLD * width / CHUNKS
    return np.asarray(weights * (apart != 0), np.complex64)


_KERNELS = [_kernel(width) for width in _SMOOTHINGS]


class Comparison:
    """`runs` is (B, step). Results have one entry per antenna.

    `earlier` is the last step's. While the signal stays as it was there, its weighting is used
    again and `steady` is true, which saves most of the work.
    """

    def __init__(
        self,
        runs: Samples,
        leader: int,
        signatures: Signatures,
        locked: Mask,
        band: Band | None,
        earlier: "Comparison | None" = None,
    ) -> None:
        self._leader, self.chunk, bins = leader, runs.shape[1] // CHUNKS, signatures.shape[1]
        self._frames = self.chunk // bins
        tiling = leader, CHUNKS, self._frames, bins
        self.steady = False
        self._kernels: NDArray[np.int64] = earlier._kernels if earlier else np.zeros(len(runs), int)
        if earlier:
            self.heard: Weighting = earlier.heard
            self._cross, self._powers = _align.cross_spectra(runs, self.heard.gains, *tiling)
            self._compare(locked)
            self._usual: Reals = earlier._usual
            self.steady = self._is_usual(runs) and bool((self.coherent == earlier.coherent).all())
        if not self.steady:
            level = levels(runs)
            gains = np.divide(1, level, np.zeros_like(level), where=level > 1e-37)
            self._cross, self._powers = _align.cross_spectra(runs, gains, *tiling)
            spectra = (np.full(CHUNKS, 1 / CHUNKS, "f") @ self._powers).astype(float) + 1e-20
            self.heard = Weighting(spectra, CHUNKS * self._frames, gains, leader, signatures, band)
            self._compare(locked)
            self._usual = self._summary()

    def _summary(self) -> Reals:
        summary: Reals = np.concatenate([self._loudness, self._scores]).sum(axis=1) + 1e-9
        return summary

    def _is_usual(self, runs: Samples) -> bool:
        changed = abs(np.log(self._summary() / self._usual)) > _STEADY
        # A score without a match is chance.
        changed[len(runs) :] &= self.coherent
        return not (changed.any() or runs[~self.heard.alive].any())

    def _compare(self, locked: Mask) -> None:
        heard, leader = self.heard, self._leader
        self._sums = (self._cross @ heard.template)[..., 0]
        self._loudness = (self._powers @ heard.shares)[..., 0]
        chance = self._loudness * self._loudness[leader] * (_OVERLAP / self._frames * heard.squares)
        self._scores = power(self._sums) / (chance + 1e-30)
        tones = power(fft.fft(self._sums, _PADDING * CHUNKS))
        self.coherent: Mask = tones.max(axis=1) > _COHERENT * chance.sum(axis=1)
        # A large offset would alias into this search, so only one that is known may be followed.
        self.coherent &= locked
        self.coherent[leader] = False
        #: What is left of the carrier offset, in cycles per chunk.
        self.turns: Reals = _TURNS[tones.argmax(axis=1)] * self.coherent

    @cached_property
    def _smoothed(self) -> tuple[Reals, Samples, Samples]:
        """(B, chunks) each: the steady phase, and without it each chunk's sum and its neighbours'.

        The kernel is the one with which the neighbours best predict a chunk.
        """
        steady = np.outer(self.turns, np.arange(CHUNKS))
        sums = self._sums * phasors(-steady)
        others = np.zeros_like(sums)
        for b in np.flatnonzero(self.coherent):
            if not self.steady:
                tried = np.array([np.convolve(sums[b], kernel, "valid") for kernel in _KERNELS])
                self._kernels[b] = np.argmax(((tried / (abs(tried) + 1e-30)).conj() @ sums[b]).real)
            others[b] = np.convolve(sums[b], _KERNELS[self._kernels[b]], "valid")
        return steady, sums, others

    def cycles(self) -> Reals:
        """(B, chunks + 1): what is left of the phase at the chunks' edges."""
        _, own, others = self._smoothed
        smooth = own + others
        edges = np.hstack([smooth[:, :1], smooth[:, 1:] + smooth[:, :-1], smooth[:, -1:]])
        cycles = np.angle(edges) / (2 * np.pi)
        cycles[:, 1:] -= np.cumsum(np.rint(cycles[:, 1:] - cycles[:, :-1]), axis=1)
        return np.asarray(cycles + self.turns[:, None] * np.arange(-0.5, CHUNKS))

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
        usual, fewest = scores.sum(axis=1) / CHUNKS, CHUNKS
        fallen = self.coherent & (scores[:, -_TAIL:].sum(axis=1) < 2 * _BROKEN * _TAIL * usual)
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
