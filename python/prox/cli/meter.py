# SPDX-License-Identifier: GPL-3.0-or-later
"""The levels and the losses of a live input."""

from typing import Any

import numpy as np

from ..arrays import Samples
from ..io.live.source import Chunk, Source
from ..io.recordings.plausibility import clipped_share

# About this many rows of each chunk are looked at.
_ROWS = 512
# The largest signed byte is 0.992 of full scale.
_AT_FULL_SCALE = 0.99
# Less clipping than this keeps its distortion some 30 dB down.
CLIPPING = 0.005
_SILENCE_DB = -200.0


class Meter:
    """Each antenna's level, in dB of full scale, and the share of its values that are clipped."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._rows: list[Samples] = []
        self._overdriven = 0
        self.levels_db: list[float] = [_SILENCE_DB] * source.antennas
        self.clipped: list[float] = [0.0] * source.antennas

    def add(self, chunk: Chunk) -> None:
        if len(self._rows) < 32 and len(chunk.samples):
            self._rows.append(chunk.samples[:: len(chunk.samples) // _ROWS | 1].copy())
        self._overdriven |= chunk.overdriven

    def update(self) -> None:
        """Measure what has been added since the last time."""
        if not self._rows:
            return
        runs = np.ascontiguousarray(np.concatenate(self._rows).T)
        parts = np.nan_to_num(runs.view(np.float32), posinf=0, neginf=0).astype(float)
        powers = 2 * np.mean(parts**2, axis=1) + 10 ** (_SILENCE_DB / 10)
        self.levels_db = (10 * np.log10(powers)).round(1).tolist()
        if self._source.has_full_scale:
            shares = np.mean(abs(parts) >= _AT_FULL_SCALE, axis=1).tolist()
        else:
            shares = [clipped_share(run) for run in runs]
        # Behind a radio's own filter, only its flag shows the clipping.
        flags = [CLIPPING * (self._overdriven >> antenna & 1) for antenna in range(len(runs))]
        self.clipped = [round(max(pair), 4) for pair in zip(shares, flags, strict=True)]
        self._rows, self._overdriven = [], 0

    def line(self) -> str:
        levels = zip(self.levels_db, self.clipped, strict=True)
        return "levels (dBFS): " + "  ".join(
            ("silent" if level <= _SILENCE_DB else f"{level:.0f}") + " CLIPS" * (share >= CLIPPING)
            for level, share in levels
        )


def losses(source: Source) -> dict[str, Any]:
    gaps = source.gaps
    counts: dict[str, Any] = {
        "calibration_samples": gaps.calibration,
        "lost_samples": gaps.lost,
        "dropped_samples": gaps.dropped,
        "uncounted_losses": gaps.uncounted,
        "retunes": gaps.retunes,
    }
    absent = getattr(source, "absent", None)
    return counts | ({"absent_samples": list(absent)} if absent else {})


def losses_in_words(source: Source) -> list[str]:
    gaps, rate = source.gaps, source.sample_rate or 1
    words = [
        (gaps.lost, f"{gaps.lost} samples lost by the radio"),
        (gaps.dropped, f"{gaps.dropped} samples dropped for lack of time"),
        (gaps.uncounted, f"{gaps.uncounted} loss(es) of unknown length"),
        (gaps.calibration, f"{gaps.calibration / rate:.1f} s of calibration"),
    ]
    for radio, count in enumerate(getattr(source, "absent", ())):
        words.append((count, f"radio {radio} away for {count / rate:.1f} s"))
    return [text for count, text in words if count]
