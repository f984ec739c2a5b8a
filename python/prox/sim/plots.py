# SPDX-License-Identifier: GPL-3.0-or-later
"""Plots of a sweep. They use no pyplot, and so need no display and touch no global state."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import checks, files
from . import curves
from .results import Result

SUFFIXES = (".png", ".pdf", ".svg")

# Name, colour and marker. Most colours are Okabe and Ito's, which suit colour-blind readers.
STYLES = {
    "known": ("MRC, known channel", "#000000", "+"),
    "ml": ("ML-JED", "#777777", "x"),
    "refined": ("refined", "#009E73", "d"),
    "prox": ("PrOX", "#0072B2", "o"),
    "aprox": ("APrOX", "#D55E00", "s"),
    "taser": ("TASER", "#CC79A7", "^"),
    "mrc": ("MRC, pilot only", "#E69F00", "v"),
    "mrc-dd": ("MRC, decision-directed", "#B2182B", "p"),
    "mrc-soft": ("MRC, soft decisions", "#44AA99", "P"),
    "mrc-rt": ("MRC, retrained", "#56B4E9", "<"),
    "mrc-paper": ("MRC, paper's estimate", "#8C5A00", ">"),
    "mrc-rt-paper": ("MRC, paper's, retrained", "#5B3C99", "*"),
    "mmse": ("MMSE, known channel", "#444444", "1"),
    "mmse-pilot": ("MMSE, trained on pilots", "#999933", "h"),
}
_DASHES = ("-", "--", ":", "-.")
_CHANNELS = {"rayleigh": "Rayleigh", "los": "line of sight", "measured": "measured channels"}
_METRICS = {
    "ser": "uplink SER",
    "ber": "uplink BER",
    "downlink_ser": "downlink SER",
    "channel_mse": "channel MSE",
    "information": "information per bit",
    "llr_ber": "BER of the LLRs (dots: as they predict it)",
}


def scenario(result: Result) -> str:
    return f"{result.setup['modulation'].upper()}, {_CHANNELS[result.setup['channel']]}"


def _title(result: Result) -> str:
    setup = result.setup
    parts = [f"B = {setup['antennas']}", f"K = {setup['data_slots']}", scenario(result)]
    if setup["correlation"]:
        parts.append(f"correlation {setup['correlation']:g}")
    if setup["signalling"] != "pilot":
        parts.append(setup["signalling"])
    if "ofdm" in setup:
        parts.append(f"OFDM along {setup['ofdm']}, paths={setup.get('paths', 1)}")
    return ", ".join(parts + [f"{key}={setup[key]}" for key in curves.OPTIONS if key in setup])


def draw_curve(axes: Axes, result: Result, curve: str, metric: str, **style: Any) -> None:
    """One curve in its algorithm's style. A rate of 0 is left out of a log axis."""
    algorithm, colon, options = curve.partition(":")
    label, colour, marker = STYLES[algorithm]
    snrs, values = result.curve(curve, metric)
    if axes.get_yscale() == "log":
        values[values <= 0] = np.nan
    own = {"label": label + (f" ({options})" if colon else ""), "color": colour, "marker": marker}
    axes.plot(snrs, values, **{"markersize": 5, "fillstyle": "none", **own, **style})


def label_axes(axes: Axes, metric: str) -> None:
    axes.set(xlabel="SNR per antenna (dB)", ylabel=_METRICS[metric])
    axes.set_yscale("linear" if metric == "information" else "log")
    axes.grid(which="both", color="#e4e4e4", linewidth=0.6)


def panels(rows: int, columns: int, legend_rows: int) -> tuple[Figure, list[Axes]]:
    """A figure with room for a legend below its panels."""
    legend = 0.25 * legend_rows + 0.1
    height = 3.7 * rows + legend
    figure = Figure((max(4.2 * columns, 8), height), dpi=100)
    figure.set_layout_engine("constrained", rect=(0, legend / height, 1, 1 - legend / height))
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def add_legend(figure: Figure, columns: int) -> None:
    """The first panel's entries stand for all."""
    entries = figure.axes[0].get_legend_handles_labels()
    figure.legend(*entries, loc="lower center", ncol=columns, frameon=False)


def _draw_panel(axes: Axes, result: Result, metric: str) -> None:
    label_axes(axes, metric)
    drawn: list[str] = []
    for curve in result.algorithms:
        algorithm = curves.parse(curve)[0]
        dashes = _DASHES[drawn.count(algorithm) % len(_DASHES)]
        drawn.append(algorithm)
        draw_curve(axes, result, curve, metric, linestyle=dashes)
        if metric == "llr_ber":
            dots = {"linestyle": "none", "marker": ".", "fillstyle": "full"}
            draw_curve(axes, result, curve, "predicted_ber", **dots)
        if metric.endswith(("ser", "ber")) and metric != "llr_ber":
            snrs, low = result.curve(curve, f"{metric}_low")
            high = result.curve(curve, f"{metric}_high")[1]
            band: dict[str, Any] = {"color": STYLES[algorithm][1], "alpha": 0.15, "linewidth": 0}
            axes.fill_between(snrs, low, high, where=list(low > 0), **band)
    values = np.concatenate([result.curve(curve, metric)[1] for curve in result.algorithms])
    if axes.get_yscale() == "log" and (values > 0).any():
        axes.set_ylim(values[values > 0].min() / 2, values[values > 0].max() * 2)
    elif axes.get_yscale() == "log":
        axes.set_ylim(1e-6, 1)
        axes.text(0.5, 0.5, "no errors", ha="center", transform=axes.transAxes)


def check_suffix(path: str | os.PathLike[str]) -> None:
    checks.choice(f"the ending of {path}", Path(path).suffix.lower(), SUFFIXES)


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    check_suffix(path)
    with files.replacing(path) as scratch:
        figure.savefig(scratch)


def plot(
    result: Result, path: str | os.PathLike[str] | None = None, metrics: Sequence[str] = ()
) -> Figure:
    """One panel for each of metrics (default: all that were measured), saved if path is given.

    The bands are the 95 % confidence intervals.
    """
    if not result.points:
        raise ValueError("the result has no points to plot")
    measured = [metric for metric in _METRICS if getattr(result.points[0], metric) is not None]
    chosen = [checks.choice("metric", metric, measured) for metric in metrics] or measured
    rows = 1 if len(chosen) < 4 else 2
    figure, axes = panels(rows, -(-len(chosen) // rows), -(-len(result.algorithms) // 3))
    for unused in axes[len(chosen) :]:
        unused.remove()
    for panel, metric in zip(axes, chosen, strict=False):
        _draw_panel(panel, result, metric)
    figure.suptitle(_title(result))
    add_legend(figure, 3)
    if path is not None:
        save(figure, path)
    return figure
