# SPDX-License-Identifier: GPL-3.0-or-later
"""The textbook receiver for a short packet, which costs a tenth of joint detection."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Samples, Symbols
from .allocation import Cells


class Decisions(NamedTuple):
    """The fields of OfdmDetection that a packet needs."""

    symbols: Symbols
    llr: NDArray[np.float32]
    equalised: Samples
    snr_db: NDArray[np.float32]


def responses(fft_len: int, delays: NDArray[Any]) -> NDArray[np.complex128]:
    """(fft_len, delays): the channel of a path at each delay, on the shifted carriers."""
    carriers = np.arange(fft_len) - fft_len // 2
    return np.asarray(np.exp(-2j * np.pi / fft_len * np.outer(carriers, delays)))


def pilot_mrc(
    grid: NDArray[Any], cells: Cells, points: Samples, delays: tuple[int, int], words: int
) -> Decisions:
    """Least-squares taps from the first `words` OFDM symbols, the phase of each symbol from its
    pilots, and maximum-ratio combining with each antenna's own noise."""
    basis = responses(grid.shape[1], np.arange(delays[0], delays[1] + 1))
    pilots = cells.pilots.astype(complex)[..., None]
    matched = grid * pilots.conj()
    gram = basis.conj().T @ (np.sum(abs(pilots[:words]) ** 2, axis=0) * basis)
    gram += 1e-3 * gram[0, 0] * np.eye(len(gram))
    channel = basis @ np.linalg.solve(gram, basis.conj().T @ matched[:words].sum(axis=0))

    known = cells.pilots[:words] != 0
    errors = np.sum(abs((grid[:words] - pilots[:words] * channel)[known]) ** 2, axis=0)
    noise = errors / max(known.sum() - len(gram), 1) + 1e-6 * np.mean(abs(channel) ** 2, 0)
    weights = channel.conj() / (noise + 1e-300)
    gains = np.sum(weights * channel, axis=-1).real + 1e-30
    turns = np.exp(-1j * np.angle(np.sum(weights * matched, axis=(1, 2))))
    equalised = (np.sum(weights * grid, axis=-1) * turns[:, None] / gains).ravel()[cells.data]

    gains = gains[cells.data % len(gains)]
    costs = abs(equalised[:, None] - points) ** 2 * gains[:, None]
    ones = np.arange(len(points)) >> np.arange(len(points).bit_length() - 1)[::-1, None] & 1 == 1
    llr = [costs[:, ~one].min(axis=1) - costs[:, one].min(axis=1) for one in ones]
    snr_db = 10 * np.log10(gains.mean() / max(np.count_nonzero(noise), 1))
    return Decisions(
        costs.argmin(axis=1).astype(np.uint8),
        np.clip(np.transpose(llr), -1e6, 1e6).astype(np.float32),
        (equalised / np.maximum(abs(equalised) / 1e6, 1)).astype(np.complex64),
        np.full(len(grid), snr_db, np.float32),
    )
