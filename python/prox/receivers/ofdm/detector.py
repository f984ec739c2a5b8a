# SPDX-License-Identifier: GPL-3.0-or-later
"""Joint channel estimation and data detection on any OFDM grid, after the FFT."""

import math
import threading
import warnings
from collections.abc import Sequence
from contextlib import nullcontext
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
from ...names import also_called, same_as
from .allocation import DATA, Allocation, Cells

# The core holds about 150 bytes for each sample of a frame.
MAX_FRAME_SAMPLES = 1 << 22
# Fewer pilots cannot show where the taps end: see lib/receivers/ofdm/frame.h.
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
    """(T,) false where the sync words and pilots do not bear the result out. The LLRs are 0."""
    exhausted: NDArray[np.bool_]
    """(T,) true where a frame reached the bound on its work before it settled."""
    delays: NDArray[np.int32]
    """(T, 2) the first and last delay of the channel that was found, in samples."""

    symbol_indices = same_as("symbols")
    soft_symbols = same_as("equalised")
    antenna_snr_db = same_as("snr_db")
    delay_spread = same_as("delays")


class OfdmDetector:
    """Finds the data x and the channel H in y[t, k] = H[t, k] x[t, k] + noise, on B antennas.

    modulation: "bpsk", "qpsk", "8psk" or "16qam".
    data_carriers, pilot_carriers, pilot_values, sync_words: see Allocation. Carriers count from
        the centre. The data may have any amplitude relative to the pilots.
    delay_spread, or delays: (first, last), where the channel's taps are expected, in samples. Taps
        outside it are added if the samples show them. By default the detector finds them itself.
    frame_len: the OFDM symbols of a packet, sync words included. The pattern restarts with each.
    interference: "ignore" weighs each antenna by its own noise. "null" also uses the noise's
        correlation between antennas, and so cancels interferers.
    window_frames: the frames over which nulling remembers an interferer, also from call to call.
        With 1 every frame stands alone, and only then does nulling use more than one thread.
    iterations: the most passes over the data. A frame stops earlier once its channel settles.
        With 0 the channel comes from the pilots alone, which is pilot-trained MRC.
    labels: "gray" puts 16-QAM in Gray order, as in prox.constellation.

    The OFDM symbols of a frame are estimated together, as far as the channel holds still across
    them. Without frame_len a frame is one period of the carriers, which is one OFDM symbol if they
    never change. With sync words it is the whole call.
    """

    @also_called(delay_spread="delays")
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
        window_frames: int = 64,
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
        self.window_frames = checks.integer("window_frames", window_frames, 1, 1 << 20)
        self._last_cells: tuple[tuple[int, int], Cells] | None = None
        self._lock = threading.Lock()
        self.reset()
        if self.delays is None and self.allocation.most_pilots < ENOUGH_PILOTS:
            warnings.warn(
                f"{self.allocation.most_pilots} pilot(s) per OFDM symbol cannot show how long the "
                "channel is. If it has more taps than that, many symbols can come out wrong. "
                "Give delay_spread=(first, last), or the sync words",
                stacklevel=3,
            )

    def reset(self) -> None:
        """Forget the interference of earlier frames."""
        remembers = self.interference == "null" and self.window_frames > 1
        self._memory = _ofdm.Memory(self.window_frames) if remembers else None

    def __getstate__(self) -> dict[str, Any]:
        """A copy starts with no memory of interference."""
        return {
            name: value for name, value in vars(self).items() if name not in ("_lock", "_memory")
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())
        self.reset()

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
            frames.append((samples[start:end], self._cells(place, end - start)))
        found = self.detect_frames(frames)
        if per_symbol := self.allocation.data_per_symbol:
            found.symbols = found.symbols.reshape(-1, per_symbol)
            found.llr = found.llr.reshape(-1, per_symbol, self.bits)
            found.equalised = found.equalised.reshape(-1, per_symbol)
        return found

    def _cells(self, first: int, count: int) -> Cells:
        """Those of the allocation. Frames mostly repeat the last one's."""
        words = len(self.allocation.sync_words)
        key = (first if first < words else words + (first - words) % self.allocation.period, count)
        last = self._last_cells
        if last is None or last[0] != key:
            last = self._last_cells = (key, self.allocation.cells(*key))
        return last[1]

    def detect_frames(self, frames: Sequence[tuple[Samples, Cells]]) -> OfdmDetection:
        """Frames with any cells, such as a packet whose header has become known. The data of all
        of them come in one row."""
        frames = frames or [
            (np.zeros((0, self.fft_len, self.antennas), np.complex64), self.allocation.cells(0, 0))
        ]
        lengths = [len(samples) for samples, _ in frames]
        if max(lengths) > self.max_frame_len:
            raise ValueError(
                f"a frame has {max(lengths)} OFDM symbols; with {self.fft_len} carriers and "
                f"{self.antennas} antennas it may have {self.max_frame_len}. Give a frame_len"
            )
        parts = [(samples, cells.roles, cells.pilots) for samples, cells in frames]
        samples, roles, pilots = map(np.concatenate, zip(*parts, strict=True))
        null, filled = self.interference == "null", [length for length in lengths if length]
        settings = (self._points, self.delays, null, self.iterations, self.threads, self._memory)
        with self._lock if self._memory else nullcontext():
            found = OfdmDetection(*_ofdm.detect(samples, roles, pilots, filled, *settings))

        # The core gives the data in the order of the grid.
        starts = self.fft_len * np.cumsum([0, *lengths[:-1]])
        sent = [start + cells.data for start, (_, cells) in zip(starts, frames, strict=True)]
        order = (np.cumsum(roles.ravel() == DATA) - 1)[np.concatenate(sent)]
        found.symbols, found.equalised = found.symbols[order], found.equalised[order]
        found.llr = found.llr.take(order, axis=0)
        return found


def _span(span: Any, fft_len: int) -> tuple[int, int] | None:
    if span is None:
        return None
    if isinstance(span, str) or not hasattr(span, "__len__") or len(span) != 2:
        raise ValueError(f"delays is {span!r}; it must be (first, last) in samples, or None")
    first = checks.number("the first of delays", span[0], -fft_len, fft_len)
    last = checks.number("the last of delays", span[1], first, first + fft_len)
    return math.floor(first), min(math.ceil(last), math.floor(first) + fft_len - 1)
