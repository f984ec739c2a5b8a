# SPDX-License-Identifier: GPL-3.0-or-later
"""The scorecard's figures with their 95 % intervals, for one build or between two."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .trials import FAR_WORSE_DB, WORSE_DB, Trial

_Z = 1.96
_RESAMPLES = 400


class Figure(NamedTuple):
    """Less is better in each."""

    title: str
    values: Callable[[Trial], Sequence[float]]
    summary: Callable[..., Any] = np.mean
    is_share: bool = True


FIGURES = (
    Figure("median loss, dB", lambda trial: trial.loss_db, np.median, False),
    Figure("mean loss, dB", lambda trial: trial.loss_db, np.mean, False),
    Figure("below best antenna, %", lambda trial: [d > WORSE_DB for d in trial.deficit_db]),
    Figure("false locks, %", lambda trial: [trial.false_lock]),
    Figure("wrong, no warning, %", lambda trial: [trial.silently_wrong]),
)


def wilson(hits: float, count: int) -> tuple[float, float]:
    centre = (hits + _Z**2 / 2) / (count + _Z**2)
    half = _Z * np.sqrt(hits * (count - hits) / count + _Z**2 / 4) / (count + _Z**2)
    return max(centre - half, 0), centre + half


def _resampled(summary: Callable[..., Any], *tables: Any) -> tuple[float, float, float]:
    """The summary and its interval, from drawing whole scenes, which are the tables' rows."""
    picks = np.random.default_rng(0).integers(len(tables[0]), size=(_RESAMPLES, len(tables[0])))
    draws = summary(*(table[picks].reshape(_RESAMPLES, -1) for table in tables))
    low, high = np.percentile(draws, [2.5, 97.5])
    return float(summary(*(table.reshape(1, -1) for table in tables))[0]), low, high


def _table(figure: Figure, trials: list[Trial]) -> Any:
    return np.array([figure.values(trial) for trial in trials], float) * (1 + 99 * figure.is_share)


def estimate(figure: Figure, trials: list[Trial]) -> tuple[float, float, float] | None:
    table = _table(figure, trials)
    if not table.size:
        return None
    value, low, high = _resampled(lambda rows: figure.summary(rows, axis=1), table)
    if figure.is_share:
        # Resampling says nothing of what never happened, and Wilson's interval nothing of stations
        # that fail together. The wider of the two holds.
        least, most = wilson(table.sum() / 100, table.size)
        low, high = min(low, 100 * least), max(high, 100 * most)
    return value, low, high


def change(
    figure: Figure, now: list[Trial], then: list[Trial]
) -> tuple[float, float, float] | None:
    tables = _table(figure, now), _table(figure, then)
    if not tables[0].size:
        return None
    return _resampled(lambda a, b: figure.summary(a, axis=1) - figure.summary(b, axis=1), *tables)


def counted(trial: Trial) -> bool:
    return not (trial.lacks or trial.crash or trial.ambiguity)


def _cell(figures: tuple[float, float, float] | None, form: str) -> str:
    return "-" if figures is None else "{:{f}} ({:{f}} to {:{f}})".format(*figures, f=form)


