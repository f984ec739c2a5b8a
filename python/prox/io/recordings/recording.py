# SPDX-License-Identifier: GPL-3.0-or-later
"""A recording in any of the forms that we read, as one stream of (samples, antennas) arrays."""

import logging
import os
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from pathlib import Path

import numpy as np

from ... import checks
from ...errors import DataError, Warn
from ...files import PathLike, is_standard_output
from ...stream.tags import LOST_SAMPLES, Tag
from . import file_meta, npy, raw, sndfile, wav
from .encoding import Samples
from .sample_file import Real, SampleFile, file_source
from .validation import check_content, check_header, check_lengths, check_together

_log = logging.getLogger(__name__)

_CHUNK_VALUES = 2**17
_SIGMF_SUFFIXES = (".sigmf-meta", ".sigmf-data", ".sigmf-collection")
_ARCHIVE_SUFFIXES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip", ".tar", ".tar.gz", ".tar.xz")


class Recording:
    """What open_recording returns. It holds no file open, and can be read any number of times.

    `samples` counts samples of each antenna, `sample_rate` is None unless the files give it, and
    `files` lists all that are read. `warnings` grows if reading finds more. `fields` are
    SigMF's global fields, and `real` says that the files hold real samples. `frequency`, the
    centre in Hz, and `start_time`, in ISO 8601, are None unless the files give them.
    """

    def __init__(
        self, tracks: list[SampleFile], warnings: list[str], warn: Warn, pad: bool = False
    ) -> None:
        parts = self._parts = tracks
        self._warn = warn
        self.warnings = warnings
        self.antennas = sum(part.channels for part in parts)
        self.samples = (max if pad else min)(part.samples for part in parts)
        self.sample_rate = next((t.sample_rate for t in parts if t.sample_rate), None)
        self.frequency = next((t.frequency for t in parts if t.frequency is not None), None)
        self.start_time = parts[0].start_time
        self.real, self.fields = parts[0].encoding.real, parts[0].fields
        self.files = list(dict.fromkeys(file for part in parts for file in part.files))

    def chunks(self, samples: int | None = None) -> Iterator[Samples]:
        """complex64 arrays of (samples, antennas), 1 MiB by default. Only the last is shorter."""
        return (chunk for chunk, _ in self.tagged_chunks(samples))

    def tagged_chunks(self, samples: int | None = None) -> Iterator[tuple[Samples, list[Tag]]]:
        """The chunks, each with the tags that the first file holds for it."""
        if samples is None:
            samples = _CHUNK_VALUES // self.antennas
        samples = min(checks.integer("samples", samples, 1, 2**63), self.samples)
        left = self.samples
        # zip_longest runs every part to its end, where it checks its hash.
        for pieces in zip_longest(*(self._pieces(part, samples) for part in self._parts)):
            count = min(samples, left)
            if not count:
                return
            if any(piece is None or len(piece[0]) < count for piece in pieces):
                raise DataError("the recording changed while it was read")
            losses = [[t for t in tags if t.name == LOST_SAMPLES] for _, tags in pieces]
            if any(str(own) != str(losses[0]) for own in losses[1:]):
                self._warn("the files lost different samples, so their antennas are out of step")
            arrays = [array[:count] for array, _ in pieces]
            chunk = arrays[0] if len(arrays) == 1 else np.concatenate(arrays, axis=1)
            yield chunk, [tag for tag in pieces[0][1] if tag.offset < count]
            left -= count

    def _pieces(self, part: SampleFile, samples: int) -> Iterator[tuple[Samples, list[Tag]]]:
        """A file's pieces, and zeros after them if it is shorter than the recording."""
        pieces = part.pieces(samples, self._warn)
        if part.samples >= self.samples:
            yield from pieces
            return
        silence: tuple[Samples, list[Tag]] = np.zeros((0, part.channels), np.complex64), []
        for _, piece in zip_longest(range(0, self.samples, samples), pieces):
            array, tags = piece or silence
            yield np.pad(array, ((0, samples - len(array)), (0, 0))), tags

    def refuse_as_output(self, *paths: PathLike | None) -> None:
        """Raise ValueError if writing any of paths would replace a file of this recording."""
        for path in paths:
            place = "/dev/stdout" if is_standard_output(path) else path
            if place and os.path.exists(place) and any(file.samefile(place) for file in self.files):
                raise ValueError(f"the output {path} is part of the recording; name another file")


