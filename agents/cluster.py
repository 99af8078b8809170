"""Run independent jobs in this process, in local worker processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent import futures
from concurrent.futures.process import BrokenProcessPool
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from itertools import islice
from typing import TypeVar

from oracle.runtime.checks import check_integer

__all__ = ["run_all"]

Job = TypeVar("Job")
Result = TypeVar("Result")
# An executor, and a function that says how many jobs it can run now: a cluster grows and shrinks.
Pool = tuple[futures.Executor, Callable[[], int]]

MAX_WORKERS = 1024
_SECONDS_BETWEEN_COUNTS = 2.0
# Jobs seed torch's and NumPy's global generators, so two must never share a process at once.
_ONE_JOB = threading.Lock()


def run_all(
    function: Callable[[Job], Result],
    jobs: Iterable[Job],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Generator[Result, None, None]:
    """Yield `function(job)` for each job, in the jobs' order. A job's exception is raised here.

    Only a few results a worker are held at a time, so memory does not grow with the jobs.

    Args:
        function: A module-level function. It, the jobs and the results must pickle. On a cluster
            it runs off the main thread, and runs again if its worker dies.
        jobs: Its arguments.
        workers: How many jobs run at once. Locally the default is one, in this process; more are
            spawned, so a script needs `if __name__ == "__main__":`. On a cluster the default is
            one for each of its workers.
        scheduler: The address of a Dask scheduler, such as `"tcp://127.0.0.1:8786"`.
    """
    if workers is not None:
        workers = check_integer("workers", workers, most=MAX_WORKERS)
    if scheduler is not None:
        return _in_order(_cluster(scheduler, workers), partial(_run_alone, function), iter(jobs))
    if workers is not None and workers > 1:
        return _in_order(_processes(workers), partial(_run_alone, function), iter(jobs))
    return (function(job) for job in jobs)


def run_in_threads(
    function: Callable[[Job], Result], jobs: Iterable[Job], workers: int
) -> Generator[Result, None, None]:
    """`run_all` for short jobs that release the GIL and share nothing: no process need start."""
    return _in_order(_threads(workers), function, iter(jobs))


def _in_order(
    pool: AbstractContextManager[Pool], function: Callable[[Job], Result], jobs: Iterator[Job]
) -> Generator[Result, None, None]:
    with pool as (executor, width):
        started: deque[futures.Future[Result]] = deque()
        while True:
            # Nothing waits in the executor's queue, where it would still start after Ctrl-C.
            running, most = [future for future in started if not future.done()], width()
            room = min(most - len(running), 2 * most - len(started))
            for job in islice(jobs, max(room, 0)):
                started.append(executor.submit(function, job))
                running.append(started[-1])
            if not started:
                return
            if started[0].done():
                yield started.popleft().result()
            else:
                futures.wait(running, _SECONDS_BETWEEN_COUNTS, futures.FIRST_COMPLETED)


def _run_alone(function: Callable[[Job], Result], job: Job) -> Result:
    with _ONE_JOB:
        if threading.current_thread() is not threading.main_thread():
            return function(job)
        idle = signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            return function(job)
        finally:
            signal.signal(signal.SIGINT, idle)


@contextmanager
def _threads(workers: int) -> Iterator[Pool]:
    with futures.ThreadPoolExecutor(workers) as executor:
        yield executor, lambda: workers


@contextmanager
def _processes(workers: int) -> Iterator[Pool]:
    spawn = multiprocessing.get_context("spawn")
    try:
        with futures.ProcessPoolExecutor(workers, spawn, _prepare_worker) as executor:
            yield executor, lambda: workers
    except BrokenProcessPool:
        raise ChildProcessError(
            "a worker process died: it was killed, ran out of memory, or was started by a script "
            'without `if __name__ == "__main__":`'
        ) from None


def _prepare_worker() -> None:
    """Leave Ctrl-C to the running job, and do not outlive a parent that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


@contextmanager
def _cluster(address: str, workers: int | None) -> Iterator[Pool]:
    try:
        import distributed
    except ImportError:
        raise ImportError('a scheduler needs Dask: pip install "dask[distributed]"') from None
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"no Dask scheduler answers at {address!r}: {error}") from None
    with client:
        if not client.nthreads():
            print(f"waiting for a worker to join {address}...", file=sys.stderr, flush=True)
        try:
            yield client.get_executor(pure=False), lambda: workers or len(client.nthreads()) or 1
        except distributed.KilledWorker as error:
            raise ChildProcessError(f"a job killed every worker that ran it: {error}") from None
        except futures.CancelledError:
            raise ConnectionError(f"the Dask scheduler at {address} went away") from None
