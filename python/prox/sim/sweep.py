# SPDX-License-Identifier: GPL-3.0-or-later
"""Error rates over a range of SNRs."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from . import workers as pools
from .channels import SNR_LIMITS_DB
from .experiment import Experiment
from .results import Point, Result
from .scoring import Score

DEFAULT_FRAMES = 100_000
DEFAULT_ERRORS = 500
MAX_FRAMES = 10**15
# Over a channel that lasts, one deep fade can fill the error count. Fewer independent runs than
# this say too little about the spread.
MIN_RUNS = 30


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a sweep. `result` holds the points that were finished."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result


class ClusterLost(OSError):
    """The cluster failed during a sweep. `result` holds the points that were finished."""

    def __init__(self, message: str, result: Result) -> None:
        super().__init__(message)
        self.result = result


class Progress(NamedTuple):
    result: Result
    # From 0 to 1, over the whole sweep.
    done: float
    # The unfinished SNR as it stands. It costs time, so it is worked out on demand.
    current: Callable[[], list[Point]]


class _Tally:
    """The sums at one SNR. Batches are added in their order, whichever worker was faster."""

    def __init__(self, experiment: Experiment, snr_db: float, frames: int, errors: int) -> None:
        self.experiment, self.snr_db = experiment, snr_db
        self._frames, self._errors = frames, errors
        self._scores = [Score()] * len(experiment.curves)
        self.done = 0.0

    def tasks(self, batches_a_task: int) -> Iterator[list[pools.Batch]]:
        size = self.experiment.batch_frames
        batches = enumerate(min(size, self._frames - at) for at in range(0, self._frames, size))
        while self.done < 1 and (task := list(islice(batches, batches_a_task))):
            yield task

    def add(self, batch: Sequence[Score]) -> None:
        if self.done >= 1:
            return
        self._scores = [old + new for old, new in zip(self._scores, batch, strict=True)]
        counts = [score.symbols for score in self._scores]
        self.done = counts[0].frames / self._frames
        if self._errors:
            fewest = min(count.failed_frames for count in counts)
            self.done = max(self.done, min(fewest / self._errors, counts[0].runs / MIN_RUNS, 1))

    def points(self) -> list[Point]:
        pairs = zip(self.experiment.curves, self._scores, strict=True)
        return [self.experiment.point(curve, self.snr_db, score) for curve, score in pairs]


def _advance(tallies: Sequence[_Tally], workers: pools.Workers) -> Iterator[_Tally]:
    """Run the tallies' batches, and yield a tally each time it has grown."""
    tasks = ((tally, task) for tally in tallies for task in tally.tasks(workers.batches_a_task))
    pending: deque[tuple[_Tally, Any]] = deque()
    while True:
        for tally, task in islice(tasks, workers.backlog - len(pending)):
            pending.append((tally, workers.submit(tally.snr_db, task)))
        if not pending:
            return
        tally, future = pending.popleft()
        for batch in future.result():
            tally.add(batch)
        while tally.done >= 1 and pending and pending[0][0] is tally:
            pending.popleft()[1].cancel()
        yield tally


def snr_list(snr_db: ArrayLike) -> list[float]:
    """The distinct SNRs, checked."""
    values = np.ravel(snr_db).tolist()
    if not values:
        raise ValueError("snr_db is empty; give at least one SNR")
    return list(dict.fromkeys(checks.number("snr_db", value, *SNR_LIMITS_DB) for value in values))


def sweep(
    experiment: Experiment,
    snr_db: ArrayLike,
    *,
    frames: int = DEFAULT_FRAMES,
    errors: int = DEFAULT_ERRORS,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """simulate(), for an Experiment that is already set up."""
    frames = checks.integer("frames", frames, 1, MAX_FRAMES)
    errors = checks.integer("errors", errors, 0, MAX_FRAMES)
    tallies = [_Tally(experiment, snr, frames, errors) for snr in snr_list(snr_db)]
    result = Result(experiment.describe() | {"frame_limit": frames, "error_limit": errors})
    try:
        with pools.start(experiment, workers, scheduler) as pool:
            for tally in _advance(tallies, pool):
                done = (len(result.points) / len(experiment.curves) + tally.done) / len(tallies)
                if tally.done >= 1:
                    result.points += tally.points()
                if progress:
                    progress(Progress(result, done, list if tally.done >= 1 else tally.points))
    except KeyboardInterrupt:
        result.complete = False
        raise Interrupted(result) from None
    except ConnectionAbortedError as error:
        result.complete = False
        raise ClusterLost(str(error), result) from error
    return result


def simulate(
    *system: Any,
    snr_db: ArrayLike,
    frames: int = DEFAULT_FRAMES,
    errors: int = DEFAULT_ERRORS,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[Progress], None] | None = None,
    **settings: Any,
) -> Result:
    """Measure every algorithm on the same frames at each SNR.

    system and settings are Experiment's arguments. An SNR is finished after `frames` frames, or
    sooner once every algorithm has made errors in `errors` frames (0: never sooner). The work runs
    on `workers` threads (default: one a core) or on the Dask cluster at the address `scheduler`;
    neither changes the result. Ctrl-C raises Interrupted, which holds the finished points.
    """
    return sweep(
        Experiment(*system, **settings),
        snr_db,
        frames=frames,
        errors=errors,
        workers=workers,
        scheduler=scheduler,
        progress=progress,
    )
