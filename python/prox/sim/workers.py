# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a sweep's batches run: on this machine's cores, or on a Dask cluster."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pkgutil import resolve_name
from typing import Any, NamedTuple

from .. import checks
from .experiment import Experiment
from .scoring import Score

# A batch's number and its frame count.
Batch = tuple[int, int]

MAX_THREADS = 1024
SCHEDULER_PATIENCE_S = 15
# A cluster that scales on demand takes a while to start its first worker.
WORKER_PATIENCE_S = 60


class Workers(NamedTuple):
    # From an SNR and some batches to a future of run_batches' result.
    submit: Callable[[float, Sequence[Batch]], Any]
    batches_a_task: int
    # How many tasks keep every worker busy.
    backlog: int


def run_batches(
    experiment: Experiment, snr_db: float, batches: Sequence[Batch]
) -> list[list[Score]]:
    return [experiment.run_batch(snr_db, number, frames) for number, frames in batches]


def core_count() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def _threads(experiment: Experiment, count: int) -> Iterator[Workers]:
    """Threads are enough: the generator, the detectors and NumPy all release the GIL."""
    pool = ThreadPoolExecutor(count, "gr-prox-sweep")
    try:
        yield Workers(lambda *task: pool.submit(run_batches, experiment, *task), 1, 2 * count)
    finally:
        # An interrupted sweep hands over its points without waiting for a slow batch.
        pool.shutdown(wait=False, cancel_futures=True)


@contextmanager
def _cluster(experiment: Experiment, address: str) -> Iterator[Workers]:
    try:
        from distributed import Client, KilledWorker
        from distributed.client import ClosedClientError
    except ImportError as error:
        raise ImportError(
            f"a scheduler needs Dask ({error}); install it with: pip install 'dask[distributed]'"
        ) from error
    try:
        client = Client(address, timeout=SCHEDULER_PATIENCE_S, set_as_default=False)
    except OSError as error:
        raise OSError(f"no Dask scheduler answers at {address}: {error}") from error
    except ValueError as error:
        raise ValueError(f"scheduler is {address!r}; expected tcp://HOST:PORT ({error})") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=WORKER_PATIENCE_S)
        except TimeoutError as error:
            raise OSError(f"the Dask scheduler at {address} has no workers") from error
        try:
            client.run(resolve_name, f"{__name__}:MAX_THREADS")
        except ImportError as error:
            raise ImportError(f"a worker of {address} cannot import gr-prox: {error}") from error
        # As a task's result the experiment is sent once, and outlives the loss of a worker.
        shared = client.submit(next, iter([experiment]), pure=False)
        backlog = 2 * sum(client.nthreads().values())
        try:
            # A task costs Dask some milliseconds, as much as a batch does.
            yield Workers(partial(client.submit, run_batches, shared, pure=False), 16, backlog)
        except (CancelledError, ClosedClientError, KilledWorker, OSError) as error:
            cause = str(error).partition("\n")[0]
            raise ConnectionAbortedError(f"the cluster at {address} failed: {cause}") from error


def start(
    experiment: Experiment, workers: int | None, scheduler: str | None
) -> AbstractContextManager[Workers]:
    if scheduler is None:
        count = core_count() if workers is None else workers
        return _threads(experiment, checks.integer("workers", count, 1, MAX_THREADS))
    if workers is not None:
        raise ValueError("workers is for this machine; a scheduler's cluster has its own")
    return _cluster(experiment, scheduler)
