# SPDX-License-Identifier: GPL-3.0-or-later
"""What a sweep returns."""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import checks


@dataclass(frozen=True)
class Point:
    """One curve at one SNR. _low and _high bound a rate with 95 % confidence."""

    algorithm: str
    snr_db: float
    frames: int
    frame_errors: int
    symbol_errors: int
    ser: float
    ser_low: float
    ser_high: float
    ber: float
    ber_low: float
    ber_high: float
    # None with differential signalling
    downlink_ser: float | None
    downlink_ser_low: float | None
    downlink_ser_high: float | None
    channel_mse: float  # E|ĥ - h|² for one antenna, where E|h|² = 1
    exhausted: int  # frames on which ml used up its node budget
    # None without soft output
    information: float | None  # 1 - E log₂(1 + e^(∓LLR)), in bits for each bit
    predicted_ber: float | None  # E 1 / (1 + e^|LLR|)
    llr_ber: float | None  # of the LLRs' signs


@dataclass
class Result:
    """The settings and the finished points. complete is false if the sweep was interrupted."""

    setup: dict[str, Any]
    points: list[Point] = field(default_factory=list)
    complete: bool = True

    @property
    def algorithms(self) -> list[str]:
        return list(dict.fromkeys(point.algorithm for point in self.points))

    def curve(
        self, algorithm: str, metric: str = "ser"
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The SNRs in rising order, and a field of Point at each. None becomes NaN."""
        checks.choice("algorithm", algorithm, self.algorithms)
        checks.choice("metric", metric, list(Point.__annotations__)[1:])
        own = [point for point in self.points if point.algorithm == algorithm]
        own.sort(key=lambda point: point.snr_db)
        values = np.array([getattr(point, metric) for point in own], float)
        return np.array([point.snr_db for point in own], float), values

    def snr_for(self, algorithm: str, target: float = 0.01, metric: str = "ser") -> float | None:
        """The SNR at which a rate falls to target, from a straight line through log rate.

        None if no two neighbouring points with errors lie on either side of target.
        """
        for (left, above), (right, below) in pairwise(
            zip(*self.curve(algorithm, metric), strict=True)
        ):
            if above > target >= below > 0:
                share = math.log(above / target) / math.log(above / below)
                return float(left + (right - left) * share)
        return None
