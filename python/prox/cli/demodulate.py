# SPDX-License-Identifier: GPL-3.0-or-later
"""gr-prox demodulate: anyone's PSK, live or recorded, to soft symbols or AX.25 frames."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import files
from ..errors import DataError
from ..io.ax25 import Ax25Deframer, kiss
from ..io.live.source import Source
from ..io.symbols import SYMBOL_FORMATS, symbol_writer
from ..receivers.psk.demodulator import INTERFERENCES, MAX_ANTENNAS, Demodulator
from ..receivers.psk.output import Demodulation
from ..receivers.psk.summary import Spectrum, Thinned
from ..receivers.psk.waveforms import WAVEFORMS
from . import inputs
from .demodulate_results import Results, what_was_seen
from .options import add_json, add_threads, warn
from .run import Run, samples_of

FRAMINGS = ("ax25", "ax25-g3ruh")
# Live, the spectrum is taken from one chunk in this many.
_SPECTRUM_STRIDE = 16


def add_arguments(parser: ArgumentParser) -> None:
    inputs.add_input(parser)
    add = parser.add_argument
    add(
        "--baud",
        type=float,
        required=True,
        help="the nominal symbol rate; the true one may differ by 2 %%",
    )
    add(
        "--modulation",
        choices=tuple(WAVEFORMS),
        default="bpsk",
        help="the modulation (default bpsk)",
    )
    add(
        "--carrier",
        type=float,
        metavar="HZ",
        help="search only within one baud of this offset from the centre (default: the whole band)",
    )
    add("--rolloff", type=float, default=0.35, help="the matched filter's roll-off (default 0.35)")
    inputs.add_clocks(parser)
    add(
        "--interference",
        choices=INTERFERENCES,
        default="null",
        help="whether to null other transmitters (default null)",
    )
    add_threads(add)
    inputs.add_audio(parser)
    add(
        "--symbols",
        "--output",
        metavar="OUT.cf32",
        help="write the soft symbols: as complex values, as SatDump's .soft, as meteor_decode's "
        ".s, or as one float each in .f32",
    )
    add("--symbol-format", choices=SYMBOL_FORMATS, help="the format of --symbols -, or of a pipe")
    add("--differential", action="store_true", help="write each symbol's step from the one before")
    add("--framing", choices=FRAMINGS, help="print AX.25 frames in hexadecimal")
    add("--kiss", metavar="OUT", help="write the frames of --framing as KISS, to a file or a pipe")
    add(
        "--plot",
        metavar="OUT.png",
        help="draw the spectrum, constellation, signal-to-noise ratio and carrier",
    )
    add_json(parser)


def _check(args: Namespace) -> None:
    if args.framing and args.modulation != "bpsk":
        raise ValueError(f"--framing is for bpsk; write {args.modulation} with --symbols instead")
    if args.kiss and not args.framing:
        raise ValueError(f"--kiss writes frames, so it needs --framing {' or '.join(FRAMINGS)}")
    if (args.differential or args.symbol_format) and not args.symbols:
        raise ValueError(
            "--differential and --symbol-format describe --symbols, which is not given"
        )
    files.refuse_shared(args.symbols, args.plot, args.kiss)


def _demodulator(args: Namespace, source: Source) -> Demodulator:
    if source.antennas > MAX_ANTENNAS:
        raise DataError(f"{source.name} has {source.antennas} antennas, of {MAX_ANTENNAS} at most")
    rate = inputs.rate_of(source)
    demodulator = Demodulator(
        source.antennas,
        rate,
        args.baud,
        args.modulation,
        carrier=args.carrier,
        rolloff=args.rolloff,
        interference=args.interference,
        threads=args.threads,
        **inputs.clock_options(args, rate),
    )
    inputs.share_out(source, args, demodulator)
    return demodulator


def _pieces(
    run: Run, demodulator: Demodulator, spectrum: Spectrum, always: bool
) -> Iterator[Demodulation]:
    """Fills the spectrum meanwhile: always, or for as long as it may have to explain a failure."""

    def describe() -> tuple[str, dict[str, Any]]:
        run.warn_once(demodulator.warnings())
        if not (report := demodulator.report) or not report.locked:
            return "searching", {"locked": False}
        line = f"locked: {report.baud:.6g} Bd, carrier {report.carrier:.0f} Hz, "
        return f"{line}combined SNR {report.combined_snr_db:.1f} dB", {"locked": True}

    def placed(piece: Demodulation) -> Demodulation:
        """The demodulator counts only the samples that it was given."""
        moved = [replace(r, start=r.start + missing, end=r.end + missing) for r in piece.reports]
        return Demodulation(piece.soft_symbols, moved) if missing else piece

    missing, holds_samples = 0, False
    for number, chunk in enumerate(filter(None, run.chunks(describe))):
        if chunk.gap and holds_samples:
            yield placed(demodulator.flush())
        missing += chunk.gap.samples
        if holds_samples := bool(len(chunk.samples)):
            if (always or demodulator.report is None) and not (
                run.live and number % _SPECTRUM_STRIDE
            ):
                spectrum.add(chunk.samples)
            yield placed(demodulator(samples_of(chunk)))
    yield placed(demodulator.flush())


class _Picture:
    def __init__(self, outputs: ExitStack, name: str) -> None:
        from ..receivers.psk import plot

        self._draw = plot.draw
        self._format = (files.format_suffix(name, plot.SUFFIXES, "a plot") or ".png")[1:]
        self._path: Path = outputs.enter_context(files.replacing(name))
        self._symbols, self._trace = Thinned(np.empty(0, np.complex64)), Thinned(np.empty((0, 3)))

    def add(self, piece: Demodulation) -> None:
        self._symbols.add(piece.soft_symbols)
        for report in piece.reports:
            self._trace.add(report.trace)

    def save(self, spectrum: Spectrum, demodulator: Demodulator, samples: int) -> None:
        rate, half = demodulator.sample_rate, demodulator.baud / 2
        trace = self._trace.rows / [rate, 1, 1]
        band = (trace[:, 2].min() - half, trace[:, 2].max() + half) if len(trace) else None
        figure = self._draw(
            spectrum, self._symbols.rows, trace, samples / rate, demodulator.modulation, band
        )
        figure.savefig(self._path, format=self._format, dpi=110)


class _Takers:
    """Passes symbols, frames and reports on as they arrive."""

    def __init__(self, outputs: ExitStack, args: Namespace, run: Run, results: Results) -> None:
        self._run, self._results, self._json = run, results, args.json
        self._deframer = Ax25Deframer(args.framing == "ax25-g3ruh") if args.framing else None
        self._kiss = outputs.enter_context(files.writing(args.kiss)) if args.kiss else None
        self._write = args.symbols and outputs.enter_context(
            symbol_writer(
                args.symbols,
                args.symbol_format,
                args.modulation,
                args.baud,
                args.differential,
                warn,
            )
        )

    def add(self, piece: Demodulation) -> None:
        self._results.add(piece.reports)
        for report in piece.reports if self._json and self._run.live else ():
            self._run.say_json("report", report.as_dict())
        if not len(symbols := piece.soft_symbols):
            return
        if self._write:
            self._write(symbols)
        for frame in self._deframer(symbols) if self._deframer else ():
            self._results.add_frame(frame)
            if self._kiss:
                self._kiss.write(kiss(frame))
                self._kiss.flush()
            if not self._json:
                self._run.say(frame.hex())
            elif self._run.live:
                self._run.say_json("frame", {"frame": frame.hex()})


def run(args: Namespace) -> int:
    _check(args)
    paths = args.symbols, args.plot, args.kiss
    # Leaving by an exception keeps the outputs as they were.
    with (
        inputs.open_input(args) as source,
        Run(source, args, *paths) as run,
        ExitStack() as outputs,
    ):
        demodulator = _demodulator(args, source)
        inputs.refuse_as_output(source, *paths)
        spectrum = Spectrum(source.antennas, demodulator.sample_rate, args.baud, source.real)
        results = outputs.enter_context(Results(demodulator, source))
        takers = _Takers(outputs, args, run, results)
        # The plot is kept even if nothing is found, since it shows why.
        with ExitStack() as kept:
            picture = _Picture(kept, args.plot) if args.plot else None
            for piece in _pieces(run, demodulator, spectrum, always=bool(picture)):
                takers.add(piece)
                if picture:
                    picture.add(piece)
            if picture:
                picture.save(spectrum, demodulator, max(run.position, 1))
        run.warn_once(demodulator.warnings())
        run.tell_losses()
        if count := demodulator.bad_samples:
            warn(f"{count} value(s) were not finite or above 1e17, and were taken as zero")
        if args.json and run.live:
            run.say_json("status", {"locked": False} | run.status())
        stream = files.report_stream(*paths)
        if not results.total.symbols:
            seen = what_was_seen(demodulator, source, spectrum, args.carrier)
            if args.json:
                results.print_json(stream, seen)
            raise DataError(seen)
        if args.framing and not results.frames.count:
            other = FRAMINGS[args.framing == FRAMINGS[0]]
            warn(f"no AX.25 frame passed its check: try --framing {other}, or the SNR is too low")
        if args.json:
            results.print_json(stream)
        else:
            results.print_summary(stream, bool(args.framing))
    return 0
