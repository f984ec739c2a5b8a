# SPDX-License-Identifier: GPL-3.0-or-later
"""Aligns the antennas with a track's decisions, which reaches even the weakest."""

from dataclasses import replace

import numpy as np

from ...align.alignment import Reals
from ...align.buffer import AlignedBuffer
from ...align.spectra import phasors, power
from ...arrays import Samples
from .fit import Fit, Fitter
from .settings import FRAME, Settings

# Frames between alignments, while all antennas are found and while some are not.
_SETTLED, _INCOMPLETE = 1 << 13, 1 << 11
# The fall of an antenna's SNR, against the others', that one lost sample may cause.
_FALL = 0.85
# The frames that are correlated: few enough for a fading channel to stay coherent.
_KNOWN_FRAMES = 40


def _remodulated(fit: Fit) -> tuple[int, Samples, float]:
    """The first instant, samples and carrier of a fit's last decisions.

    Impulses are enough, since the correlator filters them. Each is split between two samples.
    """
    first, end = max(fit.core.start, fit.core.stop - _KNOWN_FRAMES), fit.core.stop
    knots, symbols = fit.knots.frames(first, end), slice(first * FRAME, end * FRAME)
    sent = fit.block.points[symbols] * fit.block.turns[symbols]
    instants, cycles = (knots.at_symbols(values) for values in knots)
    frequency = (cycles[-1] - cycles[0]) / (instants[-1] - instants[0])
    whole = np.floor(instants).astype(int)
    waveform = np.zeros(whole[-1] - whole[0] + 2, np.complex64)
    for side in (0, 1):
        offset = whole + side - instants
        impulses = sent * phasors(cycles + frequency * offset) * (1 - abs(offset))
        waveform[whole - whole[0] + side] += impulses
    return int(whole[0]), waveform, frequency


class Realigner:
    def __init__(self, settings: Settings, buffer: AlignedBuffer, fitter: Fitter) -> None:
        self._settings, self._buffer, self._fitter = settings, buffer, fitter
        self._frames_to_wait = 0
        self._fall = _FALL
        self._usual_shares: Reals = np.zeros(settings.antennas)

    def __call__(self, fit: Fit) -> bool:
        """Align if that is due. Returns whether any antenna has moved."""
        if self._settings.antennas == 1 or not self._is_due(fit):
            return False
        buffer, fitter, before = self._buffer, self._fitter, self._buffer.alignment
        first, waveform, frequency = _remodulated(fit)
        after = buffer.estimate_from(first, waveform, self._settings.band(frequency))
        # An antenna in a fade keeps what is known of it.
        buffer.alignment = after = replace(after, found=after.found | before.found)
        self._frames_to_wait = _SETTLED if after.found.all() else _INCOMPLETE
        if not after.moved_from(before).any():
            return False
        parted = after.moved_from(before, fitter.course.period / 2)
        turns = phasors(frequency * (after.delays - before.delays))
        fitter.noise = fitter.noise.after_moving(turns, parted)
        offsets = fitter.levels.offsets
        flipped = np.where(after.swapped != before.swapped, offsets.conj(), offsets)
        fitter.levels = fitter.levels._replace(offsets=flipped)
        self._frames_to_wait, self._fall = 0, _FALL
        return True

    def _is_due(self, fit: Fit) -> bool:
        """At the start, now and then, and when an antenna falls behind the others."""
        recent = fit.block.channels[fit.core][-64:]
        snrs = power(recent).sum(axis=0) / (self._fitter.noise.powers + 1e-30)
        shares = snrs / (np.sort(snrs)[len(snrs) // 2] + 1e-9)
        self._frames_to_wait -= fit.core.stop - fit.core.start
        fallen = (shares < self._usual_shares * self._fall) & self._buffer.alignment.found
        if self._frames_to_wait > 0 and not fallen.any():
            return False
        # In fading, such falls are no news, so each has to be deeper than the last.
        self._fall = max(self._fall * _FALL, 0.3) if fallen.any() else _FALL
        self._usual_shares = shares
        return True
