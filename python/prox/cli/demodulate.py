# SPDX-License-Identifier: GPL-3.0-or-later
"""gr-prox demodulate: a recording of anyone's PSK to soft symbols or AX.25 frames."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from .. import files
from ..errors import DataError
from ..io import Recording, sample_writer
from ..modulations import MODULATIONS
from ..receivers.psk.demodulator import INTERFERENCES, MAX_ANTENNAS, Demodulator
from ..receivers.psk.output import Demodulation
from ..receivers.psk.summary import Spectrum, Thinned
from .demodulate_results import Results, what_was_seen
from .link_options import progress_bar
from .options import add_json, warn
from .recording_options import add_recording, open_from

FRAMINGS = ("ax25", "ax25-g3ruh")


def add_arguments(parser: ArgumentParser) -> None:
    add_recording(parser)
    add = parser.add_argument
    add(
        "--baud",
        type=float,
        required=True,
        help="the nominal symbol rate; the true one may differ by 2 %%",
    )
    add(
        "--modulation", choices=MODULATIONS, default="bpsk", help="the constellation (default bpsk)"
    )
    add(
        "--sample-rate",
        type=float,
        metavar="R",
        help="the sample rate in Hz (default: the recording's own)",
    )
    add(
        "--carrier",
        type=float,
        metavar="HZ",
        help="search only within one baud of this frequency (default: the whole band)",
    )
    add("--rolloff", type=float, default=0.35, help="the matched filter's roll-off (default 0.35)")
    add(
        "--max-delay",
        type=int,
        default=2048,
        metavar="N",
        help="the most samples by which an antenna may be early or late (default 2048)",
    )
    add(
        "--interference",
        choices=INTERFERENCES,
        default="null",
        help="whether to null other transmitters (default null)",
    )
    add("--threads", type=int, default=1, metavar="N", help="the number of threads (default 1)")
    kind = parser.add_mutually_exclusive_group()
    kind.add_argument(
        "--real",
        "--audio",
        action="store_const",
        const=True,
        default="auto",
        help="each WAV channel is one antenna's audio (default for an odd number of channels)",
    )
    kind.add_argument(
        "--iq",
        dest="real",
        action="store_const",
        const=False,
        default="auto",
        help="each pair of WAV channels is one antenna's I and Q (default for an even number)",
    )
    add("--symbols", "--output", metavar="OUT.cf32", help="write one complex value per symbol")
    add("--framing", choices=FRAMINGS, help="print AX.25 frames in hexadecimal; needs GNU Radio")
    add(
        "--plot",
        metavar="OUT.png",
        help="draw the spectrum, constellation, signal-to-noise ratio and carrier",
    )
    add_json(parser)


def _sample_rate(args: Namespace, recording: Recording) -> float:
    given, own = args.sample_rate, recording.sample_rate
    if given is None:
        if own is None:
            raise ValueError("the recording does not say its sample rate; give --sample-rate")
        return own
    if own is not None and abs(given / own - 1) > 1e-6:
        warn(f"the recording's sample rate is {own:.12g}, but {given:.12g} is used")
    return float(given)


def _demodulator(args: Namespace, recording: Recording) -> Demodulator:
    if recording.antennas > MAX_ANTENNAS:
        raise DataError(
            f"the recording has {recording.antennas} antennas, of {MAX_ANTENNAS} at most"
        )
    if args.real == "auto" and not recording.real and recording.files[0].suffix.lower() == ".wav":
        warn("the WAV's channels are read as I/Q pairs; give --iq if they are, or --real for audio")
    return Demodulator(
        recording.antennas,
        _sample_rate(args, recording),
        args.baud,
        args.modulation,
        carrier=args.carrier,
        rolloff=args.rolloff,
        max_delay=args.max_delay,
        interference=args.interference,
        threads=args.threads,
    )


def _deframer(args: Namespace) -> Any:
    if args.modulation != "bpsk":
        raise ValueError(f"--framing is for bpsk; write {args.modulation} with --symbols instead")
    try:
        from ..flowgraphs.ax25 import Ax25Deframer
    except ImportError as error:
        raise ImportError(
            f"--framing needs GNU Radio, which this Python cannot import ({error}). "
            "--symbols works without it, and 'gr-prox doctor' says how to fix this."
        ) from None
    return Ax25Deframer(scrambled=args.framing == "ax25-g3ruh")


def _pieces(
    recording: Recording, demodulator: Demodulator, spectrum: Spectrum, always: bool
) -> Iterator[Demodulation]:
    """Fills the spectrum meanwhile: always, or for as long as it may have to explain a failure."""
    with progress_bar() as bar:
        task = bar.add_task("", total=recording.samples)
        for chunk in recording.chunks(max(spectrum.size, (1 << 17) // recording.antennas)):
            if always or demodulator.report is None:
                spectrum.add(chunk)
            yield demodulator(chunk)
            bar.advance(task, len(chunk))
    yield demodulator.flush()


class _Picture:
    def __init__(self, outputs: ExitStack, name: str) -> None:
        from ..receivers.psk import plot

        self._draw = plot.draw
        self._format = (files.format_suffix(name, plot.SUFFIXES, "a plot") or ".png")[1:]
        self._path: Path = outputs.enter_context(files.replacing(name))
        self._symbols, self._trace = Thinned(np.empty(0, np.complex64)), Thinned(np.empty((0, 3)))

    def add(self, piece: Demodulation) -> None:
        self._symbols.add(piece.symbols)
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


def run(args: Namespace) -> int:
    recording = open_from(args, real=args.real)
    demodulator = _demodulator(args, recording)
    recording.refuse_as_output(args.symbols, args.plot)
    files.refuse_shared(args.symbols, args.plot)
    deframer = _deframer(args) if args.framing else None
    spectrum = Spectrum(recording.antennas, demodulator.sample_rate, args.baud, recording.real)
    stream = files.report_stream(args.symbols, args.plot)

    # Leaving by an exception keeps the outputs as they were.
    with ExitStack() as outputs:
        results = outputs.enter_context(Results(demodulator, recording))
        takers: list[Callable[[Any], object]] = [deframer.add] if deframer else []
        if args.symbols:
            writer = sample_writer(
                args.symbols, sample_rate=args.baud, description="Soft symbols", warn=warn
            )
            takers.append(outputs.enter_context(writer))
        # The plot is kept even if nothing is found, since it shows why.
        with ExitStack() as kept:
            picture = _Picture(kept, args.plot) if args.plot else None
            for piece in _pieces(recording, demodulator, spectrum, always=bool(picture)):
                results.add(piece.reports)
                for take in takers if len(piece.symbols) else ():
                    take(piece.symbols)
                if picture:
                    picture.add(piece)
            if picture:
                picture.save(spectrum, demodulator, recording.samples)
        if count := demodulator.bad_samples:
            warn(f"{count} value(s) were not finite or above 1e17, and were taken as zero")
        if deframer:
            deframer.finish(results.add_frame)
        if not results.total.symbols:
            seen = what_was_seen(demodulator, recording, spectrum, args.carrier)
            if args.json:
                results.print_json(stream, seen)
            raise DataError(seen)
        if deframer and not results.frames.count:
            other = FRAMINGS[args.framing == FRAMINGS[0]]
            warn(f"no AX.25 frame passed its check: try --framing {other}, or the SNR is too low")
        if args.json:
            results.print_json(stream)
        else:
            results.print_text(stream, bool(deframer))
    return 0
