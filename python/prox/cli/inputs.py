# SPDX-License-Identifier: GPL-3.0-or-later
"""The INPUT of combine, demodulate and receive: a recording, pipes or radios."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from dataclasses import replace
from typing import Any

from .. import checks
from ..io import open_recording
from ..io.live.address import DEFAULT_PORTS, DRIVERS, parse_address, scheme_of
from ..io.live.kraken import Kraken
from ..io.live.kraken2 import Kraken2
from ..io.live.pipe import Pipe, is_pipe
from ..io.live.radio import Radio
from ..io.live.rtl_tcp import RtlTcp
from ..io.live.settings import DEFAULT_BUFFER, DEFAULT_TIMEOUT, Settings
from ..io.live.several import SeveralPipes, SeveralRadios
from ..io.live.source import RecordingSource, Source
from .options import warn
from .recording_options import add_recording

USUAL_DELAY = 2048
# Separate recorders may start a second apart, and a little more.
_SEPARATE_START_SECONDS = 1.2
_LONGEST_DELAY = 1 << 22
_SOUND_FILES = (".wav", ".w64", ".flac", ".aiff", ".caf")
_SERVERS = {"kraken": Kraken, "kraken2": Kraken2, "rtl_tcp": RtlTcp}
_INPUTS = (
    "a recording, or one per antenna; - or a named pipe of raw samples; or a radio: soapy:ARGS, "
    "uhd:ARGS, kraken://HOST[:PORT], kraken2://HOST[:PORT] or rtl_tcp://HOST[:PORT]"
)


def _channels(text: str) -> list[int]:
    try:
        return [int(part) for part in text.split(",")]
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is no list of channels such as 0,1") from None


def add_input(parser: ArgumentParser) -> None:
    add_recording(parser, metavar="INPUT", help=_INPUTS)
    parser.add_argument(
        "--sample-rate",
        type=float,
        metavar="R",
        help="the sample rate in Hz (default: the recording's or the server's own)",
    )
    add = parser.add_argument_group("radios and pipes").add_argument
    add("--frequency", type=float, metavar="HZ", help="the radio's centre frequency")
    add("--gain", type=float, metavar="DB", help="the gain of every channel")
    add(
        "--channels",
        type=_channels,
        metavar="0,1",
        help="the radio's channels (default: all of a Kraken's, and 0,1 for soapy: and uhd:)",
    )
    add("--antenna-port", metavar="NAME", help="for soapy: and uhd:, a socket such as LNAW or RX2")
    add("--duration", type=float, metavar="SECONDS", help="stop after this much of the input")
    add(
        "--buffer",
        type=float,
        default=DEFAULT_BUFFER,
        metavar="SECONDS",
        help="how long a radio's samples may wait before they are dropped (default %(default)g)",
    )
    add(
        "--timeout",
        type=float,
        default=DEFAULT_TIMEOUT,
        metavar="SECONDS",
        help="connect again to a radio that is silent for this long (default %(default)g)",
    )


def add_clocks(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--separate-clocks",
        action="store_true",
        help="the receivers share no clock and may start a second apart; several radios imply it",
    )
    parser.add_argument(
        "--max-delay",
        type=int,
        metavar="N",
        help=f"the most samples by which an antenna may be early or late (default {USUAL_DELAY}, "
        f"or {_SEPARATE_START_SECONDS} s with separate clocks)",
    )


def add_audio(parser: ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group().add_argument
    add(
        "--real",
        "--audio",
        action="store_const",
        const=True,
        default="auto",
        help="each WAV channel is one antenna's audio (default for an odd number of channels)",
    )
    add(
        "--iq",
        dest="real",
        action="store_const",
        const=False,
        default="auto",
        help="each pair of WAV channels is one antenna's I and Q (default for an even number)",
    )


def several_radios(args: Namespace) -> bool:
    return sum(scheme_of(name) is not None for name in args.recording) > 1


def separate_clocks(args: Namespace) -> bool:
    return getattr(args, "separate_clocks", False) or several_radios(args)


def clock_options(args: Namespace, sample_rate: float) -> dict[str, Any]:
    """The arguments of a Combiner or a Demodulator that add_clocks() stands for."""
    if not separate_clocks(args):
        return {"max_delay": USUAL_DELAY if args.max_delay is None else args.max_delay}
    usual = min(max(round(_SEPARATE_START_SECONDS * sample_rate), USUAL_DELAY), _LONGEST_DELAY)
    return {"max_delay": usual if args.max_delay is None else args.max_delay, "shared_clock": False}


def _stock_radio(name: str, settings: Settings, antennas: int) -> Radio:
    if settings.sample_rate is None or settings.frequency is None:
        raise ValueError(f"{name} needs --sample-rate and --frequency")
    try:
        from ..flowgraphs.stock_radio import StockRadio
    except ImportError as error:
        raise ImportError(
            f"{name} needs GNU Radio, which this Python cannot import ({error})"
        ) from None
    return StockRadio(name, replace(settings, channels=settings.channels or range(antennas)), warn)


def _radios(args: Namespace, settings: Settings) -> Source:
    names, radios = args.recording, list[Radio]()
    if args.format or getattr(args, "real", None) is True:
        raise ValueError("--format and --real describe files and pipes; a radio has its own format")
    if len(names) == 1 and args.antennas is not None:
        settings = replace(
            settings, channels=args.channels or range(checks.antennas(args.antennas))
        )
    for name in names:
        if (scheme := scheme_of(name)) in DRIVERS:
            radios.append(_stock_radio(name, settings, 2 if len(names) == 1 else 1))
        elif scheme in _SERVERS:
            radios.append(_SERVERS[scheme](parse_address(name), settings, warn))
        else:
            known = ", ".join([*(f"{s}:" for s in DRIVERS), *(f"{s}://" for s in DEFAULT_PORTS)])
            raise ValueError(
                f"{name} is no radio; the kinds are {known}, and files cannot join them"
            )
    if len({radio.name for radio in radios}) < len(radios):
        raise ValueError("a radio is named twice")
    return radios[0] if len(radios) == 1 else SeveralRadios(radios, warn)


def _pipes(args: Namespace) -> Source:
    names, real = args.recording, getattr(args, "real", None) is True
    if len(names) == 1:
        return Pipe(
            names[0], 1 if args.antennas is None else args.antennas, args.format, real, warn
        )
    if not all(map(is_pipe, names)) or len(set(names)) < len(names):
        raise ValueError("several inputs must be all files or all different pipes")
    if args.antennas not in (None, len(names)):
        raise ValueError(f"there are {len(names)} pipes of one antenna each, not {args.antennas}")
    pipes = [Pipe(name, 1, args.format, real, warn) for name in names]
    return SeveralPipes(pipes, separate_clocks(args), warn)


def _recording(args: Namespace) -> Source:
    real = getattr(args, "real", None)
    pad = separate_clocks(args) and not args.trim
    recording = open_recording(
        args.recording, args.antennas, args.format, trim=args.trim, pad=pad, real=real, warn=warn
    )
    if real == "auto" and not recording.real and recording.files[0].suffix.lower() in _SOUND_FILES:
        warn(
            "the file's channels are read as I/Q pairs; give --iq if they are, or --real for audio"
        )
    return RecordingSource(recording)


def open_input(args: Namespace) -> Source:
    """The source that the arguments name, yet to be entered. Its warnings go to standard error."""
    if args.duration is not None:
        checks.number("--duration", args.duration, 1e-6, 1e9)
    settings = Settings(
        None, args.frequency, args.gain, args.channels, args.antenna_port, args.buffer, args.timeout
    )
    if any(map(scheme_of, args.recording)):
        return _radios(args, replace(settings, sample_rate=args.sample_rate))
    for flag in ("gain", "channels", "antenna_port"):
        if getattr(args, flag) is not None:
            raise ValueError(f"--{flag.replace('_', '-')} is for radios, and the input is none")
    source = _pipes(args) if any(map(is_pipe, args.recording)) else _recording(args)
    if (given := args.sample_rate) is not None:
        checks.number("--sample-rate", given, 1e-9, 1e18)
        if (own := source.sample_rate) and abs(given / own - 1) > 1e-6:
            warn(f"the recording's sample rate is {own:.12g}, but {given:.12g} is used")
        source.sample_rate = given
    if args.frequency is not None:
        source.frequency = args.frequency
    return source


def rate_of(source: Source) -> float:
    if source.sample_rate is None:
        raise ValueError(f"{source.name} does not say its sample rate; give --sample-rate")
    return source.sample_rate


def refuse_as_output(source: Source, *paths: str | None) -> None:
    if source.recording:
        source.recording.refuse_as_output(*paths)


def share_out(source: Source, args: Namespace, receiver: Any) -> None:
    """Let a receiver draw more from the inputs whose clocks are faster, so that none piles up."""
    if isinstance(source, SeveralPipes | SeveralRadios) and separate_clocks(args):
        source.backlog = lambda: receiver.front.backlog
