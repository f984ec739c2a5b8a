# SPDX-License-Identifier: GPL-3.0-or-later
"""Ogg, FLAC, Wave64 and the other audio files that libsndfile decodes for us."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import DataError, Warn
from ...stream.tags import Tag
from .encoding import Encoding
from .sample_file import Real, SampleFile, Source, antennas_of_channels, valid_rate

SUFFIXES = (".ogg", ".oga", ".opus", ".flac", ".w64", ".aif", ".aiff", ".caf", ".mp3")
_OGG = b"OggS\x00"
# Wave64 starts with a GUID whose first four bytes spell "riff".
_MAGICS = (_OGG, b"fLaC", b"riff\x2e\x91\xcf\x11", b"caff\x00\x01")
# No one keeps I/Q in a codec that is made for the ear.
_LOSSY = ("OGG", "MP3")
_LONGEST_OGG_PAGE = 27 + 255 + 255**2
_OGG_SERIAL, _OGG_FLAGS, _OGG_LAST_PAGE = slice(14, 18), 5, 4
# What a damaged file loses at most beyond its last good block.
_COUNTED_FRAMES = 1024


def recognise(head: bytes) -> bool:
    return head.startswith(_MAGICS) or (head[:4], head[8:11]) == (b"FORM", b"AIF")


@contextmanager
def _decoder(source: Source) -> Iterator[Any]:
    try:
        import soundfile
    except (ImportError, OSError) as error:
        raise DataError(
            f"{source.name} is read through libsndfile, which is missing ({error}); "
            "install the package python3-soundfile, or run: pip install soundfile"
        ) from None

    class Forwards(soundfile.SoundFile):  # type: ignore[misc]
        """Otherwise every read ends with a seek, which fails in a file of unknown length."""

        def seekable(self) -> bool:
            return False

    try:
        with Forwards(source.name) as file:
            yield file
    except (RuntimeError, TypeError) as error:
        reason = getattr(error, "error_string", error)
        raise DataError(
            f"libsndfile cannot decode {source.name} ({reason}); if it plays elsewhere, "
            "convert it to WAV, for example with: ffmpeg -i FILE out.wav"
        ) from None


class _DecodedFile(SampleFile):
    """Its size is that of the decoded samples, as float32."""

    def byte_pieces(self, samples: int) -> Iterator[tuple[NDArray[np.uint8], list[Tag]]]:
        with _decoder(self.source) as file:
            for first in range(0, self.samples, samples):
                count = min(samples, self.samples - first)
                values = file.read(count, "float32")
                if len(values) < count:
                    raise DataError(f"{self.source.name} is damaged after sample {first}")
                yield values.astype("<f4", copy=False).reshape(-1).view(np.uint8), []


def _has_frames(source: Source, frames: int) -> bool:
    with _decoder(source) as file:
        try:
            return frames > 0 and file.seek(frames - 1) > -1 and len(file.read(2)) == 1
        except (RuntimeError, OverflowError):
            return False


def _counted_frames(source: Source) -> int:
    """As many as can be decoded, for a file that is cut short or does not state its length."""
    frames = 0
    with _decoder(source) as file:
        try:
            while count := len(file.read(_COUNTED_FRAMES, "float32")):
                frames += count
        except RuntimeError:
            pass
    return frames


def _last_ogg_page(source: Source) -> bytes:
    with source.opened() as file:
        file.seek(max(source.size - _LONGEST_OGG_PAGE, 0))
        tail: bytes = file.read()
    return tail[max(tail.rfind(_OGG), 0) :]


def read(source: Source, real: Real, warn: Warn) -> SampleFile:
    with _decoder(source) as file:
        channels, rate, stated, container = file.channels, file.samplerate, file.frames, file.format
    lossy = container in _LOSSY
    antennas, audio = antennas_of_channels(source, channels, real, container, lossy)
    # Ogg has no length in its header, and libsndfile's own count is wrong if pages are missing.
    frames = stated if not lossy and _has_frames(source, stated) else _counted_frames(source)
    cut = frames < stated < 2**62 and container != "MP3"
    if container == "OGG":
        page = _last_ogg_page(source).ljust(27, b"\0")
        if page[_OGG_SERIAL] != source.head(27)[_OGG_SERIAL]:
            warn(
                f"{source.name} holds several Ogg streams, and only the first is read; "
                "convert it to WAV to read them all"
            )
        cut = cut or not page[_OGG_FLAGS] & _OGG_LAST_PAGE
    encoding = Encoding("f", 4, real=audio)
    size = frames * channels * encoding.width
    return _DecodedFile(source, encoding, antennas, size, list, valid_rate(rate), cut=cut)
