# SPDX-License-Identifier: GPL-3.0-or-later
"""What is checked when a recording is opened: each file's header and content, and all together."""

from dataclasses import replace

import numpy as np

from ... import checks
from ...errors import DataError, Warn
from . import plausibility, raw
from .sample_file import Real, SampleFile, real_valued

_INSPECTED_VALUES = 2**16


def check_header(part: SampleFile, format: str | None, real: Real, warn: Warn) -> None:
    name = part.source.name
    if not 1 <= part.channels <= checks.MAX_ANTENNAS:
        raise DataError(f"{name} has {part.channels} antennas, not 1 to {checks.MAX_ANTENNAS}")
    if part.encoding.real and not real:
        raise real_valued(name, f"its header says {part.encoding}")
    if real is True and not part.encoding.real:
        raise DataError(f"{name} holds complex I/Q samples, not real ones")
    if format and replace(part.encoding, real=False) != raw.ENCODINGS[format]:
        raise DataError(f"{name} holds {part.encoding} samples, but the format given is {format}")
    if not part.samples:
        raise DataError(f"{name} holds no whole sample of {part.channels} antenna(s)")
    if rest := part.size % part.stride:
        doubt = not part.described and not rest % part.encoding.size
        warn(
            f"{name} is cut in mid-sample"
            + (f", or its antenna count is not {part.channels}" if doubt else "")
            + f": its last {rest} byte(s) are left out"
        )
    elif part.cut:
        warn(f"{name} is cut short: it does not end where its header says")


def check_content(part: SampleFile, alone: bool, warn: Warn) -> None:
    name, encoding = part.source.name, part.encoding
    data, _ = next(part.byte_pieces(min(part.samples, _INSPECTED_VALUES // part.channels)))
    words = data[: len(data) // 4 * 4].view(f"{encoding.order}u4").astype(np.uint32)
    if (encoding.kind, encoding.width) == ("f", 4) and plausibility.cannot_be_floats(words):
        advice = "correct its header" if part.described else "give its format: sc16, sc8 or cu8"
        raise DataError(f"{name} seems to hold integers, which make no sense as cf32; {advice}")
    if encoding.kind != "f" and not part.described and plausibility.look_like_floats(words):
        warn(f"{name} is read as {encoding}, but seems to hold floats: try the format cf32")
        part.distorted = True
    elif encoding.kind != "f" and plausibility.has_wrong_sign(encoding.parts(data)):
        other = replace(encoding, kind="u" if encoding.kind == "i" else "i")
        advice = "; try that format" if not part.described else ""
        sign = "unsigned" if other.kind == "u" else "signed"
        warn(f"{name} is read as {encoding}, but its values seem to be {sign} ({other}){advice}")
        part.distorted = True
    else:
        samples = encoding.decode(data)
        part.check_clipping(samples, warn)
        counted = alone and not encoding.real
        if counted and (count := plausibility.likelier_antennas(samples, part.channels)):
            warn(
                f"{name} is read with an antenna count of {part.channels}, "
                f"but seems to hold {count}"
            )


def check_together(parts: list[SampleFile], antennas: int | None, warn: Warn) -> None:
    held = sum(part.channels for part in parts)
    holder = f"{parts[0].source.name} holds" if len(parts) == 1 else f"the {len(parts)} files hold"
    if antennas not in (None, held):
        raise DataError(f"{holder} {held} antenna(s), but the antenna count given is {antennas}")
    if len({part.encoding.real for part in parts}) > 1:
        raise DataError("some of the files hold real samples, and others complex I/Q")
    if held > checks.MAX_ANTENNAS:
        raise DataError(f"{holder} {held} antennas; the limit is {checks.MAX_ANTENNAS}")
    if len(rates := sorted({part.sample_rate for part in parts if part.sample_rate})) > 1:
        raise DataError(f"the files differ in sample rate: {rates[0]:.12g} and {rates[-1]:.12g}")
    if len(tunings := sorted({part.frequency for part in parts if part.frequency})) > 1:
        warn(f"the files differ in centre frequency: {tunings[0]:.12g} and {tunings[-1]:.12g} Hz")


def check_lengths(parts: list[SampleFile], trim: bool, warn: Warn) -> None:
    short, long = (pick(parts, key=lambda part: part.samples) for pick in (min, max))
    if short.samples < long.samples:
        cause = (
            f"the files are of unequal length: {short.source.name} has {short.samples} samples "
            f"and {long.source.name} has {long.samples}"
        )
        if not (trim or short.cut or short.size % short.stride):
            raise DataError(f"{cause}; if they start together, the trim option reads the shortest")
        warn(f"{cause}; the first {short.samples} of each are read")
