# SPDX-License-Identifier: GPL-3.0-or-later
"""gr-prox detect: a recording of synchronised frames through the detector."""

import json
import os
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np

from .. import files, simd_target
from ..arrays import Samples
from ..defaults import INTERFERENCE_MODES
from ..detector import Detection, Detector
from ..errors import DataError
from ..io import Recording, array_writer, sample_writer
from ..io.recordings import frame_fields
from ..modulations import ALL_MODULATIONS, LABELS
from ..stream import diagnosis
from ..stream.frame_keeper import FrameKeeper
from ..stream.tags import Piece
from . import options
from .detect_report import Comparison, Notes, Totals, losses, summary
from .recording_options import add_recording, open_from

FORMAT_VERSION = 1
_DETECTOR_FLAGS = (
    "algorithm iterations arithmetic threads alpha_scale rho signalling track node_budget "
    "interference window labels"
)
_STATED = ("antennas", "data_slots", "modulation", "algorithm")
_COUNTERS = ("frames", "gaps", "jumps", "dropped_frames", "dropped_samples")
# A chunk is long enough to show the frame length, in samples, and if possible this many values.
_CHUNK_SAMPLES, _CHUNK_VALUES = (2**13, 2**15), 2**19


def add_arguments(parser: ArgumentParser) -> None:
    add_recording(parser)
    add = parser.add_argument
    stated = "(default: what a SigMF file from gr-prox states)"
    add("--data-slots", type=int, metavar="K", help=f"data symbols per frame {stated}")
    add("--modulation", choices=ALL_MODULATIONS, help=f"the constellation {stated}")
    add("--symbols", "--output", metavar="OUT.u8", help="write the symbol indices, one per byte")
    add("--channel", metavar="OUT.cf32", help="write one channel estimate per antenna and frame")
    add("--llr", metavar="OUT.f32", help="write one log-likelihood ratio per bit, positive for 1")
    add("--compare", metavar="SENT.u8", help="count errors against these symbol indices")
    add(
        "--keep-grid",
        action="store_true",
        help="do not search for the frames: count them from sample 0, and follow only the gaps "
        "that the file states",
    )
    options.add_json(parser)
    add = parser.add_argument_group("detector").add_argument
    options.add_detector(add)
    options.add_tuning(add)
    options.add_signalling(add)
    options.add_node_budget(add)
    add(
        "--interference",
        choices=INTERFERENCE_MODES,
        default="ignore",
        help="whether to null other transmitters (default ignore)",
    )
    add(
        "--window",
        type=int,
        default=64,
        metavar="N",
        help="the number of frames that nulling learns from (default 64)",
    )
    add(
        "--labels",
        choices=LABELS,
        default="gnuradio",
        help="the order of 16-QAM's indices: GNU Radio's (the default), or a Gray code",
    )


def _detector(args: Namespace, recording: Recording, notes: Notes) -> Detector:
    system = frame_fields.read(recording.fields)
    for name in ("data_slots", "modulation"):
        flag, given = f"--{name.replace('_', '-')}", getattr(args, name)
        if given is None and name not in system:
            raise ValueError(f"{flag} is required, since the recording does not state it")
        if given is not None and system.setdefault(name, given) != given:
            notes.add(f"the recording states {flag} {system[name]}, but {given} is used")
            system[name] = given
    settings = {name: getattr(args, name) for name in _DETECTOR_FLAGS.split()}
    return Detector(recording.antennas, soft=args.llr is not None, **system, **settings)


def _open_outputs(
    args: Namespace, detector: Detector, stack: ExitStack, notes: Notes
) -> list[Callable[[Detection], object]]:
    slots = detector.data_slots
    takers: list[Callable[..., object]] = []
    writers = {
        "symbols": lambda path: array_writer(path, np.uint8, (slots,), "symbol indices"),
        "channel": lambda path: sample_writer(path, detector.antennas, warn=notes.add),
        "llr": lambda path: array_writer(path, np.float32, (slots, detector.bits), "LLRs"),
    }
    for name, writer in writers.items():
        if (path := getattr(args, name)) is not None:
            write = stack.enter_context(writer(path))
            takers.append(lambda found, write=write, name=name: write(getattr(found, name)))
    return takers


