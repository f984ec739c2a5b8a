# SPDX-License-Identifier: GPL-3.0-or-later
"""B streams of any waveform in, one out."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import checks
from ..._core import combine as _combine
from ...arrays import Samples
from .alignment import CarefulAligner
from .copies import CopyRemover

MAX_ANTENNAS = 64
DEFAULT_WINDOW = 16384


class Combiner:
    """Aligns B antennas and combines them for the greatest SNR, knowing nothing of the waveform.

    Call it with (T, B) samples in pieces of any size. It returns one sample for each, at most
    `latency` samples late; flush() gives the rest.

    band: the wanted signal's lowest and highest frequency, in the unit of sample_rate. With it,
        sources that are heard outside the band are nulled. Without it, the strongest is combined.
    max_delay: how many samples an antenna may be early or late.
    window: the most samples that one estimate of the channel averages, rounded up to a power of
        two. A strong signal uses as few as 1/32 of them. The default is 16,384, or more for a
        narrow band.
    """

    def __init__(
        self,
        antennas: int,
        sample_rate: float = 1.0,
        band: tuple[float, float] | None = None,
        *,
        max_delay: int = 2048,
        window: int | None = None,
    ) -> None:
        self.antennas = checks.integer("antennas", antennas, 1, MAX_ANTENNAS)
        self._band = _checked_band(band, checks.number("sample_rate", sample_rate, 1e-3, 1e12))
        width = self._band[1] - self._band[0] if self._band else 1
        if window is None:
            window = max(DEFAULT_WINDOW, int(min(2048 / width, 1 << 19)))
        self.window = 1 << (checks.integer("window", window, 2048, 1 << 22) - 1).bit_length()
        self._aligner = CarefulAligner(antennas, max_delay, self._band)
        self._without_copies = CopyRemover(antennas)
        self._core = _combine.Combiner(antennas, self.window // (2 * _combine.FRAMES), self._band)
        self.latency = self._aligner.latency + self.window

    @property
    def weights(self) -> Samples:
        """The latest weights: the output is weights @ x, for the aligned antennas x."""
        return np.array(self._core.weights(), np.complex64).conj()

    @property
    def delays(self) -> NDArray[np.float64]:
        """How many samples each antenna is behind the output."""
        return self._aligner.alignment.delays.copy()

    @property
    def found(self) -> bool:
        """Whether a signal stood out at the latest output. If none does, the weights hold."""
        return self._core.found()

    @property
    def bad_samples(self) -> int:
        """The values that were not finite, or above 1e17, and were taken as zero."""
        return self._aligner.bad_samples

    def __call__(self, samples: ArrayLike) -> Samples:
        self._aligner.feed(samples)
        return self._combined()

    def take_ports(self, ports: Sequence[object], count: int) -> Samples:
        """The call for blocks, on GNU Radio's own buffer capsules."""
        self._aligner.feed_ports(ports, count)
        return self._combined()

    def flush(self) -> Samples:
        """What is still held. A stream may follow, and starts from the weights found so far."""
        rest = self._without_copies(self._aligner.flush())
        return np.concatenate([self._core.push(rest), self._core.flush()])

    def _combined(self) -> Samples:
        outputs = [self._core.push(self._without_copies(rows)) for rows in self._aligner.steps()]
        return np.concatenate(outputs) if outputs else np.zeros(0, np.complex64)


def _checked_band(band: object, sample_rate: float) -> tuple[float, float] | None:
    """In cycles per sample."""
    if band is None:
        return None
    if not isinstance(band, tuple | list | np.ndarray) or len(band) != 2:
        raise ValueError(f"band is {band!r}; it must be (lowest frequency, highest frequency)")
    half = sample_rate / 2
    name = f"edge, at a sample_rate of {sample_rate:g},"
    low = checks.number(f"the band's lower {name}", band[0], -half, half)
    high = checks.number(f"the band's upper {name}", band[1], -half, half)
    if not high - low >= 1e-5 * sample_rate:
        raise ValueError(f"band is {band!r}; it must rise, by 1e-5 of the sample rate or more")
    return low / sample_rate, high / sample_rate
