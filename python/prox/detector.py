# SPDX-License-Identifier: GPL-3.0-or-later
"""Joint channel estimation and data detection on arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core, checks
from .arrays import Samples, Symbols, as_samples, unflatten
from .defaults import (
    INTERFERENCE_MODES,
    MAX_ITERATIONS,
    MAX_WINDOW,
    NO_INTERFERENCE_DB,
    SIGNALLINGS,
    as_typed,
    core_config,
)
from .modulations import LABELS, bits_per_symbol
from .names import also_called, same_as

#: What the released name inr_db has where no interference is seen.
LEAST_INR_DB = -20.0


@dataclass
class Detection:
    """What Detector finds, with the input's leading axes in front. No value is ever NaN."""

    symbols: Symbols
    """(..., K) constellation indices, or phase steps with differential signalling."""
    channel: Samples
    """(..., B) from the pilot and the decisions; 0 for an antenna that was left out."""
    snr_db: NDArray[np.float32]
    """(...,) the SNR per antenna, from -60 to about 65."""
    valid: NDArray[np.bool_]
    """(...,) false where no antenna had anything usable; symbols, channel and LLRs are then 0."""
    llr: NDArray[np.float32] | None
    """(..., K, bits) with soft=True: most significant bit first, positive for 1."""
    exhausted: NDArray[np.bool_]
    """(...,) true where "ml" ran out of nodes and gave the best answer so far."""
    inr_db: NDArray[np.float32] | None = None
    """(...,) with interference="null": interference over noise per antenna, from -20 up."""

    symbol_indices = same_as("symbols")
    antenna_snr_db = same_as("snr_db")

    @property
    def interference_to_noise_db(self) -> NDArray[np.float32] | None:
        """inr_db, with NO_INTERFERENCE_DB where none is seen, as every receiver has it."""
        if self.inr_db is None:
            return None
        seen = self.inr_db > LEAST_INR_DB + 1e-3
        return np.where(seen, self.inr_db, np.float32(NO_INTERFERENCE_DB))