class _Strongest:
    """Passes a recording's chunks on, and keeps the one most likely to hold the signal."""

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self.samples: Samples = np.empty((0, recording.antennas), np.complex64)

    def __iter__(self) -> Iterator[Piece]:
        size, most = int(np.clip(_CHUNK_VALUES // self._recording.antennas, *_CHUNK_SAMPLES)), -1.0
        for chunk, tags in self._recording.tagged_chunks(size):
            sizes = np.abs(chunk[::61], dtype=float)
            if (strength := sizes[np.isfinite(sizes)].sum()) > most:
                self.samples, most = chunk, strength
            yield chunk, tags


def _diagnose(samples: Samples, detector: Detector, notes: Notes) -> None:
    system = (samples, detector.data_slots, detector.modulation)
    if detector.interference == "ignore" and (
        inr_db := diagnosis.interference_that_matters(*system)
    ):
        notes.add(
            f"interference or unequal noise, {inr_db:.0f} dB above the noise floor, spoils the "
            "symbols; --interference null removes it"
        )
        return
    slots = diagnosis.likelier_data_slots(*system)
    if slots:
        notes.add(
            f"the frames do not have {detector.data_slots} slots after their pilot, so the "
            f"symbols are wrong; --data-slots {slots} fits"
        )
    slots = slots or detector.data_slots
    if name := diagnosis.likelier_modulation(samples, slots, detector.modulation):
        notes.add(f"the symbols do not look like {detector.modulation}; --modulation {name} fits")


def run(args: Namespace) -> int:
    recording, notes = open_from(args), Notes()
    outputs = (args.symbols, args.channel, args.llr)
    recording.refuse_as_output(*outputs)
    files.refuse_shared(*outputs)
    if args.compare is not None and any(
        path and os.path.realpath(path) == os.path.realpath(args.compare) for path in outputs
    ):
        raise ValueError(f"{args.compare} is named twice, by --compare and as an output")
    detector = _detector(args, recording, notes)
    keeper = FrameKeeper(detector, not args.keep_grid, notes.add_event)
    totals, chunks = Totals(), _Strongest(recording)
    with ExitStack() as stack:
        takers = [totals.take, *_open_outputs(args, detector, stack, notes)]
        if args.compare is not None:
            comparison = Comparison(stack.enter_context(open(args.compare, "rb")), detector)
            takers.append(comparison.take)
        began = time.perf_counter()
        for found, _ in keeper.detect_all(chunks):
            for take in takers:
                take(found)
        seconds, grid = time.perf_counter() - began, keeper.grid
        if not grid.frames:
            raise DataError(
                f"the recording has {recording.samples} samples per antenna, "
                f"and holds no whole frame of {detector.data_slots + 1}"
            )
        result: dict[str, Any] = {
            "version": FORMAT_VERSION,
            **{name: getattr(detector, name) for name in _STATED},
            **{name: getattr(grid, name) for name in _COUNTERS},
            **totals.result(recording.antennas),
            "unfit_frames": keeper.unfit_frames,
            "leftover_samples": grid.pending_samples,
            "symbols": grid.frames * detector.data_slots,
            "seconds": seconds,
            "simd": simd_target(),
        }
        for text in losses(result):
            notes.add(text)
        if args.compare is not None:
            result |= comparison.result(result, notes.add)
        # A strong interferer would be diagnosed in place of the wanted signal.
        if detector.signalling == "pilot" and (result["inr_db"] or 0) <= 0:
            _diagnose(chunks.samples, detector, notes)
    result["warnings"] = recording.warnings + notes.texts
    text = json.dumps(result, indent=2) if args.json else summary(result)
    print(text, file=files.report_stream(*outputs))
    return 0
