# SPDX-License-Identifier: GPL-3.0-or-later
"""Joins the pieces of all tracks into one stream of symbols, and reports on them."""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from ...align import Alignment
from ...align.spectra import power
from ...arrays import Samples
from ...modulations import constellation
from .report import Report, decibels, true_snr
from .settings import FRAME, Settings
from .track import Piece

# A signal that returns within this many symbols, as after a fade, keeps its count of symbols.
HOLD = 256
_TRACE_FRAMES = 16
_NONE: Samples = np.empty(0, np.complex64)


@dataclass
class Demodulation:
    """What one call of a Demodulator gives."""

    symbols: Samples
    """One combined value per symbol, scaled to and turned onto the constellation."""
    reports: list[Report]


class Output:
    """`cursor` is the instant of the first symbol that has not come out."""

    def __init__(self, settings: Settings, sample_rate: float) -> None:
        self._settings, self._sample_rate = settings, sample_rate
        self._onto = constellation(settings.modulation)[0]
        self._ready: deque[tuple[Samples, Report]] = deque()
        self._tail: Samples | None = None
        self._spare = _NONE
        self.cursor = -np.inf
        self.count = 0
        self.origin = 0
        """The input samples before instant 0."""
        self.report: Report | None = None

    def collect(self) -> Demodulation:
        """What is ready. Another thread may add more meanwhile."""
        ready = [self._ready.popleft() for _ in range(len(self._ready))]
        symbols = np.concatenate([_NONE, *(values for values, _ in ready)])
        symbols *= self._onto
        return Demodulation(symbols, [report for _, report in ready])

    def _emit(self, values: Samples, report: Report) -> None:
        self.report, self.count = report, self.count + len(values)
        self._ready.append((values, report))

    def _emit_after(self, last: Report, values: Samples) -> Report:
        """Symbols that continue a report's, or the end of its lock if there are none."""
        count = len(values)
        end = last.end + count * self._sample_rate / last.baud
        report = replace(last, locked=count > 0, first_symbol=self.count, symbols=count)
        self._emit(values, report := replace(report, start=last.end, end=end, trace=last.trace[:0]))
        return report

    def unlock(self) -> None:
        if (last := self.report) and last.locked:
            self._emit_after(
                self._emit_after(last, self._spare) if len(self._spare) else last, _NONE
            )

    def restart(self, samples: int) -> None:
        """A new stream follows one of that many samples."""
        self.unlock()
        self.cursor, self._tail, self.origin = -np.inf, None, self.origin + samples

    def add(self, piece: Piece, alignment: Alignment) -> None:
        instants, values = piece.fit.knots.instants, piece.values
        symbols = np.arange(len(instants)) * FRAME
        period = (instants[-1] - instants[0]) / symbols[-1]
        start, stop = piece.symbols.start, piece.symbols.stop
        missing = 0
        if self._tail is not None:
            outside = min(self.cursor - instants[0], 0) + max(self.cursor - instants[-1], 0)
            resume = round(np.interp(self.cursor, instants, symbols) + outside / period)
            if resume >= -HOLD:
                missing, start = max(-resume, 0), max(resume, 0)
                values = values * self._turn(values[:start])
            else:
                self.unlock()
        if start >= stop:
            return
        self._tail, self._spare = values[:stop][-4 * FRAME :], values[stop : stop + piece.spare]
        first, self.cursor = np.interp([start, stop], symbols, instants)
        span = first - missing * period, self.cursor
        report = self._describe(piece, alignment, slice(start, stop), missing, span)
        self._emit(
            np.pad(values[start:stop], (missing, 0)) if missing else values[start:stop], report
        )

    def _turn(self, overlap: Samples) -> np.complex64:
        """The multiple of 2π / M that makes a piece agree with the symbols that have come out."""
        assert self._tail is not None
        count, step = min(len(overlap), len(self._tail)), 2 * np.pi / self._settings.order
        if not count:
            return np.complex64(1)
        angle = np.angle(np.vdot(overlap[-count:], self._tail[-count:]))
        return np.complex64(np.exp(1j * step * np.rint(angle / step)))

    def _describe(
        self,
        piece: Piece,
        alignment: Alignment,
        symbols: slice,
        missing: int,
        span: tuple[float, float],
    ) -> Report:
        fit, block, order = piece.fit, piece.fit.block, self._settings.order
        first = min(max(symbols.start // FRAME, fit.core.start), fit.core.stop - 2)
        end = max(min(symbols.stop // FRAME, fit.core.stop), first + 2)
        count = max((end - first) // _TRACE_FRAMES, 1)
        edges = first + np.arange(count + 1) * (end - first) // count
        # Each frame's own amplitude has taken in half a symbol's worth of noise.
        noise = np.maximum(block.energy - block.amplitude**2, 0) * (FRAME / (FRAME - 0.5))
        signals, noises = np.add.reduceat(
            [block.energy[:end] - noise[:end], noise[:end]], edges[:-1], 1
        )
        noises += 1e-7 * signals + 1e-30
        snr = float(true_snr(signals.sum() / noises.sum(), order))
        own = power(block.channels[first:end]).mean(axis=0)
        own /= piece.noise.powers + 1e-30
        expected = power(piece.noise.whitener.apply(block.channels[first:end])).sum() / (
            end - first
        )

        instants = fit.knots.instants[edges]
        halves = np.arange(len(block.cycles)) / 2 + 7 / 32
        cycles = fit.knots.cycles[edges] + np.interp(edges, halves, block.cycles)
        rate, duration = self._sample_rate, instants[-1] - instants[0]
        carriers = ((np.diff(cycles) / np.diff(instants) + 0.5) % 1 - 0.5) * rate
        heard = alignment.found if alignment.found.any() else own == own.max()
        reference = alignment.delays[heard][0]
        shift = self.origin + reference
        middles = (instants[1:] + instants[:-1]) / 2 + shift
        return Report(
            locked=True,
            first_symbol=self.count,
            symbols=missing + symbols.stop - symbols.start,
            start=float(span[0] + shift),
            end=float(span[1] + shift),
            baud=float(rate * (end - first) * FRAME / duration),
            carrier=float((((cycles[-1] - cycles[0]) / duration + 0.5) % 1 - 0.5) * rate),
            snr_db=float(decibels(snr)),
            antenna_snr_db=decibels(own.astype(float) * snr / (expected + 1e-30)),
            delays=np.where(heard, alignment.delays - reference, np.nan),
            swapped=alignment.swapped & heard,
            inr_db=float(decibels(piece.noise.interference_to_noise())),
            trace=np.array([middles, decibels(true_snr(signals / noises, order)), carriers]).T,
        )
