# SPDX-License-Identifier: GPL-3.0-or-later
"""Error rates with confidence intervals that take frames, not symbols, as the trials."""

from __future__ import annotations  # NumPy 1.21 cannot subscript its types

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaincinv

CONFIDENCE = 0.95


@dataclass(frozen=True)
class ErrorCount:
    """Sums of the errors in each frame. They are whole numbers, so adding them is exact.

    Where a channel lasts, neighbouring frames fail together. The run_ sums are the same sums over
    runs of frames that are long enough to be independent of one another.
    """

    frames: int = 0
    failed_frames: int = 0
    errors: int = 0
    squares: int = 0
    runs: int = 0
    run_squares: int = 0
    run_products: int = 0
    run_length_squares: int = 0

    @classmethod
    def of(cls, errors: NDArray[np.integer[Any]], run_length: int = 1) -> ErrorCount:
        """errors holds each frame's count."""
        counts = errors.astype(np.int64)
        frames, total, squares = len(counts), int(counts.sum()), int(counts @ counts)
        runs = (frames, squares, total, frames)
        if run_length > 1:
            starts = np.arange(0, frames, run_length)
            sums, lengths = np.add.reduceat(counts, starts), np.diff(starts, append=frames)
            runs = (len(sums), int(sums @ sums), int(sums @ lengths), int(lengths @ lengths))
        return cls(frames, int(np.count_nonzero(counts)), total, squares, *runs)

    def __add__(self, other: ErrorCount) -> ErrorCount:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return ErrorCount(*(mine + theirs for mine, theirs in pairs))

    def _independent_share(self) -> float:
        """What a frame is worth as a trial: the variance within frames over that within runs."""
        mean = self.errors / self.frames
        by_frame = self.squares - mean * self.errors
        by_run = self.run_squares - 2 * mean * self.run_products + mean**2 * self.run_length_squares
        if by_frame <= 0:
            return self.runs / self.frames
        return by_frame / max(by_frame, by_run)

    def rate(self, per_frame: int) -> tuple[float, float, float]:
        """The error rate with its lower and upper limit, for per_frame symbols or bits a frame.

        This is Clopper and Pearson's interval carried over to trials that fail in part: each limit
        is a quantile of the beta distribution that has the mean and the variance of the sample with
        one more frame added, all right for the lower limit and all wrong for the upper. So the
        upper limit allows for a wrongly rotated frame that has not turned up yet.
        """
        share = self._independent_share()
        trials = self.frames * share + 1
        total, squares = self.errors * share / per_frame, self.squares * share / per_frame**2

        def limit(added: int, quantile: float) -> float:
            mean = (total + added) / trials
            variance = ((squares + added) / trials - mean**2) / (trials + 1)
            if variance <= 1e-15 * mean:
                return float(added)
            weight = mean * (1 - mean) / variance - 1
            return float(betaincinv(mean * weight, (1 - mean) * weight, quantile))

        tail = (1 - CONFIDENCE) / 2
        return self.errors / (self.frames * per_frame), limit(0, tail), limit(1, 1 - tail)
