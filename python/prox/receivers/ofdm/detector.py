# SPDX-License-Identifier: GPL-3.0-or-later
"""Joint channel estimation and data detection on any OFDM grid, after the FFT."""

import math
import warnings
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import checks
from ..._core import ofdm as _ofdm
from ...arrays import Samples, Symbols, as_samples
from ...defaults import INTERFERENCE_MODES, MAX_ITERATIONS
from ...modulations import bits_per_symbol, constellation
from .allocation import Allocation, Cells

# The core holds about 200 bytes for each sample of a frame, and up to 500 when it nulls.
MAX_FRAME_SAMPLES = 1 << 22
# Fewer pilots cannot show where the taps end: see lib/receivers/ofdm/window.h.
ENOUGH_PILOTS = 12


@dataclass
class OfdmDetection:
    """What OfdmDetector finds in T OFDM symbols. No value is ever NaN.

    The first three have a row for each OFDM symbol that is not a sync word, and D data symbols in
    the order of data_carriers. If D varies from symbol to symbol, the rows are joined into one.
    """

    symbols: Symbols
    """(T, D) constellation indices."""
    llr: NDArray[np.float32]
    """(T, D, bits) log-likelihood ratios: most significant bit first, positive for 1."""
    equalised: Samples
    """(T, D) the combined antennas, on the scale of the constellation."""
    channel: Samples
    """(T, fft_len, B); 0 on carriers that the frame does not use, and for a dead antenna."""
    noise: NDArray[np.float32]
    """(T, fft_len, B) the root mean square of noise and interference, 0 in the same places."""
    snr_db: NDArray[np.float32]
    """(T,) per antenna and carrier, after any nulling, from -60 to about 60."""
    valid: NDArray[np.bool_]
    """(T,) false where no channel fits the pilots; the LLRs are then 0."""
    exhausted: NDArray[np.bool_]
    """(T,) true where the channel had too many taps, and the weakest were left out."""
    delays: NDArray[np.int32]
    """(T, 2) the first and last delay of the channel that was found, in samples."""