def _aligned(rows: list[list[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()


def _rows(trials: list[Trial]) -> list[str]:
    return list(dict.fromkeys(trial.row for trial in trials))


def scorecard(trials: list[Trial]) -> Iterator[str]:
    lines = [["row", "scenes", *(figure.title for figure in FIGURES), "MS/s"]]
    for row in _rows(trials):
        some = [trial for trial in trials if trial.row == row and counted(trial)]
        cells = [_cell(estimate(f, some), ".1f" if f.is_share else ".2f") for f in FIGURES]
        seconds = sum(trial.seconds for trial in some)
        speed = f"{sum(trial.values for trial in some) / seconds / 1e6:.2f}" if seconds else "-"
        lines.append([row, str(len(some)), *cells, speed])
    yield from _aligned(lines)

    scenes = [trial for trial in trials if counted(trial) and trial.deficit_db]
    worse = [trial for trial in scenes if max(trial.deficit_db) > WORSE_DB]
    silent = sum(max(trial.deficit_db) > FAR_WORSE_DB and not trial.warnings for trial in worse)
    yield (
        f"Of {len(scenes)} scenes, {len(worse)} have a signal over {WORSE_DB:g} dB below the best "
        f"antenna, and {silent} over {FAR_WORSE_DB:g} dB with no warning."
    )
    for kind, title in (("crash", "CRASHED"), ("lacks", "not offered"), ("ambiguity", "ambiguous")):
        reasons = ((trial.row, getattr(trial, kind)) for trial in trials)
        left = Counter((row, re.sub(r"\d+\.\d{3,}", "…", text)) for row, text in reasons if text)
        for (row, reason), count in left.items():
            yield f"Not counted, {title}: {count} of {row}: {reason}"


def _time_ratio(pairs: list[tuple[Trial, Trial]]) -> str:
    seconds = np.array([(new.seconds, old.seconds) for new, old in pairs if new.run == old.run])
    if not len(seconds):
        return "not run together"
    ratio = _resampled(lambda new, old: new.sum(axis=1) / old.sum(axis=1), *seconds.T)
    return _cell(ratio, ".2f") + " *" * int(ratio[1] > 1)


def comparison(now: list[Trial], then: list[Trial]) -> Iterator[str]:
    """The lists hold the same scenes. A * marks what is worse beyond its interval."""
    lines = [["row", "scenes", *(figure.title for figure in FIGURES), "time, ratio"]]
    for row in _rows(now):
        pairs = [p for p in zip(now, then, strict=True) if p[0].row == row and all(map(counted, p))]
        if not pairs:
            lines.append([row, "0", *["-"] * (len(FIGURES) + 1)])
            continue
        ours, theirs = ([pair[side] for pair in pairs] for side in (0, 1))
        cells = []
        for figure in FIGURES:
            figures = change(figure, ours, theirs)
            mark = " *" if figures and figures[1] > 0 else ""
            cells.append(_cell(figures, "+.1f" if figure.is_share else "+.2f") + mark)
        lines.append([row, str(len(pairs)), *cells, _time_ratio(pairs)])
    yield from _aligned(lines)


def by_hazard(trials: list[Trial]) -> Iterator[str]:
    lines = [["row", "hazard", "scenes", "mean loss, dB", "failed"]]
    for row in _rows(trials):
        some = [trial for trial in trials if trial.row == row and counted(trial)]
        for name in sorted({name for trial in some for name in trial.hazards or ["none"]}):
            hit = [trial for trial in some if name in (trial.hazards or ["none"])]
            losses = [loss for trial in hit for loss in trial.loss_db]
            loss = f"{np.mean(losses):.2f}" if losses else "-"
            lines.append([row, name, str(len(hit)), loss, str(sum(map(failed, hit)))])
    yield from _aligned(lines)


def failed(trial: Trial) -> bool:
    worse = max(trial.deficit_db, default=0) > WORSE_DB
    return bool(trial.crash) or trial.false_lock or trial.wrong or worse


def outcome(trial: Trial) -> str:
    if trial.lacks or trial.crash:
        return f"not offered: {trial.lacks}" if trial.lacks else f"CRASH: {trial.crash}"
    parts = []
    if trial.loss_db:
        parts.append(f"loss {' '.join(f'{loss:.1f}' for loss in trial.loss_db)} dB")
        if max(trial.deficit_db) > WORSE_DB:
            parts.append(f"{max(trial.deficit_db):.1f} dB BELOW THE BEST ANTENNA")
    parts += ["FALSE LOCK"] * trial.false_lock + ["WRONG"] * (trial.wrong and not trial.false_lock)
    parts += [trial.note, *(f"warned: {text}" for text in trial.warnings[:2])]
    return "; ".join(filter(None, parts))


def worst(trials: list[Trial], count: int, then: list[Trial] | None = None) -> Iterator[str]:
    """Each row's failures and then its greatest losses, or what has become worse since `then`."""

    def badness(trial: Trial) -> float:
        deficit = max([0, *trial.deficit_db])
        return 100 * failed(trial) + 2 * deficit + max(trial.loss_db, default=0)

    before = {(trial.row, trial.seed): trial for trial in then or ()}
    for row in _rows(trials):
        ranked = []
        for trial in trials:
            old = before.get((row, trial.seed))
            if trial.row == row and not (trial.lacks or trial.ambiguity or (old and old.lacks)):
                ranked.append((badness(trial) - (badness(old) if old else 0), trial, old))
        for excess, trial, old in sorted(ranked, key=lambda entry: -entry[0])[:count]:
            if excess > WORSE_DB:
                yield f"{row} {trial.seed}: {trial.description} [{', '.join(trial.hazards)}]"
                yield f"    {outcome(trial)}" + (f"\n    before: {outcome(old)}" if old else "")
