# SPDX-License-Identifier: GPL-3.0-or-later
"""Follows one signal from its seed to its end, block by block.

Blocks overlap, so that every symbol has neighbours on both sides when it comes out. They start
short and double in length for as long as the course predicts them well.
"""

from itertools import islice
from typing import NamedTuple

import numpy as np

from ..align.alignment import Reals
from ..align.buffer import AlignedBuffer
from ..align.spectra import phasors, power
from ..arrays import Samples
from . import equaliser
from .detection import BlockDetector
from .extent import symbols_before_silence
from .fit import Fit, Fitter
from .lines import eye_opening, has_fewer_points
from .noise import Noise
from .seed import Seed
from .settings import FRAME, Settings

OVERLAP = 12
"""The frames before a block's first symbol, and after its last, that are detected with it."""

_SHORTEST = 16
# Blocks between alignments, while all antennas are found and while some are not.
_SETTLED, _INCOMPLETE = 64, 16
_RETRAIN = 4
_KNOWN_FRAMES = 40


class Piece(NamedTuple):
    """Symbols `symbols` of a fit are ready. values holds all of the fit's, at unit amplitude."""

    fit: Fit
    values: Samples
    symbols: slice
    noise: Noise


def _is_another_signal(fit: Fit, order: int) -> bool:
    """Whether a fit lacks our clock or our points, which a seed's rough beam may have hidden."""
    stream = fit.block.stream[2 * FRAME * fit.core.start : 2 * FRAME * fit.core.stop]
    if eye_opening(stream) < min(len(stream) / 500, 5):
        return True
    # In short parts, since BPSK whose phase jumps looks like QPSK as a whole.
    parts = np.array_split(stream[::2], len(stream) // 64)
    ours = (part for part in parts if not has_fewer_points(part, order))
    needed = min(len(parts) // 2 + 1, 4)
    return len(list(islice(ours, needed))) < needed


class Track:
    """`frame` is the next one to come out, on the fitter's course, until the track has `ended`."""

    def __init__(
        self,
        settings: Settings,
        buffer: AlignedBuffer,
        detect: BlockDetector,
        seed: Seed,
        longest: int,
    ) -> None:
        self._settings, self._buffer, self.seed, self._longest = settings, buffer, seed, longest
        self._fitter = Fitter(settings, buffer, detect, seed)
        self.frame, self.ended = 0, False
        self._frames = _SHORTEST
        self._blocks = self._blocks_to_alignment = 0
        self._taps: Samples | None = None
        self._usual_snrs: Reals | None = None

    @property
    def reads_until(self) -> float:
        """The last instant of the next block."""
        course = self._fitter.course
        return course.instant + (self.frame + self._frames + OVERLAP) * FRAME * course.period

    def begin(self, earliest: float, latest: float, bridge: int) -> Piece | None:
        """The first block, which reaches from the seed as far as these instants at most.

        If the signal starts within `bridge` frames of the earliest, those are detected too.
        """
        seed = self.seed
        first = min(int(np.floor(seed.course.frame_at(earliest))), 0)
        end = max(int(seed.course.frame_at(latest)), seed.frames)
        return self._block(first, end, seed.anchor, slice(0, seed.frames), bridge)

    def advance(self) -> Piece | None:
        first = self.frame - OVERLAP
        return self._block(
            first, self.frame + self._frames + OVERLAP, self.frame - 2, None, OVERLAP
        )

    def _block(
        self, first: int, end: int, anchor: int, known: slice | None, bridge: int
    ) -> Piece | None:
        fit = self._fitter(first, end, anchor, known, bridge)
        if fit and known and _is_another_signal(fit, self._settings.order):
            fit = None
        if fit and self._alignment_is_due(fit) and self._align(fit):
            fit = self._fitter(first, end, anchor, known, bridge)
        if not fit:
            self.ended = True
            return None
        values = self._values(fit)
        start = (self.frame - fit.first) * FRAME
        if known:
            start = self._first_symbol(fit)
        # After a change that is not at the block's very start, a shorter block may follow it.
        ready = fit.end.frame - OVERLAP
        onwards = not fit.end.cause or (fit.end.cause == "change" and ready * FRAME > start + 64)
        stop = max(ready * FRAME, -(-start // FRAME) * FRAME) if onwards else self._end_symbol(fit)
        self.ended = not onwards
        self._plan(fit, fit.first + stop // FRAME)
        return Piece(fit, values, slice(max(start, 0), max(stop, start, 0)), self._fitter.noise)

    def _plan(self, fit: Fit, frame: int) -> None:
        """Count frames from `frame` on, and choose the next block's length."""
        fitter, cycles = self._fitter, fit.block.cycles[: 2 * fit.core.stop][-32:]
        fitter.course, self.frame = fitter.course.from_frame(frame), 0
        # In cycles of the M-th power per half frame, of which the smoother can follow 0.2.
        missed = abs(cycles[-1] - cycles[0]) / len(cycles) * self._settings.order
        if fit.end.cause:
            self._frames = _SHORTEST
        elif missed > 0.06:
            self._frames = max(self._frames // 2, _SHORTEST)
        elif missed < 0.025:
            self._frames = max(2 * self._frames, fit.core.stop - fit.core.start - 2 * OVERLAP)
        self._frames = min(self._frames, self._longest)
        self._blocks += 1
        channel = fit.block.channels[fit.core.stop - 1]
        self.seed = self.seed._replace(course=fitter.course, levels=fitter.levels, channel=channel)

    def _values(self, fit: Fit) -> Samples:
        block = fit.block
        if self._blocks < _RETRAIN or self._blocks % _RETRAIN == 0:
            self._taps = equaliser.train(block, fit.core)
        if self._taps is not None:
            block.take(equaliser.equalised(block.stream, self._taps), self._settings.order)
        scale = 1 / block.expected[:, None]
        values: Samples = (block.stream[::2].reshape(-1, FRAME) * scale).ravel()
        return values

    def _first_symbol(self, fit: Fit) -> int:
        if fit.start.cause != "silence":
            return 0
        inside = (fit.start.frame + 1) * FRAME
        outwards = fit.block.stream[: 2 * inside : 2][::-1]
        return inside - symbols_before_silence(outwards, fit.block.expected[fit.core.start])

    def _end_symbol(self, fit: Fit) -> int:
        inside = (fit.end.frame - 1) * FRAME
        outwards = fit.block.stream[2 * inside :: 2]
        if fit.end.cause == "silence":
            return inside + symbols_before_silence(outwards, fit.block.expected[fit.core.stop - 1])
        # The next track takes over within the frame before the change, unless this is the end.
        after = fit.block.leftover[fit.end.frame :]
        return inside + (FRAME // 2 if after.max(initial=0) > 1.8 else len(outwards))

    def _alignment_is_due(self, fit: Fit) -> bool:
        """At the start, now and then, and whenever an antenna's share of the signal halves."""
        if self._settings.antennas == 1:
            return False
        recent = fit.block.channels[fit.core][-64:]
        snrs = power(recent).sum(axis=0) / (self._fitter.noise.powers + 1e-30)
        shares = snrs / (np.sort(snrs)[len(snrs) // 2] + 1e-9)
        self._blocks_to_alignment -= 1
        if self._usual_snrs is not None and self._blocks_to_alignment > 0:
            found = self._buffer.alignment.found
            if not (shares < self._usual_snrs / 2.5)[found].any():
                return False
        self._usual_snrs = shares
        return True

    def _align(self, fit: Fit) -> bool:
        """Align the antennas with the decisions. Returns whether any has moved."""
        buffer, fitter, block = self._buffer, self._fitter, fit.block
        core = slice(max(fit.core.start, fit.core.stop - _KNOWN_FRAMES), fit.core.stop)
        knots = fit.knots.frames(core.start, core.stop)
        symbols = slice(core.start * FRAME, core.stop * FRAME)
        sent = block.points[symbols] * block.turns[symbols]
        instants, cycles = (knots.at_symbols(values) for values in knots)
        # Impulses are enough, since the correlator filters them. Each is split between two samples.
        frequency = (cycles[-1] - cycles[0]) / (instants[-1] - instants[0])
        first, whole = int(np.floor(instants[0])), np.floor(instants)
        waveform = np.zeros(int(whole[-1]) - first + 2, np.complex64)
        for side in (0, 1):
            offset = whole + side - instants
            impulses = sent * phasors(cycles + frequency * offset) * (1 - abs(offset))
            waveform[whole.astype(int) - first + side] += impulses

        before = buffer.alignment
        found = buffer.estimate_from(first, waveform, self._settings.band(frequency))
        # An antenna in a fade keeps what is known of it.
        buffer.alignment = type(found)(found.delays, found.swapped, found.found | before.found)
        self._blocks_to_alignment = _SETTLED if buffer.alignment.found.all() else _INCOMPLETE
        if not found.moved_from(before).any():
            return False
        parted = found.moved_from(before, fitter.course.period / 2)
        turns = phasors(frequency * (found.delays - before.delays))
        fitter.noise = fitter.noise.after_moving(turns, parted)
        offsets = fitter.levels.offsets
        flipped = np.where(found.swapped != before.swapped, offsets.conj(), offsets)
        fitter.levels = fitter.levels._replace(offsets=flipped)
        self._blocks_to_alignment = 1
        return True
