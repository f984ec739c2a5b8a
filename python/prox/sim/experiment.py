# SPDX-License-Identifier: GPL-3.0-or-later
"""What a sweep simulates, and its unit of work: one batch of frames through every detector."""

import os
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import Detector, checks
from ..defaults import MAX_ITERATIONS
from ..modulations import bits_per_symbol
from . import curves, measured, mmse
from .baselines import SOFT_ROUNDS, Decisions, known_channel, paper_mrc, soft_mrc
from .channels import MODELS, Frames, FrameSource, Samples, noise_deviation
from .interference import Interferers
from .ofdm import OfdmSource
from .randomness import MAX_SEED, RandomSequence
from .results import Point
from .scoring import Score, score

DEFAULT_ALGORITHMS = (curves.KNOWN, "refined", "prox", "mrc-dd", "mrc")

# A batch holds about 4 MB of samples: a few milliseconds of work beside 0.3 ms of Python.
BATCH_SAMPLES = 2**19
BATCH_LIMITS = (16, 4096)
# Every batch is a transmission of its own. It begins with frames that are not scored, so that a
# detector that tracks or nulls is measured in its steady state.
SETTLING_FRAMES = 100


class _Batch(NamedTuple):
    number: int
    sent: Frames
    settling: Callable[[], Frames]
    variance: float
    interferers: Interferers | None


