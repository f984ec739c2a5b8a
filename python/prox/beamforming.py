# SPDX-License-Identifier: GPL-3.0-or-later
"""Downlink weights from uplink channel estimates."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


def mrc_weights(
    channel: ArrayLike, calibration: ArrayLike = 1.0, peak_limit: float | None = None
) -> NDArray[np.complex64]:
    """w = conj(g) / ‖g‖ for the downlink channel g = calibration * channel. Both are (..., B).

    With peak_limit, w gives the largest gain gᵀw among the weights with ‖w‖ ≤ 1 and every
    |w[b]| ≤ peak_limit. An antenna whose estimate is not finite gets weight 0.
    """
    estimate = np.asarray(channel, np.complex128)
    downlink = np.where(np.isfinite(estimate), estimate, 0) * np.asarray(calibration)
    power = downlink.real**2 + downlink.imag**2
    if peak_limit is None:
        scale = _root_of_ratio(1.0, np.sum(power, axis=-1, keepdims=True))
    else:
        # With the k strongest antennas at the limit, the others share the power that is left. Any
        # k but the right one overestimates the power used, so the largest scale is the right one.
        others = np.cumsum(np.sort(power, axis=-1), axis=-1)[..., ::-1]
        left = np.maximum(1 - np.arange(power.shape[-1]) * peak_limit**2, 0)
        shared = _root_of_ratio(left, others).max(axis=-1, keepdims=True)
        scale = np.minimum(shared, _root_of_ratio(peak_limit**2, power))
    return (downlink.conj() * scale).astype(np.complex64)


def _root_of_ratio(above: Any, below: NDArray[Any]) -> NDArray[np.float64]:
    return np.sqrt(np.divide(above, below, out=np.zeros_like(below), where=below > 0))
