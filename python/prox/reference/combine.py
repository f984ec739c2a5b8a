# SPDX-License-Identifier: GPL-3.0-or-later
"""The NumPy twin of the combiner's spectral analysis in lib/receivers/combine/spectra.cc."""

import numpy as np
from numpy.typing import NDArray
from scipy.signal.windows import tukey

from .._core.combine import FRAMES

Complex = NDArray[np.complex128]


def band_covariances(block: Complex, low: float, high: float) -> Complex:
    """The mean of x xᴴ over the band's bins, for each frame of a (T, B) block without impulses."""
    frames = (block - block.mean(axis=0)).reshape(FRAMES, -1, block.shape[1])
    length = len(block) // FRAMES
    spectra = np.fft.fft(frames * tukey(length, 0.5, sym=False)[:, None], axis=1)
    distances = abs((np.fft.fftfreq(length, 1.0) - (low + high) / 2 + 0.5) % 1 - 0.5)
    inside = spectra[:, distances <= (high - low + 1 / length) / 2]
    sums: Complex = inside.swapaxes(1, 2) @ inside.conj()
    return sums / inside.shape[1]
