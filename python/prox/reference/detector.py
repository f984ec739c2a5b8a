# SPDX-License-Identifier: GPL-3.0-or-later
"""Slow NumPy twins of the detector's steps, written to be read beside the paper.

They take finite frames of ordinary size, (..., N, B), and work in double precision in the paper's
terms: Y = h sᴴ + noise, so s = conj(x).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..modulations import bits_per_symbol, constellation, pilot_index, with_pilot

Array = NDArray[Any]


def points(modulation: str) -> Array:
    """The values of s in index order. QPSK's are ±1±j, so that its hull is the unit box."""
    s = constellation(modulation).conj().astype(complex)
    return (s * np.sqrt(2)).round() if modulation == "qpsk" else s


def _apply(matrix: Array, vector: Array) -> Array:
    return (matrix @ vector[..., None])[..., 0]


def _off_diagonal(g: Array) -> Array:
    return g * (1 - np.eye(g.shape[-1]))


def gram(y: Array) -> Array:
    """G = YᴴY."""
    return y.conj().astype(complex) @ y.swapaxes(-1, -2)


def start(g: Array, modulation: str) -> Array:
    """The pilot's column of G, scaled so that it begins with the pilot."""
    s = points(modulation)[pilot_index(modulation)] * g[..., 0] / g[..., :1, 0]
    return s.real + 0j if modulation == "bpsk" else s


def preprocess(g: Array, algorithm: str, alpha_scale: float) -> Array:
    """Ĝ. The core estimates λmax by a power iteration; here it is exact."""
    alpha = alpha_scale * np.linalg.eigvalsh(g)[..., -1, None, None]
    identity = np.eye(g.shape[-1])
    ghat = np.linalg.inv(identity - g / alpha) if algorithm == "prox" else identity + g / alpha
    largest = np.maximum(abs(ghat.real), abs(ghat.imag)).max(axis=(-1, -2), keepdims=True)
    if alpha_scale < 0:  # G with |α| taken off its diagonal
        ghat, largest = -ghat, np.maximum(abs(g / alpha).max(axis=(-1, -2), keepdims=True), 1)
    return ghat / 2 ** np.ceil(np.log2(largest))


def project(q: Array, modulation: str) -> Array:
    """The nearest point of the constellation's convex hull."""
    corners = points(modulation)
    if modulation != "8psk":
        return q.real.clip(-1, 1) + 1j * (modulation == "qpsk") * q.imag.clip(-1, 1)
    # Turn the nearest side of the octagon to face the real axis.
    facing = np.exp(1j * np.pi / 4 * np.round(np.angle(q) / (np.pi / 4)))
    turned, corner = q / facing, corners[0].conj()
    on_side = corner.real + 1j * turned.imag.clip(-corner.imag, corner.imag)
    return np.where(turned.real > corner.real, on_side * facing, q)


def decide(s: Array, modulation: str) -> Array:
    """The index of the nearest point."""
    values = points(modulation)
    closeness = 2 * (s[..., None] * values.conj()).real - (abs(values) ** 2).round(5)
    return closeness.argmax(axis=-1).astype(np.uint8)


def iterate(ghat: Array, s: Array, modulation: str, iterations: int, rho: float) -> Array:
    """Algorithm 1's loop and hard decisions."""
    for _ in range(iterations):
        s = project(rho * _apply(ghat, s), modulation)
        s[..., 0] = points(modulation)[0]
    return decide(s[..., 1:], modulation)


def estimate_channel(y: Array, symbols: Array, modulation: str) -> Array:
    """h = Y s / ‖s‖², for points of mean energy 1."""
    x = constellation(modulation)[with_pilot(symbols, modulation)]
    return (y * x.conj()[..., None]).sum(axis=-2) / (abs(x) ** 2).sum(axis=-1, keepdims=True)


def refined(g: Array, modulation: str, iterations: int, rho: float) -> Array:
    """The loop on G without its diagonal, then each slot decided again given the others."""
    others, slots, values = _off_diagonal(g), g.shape[-1], points(modulation)
    gamma = np.sqrt((abs(g[..., 1:, :1]) ** 2).mean(axis=-2, keepdims=True))
    s = values[
        with_pilot(
            iterate(others / gamma, start(g, modulation), modulation, iterations, rho), modulation
        )
    ]
    for slot in [*range(slots), *range(slots), 0]:
        s[..., slot] = values[decide((others[..., slot, :] * s).sum(axis=-1), modulation)]
    return decide(s[..., 1:] * values[0] / s[..., :1], modulation)


def mrc_dd(g: Array, modulation: str, iterations: int) -> Array:
    """MRC with the pilot's channel, then so many rounds of estimating and detecting again."""
    symbols = decide(start(g, modulation)[..., 1:], modulation)
    for _ in range(iterations):
        s = points(modulation)[with_pilot(symbols, modulation)]
        q = _apply(g, s)
        gain = (s.conj() * q).real.sum(axis=-1) / (abs(s) ** 2).sum(axis=-1)
        symbols = decide(q[..., 1:] / gain[..., None], modulation)
    return symbols


