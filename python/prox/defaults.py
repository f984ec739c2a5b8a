# SPDX-License-Identifier: GPL-3.0-or-later
"""The detector's settings: their names, their checks and their defaults."""

from . import _core, checks
from .modulations import ALL_MODULATIONS

ALGORITHMS = tuple(_core.Algorithm.__members__)
ARITHMETICS = ("float", "fixed")
SIGNALLINGS = ("pilot", "differential")
INTERFERENCE_MODES = ("ignore", "null")
#: What every receiver reports as interference over noise where it sees none.
NO_INTERFERENCE_DB = -30.0
MAX_ITERATIONS = 1000
MAX_WINDOW = 4096
# The ways in which a frame can lie on an OFDM grid.
DIRECTIONS = ("time", "frequency")


def core_config(
    antennas: int,
    data_slots: int,
    modulation: str = "qpsk",
    algorithm: str = "prox",
    iterations: int | None = None,
    arithmetic: str = "float",
    alpha_scale: float | None = None,
    rho: float | None = None,
) -> _core.Config:
    """The core's Config for these settings, checked, with the defaults filled in."""
    config = _core.Config()
    config.antennas = checks.antennas(antennas)
    config.data_slots = checks.data_slots(data_slots)
    checks.choice("modulation", modulation, ALL_MODULATIONS)
    config.modulation = _core.Modulation.__members__[modulation]
    config.algorithm = _core.Algorithm.__members__[
        checks.choice("algorithm", algorithm, ALGORITHMS)
    ]
    config.fixed_point = checks.choice("arithmetic", arithmetic, ARITHMETICS) == "fixed"
    if iterations is not None:
        config.iterations = checks.integer("iterations", iterations, 1, MAX_ITERATIONS)
    if alpha_scale is not None:
        lowest = 1.0001 if algorithm == "prox" else -0.5
        config.alpha_scale = checks.number("alpha_scale", alpha_scale, lowest, 1e6)
        checks.number("|alpha_scale|", abs(alpha_scale), 1e-6, 1e6)
    if rho is not None:
        config.rho = checks.number("rho", rho, 1e-3, 2048)
    return _core.resolve(config)


def as_typed(value: float) -> float:
    """A float32 setting without its rounding error: 1.03, not 1.0299999713897705."""
    return float(f"{value:.7g}")


def default_parameters(
    algorithm: str, data_slots: int, modulation: str = "qpsk", antennas: int = 16
) -> tuple[float, float]:
    """The default (alpha_scale, rho), where α = alpha_scale · λmax."""
    config = core_config(antennas, data_slots, modulation, algorithm)
    return as_typed(config.alpha_scale), as_typed(config.rho)
