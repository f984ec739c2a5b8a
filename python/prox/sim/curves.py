# SPDX-License-Identifier: GPL-3.0-or-later
"""The names of a sweep's curves: an algorithm and its options, as in "prox:iterations=3"."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from .. import checks
from ..defaults import ALGORITHMS, ARITHMETICS, INTERFERENCE_MODES

# MRC that is given the true channel: the bound for every detector.
KNOWN = "known"
# MRC with the channel error that the paper's simulator assumes, without and with retraining.
PAPER_MRC = ("mrc-paper", "mrc-rt-paper")
# The MMSE combiner, given the true channel and covariance (the bound) or trained on pilots.
MMSE, PILOT_MMSE = "mmse", "mmse-pilot"
# MRC that estimates the channel again from soft decisions, given the noise power.
SOFT_MRC = "mrc-soft"
BASELINES = (KNOWN, *PAPER_MRC, MMSE, PILOT_MMSE, SOFT_MRC)
# "known" gives a detector the true covariance, as the bound for its own nulling.
INTERFERENCE_OPTIONS = (*INTERFERENCE_MODES, KNOWN)


def _switch(text: str) -> bool:
    return ("no", "yes").index(text) == 1


def _arithmetic(text: str) -> str:
    return checks.choice("arithmetic", text, ARITHMETICS)


def _interference(text: str) -> str:
    return checks.choice("interference", text, INTERFERENCE_OPTIONS)


class Option(NamedTuple):
    parse: Callable[[str], Any]
    expected: str
    algorithms: Sequence[str]


OPTIONS = {
    "iterations": Option(
        int, "a whole number", ("prox", "aprox", "refined", "taser", "mrc-dd", SOFT_MRC)
    ),
    "arithmetic": Option(_arithmetic, "float or fixed", ("prox", "aprox")),
    "alpha_scale": Option(float, "a number", ("prox", "aprox")),
    "rho": Option(float, "a number", ("prox", "aprox")),
    "node_budget": Option(int, "a whole number", ("ml",)),
    "track": Option(_switch, "yes or no", ALGORITHMS),
    "interference": Option(_interference, "ignore, null or known", ALGORITHMS),
    "window": Option(int, "a whole number", ALGORITHMS),
}


def parse(curve: str) -> tuple[str, dict[str, Any]]:
    """A curve's algorithm, and its options as arguments of a Detector."""
    algorithm, *settings = curve.split(":")
    checks.choice("algorithm", algorithm, (*ALGORITHMS, *BASELINES))
    options = {}
    for setting in settings:
        name, _, text = setting.partition("=")
        option = OPTIONS[checks.choice(f"the option in {curve!r}", name, OPTIONS)]
        if algorithm not in option.algorithms:
            raise ValueError(f"{curve!r}: {name} is only for {', '.join(option.algorithms)}")
        try:
            options[name] = option.parse(text)
        except ValueError:
            raise ValueError(f"{curve!r}: {name} must be {option.expected}") from None
    return algorithm, options


def name(algorithm: str, **options: object) -> str:
    """The curve that parse() takes apart into these."""
    texts = {
        key: ("yes" if value else "no") if isinstance(value, bool) else value
        for key, value in options.items()
    }
    return algorithm + "".join(f":{key}={text}" for key, text in texts.items())


def check_shared(curves: Sequence[str], shared: Mapping[str, object]) -> None:
    """Refuse an option for the whole sweep that none of its curves would use."""
    algorithms = {parse(curve)[0] for curve in curves}
    for key in shared:
        takers = OPTIONS[checks.choice("option", key, OPTIONS)].algorithms
        if algorithms.isdisjoint(takers):
            raise ValueError(f"{key} is only for {', '.join(takers)}, and none of them is chosen")


def resolve(curve: str, shared: Mapping[str, object]) -> tuple[str, dict[str, Any]]:
    """As parse(), with those of the sweep's options that the algorithm takes filled in."""
    algorithm, own = parse(curve)
    taken = {key: value for key, value in shared.items() if algorithm in OPTIONS[key].algorithms}
    return algorithm, taken | own
