"""Fill the kernel cache on a second core, while a command loads torch and its environment."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def compiling_meanwhile() -> Iterator[None]:
    """If the solver is not in the cache, have another process put it there."""
    from oracle.exact.search import advance
    from oracle.runtime.kernel_cache import is_empty
    from oracle.runtime.threads import thread_count

    if thread_count(None) == 1 or not is_empty(advance):
        yield
        return
    # Whatever fails there fails here too, and is reported here.
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__], stderr=subprocess.DEVNULL
    ) as helper:
        try:
            yield
        finally:
            helper.kill()


def _compile() -> None:
    """The kernels that a run is measured by, in the order in which it needs them."""
    from oracle import Instance, solve

    solve(Instance([1e-5], [1e-7], 1e6))

    from agents.baselines import BASELINES
    from dualconn_env import make_task

    task = make_task()
    slots = task.sample(2, 0)
    task.play(slots, task.encode(slots, task.solve(slots)))
    for name in ("greedy", "fine-greedy"):
        BASELINES[name].start()(task, slots)


if __name__ == "__main__":
    _compile()
