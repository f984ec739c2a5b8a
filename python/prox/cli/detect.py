# SPDX-License-Identifier: GPL-3.0-or-later
"""gr-prox detect: a recording of synchronised frames through recording_source and jed."""

import json
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from .. import MODULATIONS, constellation, files, simd_target
from ..defaults import SIGNALLINGS
from ..errors import DataError
from ..io import Recording
from . import options
from .recording_options import add_recording, open_from, warn

FORMAT_VERSION = 1
_DETECTOR_FLAGS = (
    "data_slots modulation algorithm iterations arithmetic threads alpha_scale rho signalling "
    "track node_budget"
)
_COUNTERS = "frames invalid_frames exhausted_frames gaps dropped_frames dropped_samples"


def add_arguments(parser: ArgumentParser) -> None:
    add_recording(parser)
    add = parser.add_argument
    add("--data-slots", type=int, required=True, metavar="K", help="data slots a frame")
    add("--modulation", choices=MODULATIONS, required=True)
    add("--symbols", metavar="OUT.u8", help="write the symbol indices, one byte each")
    add("--channel", metavar="OUT.cf32", help="write B channel estimates a frame")
    add("--llr", metavar="OUT.f32", help="write an LLR a bit, positive for 1")
    add("--compare", metavar="SENT.u8", help="count errors against these symbol indices")
    options.add_json(parser)
    add = parser.add_argument_group("detector").add_argument
    options.add_detector(add)
    add("--alpha-scale", type=float, metavar="X", help="alpha over the largest eigenvalue")
    add("--rho", type=float, metavar="X", help="the gain before each projection")
    add("--signalling", choices=SIGNALLINGS, default="pilot", help="(default pilot)")
    add("--node-budget", type=int, metavar="N", help="the most nodes that ml visits in a frame")


class _Comparison:
    """Counts errors against a file of symbol indices, for as long as that lasts."""

    def __init__(self, file: BinaryIO, modulation: str) -> None:
        self._file, self._modulation = file, modulation
        self._order = len(constellation(modulation))
        self.compared = self.errors = 0

    def take(self, detected: NDArray[np.uint8]) -> None:
        sent = np.frombuffer(self._file.read(len(detected)), np.uint8)
        if len(sent) and sent.max() >= self._order:
            raise DataError(
                f"{self._file.name} holds the byte {sent.max()}; {self._modulation} symbol indices "
                f"run from 0 to {self._order - 1}, one byte each"
            )
        self.compared += len(sent)
        self.errors += int(np.count_nonzero(sent != detected[: len(sent)]))

    def result(self, symbols: int, note: Callable[[str], None]) -> dict[str, Any]:
        if not self.compared:
            raise DataError(f"{self._file.name} is empty")
        if self.compared < symbols:
            note(f"{self._file.name} holds only {self.compared} of the {symbols} symbols detected")
        elif self._file.read(1):
            note(f"{self._file.name} holds more than the {symbols} symbols detected")
        return {
            "compared": self.compared,
            "errors": self.errors,
            "ser": self.errors / self.compared,
        }


def _check_outputs(args: Namespace, recording: Recording) -> None:
    outputs = [path for path in (args.symbols, args.channel, args.llr) if path is not None]
    recording.refuse_as_output(*outputs)
    named = [Path(path).resolve() for path in (*outputs, args.compare) if path is not None]
    for path in named:
        if named.count(path) > 1 and not path.is_char_device():
            raise ValueError(f"{path} is named twice; each output needs a file of its own")


def _decode(recording: Recording, receiver: Any, takers: list[list[Any]]) -> float:
    """Run the flowgraph, with the functions that take each of the receiver's outputs."""
    from gnuradio import blocks, gr

    from .. import recording_source
    from ..flowgraphs.running import Tap, run_to_end

    top, source = gr.top_block("detect"), recording_source(recording, vector_output=True)
    top.connect(source, receiver)
    ours = [source, receiver]
    for port, item in enumerate(receiver.out_types):
        taps = [Tap(item, take) for take in takers[port]]
        ours += taps
        for sink in taps or [blocks.null_sink(item.itemsize)]:
            top.connect((receiver, port), sink)
    return run_to_end(top, ours)


def run(args: Namespace) -> int:
    from .. import jed

    recording = open_from(args)
    _check_outputs(args, recording)
    settings = {name: getattr(args, name) for name in _DETECTOR_FLAGS.split()}
    receiver = jed(recording.antennas, soft=args.llr is not None, vector_input=True, **settings)
    receiver.quiet = True
    notes: list[str] = []
    with ExitStack() as stack:
        takers: list[list[Any]] = [[], [], []]
        for port, path in zip(takers, (args.symbols, args.channel, args.llr), strict=True):
            if path is not None:
                scratch = stack.enter_context(files.replacing(path))
                port.append(stack.enter_context(scratch.open("wb")).write)
        if args.compare is not None:
            comparison = _Comparison(stack.enter_context(open(args.compare, "rb")), args.modulation)
            takers[0].append(comparison.take)
        seconds = _decode(recording, receiver, takers)
        if not receiver.frames:
            raise DataError(
                f"the recording has {recording.samples} samples an antenna, "
                f"and holds no whole frame of {args.data_slots + 1}"
            )
        result = {
            "version": FORMAT_VERSION,
            "antennas": recording.antennas,
            **{name: settings[name] for name in ("data_slots", "modulation", "algorithm")},
            **{name: getattr(receiver, name) for name in _COUNTERS.split()},
            "leftover_samples": receiver.pending_samples,
            "symbols": receiver.frames * args.data_slots,
            "seconds": seconds,
            "simd": simd_target(),
        }
        notes += _losses(result)
        if args.compare is not None:
            result |= comparison.result(result["symbols"], notes.append)
    for note in notes:
        warn(note)
    result["warnings"] = recording.warnings + notes
    print(json.dumps(result, indent=2) if args.json else _summary(result))
    return 0


def _losses(result: dict[str, Any]) -> list[str]:
    causes = {
        "leftover_samples": "the last {} sample(s) are less than a frame, and are left out",
        "dropped_samples": "{} sample(s) of frames that a gap or a tag broke are left out",
        "invalid_frames": "{} frame(s) hold only zeros, NaN or infinity, and give the symbol 0",
        "exhausted_frames": "ml ran out of nodes in {} frame(s)",
    }
    return [cause.format(result[name]) for name, cause in causes.items() if result[name]]


def _summary(result: dict[str, Any]) -> str:
    text = (
        "{frames:,} frames, {symbols:,} {modulation} symbols from {antennas} antenna(s) "
        "({algorithm}, {simd})"
    )
    if "errors" in result:
        text += "\n{errors:,} errors in {compared:,} symbols: SER {ser:.3g}"
    return text.format(**result)