class Detector:
    """Finds the symbols x and the channel h in frames y[n] = h x[n] + noise.

    A frame is K+1 slots on B antennas, and slot 0 carries the pilot, prox.pilot(modulation).

    antennas, data_slots: B, 1 to 1024, and K, 1 to 256.
    modulation: "bpsk", "qpsk", "8psk" or "16qam".
    algorithm: "prox", "aprox", "refined", "ml", "taser", "mrc", "mrc-rt" or "mrc-dd".
        16-QAM has "refined" and the three kinds of MRC, and "prox" then selects "refined".
    iterations: 5 by default, 10 for TASER, and 2 for "refined" on 16-QAM.
    arithmetic: "float", or "fixed" for the paper's word lengths.
    alpha_scale, rho: α / λmax and ϱ, in place of the defaults.
    signalling: "pilot", or "differential", where x[k+1] = x[k] exp(2πj symbols[k] / M).
    soft: also give log-likelihood ratios.
    track: carry the channel from each frame to the next, across calls, on one thread.
    node_budget: the tree nodes that "ml" may visit in a frame, 100,000 by default.
    interference: "ignore", or "null" to whiten away interferers and unequal noise floors.
    window_frames, or window: the frames that nulling learns from, across calls, on one thread.
        With 1 each frame is on its own, for one jammer whose channel changes from frame to frame.
    labels: the order of 16-QAM's indices and bits, "gnuradio" or "gray".

    Only iterations can be changed afterwards.
    """

    window_frames = same_as("window")

    @also_called(window_frames="window")
    def __init__(
        self,
        antennas: int = 16,
        data_slots: int = 16,
        modulation: str = "qpsk",
        algorithm: str = "prox",
        iterations: int | None = None,
        arithmetic: str = "float",
        threads: int = 1,
        *,
        alpha_scale: float | None = None,
        rho: float | None = None,
        signalling: str = "pilot",
        soft: bool = False,
        track: bool = False,
        node_budget: int | None = None,
        interference: str = "ignore",
        window: int = 64,
        labels: str = "gnuradio",
    ) -> None:
        config = core_config(
            antennas, data_slots, modulation, algorithm, iterations, arithmetic, alpha_scale, rho
        )
        config.threads = checks.integer("threads", threads, 1, 256)
        config.differential = checks.choice("signalling", signalling, SIGNALLINGS) != "pilot"
        config.track = bool(track)
        if node_budget is not None:
            config.node_budget = checks.integer("node_budget", node_budget, 1, 10**12)
        checks.choice("interference", interference, INTERFERENCE_MODES)
        config.null_interference = interference == "null"
        config.window = checks.integer("window", window, 1, MAX_WINDOW)
        config.gray_labels = checks.choice("labels", labels, LABELS) == "gray"
        self._core = _core.Detector(config)

        self.antennas: int = config.antennas
        self.data_slots: int = config.data_slots
        self.modulation = modulation
        self.algorithm = config.algorithm.name
        self.arithmetic = arithmetic
        self.threads: int = config.threads
        self.alpha_scale = as_typed(config.alpha_scale)
        self.rho = as_typed(config.rho)
        self.signalling = signalling
        self.soft = bool(soft)
        self.track = bool(track)
        self.node_budget: int = config.node_budget
        self.interference = interference
        self.window: int = config.window
        self.labels = labels
        self.bits = bits_per_symbol(modulation)
        # Samples from one frame of a stream to the next. Differential frames share a slot.
        self.hop: int = self.data_slots + (not config.differential)

    @property
    def iterations(self) -> int:
        return int(self._core.config().iterations)

    @iterations.setter
    def iterations(self, value: int | None) -> None:
        checked = 0 if value is None else checks.integer("iterations", value, 1, MAX_ITERATIONS)
        self._core.set_iterations(checked)

    def reset(self) -> None:
        """Forget all that tracking and nulling have learnt."""
        self._core.reset()

    def __call__(self, y: ArrayLike) -> Detection:
        """Decode frames of shape (..., K+1, B)."""
        samples = as_samples("y", y)
        slots = self.data_slots + 1
        if samples.shape[-2:] != (slots, self.antennas):
            raise ValueError(
                f"y has shape {samples.shape}; it must be (..., {slots}, {self.antennas}), "
                "that is data_slots + 1 by antennas"
            )
        frames = samples.size // (slots * self.antennas)
        found = Detection(*self._core.detect((samples,), 0, frames, slots, self.soft))
        if samples.ndim != 3:
            for name, values in vars(found).items():
                if values is not None:
                    setattr(found, name, unflatten(values, samples.shape[:-2]))
        return found

    def stream(
        self, samples: ArrayLike | Sequence[ArrayLike], first: int = 0, frames: int | None = None
    ) -> Detection:
        """Decode consecutive frames, hop samples apart, from sample first on.

        samples is one (T, B) array, or a list of B arrays of T samples. By default every whole
        frame is decoded.
        """
        if isinstance(samples, list | tuple):
            ports = [as_samples("samples", port) for port in samples]
            fits = len(ports) == self.antennas and all(port.ndim == 1 for port in ports)
        else:
            ports = [as_samples("samples", np.asarray(samples))]
            fits = ports[0].shape[1:] == (self.antennas,) or ports[0].ndim == 1 == self.antennas
        if not fits:
            raise ValueError(
                f"samples must be one (T, {self.antennas}) array or a list of {self.antennas} "
                f"one-dimensional arrays; it has {len(ports)} of shapes "
                f"{sorted({port.shape for port in ports})}"
            )
        length = min(len(port) for port in ports)
        first = checks.integer("first", first, 0, length)
        whole = max(0, (length - first - self.data_slots - 1) // self.hop + 1)
        frames = whole if frames is None else checks.integer("frames", frames, 0, whole)
        return self.stream_ports(ports, first, frames)

    def stream_ports(self, ports: Sequence[Any], first: int, frames: int) -> Detection:
        """stream() for blocks, on GNU Radio's own buffer capsules, whose length is not checked."""
        return Detection(*self._core.detect(ports, first, frames, self.hop, self.soft))

    def _arguments(self) -> dict[str, Any]:
        names = "antennas data_slots modulation algorithm iterations arithmetic threads"
        names += " alpha_scale rho signalling soft track node_budget interference window labels"
        return {name: getattr(self, name) for name in names.split()}

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy, as sent to a worker process, has the settings and nothing that was learnt."""
        return partial(type(self), **self._arguments()), ()

    def __repr__(self) -> str:
        return f"Detector({', '.join(f'{k}={v!r}' for k, v in self._arguments().items())})"
