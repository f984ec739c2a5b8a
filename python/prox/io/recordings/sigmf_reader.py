# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF recordings, collections and archives.

The sigmf package interprets file names and datatypes. Its sample readers are not used: they refuse
a file that is cut short and hold a compressed archive in memory.
"""

import json
import re
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from pathlib import Path, PurePath
from typing import Any

from sigmf.sigmffile import dtype_info, get_sigmf_filenames

from ...checks import MAX_ANTENNAS
from ...errors import DataError, Warn
from ...stream.tags import LOST_SAMPLES
from . import archives
from .encoding import Encoding
from .sample_file import SampleFile, Segment, Source, file_source, valid_frequency, valid_rate
from .sigmf_captures import capture_tags, utc_text

MAX_METADATA_BYTES = 2**24
# dtype_info looks only for single letters, and would make something of nearly any text.
_DATATYPE = re.compile(r"[cr]((f32|f64|[iu]16|[iu]32)(_le|_be)?|[iu]8(_le|_be)?)")

# Gives the file of that name, on disk or in an archive, or None if there is none.
Find = Callable[[PurePath], Source | None]


def _load(source: Source, section: str) -> dict[str, Any]:
    if source.size > MAX_METADATA_BYTES:
        raise DataError(
            f"{source.name} has {source.size} bytes; "
            f"metadata over {MAX_METADATA_BYTES >> 20} MiB is refused"
        )
    data = source.head(source.size)
    try:
        # A stray code page can only spoil free text, of which none is used.
        document = json.loads(data.decode(json.detect_encoding(data), "replace"), strict=False)
    except (ValueError, RecursionError) as error:
        raise DataError(f"{source.name} is not valid JSON: {error}") from None
    if not isinstance(document, dict) or not isinstance(document.get(section), dict):
        raise DataError(f"{source.name} is not SigMF metadata: it has no {section!r} object")
    return document


def _count(fields: dict[str, Any], key: str, default: int, name: str) -> int:
    value = fields.get(key, default)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if type(value) is not int or not 0 <= value < 2**63:
        raise DataError(f"{name}: {key} is {value!r:.60}; it must be a whole number, 0 or more")
    return value


def _encoding(datatype: object, name: str) -> Encoding:
    if not isinstance(datatype, str) or not _DATATYPE.fullmatch(datatype):
        raise DataError(f"{name}: core:datatype is {datatype!r:.60}, which is no SigMF datatype")
    info = dtype_info(datatype)
    return Encoding.of(info["component_dtype"], real=not info["is_complex"])


def _beside(owner: PurePath, name: object, owner_name: str) -> PurePath:
    if not isinstance(name, str) or not name.isprintable() or not archives.stays_inside(name):
        raise DataError(f"{owner_name} names {name!r:.200}, which is no file in its own folder")
    return owner.parent / name


def _segments(
    document: dict[str, Any], name: str, end: int, stride: int, warn: Warn
) -> list[Segment]:
    """One segment per capture, less its core:header_bytes, tagged with its time and any loss."""
    fields, captures = document["global"], document.get("captures") or [{}]
    if not isinstance(captures, list) or not all(isinstance(each, dict) for each in captures):
        raise DataError(f"{name}: captures is not a list of objects")
    starts = [_count(capture, "core:sample_start", 0, name) for capture in captures]
    if starts != sorted(starts):
        raise DataError(f"{name}: the captures are not in the order of their core:sample_start")
    # Writers differ on whether core:sample_start includes core:offset.
    offset = _count(fields, "core:offset", 0, name)
    starts[0] = offset if offset <= starts[0] else 0
    rate = valid_rate(fields.get("core:sample_rate"))
    sizes = [(after - before) * stride for before, after in pairwise(starts)] + [end]
    segments, position = [], 0
    all_tags = capture_tags(
        list(zip(starts, captures, strict=True)), rate, partial(_count, name=name)
    )
    for capture, tags, size in zip(captures, all_tags, sizes, strict=True):
        position += _count(capture, "core:header_bytes", 0, name)
        if (size := min(size, end - position)) >= 0:
            segments.append(Segment(position, size, tags))
            position += size
    if gaps := sum(tags.get(LOST_SAMPLES) is not None for tags in all_tags):
        warn(f"{name}: its captures show that samples were lost, in {gaps} place(s)")
    return segments


def _recording(path: PurePath, find: Find, warn: Warn) -> SampleFile:
    names = get_sigmf_filenames(str(path))
    if (meta := find(names["meta_fn"])) is None:
        raise DataError(f"the metadata file {names['meta_fn']} is missing")
    document = _load(meta, "global")
    fields = document["global"]
    encoding = _encoding(fields.get("core:datatype"), meta.name)
    channels = _count(fields, "core:num_channels", 1, meta.name)
    dataset = fields.get("core:dataset")
    data_path = _beside(path, dataset, meta.name) if dataset else names["data_fn"]
    if (data := find(data_path)) is None:
        raise DataError(f"the data file {data_path} is missing; {meta.name} holds only metadata")
    end = data.size - _count(fields, "core:trailing_bytes", 0, meta.name)
    segments = _segments(document, meta.name, end, channels * encoding.size, warn)
    size = sum(segment.size for segment in segments)
    rate = valid_rate(fields.get("core:sample_rate"))
    # The hash covers header and trailing bytes too, which are never read.
    sha512 = str(fields["core:sha512"]) if fields.get("core:sha512") and size == data.size else None
    part = SampleFile(data, encoding, channels, size, lambda: segments, rate, sha512, fields=fields)
    first = (document.get("captures") or [{}])[0]
    part.frequency = valid_frequency(first.get("core:frequency"))
    part.start_time = utc_text(first.get("core:datetime"))
    return part


def _collection(path: PurePath, find: Find, warn: Warn) -> list[SampleFile]:
    if (source := find(path)) is None:
        raise DataError(f"{path} does not exist")
    streams = _load(source, "collection")["collection"].get("core:streams")
    if not isinstance(streams, list) or not 1 <= len(streams) <= MAX_ANTENNAS:
        raise DataError(f"{source.name}: core:streams must list 1 to {MAX_ANTENNAS} recordings")
    parts = []
    for stream in streams:
        match stream:
            # SigMF 1.0 has [name, hash], and later versions an object.
            case {"name": str(name)} | [str(name), *_]:
                # The sigmf package writes the whole path if it was given one.
                local = PurePath(name).name if PurePath(name).is_absolute() else name
                parts.append(_recording(_beside(path, local, source.name), find, warn))
            case _:
                raise DataError(f"{source.name}: an entry of core:streams has no name")
    return parts


def read(path: Path, warn: Warn) -> list[SampleFile]:
    """A recording named by either of its files, or a collection's recordings in its order."""
    files: list[Path] = []

    def find(name: PurePath) -> Source | None:
        files.append(Path(name))
        return file_source(files[-1]) if files[-1].exists() else None

    if path.suffix == ".sigmf-collection":
        parts = _collection(path, find, warn)
    else:
        parts = [_recording(path, find, warn)]
    parts[0].files += files
    return parts


def read_archive(path: Path, warn: Warn) -> list[SampleFile]:
    """The archive's collection, or its one recording."""
    members: dict[PurePath, Source] = {
        # macOS adds a "._" twin of each file to the archives that it makes.
        name: source
        for name, source in archives.members(path).items()
        if not name.name.startswith("._")
    }
    collections = [name for name in members if name.suffix == ".sigmf-collection"]
    recordings = [name for name in members if name.suffix == ".sigmf-meta"]

    def find(name: PurePath) -> Source | None:
        # A collection names its recordings without the folders that an archive keeps them in.
        alike = [source for other, source in members.items() if other.name == name.name]
        return members.get(name) or (alike[0] if len(alike) == 1 else None)

    if len(collections) == 1:
        return _collection(collections[0], find, warn)
    if len(recordings) == 1:
        return [_recording(recordings[0], find, warn)]
    if not recordings:
        raise DataError(f"{path} holds no .sigmf-meta file; it may be cut short")
    raise DataError(
        f"{path} holds {len(recordings)} recordings and no single collection that orders them; "
        "unpack it and name the ones to read"
    )
