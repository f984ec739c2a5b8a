# SPDX-License-Identifier: GPL-3.0-or-later
"""Joins the pieces of all tracks into one stream of symbols, and reports on them."""

from collections import Counter, deque
from dataclasses import dataclass, replace

import numpy as np

from ...align import Alignment, FrontReport
from ...align.spectra import power
from ...arrays import Samples
from .corrections import SLICE_MIDDLE
from .report import Report, decibels
from .settings import FRAME, TINY, Settings, wrapped
from .theory import BEST_SNR, true_snr
from .track import Piece

HOLD = 256
"""A signal that returns within this many periods, as after a fade, keeps its count of symbols."""

_TRACE_FRAMES = 16
# The periods in which two pieces are compared. At 1.5 dB they agree to within 7°.
_TAIL = 4 * FRAME
_NONE: Samples = np.empty(0, np.complex64)


@dataclass
class Demodulation:
    """What one call of a Demodulator gives."""

    symbols: Samples
    """Another name for soft_symbols."""
    reports: list[Report]

    @property
    def soft_symbols(self) -> Samples:
        """One combined value per symbol, scaled to and turned onto the constellation."""
        return self.symbols


class Output:
    """`cursor` is the instant of the first symbol that has not come out."""

    def __init__(self, settings: Settings, sample_rate: float) -> None:
        self._settings, self.sample_rate = settings, sample_rate
        self._per_period = settings.waveform.symbols_per_period
        self._ready: deque[tuple[Samples, Report]] = deque()
        self._tail: Samples | None = None
        self._spare = _NONE
        self.cursor = -np.inf
        self.count = 0
        self.alone: Counter[int] = Counter()
        """The symbols that were taken from one antenna alone, by that antenna."""
        self.origin = 0
        """The input samples before instant 0."""
        self.report: Report | None = None

    def collect(self) -> Demodulation:
        """What is ready. Another thread may add more meanwhile."""
        ready = [self._ready.popleft() for _ in range(len(self._ready))]
        symbols = np.concatenate([_NONE, *(values for values, _ in ready)])
        return Demodulation(symbols, [report for _, report in ready])

    def _emit(self, values: Samples, report: Report) -> None:
        symbols = self._settings.waveform.symbols(values, self.count // self._per_period)
        self.report, self.count = report, self.count + len(symbols)
        if report.fallback is not None:
            self.alone[report.fallback] += len(symbols)
        self._ready.append((symbols, report))

    def _emit_after(self, last: Report, values: Samples) -> Report:
        """Symbols that continue a report's, or the end of its lock if there are none."""
        count = len(values) * self._per_period
        end = last.end + count * self.sample_rate / last.baud
        report = replace(last, locked=count > 0, first_symbol=self.count, symbol_count=count)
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

    def add(self, piece: Piece, alignment: Alignment, front: FrontReport) -> None:
        instants, values = piece.fit.knots.instants, piece.values
        periods = np.arange(len(instants)) * FRAME
        period = (instants[-1] - instants[0]) / periods[-1]
        start, stop = piece.symbols.start, piece.symbols.stop
        missing = 0
        if self._tail is not None:
            outside = min(self.cursor - instants[0], 0) + max(self.cursor - instants[-1], 0)
            resume = round(np.interp(self.cursor, instants, periods) + outside / period)
            if resume >= -HOLD:
                missing, start = max(-resume, 0), max(resume, 0)
                values = values * self._turn(values[:start])
            else:
                self.unlock()
        if start >= stop:
            return
        self._tail, self._spare = values[:stop][-_TAIL:], values[stop : stop + piece.spare]
        first, self.cursor = np.interp([start, stop], periods, instants)
        values = np.pad(values[start:stop], (missing, 0)) if missing else values[start:stop]
        span = first - missing * period, self.cursor
        self._emit(
            values, self._describe(piece, alignment, front, slice(start, stop), len(values), span)
        )

    def _turn(self, overlap: Samples) -> np.complex64:
        """Of the phases that fit alike, the one in which a piece continues what has come out."""
        assert self._tail is not None
        count, step = (
            min(len(overlap), len(self._tail)),
            2 * np.pi / self._settings.waveform.line_order,
        )
        if not count:
            return np.complex64(1)
        angle = np.angle(np.vdot(overlap[-count:], self._tail[-count:]))
        return np.complex64(np.exp(1j * step * np.rint(angle / step)))

    def _describe(
        self,
        piece: Piece,
        alignment: Alignment,
        front: FrontReport,
        periods: slice,
        period_count: int,
        span: tuple[float, float],
    ) -> Report:
        fit, block, order = piece.fit, piece.fit.block, self._settings.order
        first = min(max(periods.start // FRAME, fit.core.start), fit.core.stop - 2)
        end = max(min(periods.stop // FRAME, fit.core.stop), first + 2)
        frames, count = slice(first, end), max((end - first) // _TRACE_FRAMES, 1)
        edges = first + np.arange(count + 1) * (end - first) // count
        parts = block.energy[frames], block.noise(frames)
        energies, noises = np.add.reduceat(parts, edges[:-1] - first, 1)
        noises += energies / BEST_SNR + TINY
        # The trace's SNRs, and then the whole's.
        snrs = np.append(energies / noises, energies.sum() / noises.sum()) - 1
        snrs = true_snr(snrs, order) / self._per_period
        # Wrong decisions flatter each antenna as much as they do the combination.
        own = power(block.channels[frames]).sum(axis=0) / (piece.noise.powers + TINY)
        white = piece.noise.whitener.apply(block.channels[frames])
        flattered = np.vdot(white, white).real if fit.fallback is None else own[fit.fallback]

        instants = fit.knots.instants[edges]
        halves = np.arange(len(block.cycles)) / 2 + SLICE_MIDDLE
        cycles = fit.knots.cycles[edges] + np.interp(edges, halves, block.cycles)
        rate, duration = self.sample_rate, instants[-1] - instants[0]
        carriers = ((np.diff(cycles) / np.diff(instants) + 0.5) % 1 - 0.5) * rate
        heard = alignment.found if alignment.found.any() else own == own.max()
        reference = alignment.delays[heard][0]
        shift = self.origin + reference
        middles = (instants[1:] + instants[:-1]) / 2 + shift
        return Report(
            locked=True,
            first_symbol=self.count,
            symbol_count=period_count * self._per_period,
            start=float(span[0] + shift),
            end=float(span[1] + shift),
            baud=float(rate * (end - first) * FRAME * self._per_period / duration),
            carrier=float(wrapped((cycles[-1] - cycles[0]) / duration) * rate),
            combined_snr_db=float(decibels(snrs[-1])),
            antenna_snr_db=decibels(own.astype(float) * snrs[-1] / (flattered + TINY)),
            antenna_delays=np.where(heard, alignment.delays - reference, np.nan),
            swapped=alignment.swapped & heard,
            inr_db=float(decibels(piece.noise.interference_to_noise())),
            trace=np.array([middles, decibels(snrs[:-1]), carriers]).T,
            carrier_offsets=front.carrier_offsets,
            clock_offsets_ppm=front.clock_offsets_ppm,
            fallback=fit.fallback,
        )
