# SPDX-License-Identifier: GPL-3.0-or-later
"""gr-prox combine: several antennas in, one cleaner stream out."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from contextlib import ExitStack
from typing import Any

from .. import files
from .._core.combine import MOST_BAND_ANTENNAS
from ..arrays import Samples
from ..io.live.source import Chunk, Source
from ..receivers.combine import Combiner
from . import inputs
from .audio import AudioCombiner
from .combine_output import Output, network_address
from .options import add_json, warn
from .run import Run, samples_of

# The default signal width, as a share of the sample rate.
_USUAL_WIDTH = 0.1
# Only the combiner's time constants depend on it.
_ASSUMED_RATE = 192e3


def _band(text: str) -> tuple[float, float]:
    try:
        low, high = map(float, text.split(":"))
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is no band such as -3e3:3e3") from None
    return low, high


def add_arguments(parser: ArgumentParser) -> None:
    inputs.add_input(parser)
    parser.add_argument(
        "--output",
        required=True,
        metavar="OUTPUT",
        help="a file, in the format that its suffix names; - or udp://HOST:PORT for cf32; or "
        "rtl_tcp://[HOST]:PORT for a server, which listens on loopback unless HOST is given",
    )
    add = parser.add_mutually_exclusive_group().add_argument
    add(
        "--signal-width",
        type=float,
        metavar="HZ",
        help="the width of the widest wanted signal: each signal gets its own beam, and whatever "
        "is much wider is cancelled as noise (default: a tenth of the sample rate)",
    )
    add(
        "--band",
        type=_band,
        metavar="LOW:HIGH",
        help="combine for the one signal between these offsets from the centre, in Hz",
    )
    add("--one-signal", action="store_true", help="combine for the strongest signal alone")
    inputs.add_clocks(parser)
    inputs.add_audio(parser)
    parser.add_argument(
        "--plot", metavar="OUT.png", help="draw the best antenna's waterfall beside the result's"
    )
    add_json(parser)


def _sample_rate(args: Namespace, source: Source) -> float:
    in_hertz = args.signal_width is not None or args.band or inputs.separate_clocks(args)
    if source.sample_rate is None and not in_hertz and not network_address(args.output):
        warn(f"the sample rate is not known, so {_ASSUMED_RATE:.0f} is assumed; give --sample-rate")
        return _ASSUMED_RATE
    return inputs.rate_of(source)


def _signal_width(args: Namespace, source: Source, rate: float) -> float | None:
    if (
        args.signal_width is not None
        or args.band
        or args.one_signal
        or inputs.separate_clocks(args)
    ):
        return args.signal_width  # type: ignore[no-any-return]
    if source.antennas > MOST_BAND_ANTENNAS:
        warn(f"with over {MOST_BAND_ANTENNAS} antennas, only the strongest signal is combined")
        return None
    return _USUAL_WIDTH * rate


def _combiner(args: Namespace, source: Source, rate: float, width: float | None) -> Any:
    def make(own_rate: float, centre: float) -> Combiner:
        band = (args.band[0] - centre, args.band[1] - centre) if args.band else None
        options = inputs.clock_options(args, own_rate)
        return Combiner(source.antennas, own_rate, band, signal_width=width, **options)

    if source.antennas == 1:
        warn("one antenna has nothing to be combined with; raw samples need --antennas")
    if source.real:
        warn(f"audio comes out as I/Q, of which I is the audio; reports count from {rate / 4:g} Hz")
        return AudioCombiner(rate, make)
    combiner = make(rate, 0)
    inputs.share_out(source, args, combiner)
    return combiner


class _Picture:
    def __init__(self, outputs: ExitStack, name: str, antennas: int) -> None:
        from . import waterfall

        self._draw = waterfall.draw
        self._format = (files.format_suffix(name, waterfall.SUFFIXES, "a plot") or ".png")[1:]
        self._path = outputs.enter_context(files.replacing(name))
        self.antennas, self.result = waterfall.Waterfall(antennas), waterfall.Waterfall(1)

    def save(self, best: int, sample_rate: float, frequency: float | None) -> None:
        figure = self._draw(self.antennas, best, self.result, sample_rate, frequency)
        figure.savefig(self._path, format=self._format, dpi=110)


class _Stream:
    """Takes chunks through the combiner to the output, whose timing it keeps across gaps."""

    def __init__(self, run: Run, combiner: Any, output: Output, picture: _Picture | None) -> None:
        self._run, self._combiner, self._output, self._picture = run, combiner, output, picture
        self._holds_samples = self._channel_changed = False

    def _give(self, samples: Samples) -> None:
        self._output.write(samples)
        if self._picture:
            self._picture.result.add(samples[:, None])

    def flush(self) -> None:
        if self._holds_samples:
            self._give(self._combiner.flush())
        self._holds_samples = False

    def take(self, chunk: Chunk) -> None:
        if gap := chunk.gap:
            self.flush()
            self._channel_changed |= gap.changes_channel
            # What was dropped for lack of time is not made up for, or the delay would grow.
            self._output.write_silence(missing := gap.calibration + gap.lost)
            for waterfall in (
                (self._picture.antennas, self._picture.result) if self._picture else ()
            ):
                waterfall.skip(missing)
        if len(chunk.samples):
            if self._channel_changed:
                self._combiner.retune()
                self._output.retuned()
            self._holds_samples, self._channel_changed = True, False
            if self._picture:
                self._picture.antennas.add(chunk.samples)
            self._give(self._combiner(samples_of(chunk)))

    def describe(self) -> tuple[str, dict[str, Any]]:
        report = self._combiner.report()
        self._run.warn_once(report.warnings)
        line = f"{report.signals} signal(s)"
        if report.noise_reduction_db is not None:
            line += (
                f", noise {report.noise_reduction_db:.1f} dB below antenna {report.best_antenna}'s"
            )
        line += ", shares " + " ".join(f"{share:.0%}" for share in report.antenna_shares)
        return line + self._output.line(), report.as_dict() | self._output.status()


def run(args: Namespace) -> int:
    path = None if network_address(args.output) else args.output
    files.refuse_shared(path, args.plot)
    with inputs.open_input(args) as source, Run(source, args, path, args.plot) as run:
        inputs.refuse_as_output(source, args.plot, *_files_of(path))
        rate = _sample_rate(args, source)
        width = _signal_width(args, source, rate)
        combiner = _combiner(args, source, rate, width)
        # Leaving by an exception keeps the outputs as they were.
        with ExitStack() as outputs:
            picture = _Picture(outputs, args.plot, source.antennas) if args.plot else None
            output = Output(outputs, run, args)
            stream = _Stream(run, combiner, output, picture)
            output.wait_for_listener()
            for chunk in run.chunks(stream.describe):
                if chunk:
                    stream.take(chunk)
                else:
                    output.idle()
            stream.flush()
            report = combiner.report()
            if picture:
                picture.save(report.best_antenna, rate, output.frequency)
        run.warn_once(report.warnings)
        run.tell_losses()
        if args.json:
            settings = {"signal_width": width, "band": args.band, "latency": combiner.latency}
            described = {"antennas": source.antennas, "sample_rate": source.sample_rate}
            described |= {"frequency": source.frequency} | (run.status() if run.live else {})
            written = {"output": output.name, "samples": output.samples} | output.status()
            run.say_json("summary", described | settings | report.as_dict() | written)
        else:
            size = f"{output.samples} samples from {source.antennas} antenna(s)"
            run.say("\n".join([f"{output.name}: {size}{output.line()}", *report.lines()]))
    return 0


def _files_of(path: str | None) -> list[str | None]:
    """A SigMF recording is two files."""
    stem, _, suffix = (path or "").rpartition(".sigmf-")
    return [f"{stem}.sigmf-meta", f"{stem}.sigmf-data"] if suffix in ("meta", "data") else [path]
