# SPDX-License-Identifier: GPL-3.0-or-later
"""The picture of a demodulated recording. It uses no pyplot, and so needs no display."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from ...align.alignment import Reals
from ...arrays import Samples
from ...modulations import constellation
from .summary import Spectrum
from .waveforms import WAVEFORMS

SUFFIXES = (".png", ".pdf", ".svg")
_BLUE, _ORANGE = "#0072B2", "#D55E00"
_MOST_LABELS = 6
# The spectrum is drawn down to 90 dB below its peak.
_DEEPEST = 1e-9


def draw(
    spectrum: Spectrum,
    symbols: Samples,
    trace: Reals,
    seconds: float,
    modulation: str,
    band: tuple[float, float] | None,
) -> Figure:
    """trace has rows of seconds, SNR and carrier, and band is the signal's edges in Hz."""
    figure = Figure(figsize=(11, 7), layout="constrained")
    (frequency, points), (snr, carrier) = figure.subplots(2, 2, squeeze=False)

    powers = spectrum.powers
    levels = 10 * np.log10(powers + max(_DEEPEST * powers.max(), np.finfo(float).tiny))
    for antenna, level in enumerate(levels):
        frequency.plot(spectrum.frequencies, level, linewidth=0.8, label=f"antenna {antenna}")
    frequency.xaxis.set_major_locator(MaxNLocator(_MOST_LABELS))
    frequency.xaxis.set_major_formatter(EngFormatter(sep=""))
    if band:
        frequency.axvspan(*band, color="0.9", zorder=0)
    if 1 < len(levels) <= 8:
        frequency.legend(fontsize="small")
    frequency.set(title="Mean spectrum", xlabel="frequency (Hz)", ylabel="power (dB)")

    ideal = constellation(WAVEFORMS[modulation].points)
    points.plot(symbols.real, symbols.imag, ".", color=_BLUE, markersize=2, alpha=0.4)
    points.plot(ideal.real, ideal.imag, "+", color=_ORANGE, markersize=10)
    points.set(title="Combined symbols", xlabel="in-phase", ylabel="quadrature")
    points.set(xlim=(-2, 2), ylim=(-2, 2), aspect="equal")

    for axes, column, title, unit in (
        (snr, 1, "Combined SNR", "dB"),
        (carrier, 2, "Carrier", "Hz"),
    ):
        axes.plot(trace[:, 0], trace[:, column], ".", color=_BLUE, markersize=4)
        axes.set(title=title, xlabel="time (s)", ylabel=unit, xlim=(0, seconds))
        axes.ticklabel_format(axis="y", useOffset=False)
    for axes in (frequency, points, snr, carrier):
        axes.grid(alpha=0.3)
        if not len(symbols) and axes is not frequency:
            axes.text(0.5, 0.5, "no lock", ha="center", transform=axes.transAxes)
    return figure
