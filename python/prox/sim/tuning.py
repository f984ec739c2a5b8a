# SPDX-License-Identifier: GPL-3.0-or-later
"""A search of PrOX's and APrOX's two parameters for one system."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from .. import checks
from ..defaults import default_parameters
from . import curves
from .experiment import Experiment
from .sweep import Progress, sweep
from .threshold import bracket, rough_snr

# PrOX inverts I - G/α and needs α above λmax. APrOX does best far below it, and with many
# antennas at a negative α, which takes the noise floor off G's diagonal.
ALPHA_SCALES = {
    "prox": (1.003, 1.01, 1.03, 1.1, 1.3),
    "aprox": (-0.4, -0.3, -0.2, -0.1, 1 / 256, 1 / 64, 1 / 16, 1 / 4, 1.03),
}
# The fixed-point loop multiplies by ϱ with a shift of one bit or more.
RHOS = {"float": (1.0, 1.5, 2.0, 4.0, 8.0, 16.0), "fixed": (2.0, 4.0, 8.0, 16.0)}
DEFAULT_FRAMES = 30_000


@dataclass(frozen=True)
class Candidate:
    alpha_scale: float
    rho: float
    ser: float


@dataclass(frozen=True)
class Tuning:
    """candidates were all tried on the same frames at snr_db.

    The winner of a search is flattered by its frames' luck. So best_snr_db and default_snr_db, the
    SNRs at which the two reach the target SER, are measured on fresh frames.
    """

    setup: dict[str, Any]
    snr_db: float
    candidates: list[Candidate]
    best: Candidate
    default: Candidate
    best_snr_db: float | None
    default_snr_db: float | None


def tune(
    *system: Any,
    algorithm: str = "prox",
    snr_db: float | None = None,
    target: float = 0.01,
    frames: int = DEFAULT_FRAMES,
    alpha_scales: Sequence[float] | None = None,
    rhos: Sequence[float] | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[Progress], None] | None = None,
    **settings: Any,
) -> Tuning:
    """Try every pair of alpha_scales and rhos, and the default pair.

    system and settings are Experiment's arguments. The search runs at snr_db, or else where the
    default pair's SER is target.
    """
    checks.choice("algorithm", algorithm, ALPHA_SCALES)
    running: dict[str, Any] = {"workers": workers, "scheduler": scheduler}

    def experiment(names: Sequence[str], seed: int) -> Experiment:
        return Experiment(*system, **{"algorithms": names, "seed": seed, **settings})

    def name(alpha_scale: float, rho: float) -> str:
        return curves.name(algorithm, alpha_scale=float(alpha_scale), rho=float(rho))

    plain = experiment([algorithm], seed)
    default = default_parameters(algorithm, plain.data_slots, plain.modulation, plain.antennas)
    grid = product(
        ALPHA_SCALES[algorithm] if alpha_scales is None else alpha_scales,
        RHOS[str(plain.options.get("arithmetic", "float"))] if rhos is None else rhos,
    )
    # The default comes first, and so wins a tie.
    pairs = list(dict.fromkeys([default, *grid]))
    search = experiment([name(*pair) for pair in pairs], seed)

    start_db = rough_snr(plain, target, **running)
    snr_db = start_db if snr_db is None else snr_db
    tried = sweep(search, snr_db, frames=frames, errors=0, progress=progress, **running)
    candidates = [
        Candidate(*pair, point.ser) for pair, point in zip(pairs, tried.points, strict=True)
    ]
    best = min(candidates, key=lambda candidate: candidate.ser)

    finalists = [name(best.alpha_scale, best.rho), name(*default)]
    final = bracket(experiment(finalists, seed ^ 1), start_db, target, 2 * frames, **running)
    setup = plain.describe() | {"algorithm": algorithm, "target": target, "frames": frames}
    needed = (final.snr_for(finalist, target) for finalist in finalists)
    return Tuning(setup, snr_db, candidates, best, candidates[0], *needed)
