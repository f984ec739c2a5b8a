# SPDX-License-Identifier: GPL-3.0-or-later
"""The sweeps behind the paper's three result figures, and the figures themselves."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ..modulations import bits_per_symbol
from . import curves, plots
from .results import Result
from .sweep import Progress, simulate

ANTENNAS = DATA_SLOTS = 16
TRIALS = 50_000
# The paper's 40 nm design for K = 16. An iteration takes K + 4 cycles.
ASIC_CLOCK_MHZ = 846


class Scenario(NamedTuple):
    modulation: str
    channel: str
    snr_db: range
    # Wide enough to hold the SNR for 1 % SER at every iteration count.
    tradeoff_snr_db: range


SCENARIOS = {
    "bpsk": Scenario("bpsk", "rayleigh", range(-10, 3), range(-6, -1)),
    "qpsk": Scenario("qpsk", "rayleigh", range(-8, 7), range(-3, 2)),
    "qpsk-los": Scenario("qpsk", "los", range(-8, 6), range(-3, 2)),
}
ITERATED = ("prox", "aprox")
FLOATING = ("known", "ml", "refined", *ITERATED, "taser", "mrc", "mrc-rt", *curves.PAPER_MRC)
# The curves that the paper draws. The others are measured for the tables. Three nearly coincide, so
# ML-JED is a broad pale band, APrOX is dashed, and PrOX lies on top.
_CURVES: dict[str, dict[str, Any]] = {
    "prox": {"linewidth": 1.8, "zorder": 4},
    "aprox": {"linestyle": "--", "linewidth": 1.2, "zorder": 3},
    "ml": {"color": "#cccccc", "linewidth": 7, "zorder": 1.9},
    "taser": {"linewidth": 1.2},
    "known": {"linewidth": 1.2},
    "mrc-paper": {"linewidth": 1.2},
    "mrc-rt-paper": {"linestyle": "-.", "linewidth": 1.2},
}
ITERATIONS = (1, 2, 3, 4, 5, 10)


class Measurements(NamedTuple):
    """One scenario's two sweeps. Their frames are the same."""

    rates: Result
    tradeoff: Result


def fixed(algorithm: str) -> str:
    return curves.name(algorithm, arithmetic="fixed")


def iterated(algorithm: str, iterations: int) -> str:
    return curves.name(algorithm, iterations=iterations)


def measure(
    name: str, frames: int, progress: Callable[[str, Progress], None], **running: Any
) -> Measurements:
    """running is simulate()'s seed, workers and scheduler."""
    scenario = SCENARIOS[name]

    def run(title: str, algorithms: list[str], snr_db: range) -> Result:
        system = (ANTENNAS, DATA_SLOTS, scenario.modulation, scenario.channel, algorithms)
        return simulate(
            *system,
            snr_db=snr_db,
            frames=frames,
            errors=0,
            progress=lambda state: progress(f"{name}, {title}", state),
            **running,
        )

    counts = [iterated(algorithm, count) for algorithm in ITERATED for count in ITERATIONS]
    return Measurements(
        run("error rates", [*FLOATING, *map(fixed, ITERATED)], scenario.snr_db),
        run("iterations", [*counts, *map(fixed, counts)], scenario.tradeoff_snr_db),
    )


def asic_throughput(modulation: str, iterations: int) -> float:
    """In Mb/s, from the paper's clock rate and cycle count."""
    bits = bits_per_symbol(modulation) * DATA_SLOTS
    return ASIC_CLOCK_MHZ * bits / (iterations * (DATA_SLOTS + 4))


def error_rate_figure(scenarios: Mapping[str, Measurements], metric: str) -> Figure:
    """The paper's own curves. Lines are floating point and markers fixed point."""
    figure, panels = plots.panels(1, len(scenarios), 2)
    for axes, (rates, _) in zip(panels, scenarios.values(), strict=True):
        plots.label_axes(axes, metric)
        for algorithm, style in _CURVES.items():
            # Retraining changes only the channel estimate, and so only the downlink.
            if algorithm != "mrc-rt-paper" or metric == "downlink_ser":
                plots.draw_curve(axes, rates, algorithm, metric, marker="", **style)
        # The two take turns, since their markers would cover each other.
        for turn, algorithm in enumerate(ITERATED):
            label = f"{plots.STYLES[algorithm][0]}, fixed point"
            marks = {"linestyle": "none", "markevery": (turn, 2), "markersize": 7, "zorder": 5}
            plots.draw_curve(axes, rates, fixed(algorithm), metric, label=label, **marks)
        axes.set(title=plots.scenario(rates), ylim=(1e-4, 1))
        axes.margins(x=0)
    plots.add_legend(figure, 5)
    return figure


def tradeoff_figure(scenarios: Mapping[str, Measurements]) -> Figure:
    """Throughput against the SNR for 1 % uplink SER."""
    figure, panels = plots.panels(1, len(scenarios), 1)
    for axes, (rates, tradeoff) in zip(panels, scenarios.values(), strict=True):
        for bound, dashes in (("known", "-"), ("ml", "--")):
            label, colour, _ = plots.STYLES[bound]
            if (needed := rates.snr_for(bound)) is not None:
                axes.axvline(needed, color=colour, linestyle=dashes, label=label)
        speeds = [asic_throughput(rates.setup["modulation"], count) for count in ITERATIONS]
        for algorithm in ITERATED:
            label, colour, marker = plots.STYLES[algorithm]
            names = [iterated(algorithm, count) for count in ITERATIONS]
            lines = np.array([tradeoff.snr_for(name) for name in names], float)
            marks = np.array([tradeoff.snr_for(fixed(name)) for name in names], float)
            axes.plot(lines, speeds, color=colour, label=label)
            style: dict[str, Any] = {
                "color": colour,
                "fillstyle": "none",
                "label": f"{label}, fixed point",
            }
            axes.plot(marks, speeds, marker, **style)
        axes.set(title=plots.scenario(rates), xlabel="SNR per antenna for 1 % SER (dB)")
        axes.set(ylabel="the paper's ASIC in Mb/s (iterations)", yscale="log")
        ticks = zip(speeds, ITERATIONS, strict=True)
        axes.set_yticks(speeds, [f"{speed:.0f} ({count})" for speed, count in ticks])
        axes.minorticks_off()
        axes.grid(color="#e4e4e4", linewidth=0.6)
        axes.margins(x=0.08)
    plots.add_legend(figure, 6)
    return figure
