# SPDX-License-Identifier: GPL-3.0-or-later
"""Files of bare samples."""

from dataclasses import replace
from pathlib import Path

from .encoding import Encoding
from .sample_file import SampleFile, Segment, file_source

ENCODINGS = {
    "cf32": Encoding("f", 4),
    "sc16": Encoding("i", 2),
    "sc8": Encoding("i", 1),
    "cu8": Encoding("u", 1),
    "cf64": Encoding("f", 8),
}
FORMATS = tuple(ENCODINGS)
_SYNONYMS = {"cs16": "sc16", "ci16": "sc16", "cs8": "sc8", "ci8": "sc8", "fc64": "cf64"}
_SYNONYMS |= {"fc32": "cf32", "cfile": "cf32"}
# The format that each suffix names.
SUFFIXES = {f".{name}": _SYNONYMS.get(name, name) for name in (*FORMATS, *_SYNONYMS)}


def read(path: Path, channels: int, format: str | None, real: bool = False) -> SampleFile:
    """Without a format the file's suffix gives it, and failing that it is cf32."""
    encoding = replace(ENCODINGS[format or SUFFIXES.get(path.suffix.lower(), "cf32")], real=real)
    source = file_source(path)
    whole = [Segment(0, source.size)]
    return SampleFile(source, encoding, channels, source.size, lambda: whole, described=False)
