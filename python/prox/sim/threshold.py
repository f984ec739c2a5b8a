# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the SNR at which curves reach an error rate, without being told where to look."""

from typing import Any

from .. import checks
from .experiment import Experiment
from .results import Result
from .sweep import sweep

# Error-rate curves bend so little that a straight line over this step is off by under 0.01 dB.
STEP_DB = 0.5
# 1024 antennas reach 1 % SER near -17 dB, and one antenna with 8PSK near 30 dB.
STEP_LIMITS = (-80, 120)


def rough_snr(experiment: Experiment, target: float, **running: Any) -> float:
    """The last step at which the first curve's SER is above target, by bisection on few frames."""
    checks.number("target", target, 1e-6, 0.4)
    low, high = STEP_LIMITS
    while high - low > 1:
        middle = (low + high) // 2
        probe = sweep(experiment, middle * STEP_DB, frames=round(40 / target), errors=0, **running)
        low, high = (middle, high) if probe.points[0].ser > target else (low, middle)
    if high == STEP_LIMITS[1]:
        raise ValueError(
            f"{experiment.curves[0]} does not reach an SER of {target:g} on this channel, "
            f"even at {high * STEP_DB:g} dB"
        )
    return low * STEP_DB


def bracket(
    experiment: Experiment, start_db: float, target: float, frames: int, **running: Any
) -> Result:
    """Sweep outwards from start_db until every curve has points on both sides of target."""
    result = sweep(experiment, [start_db, start_db + STEP_DB], frames=frames, errors=0, **running)
    while True:
        snrs = result.curve(experiment.curves[0])[0]
        rates = [result.curve(curve)[1] for curve in experiment.curves]
        further = []
        if any(ser[0] <= target for ser in rates) and snrs[0] > STEP_LIMITS[0] * STEP_DB:
            further.append(snrs[0] - STEP_DB)
        if any(ser[-1] > target for ser in rates) and snrs[-1] < STEP_LIMITS[1] * STEP_DB:
            further.append(snrs[-1] + STEP_DB)
        if not further:
            return result
        result.points += sweep(experiment, further, frames=frames, errors=0, **running).points
