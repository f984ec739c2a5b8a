# SPDX-License-Identifier: GPL-3.0-or-later
"""A recording as B streams."""

from collections.abc import Iterator, Sequence

import numpy as np
from gnuradio import gr

from ..io import Recording, Tag, open_recording
from ..io.recordings.recording import PathLike
from ..stream.tags import FRAME_START, Piece
from .array_source import ArraySource

# A recording this small repeats from memory, since opening it would take longer than playing it.
_KEPT_VALUES = 2**20


class recording_source(ArraySource):
    """Plays raw, SigMF, File Meta Sink, .npy or WAV files to B ports, or to one vector port.

    paths, antennas, format and trim are those of io.open_recording; paths may also be what that
    returns, which is kept in `recording`. With repeat, a frame_start tag marks each new pass.
    """

    def __init__(
        self,
        paths: PathLike | Sequence[PathLike] | Recording,
        antennas: int | None = None,
        format: str | None = None,
        repeat: bool = False,
        vector_output: bool = False,
        trim: bool = False,
    ) -> None:
        if not isinstance(paths, Recording):
            warn = gr.logger("recording_source").warn
            paths = open_recording(paths, antennas, format, trim=trim, warn=warn)
        super().__init__("recording_source", np.dtype(np.complex64), paths.antennas, vector_output)
        self.recording = paths
        self._chunks = _play(paths, repeat)

    def fetch(self, wait: bool) -> list[Piece] | None:
        piece = next(self._chunks, None)
        return None if piece is None else [piece]


def _play(recording: Recording, repeat: bool) -> Iterator[Piece]:
    yield from recording.tagged_chunks()
    small = recording.samples * recording.antennas <= _KEPT_VALUES
    kept = list(recording.tagged_chunks()) if repeat and small else None
    while repeat:
        marks = [Tag(0, FRAME_START)]
        for chunk, tags in kept or recording.tagged_chunks():
            yield chunk, marks + tags
            marks = []