class OfdmDetector:
    """Finds the data x and the channel H in y[t, k] = H[t, k] x[t, k] + noise, on B antennas.

    modulation: "bpsk", "qpsk", "8psk" or "16qam".
    data_carriers, pilot_carriers, pilot_values, sync_words: see Allocation. Carriers count from
        the centre. The data may have any amplitude relative to the pilots.
    delays: (first, last), where the channel's taps are expected, in samples. Taps outside it are
        added if the samples show them. By default the detector finds the span itself.
    frame_len: the OFDM symbols of a packet, sync words included. The pattern restarts with each.
    interference: "ignore" weighs each antenna by its own noise. "null" also uses the noise's
        correlation between antennas, and so cancels interferers.
    iterations: the most passes over the data. A frame stops earlier once its channel settles.
        With 0 the channel comes from the pilots alone, which is pilot-trained MRC.
    labels: "gray" puts 16-QAM in Gray order, as in prox.constellation.

    The OFDM symbols of a frame are estimated together, as far as the channel holds still across
    them, and frames are independent of each other. Without frame_len a frame is one period of the
    carriers, which is one OFDM symbol if they never change. With sync words it is the whole call.
    """

    def __init__(
        self,
        antennas: int,
        fft_len: int,
        modulation: str,
        data_carriers: Any,
        pilot_carriers: Any,
        pilot_values: Any,
        delays: tuple[float, float] | None = None,
        *,
        sync_words: Any = (),
        frame_len: int | None = None,
        interference: str = "ignore",
        iterations: int = 20,
        threads: int = 1,
        labels: str = "gnuradio",
    ) -> None:
        self.antennas = checks.antennas(antennas)
        self.allocation = Allocation(
            fft_len, data_carriers, pilot_carriers, pilot_values, sync_words
        )
        self.fft_len = self.allocation.fft_len
        self.modulation = modulation
        self.bits = bits_per_symbol(modulation)
        self._points: Any = constellation(modulation, labels).tolist()
        self.delays = _span(delays, self.fft_len)
        self.max_frame_len = MAX_FRAME_SAMPLES // (self.fft_len * self.antennas)
        if frame_len is not None:
            shortest = len(self.allocation.sync_words) + 1
            frame_len = checks.integer("frame_len", frame_len, shortest, self.max_frame_len)
        self.frame_len = frame_len
        self.interference = checks.choice("interference", interference, INTERFERENCE_MODES)
        self.iterations = checks.integer("iterations", iterations, 0, MAX_ITERATIONS)
        self.threads = checks.integer("threads", threads, 1, 256)
        if self.delays is None and self.allocation.most_pilots < ENOUGH_PILOTS:
            warnings.warn(
                f"{self.allocation.most_pilots} pilot(s) per OFDM symbol cannot show how long the "
                "channel is. If it has more taps than that, symbols can come out wrong with "
                "confident LLRs. Give delays=(first, last), or the sync words",
                stacklevel=2,
            )

    def __call__(self, grid: ArrayLike, first: int = 0) -> OfdmDetection:
        """Decode a grid of shape (OFDM symbols, fft_len, B) from FFTs with shifted output.

        first is the number of the grid's first OFDM symbol, for a call that takes up a changing
        pattern where the last call left it.
        """
        samples = as_samples("grid", grid)
        if samples.ndim != 3 or samples.shape[1:] != (self.fft_len, self.antennas):
            raise ValueError(
                f"grid has shape {samples.shape}; it must be (OFDM symbols, {self.fft_len}, "
                f"{self.antennas}), that is (OFDM symbols, fft_len, antennas)"
            )
        first = checks.integer("first", first, 0, 1 << 62)
        length = self.frame_len or self.allocation.carrier_period
        if self.frame_len is None and self.allocation.sync_words:
            length = first + len(samples) + 1
        edges = sorted({0, *range(-first % length, len(samples), length), len(samples)})

        frames = []
        for start, end in pairwise(edges):
            place = (first + start) % self.frame_len if self.frame_len else first + start
            frames.append((samples[start:end], self.allocation.cells(place, end - start)))
        found = self.detect_frames(frames)
        if per_symbol := self.allocation.data_per_symbol:
            found.symbols = found.symbols.reshape(-1, per_symbol)
            found.llr = found.llr.reshape(-1, per_symbol, self.bits)
            found.equalised = found.equalised.reshape(-1, per_symbol)
        return found

    def detect_frames(self, frames: Sequence[tuple[Samples, Cells]]) -> OfdmDetection:
        """Frames with any cells, such as a packet whose header has become known. The data of all
        of them come in one row."""
        if not frames:
            silence = np.zeros((1, self.fft_len, self.antennas), np.complex64)
            shapes = self._detect(silence, self.allocation.cells(0, 1))
            return OfdmDetection(*(part[:0] for part in vars(shapes).values()))
        if self.threads == 1 or len(frames) == 1:
            found = [self._detect(*frame) for frame in frames]
        else:
            with ThreadPoolExecutor(self.threads) as pool:
                found = list(pool.map(self._detect, *zip(*frames, strict=True)))
        parts = zip(*(vars(one).values() for one in found), strict=True)
        return OfdmDetection(*map(np.concatenate, parts))

    def _detect(self, samples: Samples, cells: Cells) -> OfdmDetection:
        if len(samples) > self.max_frame_len:
            raise ValueError(
                f"a frame has {len(samples)} OFDM symbols; with {self.fft_len} carriers and "
                f"{self.antennas} antennas it may have {self.max_frame_len}. Give a frame_len"
            )
        null = self.interference == "null"
        found = OfdmDetection(
            *_ofdm.detect(
                samples, cells.roles, cells.pilots, self._points, self.delays, null, self.iterations
            )
        )
        if not all(np.isfinite(part).all() for part in vars(found).values()):
            # Samples that span the whole range of float32 within one frame overflow the core.
            found = OfdmDetection(*map(np.zeros_like, vars(found).values()))
            found.snr_db[:] = -60
        order = np.searchsorted(np.sort(cells.data), cells.data)
        found.symbols, found.equalised = found.symbols[order], found.equalised[order]
        found.llr = found.llr[order] * found.valid[cells.data // self.fft_len, None]
        return found


def _span(delays: Any, fft_len: int) -> tuple[int, int] | None:
    if delays is None:
        return None
    if isinstance(delays, str) or not hasattr(delays, "__len__") or len(delays) != 2:
        raise ValueError(f"delays is {delays!r}; it must be (first, last) in samples, or None")
    first = checks.number("the first of delays", delays[0], -fft_len, fft_len)
    last = checks.number("the last of delays", delays[1], first, first + fft_len)
    return math.floor(first), min(math.ceil(last), math.floor(first) + fft_len - 1)
