"""A chapter run at every unfinished point of a sweep, here or on a Dask cluster."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

from tqdm import tqdm

from .. import __version__
from ..chapter.threads import cores
from ..errors import ModelError
from .execute import Outcome, execute, stop_kernels
from .folder import SweepFolder
from .grid import completed

_TABLE_EVERY = 5  # seconds; rewriting a long table after every point would cost more than the points


def run_points(
    folder: SweepFolder,
    source: str,
    values_at: Callable[[dict[str, Any]], dict[str, Any]],
    *,
    jobs: int | None,
    scheduler: str | None,
    timeout: int | None,
) -> None:
    """Run what is pending or was lost, and record each point as it ends."""
    points = folder.points
    waiting = [index for index in range(len(points)) if folder.status(index) in ("pending", "lost")]
    finished = len(points) - len(waiting)
    if finished:
        print(f"{finished} of {len(points)} points are already finished.", file=sys.stderr)
    if not waiting:
        return
    calls = ((i, partial(_run, __version__, source, values_at(points[i]), timeout)) for i in waiting)
    written = 0.0
    with (
        _cluster(scheduler) if scheduler else _threads(jobs) as executor,
        closing(completed(executor, calls)) as futures,
        tqdm(total=len(points), initial=finished, unit="point", disable=None) as bar,
    ):
        for done, (index, future) in enumerate(futures, finished + 1):
            outcome = _outcome(future)
            folder.record(index, outcome)
            bar.update()
            # A log file gets a line for each point, where a terminal gets the bar.
            if bar.disable or outcome.reason:
                where = ", ".join(f"{name} = {value!r}" for name, value in points[index].items())
                line = f"[{done}/{len(points)}] {where}: {outcome.status}. {outcome.reason}"
                bar.write(line.strip(), file=sys.stderr)
            if time.monotonic() - written > _TABLE_EVERY:
                folder.write_table()
                written = time.monotonic()


def _run(version: str, source: str, values: dict[str, Any], timeout: int | None) -> Outcome:
    if version != __version__:
        return Outcome("lost", f"The worker has invasionwaves {__version__}. Install {version} there.")
    return execute(source, values, timeout=timeout, one_thread=True)


def _outcome(future: Future) -> Outcome:
    try:
        return future.result()
    except CancelledError:
        raise ModelError("The scheduler was lost. The same command resumes the sweep.") from None
    except Exception as error:  # the worker failed, not the chapter
        return Outcome("lost", f"{type(error).__name__}: {error}")


@contextmanager
def _threads(jobs: int | None) -> Iterator[ThreadPoolExecutor]:
    """Each thread only waits for a kernel, which is a process."""
    with ThreadPoolExecutor(jobs or cores()) as pool:
        try:
            yield pool
        finally:
            closed: Any = ThreadPoolExecutor(1).submit(pool.shutdown, cancel_futures=True)
            while not wait([closed], timeout=0.2).done:
                stop_kernels()


@contextmanager
def _cluster(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise ModelError("--scheduler needs Dask. Install it with: pip install distributed") from None
    for name in ("distributed", "distributed.client"):  # they log a traceback for a lost connection
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ModelError(
            f"No Dask scheduler answers at {address!r} ({error}). Give the address that it printed."
        ) from None
    with client:
        if not client.nthreads():
            print(f"Waiting for workers to join {address}.", file=sys.stderr)
        yield client
