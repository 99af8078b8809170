"""Share the rows of a batch among threads that live no longer than the call, so forking is safe."""

import os
import threading
from collections.abc import Callable, Iterator

from oracle.runtime.checks import check_integer

MAX_THREADS = 1024
_CHUNKS_A_THREAD = 2

Worker = Callable[[Iterator[range]], Iterator[None]]


def thread_count(threads: int | None) -> int:
    """Validate a `threads` option; `None` means every core that this process may use."""
    if threads is not None:
        return check_integer("threads", threads, most=MAX_THREADS)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def share_rows(worker: Worker, rows: int, threads: int, least: int, most: int) -> None:
    """Run `worker` on up to `threads` threads, the caller's among them, until all rows are done.

    A worker takes chunks of `least` to `most` rows from its argument. It yields whenever it may be
    abandoned, as it is after Ctrl-C or an error in any thread; that error is raised here.
    """
    threads = max(1, min(threads, rows // least))
    chunks = _Chunks(rows, threads, least, most)
    errors: list[BaseException] = []

    def run() -> None:
        try:
            for _ in worker(chunks):
                if errors:
                    return
        except BaseException as error:
            errors.append(error)

    helpers = [threading.Thread(target=run, daemon=True) for _ in range(threads - 1)]
    try:
        for helper in helpers:
            helper.start()
        run()
        for helper in helpers:
            helper.join()
    except BaseException as error:
        errors.append(error)
    if errors:
        for helper in filter(threading.Thread.is_alive, helpers):
            helper.join()
        raise errors[0]


class _Chunks(Iterator[range]):
    """Hand out ranges that shrink towards the end, so that the threads finish together."""

    def __init__(self, rows: int, threads: int, least: int, most: int) -> None:
        self._left = range(rows)
        self._parts = _CHUNKS_A_THREAD * threads if threads > 1 else 1
        self._least, self._most = least, most
        self._lock = threading.Lock()

    def __next__(self) -> range:
        with self._lock:
            if not self._left:
                raise StopIteration
            size = max(self._least, min(len(self._left) // self._parts, self._most))
            chunk, self._left = self._left[:size], self._left[size:]
            return chunk