class Experiment:
    """A system, a channel and the curves to measure on it.

    algorithms are curve names (see curves.py). options (iterations, arithmetic, alpha_scale, rho,
    node_budget, track, interference, window) go to every curve whose algorithm takes them. channel
    is "rayleigh", "los", a file or an array of measured channels; antennas is then taken from it,
    and is otherwise 16. ofdm, paths and fft_len put the frames on an OFDM grid (see ofdm.py).
    interferers and the arguments after it add other transmitters (see interference.py).
    """

    def __init__(
        self,
        antennas: int | None = None,
        data_slots: int = 16,
        modulation: str = "qpsk",
        channel: str | os.PathLike[str] | ArrayLike = "rayleigh",
        algorithms: str | Sequence[str] = DEFAULT_ALGORITHMS,
        *,
        correlation: float = 0.0,
        signalling: str = "pilot",
        soft: bool = False,
        seed: int = 0,
        ofdm: str | None = None,
        paths: int | None = None,
        fft_len: int | None = None,
        interferers: int = 0,
        interferer_db: float = 20.0,
        interferer_kind: str = "noise",
        interferer_channel: str = "still",
        interferer_slots: str = "all",
        **options: object,
    ) -> None:
        self.model: str | Samples
        if isinstance(channel, str) and channel in MODELS:
            self.model = channel
            self.antennas = checks.antennas(16 if antennas is None else antennas)
        else:
            self.model = measured.channel_table(channel, antennas)
            self.antennas = self.model.shape[1]
        self.data_slots = checks.data_slots(data_slots)
        self.modulation, self.bits = modulation, bits_per_symbol(modulation)
        self.correlation = checks.number("correlation", correlation, 0, 1)
        self.signalling, self.soft = signalling, bool(soft)
        self.seed = checks.integer("seed", seed, 0, MAX_SEED)

        names = algorithms.split(",") if isinstance(algorithms, str) else algorithms
        if modulation == "16qam" and set(names) == set(DEFAULT_ALGORITHMS):
            names = [name for name in names if name != "prox"]
        self.curves = tuple(dict.fromkeys(name.strip() for name in names))
        if not self.curves:
            raise ValueError("algorithms is empty; name at least one")
        self.options = {
            key: value.item() if isinstance(value, np.generic) else value
            for key, value in options.items()
            if value is not None and value is not False
        }
        curves.check_shared(self.curves, self.options)
        self.grid: dict[str, Any] = {}
        if ofdm is not None:
            paths, fft_len = 1 if paths is None else paths, 64 if fft_len is None else fft_len
            rayleigh = isinstance(self.model, str) and self.model == "rayleigh"
            self.grid = {"ofdm": ofdm, "paths": paths, "fft_len": fft_len}
            if not rayleigh or correlation or signalling != "pilot":
                raise ValueError("ofdm needs Rayleigh fading, correlation 0 and pilot signalling")
        elif paths is not None or fft_len is not None:
            raise ValueError("paths and fft_len need ofdm, which is 'time' or 'frequency'")
        self.interferers: dict[str, Any] = {}
        if interferers != 0:
            self.interferers = {
                "interferers": interferers,
                "interferer_db": interferer_db,
                "interferer_kind": interferer_kind,
                "interferer_channel": interferer_channel,
                "interferer_slots": interferer_slots,
            }
        # Whatever a source or a detector refuses is refused here, before any work.
        self._source(0.0, (0,))
        for curve in self.curves:
            self._detector(curve)

        fitting = BATCH_SAMPLES // (self.antennas * (self.data_slots + 1))
        self.batch_frames = int(np.clip(2 ** fitting.bit_length(), *BATCH_LIMITS))
        # Fading keeps its power for about 1 / (1 - correlation) frames. A run is eight times that.
        self.run_length = 1
        if self.correlation:
            self.run_length = min(self.batch_frames, round(8 / max(1 - self.correlation, 1e-9)))

    def describe(self) -> dict[str, Any]:
        """The settings, as they stand in a result."""
        return {
            "antennas": self.antennas,
            "data_slots": self.data_slots,
            "modulation": self.modulation,
            "channel": self.model if isinstance(self.model, str) else "measured",
            "correlation": self.correlation,
            "signalling": self.signalling,
            "seed": self.seed,
            **self.grid,
            **self.interferers,
            **self.options,
        }

    def _source(self, snr_db: float, run: tuple[int, ...]) -> FrameSource | OfdmSource:
        system = (self.antennas, self.data_slots, self.modulation)
        seed = (self.seed, *run)
        settings: tuple[Any, ...] = (
            (*self.interferers.values(), self.modulation, seed) if self.interferers else ()
        )
        if self.grid:
            return OfdmSource(*system, snr_db, seed, **self.grid, interferers=settings)
        others = Interferers(self.antennas, *settings) if settings else None
        return FrameSource(
            *system, snr_db, self.model, self.correlation, seed, self.signalling, others
        )

    def _detector(self, curve: str) -> Detector | None:
        algorithm, options = curves.resolve(curve, self.options)
        if algorithm in curves.PAPER_MRC and (self.soft or self.signalling != "pilot"):
            raise ValueError(f"{algorithm} has neither soft output nor differential signalling")
        if algorithm in (curves.PILOT_MMSE, curves.SOFT_MRC) and self.signalling != "pilot":
            raise ValueError(f"{algorithm} needs pilots, which differential signalling lacks")
        if algorithm in curves.BASELINES:
            checks.integer("iterations", options.get("iterations", 1), 1, MAX_ITERATIONS)
            return None
        if algorithm == "prox" and self.modulation == "16qam":
            raise ValueError("modulation is '16qam'; prox needs PSK, so use refined, mrc or mrc-dd")
        if options.get("interference") == curves.KNOWN:
            del options["interference"]
        system = (self.antennas, self.data_slots, self.modulation)
        return Detector(*system, algorithm, signalling=self.signalling, soft=self.soft, **options)

    def _baseline(self, curve: str, batch: _Batch) -> Decisions:
        sent, modulation, variance = batch.sent, self.modulation, batch.variance
        algorithm, options = curves.resolve(curve, self.options)
        if algorithm == curves.SOFT_MRC:
            rounds = options.get("iterations", SOFT_ROUNDS)
            return soft_mrc(sent, modulation, variance, rounds, self.soft)
        if curve in curves.PAPER_MRC:
            random = RandomSequence((self.seed, batch.number), "estimate")
            return paper_mrc(sent, modulation, variance, curve == "mrc-rt-paper", random)
        if curve == curves.PILOT_MMSE:
            return mmse.pilot_mmse(
                sent, batch.settling(), modulation, self.correlation, variance, self.soft
            )
        if curve == curves.MMSE and batch.interferers:
            covariance = batch.interferers.covariance(variance)
            return mmse.known_mmse(sent, covariance, modulation, self.signalling, self.soft)
        return known_channel(sent, modulation, variance, self.signalling, self.soft)

    def _decide(self, curve: str, batch: _Batch) -> Decisions:
        detector = self._detector(curve)
        if detector is None:
            return self._baseline(curve, batch)
        told = curves.resolve(curve, self.options)[1].get("interference") == curves.KNOWN
        whitening = None
        if told and batch.interferers:
            whitening = mmse.whitening(batch.interferers.covariance(batch.variance))
        if detector.interference == "null" or (detector.track and self.correlation):
            settling = batch.settling()
            detector((settling if whitening is None else mmse.whitened(settling, whitening[:1])).y)
        if whitening is None:
            found = detector(batch.sent.y)
        else:
            found = detector(mmse.whitened(batch.sent, whitening).y)
            found.channel = mmse.restored(found.channel, whitening)
        return Decisions(found.symbols, found.channel, found.llr, found.exhausted)

    def _draw(self, snr_db: float, number: int, frames: int) -> _Batch:
        source = self._source(snr_db, (number,))
        interferers = (
            source.channel.interferers if isinstance(source, FrameSource) else source.interferers
        )
        if self.correlation or interferers:
            settling: Callable[[], Frames] = cache(partial(source.draw, SETTLING_FRAMES))
            settling()
        else:
            # Independent frames can come from anywhere, and are drawn only if a curve needs them.
            settling = cache(lambda: self._source(snr_db, (number, 1)).draw(SETTLING_FRAMES))
        variance = noise_deviation(snr_db) ** 2
        return _Batch(number, source.draw(frames), settling, variance, interferers)

    def run_batch(self, snr_db: float, batch: int, frames: int) -> list[Score]:
        """Each curve's score on the first frames of one batch.

        A batch has the same symbols, channels and noise at every SNR, the noise scaled. So curves
        are smooth, and a point does not depend on which others are in the sweep.
        """
        drawn = self._draw(snr_db, batch, frames)
        sent, deviation = drawn.sent, noise_deviation(snr_db)
        noise = None
        if self.signalling == "pilot":
            downlink = RandomSequence((self.seed, batch), "downlink")
            noise = downlink.gaussian(sent.symbols.size, deviation).reshape(sent.symbols.shape)
        decisions = (self._decide(curve, drawn) for curve in self.curves)
        return [score(sent, one, 2**self.bits, noise, self.run_length) for one in decisions]

    def point(self, curve: str, snr_db: float, sums: Score) -> Point:
        """The rates that a curve's sums amount to."""
        frames, frame_bits = sums.symbols.frames, self.data_slots * self.bits
        bits = frames * frame_bits
        downlink: tuple[float | None, float | None, float | None] = (None, None, None)
        if sums.downlink.frames:
            downlink = sums.downlink.rate(self.data_slots)
        return Point(
            curve,
            snr_db,
            frames,
            sums.symbols.failed_frames,
            sums.symbols.errors,
            *sums.symbols.rate(self.data_slots),
            *sums.bits.rate(frame_bits),
            *downlink,
            channel_mse=sums.channel_error / (frames * self.antennas),
            exhausted=sums.exhausted,
            information=1 - sums.information_lost / bits if self.soft else None,
            predicted_ber=sums.predicted_errors / bits if self.soft else None,
            llr_ber=sums.llr_errors / bits if self.soft else None,
        )
