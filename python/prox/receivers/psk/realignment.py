# SPDX-License-Identifier: GPL-3.0-or-later
"""Aligns the antennas with a track's decisions, which reaches even the weakest."""

import numpy as np

from ...align import FrontEnd, Hint
from ...align.alignment import Reals
from ...align.spectra import phasors, power
from ...arrays import Samples
from . import stagger
from .fit import Fit, Fitter
from .settings import FRAME, TINY, Settings
from .waveforms import Waveform

# One lost sample at four per period lowers an antenna's SNR, against the others', to 0.8.
_FALL = 0.85
# The frames over which that is measured, to about 5 % at 0 dB.
_RECENT_FRAMES = 64
# The frames that are correlated: few enough for a fading channel to stay coherent.
_KNOWN_FRAMES = 40


def _remodulated(fit: Fit, waveform: Waveform) -> tuple[int, Samples, float]:
    """The first instant, samples and carrier of a fit's last decisions.

    Impulses are enough, since the correlator filters them. Each is split between two samples.
    """
    first, end = max(fit.core.start, fit.core.stop - _KNOWN_FRAMES), fit.core.stop
    knots, periods = fit.knots.frames(first, end), slice(first * FRAME, end * FRAME)
    instants, cycles = (knots.at_symbols(values) for values in knots)
    period = (instants[-1] - instants[0]) / (len(instants) - 1)
    frequency = (cycles[-1] - cycles[0]) / (instants[-1] - instants[0])
    cycles += waveform.turn * np.arange(len(cycles))
    points = fit.block.points[periods]
    rails: list[tuple[float, np.ndarray]] = [(0, points)]
    if waveform.staggered:
        rails = [(0, stagger.rails(points).real), (period / 2, 1j * stagger.rails(points).imag)]
    start = int(np.floor(instants[0]))
    samples = np.zeros(int(instants[-1] + period) - start + 2, np.complex64)
    for late, sent in rails:
        for side in (0, 1):
            whole = np.floor(instants + late).astype(int) + side
            turns = fit.block.turns[periods] * phasors(cycles + frequency * (whole - instants))
            samples[whole - start] += sent * turns * (1 - abs(whole - instants - late))
    return start, samples, frequency


class Realigner:
    def __init__(self, settings: Settings, front: FrontEnd, fitter: Fitter) -> None:
        self._settings, self._front, self._fitter = settings, front, fitter
        self._usual_shares: Reals | None = None

    def __call__(self, fit: Fit) -> bool:
        """Align if that is due. Returns whether any antenna has moved."""
        if self._settings.antennas == 1 or not self._is_due(fit):
            return False
        front, fitter, before = self._front, self._fitter, self._front.alignment
        first, known, frequency = _remodulated(fit, self._settings.waveform)
        if not front.align(first, len(known), self._settings.band(frequency), known):
            return False
        after = front.alignment
        parted = after.moved_from(before, fitter.course.period / 2)
        turns = phasors(frequency * (after.delays - before.delays))
        fitter.noise = fitter.noise.after_moving(turns, parted)
        self._usual_shares = None
        return True

    def _is_due(self, fit: Fit) -> bool:
        """At a track's start and after a move, and otherwise on the front end's schedule, which
        hurries when an antenna falls behind the others."""
        recent = fit.block.channels[fit.core][-_RECENT_FRAMES:]
        snrs = power(recent).sum(axis=0) / (self._fitter.noise.powers + TINY)
        shares, usual = snrs / (np.sort(snrs)[len(snrs) // 2] + TINY), self._usual_shares
        fallen = (
            usual is not None and ((shares < _FALL * usual) & self._front.alignment.found).any()
        )
        hint = Hint.TROUBLE if fallen or fit.fallback is not None else Hint.FINE
        if due := self._front.due(fit.knots.instants[-1], hint) or usual is None:
            self._usual_shares = shares
        return due
