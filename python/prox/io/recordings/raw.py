# SPDX-License-Identifier: GPL-3.0-or-later
"""Files of bare samples."""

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
_OTHER_SUFFIXES = {"cs16": "sc16", "ci16": "sc16", "cs8": "sc8", "ci8": "sc8", "fc64": "cf64"}


def read(path: Path, channels: int, format: str | None) -> SampleFile:
    """Without a format the file's suffix gives it, and failing that it is cf32."""
    suffix = path.suffix[1:].lower()
    encoding = ENCODINGS.get(format or _OTHER_SUFFIXES.get(suffix, suffix), ENCODINGS["cf32"])
    source = file_source(path)
    whole = [Segment(0, source.size)]
    return SampleFile(source, encoding, channels, source.size, lambda: whole, described=False)
