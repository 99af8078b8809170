"""Choose torch's number of threads for a while."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def torch_threads(count: int) -> Iterator[None]:
    """Run torch on `count` threads within the block, if it is loaded at all."""
    if (torch := sys.modules.get("torch")) is None:
        yield
        return
    previous = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(previous)
