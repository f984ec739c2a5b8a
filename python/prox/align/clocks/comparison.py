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

from ..._core import align as _align
from ..._core import spatial
from ...arrays import Samples
from ..alignment import Mask, Reals
from ..occupancy import occupied_level
from ..slope import fit_delays, is_coherent
from ..spectra import Band, levels, phasors, power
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
# In chunks, the standard deviations of the kernels that may smooth the phase.
_SMOOTHINGS = (1e3, 8, 3, 1.2, 0.6)
# Each kernel has this share of its weight spread evenly, which holds the phase through a pause.
_HOLD = 1e-2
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

    def __init__(self, runs: Samples, leader: int, signatures: Signatures, band: Band | None):
        self._leader, self.chunk, bins = leader, runs.shape[1] // CHUNKS, signatures.shape[1]
        self._frames = self.chunk // bins
        level = levels(runs)
        self.alive: Mask = level > 1e-37
        gains = np.divide(1, level, np.zeros_like(level), where=self.alive)
        self._cross, powers = _align.cross_spectra(runs, gains, leader, CHUNKS, self._frames, bins)
        self._halves = np.full((2, CHUNKS // 2), 2 / CHUNKS, np.float32)[:, None]
        self._half_powers = (self._halves @ powers.reshape(len(runs), 2, -1, bins))[:, :, 0] + 1e-20
        spectra = self._half_powers.mean(axis=1, dtype=float)
        self.powers: Reals = spectra.mean(axis=1) * level**2

        terms = CHUNKS * self._frames
        over_floor = spectra / spatial.noise_floors(spectra, terms)[:, None]
        over_floor[over_floor < occupied_level(terms)] = 1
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

        tones = power(fft.fft(self._sums, _PADDING * CHUNKS))
        self.coherent: Mask = tones.max(axis=1) > _COHERENT * self._chance.sum(axis=1)
        self.coherent[leader] = False
        #: What is left of the carrier offset, in cycles per chunk.
        self.turns: Reals = fft.fftfreq(_PADDING * CHUNKS)[tones.argmax(axis=1)] * self.coherent

    @cached_property
    def cycles(self) -> Reals:
        """(B, chunks): the phase in each chunk, smoothed as much as best predicts its neighbours."""
        steady = np.outer(self.turns, np.arange(CHUNKS))
        sums = self._sums * phasors(-steady)
        parts = np.vstack([sums.real, sums.imag]) @ _kernels()
        others = (parts[: len(sums)] + 1j * parts[len(sums) :]).reshape(len(sums), -1, CHUNKS)
        fits = ((others / (abs(others) + 1e-30)).conj() @ sums[..., None])[..., 0].real
        smooth = others[np.arange(len(sums)), fits.argmax(axis=1)] + sums
        steps = np.angle(smooth[:, 1:] * smooth[:, :-1].conj())
        angles = np.cumsum(np.hstack([np.angle(smooth[:, :1]), steps]), axis=1)
        cycles: Reals = (angles / (2 * np.pi) + steady) * self.coherent[:, None]
        return cycles

    @cached_property
    def _coherence(self) -> Signatures:
        """(B, 2, bins): in each half of the step, once the phase is taken out."""
        turns = phasors(-self.cycles).reshape(-1, 2, 1, CHUNKS // 2) * self._halves
        cross = (turns @ self._cross.reshape(len(turns), 2, CHUNKS // 2, -1))[:, :, 0]
        powers = self._half_powers.astype(float)
        return np.asarray(cross / np.sqrt(powers * powers[self._leader]))

    def signatures(self) -> Signatures:
        """(B, bins), and 0 where no signal is shared."""
        coherence = self._coherence.mean(axis=1)
        shared = is_coherent(abs(coherence) ** 2, CHUNKS * self._frames) & self.coherent[:, None]
        return np.asarray(coherence * shared)

    def delays(self) -> tuple[Reals, Reals, Reals]:
        """The instants of the step's two halves, and (B, 2) delays there with their variances."""
        rows = self._coherence.reshape(-1, self._coherence.shape[2])
        delays, variances = fit_delays(rows, CHUNKS * self._frames / 2)
        # A burst's delay is that of its own time.
        energies = (
            power(self._sums).sum(axis=0, where=self.coherent[:, None]).reshape(2, -1) + 1e-30
        )
        middles = (np.arange(CHUNKS).reshape(2, -1) + 0.5) * self.chunk
        instants = (energies * middles).sum(axis=1) / energies.sum(axis=1)
        return instants, delays.reshape(-1, 2), _OVERLAP * variances.reshape(-1, 2)

    def unbroken_chunks(self) -> int:
        """Those before an antenna stops matching although both are as loud, as after a loss."""
        scores = power(self._sums) / (self._chance + 1e-30) - 1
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
