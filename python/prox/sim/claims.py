# SPDX-License-Identifier: GPL-3.0-or-later
"""The claims of the paper's error-rate section, each beside the figure that tests it."""

from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import NamedTuple

from .paper import ITERATED, ITERATIONS, Measurements, fixed, iterated

Measure = Callable[[Measurements], float | None]


class Claim(NamedTuple):
    paper: str
    quantity: str
    measure: Measure


def _loss(curve: str, reference: str, target: float = 0.01, metric: str = "ser") -> Measure:
    """How many dB more than reference a curve needs."""

    def measure(scenario: Measurements) -> float | None:
        sweeps = {name: result for result in scenario for name in result.algorithms}
        more, less = (sweeps[name].snr_for(name, target, metric) for name in (curve, reference))
        return None if more is None or less is None else more - less

    return measure


def _worst(*measures: Measure) -> Measure:
    def measure(scenario: Measurements) -> float | None:
        values = [one(scenario) for one in measures]
        return None if None in values else max(value for value in values if value is not None)

    return measure


def _mse_rise(scenario: Measurements) -> float:
    """The most, in per cent, that the channel MSE rises from one iteration count to the next."""
    rises = []
    for algorithm in ITERATED:
        names = (iterated(algorithm, count) for count in ITERATIONS)
        errors = (scenario.tradeoff.curve(name, "channel_mse")[1] for name in names)
        rises += [(more / fewer).max() - 1 for fewer, more in pairwise(errors)]
    return float(100 * max(rises))


def _downlink(curve: str, reference: str) -> Measure:
    return _loss(curve, reference, 0.001, "downlink_ser")


CLAIMS = (
    Claim(
        "Pilot-only MRC loses more than 4 dB at 1 % SER",
        "mrc - known, 1 % (dB)",
        _loss("mrc", "known"),
    ),
    Claim(
        "Pilot-only MRC loses more than 3 dB at 0.1 % SER",
        "mrc - prox, 0.1 % (dB)",
        _loss("mrc", "prox", 0.001),
    ),
    Claim(
        "The same, with the paper's estimate",
        "mrc-paper - prox, 0.1 % (dB)",
        _loss("mrc-paper", "prox", 0.001),
    ),
    Claim("PrOX is near ML-JED", "prox - ml, 1 % (dB)", _loss("prox", "ml")),
    Claim("PrOX and APrOX perform alike", "aprox - prox, 1 % (dB)", _loss("aprox", "prox")),
    Claim("Both are close to the known channel", "prox - known, 1 % (dB)", _loss("prox", "known")),
    Claim(
        "TASER loses 1 dB at 0.1 % SER for QPSK, and is similar for BPSK",
        "taser - prox, 0.1 % (dB)",
        _loss("taser", "prox", 0.001),
    ),
    Claim(
        "Fixed point costs virtually nothing",
        "fixed - float, the worse of the two, 1 % (dB)",
        _worst(*(_loss(fixed(algorithm), algorithm) for algorithm in ITERATED)),
    ),
    Claim(
        "Downlink: PrOX and APrOX are near ML-JED",
        "the worse - ml, 0.1 % (dB)",
        _worst(*(_downlink(algorithm, "ml") for algorithm in ITERATED)),
    ),
    Claim("Downlink: TASER is near ML-JED", "taser - ml, 0.1 % (dB)", _downlink("taser", "ml")),
    Claim(
        "Downlink: they are close to the known channel",
        "prox - known, 0.1 % (dB)",
        _downlink("prox", "known"),
    ),
    Claim(
        "Downlink: pilot-only MRC loses 4 dB at 0.1 % SER for QPSK",
        "mrc - prox, 0.1 % (dB)",
        _downlink("mrc", "prox"),
    ),
    Claim(
        "The same, with the paper's estimate",
        "mrc-paper - prox, 0.1 % (dB)",
        _downlink("mrc-paper", "prox"),
    ),
    Claim(
        "Downlink: retraining brings MRC within 2 dB",
        "mrc-rt - prox, 0.1 % (dB)",
        _downlink("mrc-rt", "prox"),
    ),
    Claim(
        "The same, with the paper's estimate",
        "mrc-rt-paper - prox, 0.1 % (dB)",
        _downlink("mrc-rt-paper", "prox"),
    ),
    Claim(
        "The channel MSE falls with every iteration",
        "largest change at any step and SNR (%)",
        _mse_rise,
    ),
    Claim(
        "With few iterations PrOX beats APrOX",
        "aprox - prox, 1 iteration, 1 % (dB)",
        _loss(iterated("aprox", 1), iterated("prox", 1)),
    ),
    Claim(
        "2 iterations bring PrOX near ML-JED for BPSK",
        "prox - ml, 2 iterations, 1 % (dB)",
        _loss(iterated("prox", 2), "ml"),
    ),
    Claim(
        "3 iterations do so for QPSK",
        "prox - ml, 3 iterations, 1 % (dB)",
        _loss(iterated("prox", 3), "ml"),
    ),
)


def evaluate(scenarios: Mapping[str, Measurements]) -> list[dict[str, str | float | None]]:
    """One row a claim. A figure is None where there were too few frames to find it."""
    return [
        {"claim": claim.paper, "quantity": claim.quantity}
        | {name: claim.measure(scenario) for name, scenario in scenarios.items()}
        for claim in CLAIMS
    ]