def refined_qam(g: Array, iterations: int) -> Array:
    """Alternating least squares on G's principal vector from nine starts, then each slot again."""
    values = points("16qam")
    z = start(g @ g, "16qam")[..., None, :]
    gain = np.outer([1, 1 / 1.2, 1.2], np.exp([0, -0.2j, 0.2j])).reshape(9, 1)
    for _ in range(iterations):
        s = values[with_pilot(decide(gain * z[..., 1:], "16qam"), "16qam")]
        correlation = (z.conj() * s).sum(axis=-1, keepdims=True)
        fit = abs(correlation) ** 2 / (abs(s) ** 2).sum(axis=-1, keepdims=True)
        gain = correlation / fit
    best = np.take_along_axis(gain * z, fit.argmax(axis=-2)[..., None], axis=-2)[..., 0, 1:]
    s = values[with_pilot(decide(best, "16qam"), "16qam")]
    ratio = (s.conj() * _apply(g, s)).real.sum(axis=-1) / (abs(s) ** 2).sum(axis=-1)
    for slot in range(1, g.shape[-1]):
        correlation = (_off_diagonal(g)[..., slot, :] * s).sum(axis=-1)
        s[..., slot] = values[decide(correlation / (ratio - g[..., slot, slot].real), "16qam")]
    return decide(s[..., 1:], "16qam")


def taser(g: Array, modulation: str, iterations: int) -> Array:
    """Projected gradient steps on a triangular factor of the semidefinite relaxation."""
    data = np.eye(g.shape[-1])[:, 1:]
    pilot = np.eye(g.shape[-1])[:, :1] * points(modulation)[0]
    basis = np.hstack([data, pilot] if modulation == "bpsk" else [data, 1j * data, pilot])
    t = (basis.conj().T @ g @ basis).real
    d = np.sqrt(np.einsum("...ii->...i", t))[..., None, :]
    t = t / d / d.swapaxes(-1, -2)
    step = 2 / np.linalg.eigvalsh(t)[..., -1, None, None]
    factor = d * np.eye(t.shape[-1])
    for _ in range(iterations):
        factor = factor + step * np.tril(factor @ t)
        factor *= d / np.linalg.norm(factor, axis=-2, keepdims=True)
    return decide(_apply(basis, factor[..., -1, :])[..., 1:], modulation)


def llr(y: Array, symbols: Array, modulation: str) -> Array:
    """Each slot's posterior given the other decisions, mixed over the M rotations."""
    slots, antennas = y.shape[-2:]
    fit = (abs(estimate_channel(y, symbols, modulation)) ** 2).sum(axis=-1)
    noise = ((abs(y) ** 2).sum(axis=(-1, -2)) - slots * fit) / (antennas * (slots - 1))
    snr = np.maximum(fit / antennas / noise - 1 / slots, 1e-6)
    s = constellation(modulation).conj()
    correlation = _apply(_off_diagonal(gram(y)), s[with_pilot(symbols, modulation)])
    score = (
        2 * (correlation[..., None] * s.conj()).real / (noise * (slots + 1 / snr))[..., None, None]
    )
    belief = np.exp(np.maximum(score - score.max(axis=-1, keepdims=True), -40))
    # turned[r, m]: where symbol m appears when the pilot appears as point r.
    turned = decide(s[None, :] * s[:, None] / s[0], modulation)
    chance = (belief[..., :1, :, None] * belief[..., 1:, :][..., turned]).sum(axis=-2)
    ones = np.arange(len(s))[:, None] >> np.arange(bits_per_symbol(modulation))[::-1] & 1
    return np.log((chance @ ones) / (chance @ (1 - ones)))


def fixed_loop(ghat: Array, s: Array, shift: int, iterations: int, modulation: str) -> Array:
    """The loop on integer words, (..., N, N, 2) and (..., N, 2), as the hardware runs it."""
    ghat, s, rows = ghat.astype(int), s.astype(int), np.arange(s.shape[-2])
    keep = np.array([1, modulation == "qpsk"])
    s = s * keep
    for _ in range(iterations):
        q = np.zeros_like(s)
        for step in rows:
            columns = (rows + step) % len(rows)
            p = (ghat[..., rows, columns, :, None] * s[..., columns, None, :]) >> 3
            term = np.stack([p[..., 0, 0] - p[..., 1, 1], p[..., 0, 1] + p[..., 1, 0]], axis=-1)
            q = (q + (term + 2**14) % 2**15 - 2**14).clip(-(2**14), 2**14 - 1)
        limit = 2**11 >> shift
        projected = np.where(q >= limit, 8, np.where(q < -limit, -8, (q << shift) >> 8))
        s[..., 1:, :] = projected[..., 1:, :] * keep
    return s.astype(np.int8)
