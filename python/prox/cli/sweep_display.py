# SPDX-License-Identifier: GPL-3.0-or-later
"""A sweep's progress on standard error, and its tables on standard output."""

import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table

from ..sim.results import Point, Result
from ..sim.sweep import Progress

REFRESH_S = 0.2


def print_table(rows: Sequence[Sequence[str]], text_columns: int = 1) -> None:
    """Plain aligned columns, never cut to the terminal's width. The first row is the header."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (
            cell.ljust(width) if at < text_columns else cell.rjust(width)
            for at, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        print("  ".join(cells).rstrip())


def figure(value: float | None, style: str = ".2f") -> str:
    return "-" if value is None else format(value, style)


def _cells(point: Point) -> dict[str, str]:
    cells = {
        "SNR dB": f"{point.snr_db:g}",
        "frames": str(point.frames),
        "SER": f"{point.ser:.2e}",
        "95 % interval": f"{point.ser_low:.2e} {point.ser_high:.2e}",
        "BER": f"{point.ber:.2e}",
        "downlink": figure(point.downlink_ser, ".2e"),
        "MSE": f"{point.channel_mse:.2e}",
    }
    if point.information is not None:
        cells["info/bit"] = f"{point.information:.4f}"
        cells["LLR BER"] = figure(point.llr_ber, ".2e")
        cells["predicted"] = figure(point.predicted_ber, ".2e")
    return cells


def print_result(result: Result) -> None:
    """A table for each curve, then where each reaches 1 % SER."""
    for name in result.algorithms:
        points = [point for point in result.points if point.algorithm == name]
        rows = [_cells(point) for point in points]
        print(name)
        print_table([list(rows[0]), *([row.get(key, "-") for key in rows[0]] for row in rows)], 0)
        if exhausted := sum(point.exhausted for point in points):
            frames = sum(point.frames for point in points)
            print(f"{name} used up its node budget on {exhausted} of {frames} frames")
        print()
    needed = [(name, figure(result.snr_for(name))) for name in result.algorithms]
    print_table([("algorithm", "SNR for 1 % SER, dB"), *needed])


class Display:
    """On a terminal a live table of SERs over a bar; elsewhere a line for each finished SNR."""

    def __init__(self, live: Live | None) -> None:
        self._live = live
        self._shown_at = 0.0
        self._reported: Point | None = None

    def __call__(self, title: str, progress: Progress) -> None:
        finished = progress.result.points
        if self._live is None:
            if finished and finished[-1] is not self._reported:
                self._reported = last = finished[-1]
                line = f"{last.snr_db:g} dB, {last.frames} frames ({progress.done:.0%})"
                print(f"{title}: {line}", file=sys.stderr)
        elif time.monotonic() - self._shown_at > REFRESH_S:
            self._shown_at = time.monotonic()
            table = self._table(finished + progress.current(), self._live.console)
            bar = ProgressBar(1, progress.done, width=40)
            self._live.update(Group(table, f"{title}: {progress.done:.0%}", bar), refresh=True)

    @staticmethod
    def _table(points: list[Point], console: Console) -> Table:
        """As many of the first curves and the latest SNRs as fit the screen."""
        by_snr: dict[float, list[Point]] = {}
        for point in points:
            by_snr.setdefault(point.snr_db, []).append(point)
        rows = [row[: max(1, console.width // 10 - 2)] for row in by_snr.values()]
        table = Table(box=None, title="uplink SER", title_justify="left")
        for name in ("SNR dB", "frames", *(point.algorithm for point in rows[0])):
            table.add_column(name.replace(":", "\n"), justify="right", max_width=8, overflow="fold")
        for row in rows[-max(1, console.height - 10) :]:
            rates = (f"{point.ser:.2e}" for point in row)
            table.add_row(f"{row[0].snr_db:g}", str(row[0].frames), *rates)
        return table


@contextmanager
def display() -> Iterator[Display]:
    console = Console(stderr=True, markup=False, emoji=False)
    if not console.is_terminal or console.is_dumb_terminal:
        yield Display(None)
        return
    with Live(console=console, auto_refresh=False, transient=True) as live:
        yield Display(live)
