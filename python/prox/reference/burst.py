# SPDX-License-Identifier: GPL-3.0-or-later
"""NumPy twins of the synchroniser's sample-rate stages, written to be read."""

import numpy as np
from numpy.typing import NDArray

ROLL_OFF = 0.35
INNER = np.array([1, 1, 1, -1, -1, 1, -1])
OUTER = np.array([1, 1, -1, 1, 1, 1, -1, -1, -1, -1, -1, 1, -1, 1, -1, -1, 1])
SEGMENT = 128  # half-symbols

Complex = NDArray[np.complex128]


def pulse(t: NDArray[np.float64], rolloff: float = ROLL_OFF) -> NDArray[np.float64]:
    """The root-raised-cosine pulse at t symbol periods."""
    edges = sum(np.sinc(rolloff * t + q) * np.cos(np.pi * (t + q)) for q in (0.25, -0.25))
    return (1 - rolloff) * np.sinc((1 - rolloff) * t) + rolloff * edges


def matched_filter(
    samples: Complex,
    sps: float,
    instants: NDArray[np.float64],
    reach: int = 6,
    rolloff: float = ROLL_OFF,
) -> Complex:
    """(T, B) samples filtered at the instants, with the pulse tapered to zero at ±reach symbols."""
    half = int(np.ceil(reach * sps))
    places = np.floor(instants).astype(int)[:, None] + np.arange(1 - half, half + 1)
    t = (places - instants[:, None]) / sps
    inside = 1 - (t / reach) ** 2
    taper = np.i0(6 * np.sqrt(np.abs(inside))) * (1 + 2.74 * (t / reach) ** 2) * (inside >= 0)
    taps = pulse(t, rolloff) * taper
    taps /= taps.sum(axis=1, keepdims=True)
    return np.einsum("nt,ntb->nb", taps * (places >= 0), samples[places])


def _correlate(x: Complex, code: NDArray[np.int64], spacing: int) -> Complex:
    """With the code's last sign on x[n], and its others `spacing` apart before that."""
    taps = np.kron(code[::-1], np.eye(spacing)[0])
    return np.apply_along_axis(lambda column: np.convolve(column, taps)[: len(x)], 0, x)


def whiten_blindly(rows: Complex) -> Complex:
    """(T, B) rows of up to 16 antennas, with every strong source brought down near the noise."""
    antennas = rows.shape[1]
    covariance = rows.T @ rows.conj() / len(rows)
    scale = covariance.diagonal().real ** -0.5
    pairs = np.abs(covariance * np.outer(scale, scale))[np.triu_indices(antennas, 1)] ** 2
    weak = (3.5 / (antennas + 3.5)) ** 2 + 1 / len(rows)
    if antennas == 1 or pairs.mean() < weak:
        return rows * scale
    inverse = np.linalg.inv(covariance)
    own = 1 / inverse.diagonal().real
    noise_share = antennas / np.sum(np.abs(inverse) ** 2 * np.outer(own, own))
    noise_share /= (1 - antennas / len(rows)) ** 2
    excess, floor = np.clip((min(noise_share, 1) * antennas - 1) / 4, 0, 2), noise_share * own
    factor = np.linalg.cholesky(covariance + excess * np.diag(floor))
    return np.linalg.solve(factor, rows.T).T * np.sqrt(1 + excess)


def preamble_scores(samples: Complex, sps: int, segments: int) -> NDArray[np.float64]:
    """For each half-symbol n, how well a preamble fits whose last symbol is at n."""
    x = matched_filter(samples, sps, np.arange(segments * SEGMENT) * sps / 2)
    x = x.reshape(segments, SEGMENT, -1)
    x = np.array([whiten_blindly(segment - segment.mean(axis=0)) for segment in x])
    z = _correlate(x.reshape(segments * SEGMENT, -1), INNER, 2)

    lag = 2 * len(INNER)
    d = np.pad(np.sum(z[lag:] * z[:-lag].conj(), axis=1), (lag, 0))
    changes = OUTER[1:] * OUTER[:-1]
    power = np.convolve(np.abs(d) ** 2, np.ones(lag * len(changes)))[: len(d)]
    noise = samples.shape[1] * len(INNER) ** 2 * lag * len(changes)
    return lag * np.abs(_correlate(d, changes, lag)) ** 2 / np.maximum(power, noise / 2)