def _read_sigmf(path: Path, warn: Warn) -> list[SampleFile]:
    # The sigmf package takes a quarter of a second to import.
    from . import sigmf_reader

    if path.name.lower().endswith(_ARCHIVE_SUFFIXES):
        return sigmf_reader.read_archive(path, warn)
    return sigmf_reader.read(path, warn)


def _read(
    path: Path, antennas: int | None, format: str | None, real: Real, warn: Warn
) -> list[SampleFile]:
    """The parts of one named file, whose form is told by its name or its first bytes."""
    if not path.exists() and Path(f"{path}.sigmf-meta").exists():
        return _read_sigmf(Path(f"{path}.sigmf-meta"), warn)
    bare_data = path.suffix == ".sigmf-data" and not path.with_suffix(".sigmf-meta").exists()
    named_as_sigmf = path.suffix in _SIGMF_SUFFIXES or path.name.lower().endswith(_ARCHIVE_SUFFIXES)
    if path.exists() and named_as_sigmf and not (bare_data and format):
        return _read_sigmf(path, warn)
    source = file_source(path)
    head = source.head(file_meta.HEADER_BYTES)
    given = raw.ENCODINGS[format] if format else None
    header_path = Path(f"{path}.hdr")
    if head.startswith(npy.MAGIC):
        return [npy.read(source, antennas, bool(real))]
    if head.startswith(wav.MAGICS) and head[8:12] == b"WAVE":
        return [wav.read(source, real, warn)]
    if sndfile.recognise(head) or (path.suffix.lower() in sndfile.SUFFIXES and not format):
        return [sndfile.read(source, real, warn)]
    if file_meta.recognise(head):
        if path.suffix != ".hdr":
            return [file_meta.read(source, None, given, bool(real))]
        path, header_path = path.with_suffix(""), path
        if not path.exists():
            raise DataError(f"the data file {path} is missing; {header_path} holds only headers")
    if header_path.is_file():
        headers = file_source(header_path)
        if file_meta.recognise(headers.head(file_meta.HEADER_BYTES)):
            part = file_meta.read(file_source(path), headers, given, bool(real))
            part.files += [path, header_path]
            return [part]
    if path.suffix.lower() in (".npy", ".npz", ".wav", ".hdr") and not format:
        raise DataError(f"{path} does not start as a .npy, WAV or File Meta Sink file does")
    return [raw.read(path, antennas or 1, format, real is True)]


def open_recording(
    paths: PathLike | Sequence[PathLike],
    antennas: int | None = None,
    format: str | None = None,
    *,
    trim: bool = False,
    pad: bool = False,
    real: Real = None,
    warn: Warn = _log.warning,
) -> Recording:
    """Check a recording's files and describe them. Several files are antennas side by side.

    antennas and format describe raw files, and are checked against files that have a header.
    Files of unequal length need trim, which reads as far as the shortest, or pad, which continues
    the shorter ones with zeros. warn is called once with each warning.
    Real samples, such as audio, are refused unless real is True or "auto". They come as complex64
    with no imaginary part. With True each channel of an audio or raw file is an antenna, and with
    "auto" only in Ogg and MP3, and where an audio file's channels do not pair up.
    Raises DataError for files that are missing, damaged or not what they are said to be.
    """
    named = [Path(paths)] if isinstance(paths, str | os.PathLike) else list(map(Path, paths))
    checks.integer("the number of files", len(named), 1, checks.MAX_ANTENNAS)
    if antennas is not None:
        checks.antennas(antennas)
    if format is not None:
        checks.choice("format", format, raw.FORMATS)
    warnings: list[str] = []

    def note(message: str) -> None:
        if message not in warnings:
            warnings.append(message)
            warn(message)

    parts: dict[tuple[str, int], SampleFile] = {}
    for path in named:
        found = _read(path, antennas if len(named) == 1 else None, format, real, note)
        found[0].files += [path] if path.exists() else []
        for part in found:
            # A pattern such as capture.* names one recording by both of its files.
            key = part.source.name, 0 if part.described else len(parts)
            parts.setdefault(key, part)
    for part in parts.values():
        check_header(part, format, real, note)
        check_content(part, len(parts) == 1, note)
    check_together(list(parts.values()), antennas, note)
    if trim or not pad:
        check_lengths(list(parts.values()), trim, note)
    return Recording(list(parts.values()), warnings, note, pad and not trim)
