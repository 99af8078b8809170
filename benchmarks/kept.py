"""Results of long runs, kept in the user's cache so that a benchmark can be stopped."""

import hashlib
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from agents.evaluation.scoring.reference_files import cache_folder
from dualconn_support.storage import atomic

T = TypeVar("T")


def folder() -> Path:
    """Where they are. Delete it to measure everything again."""
    return cache_folder().with_name("benchmarks")


def kept(key: object, make: Callable[[], T], anew: bool = False) -> T:
    """What `make()` returns, from the cache if it was made for this `key`, unless `anew`."""
    path = folder() / hashlib.sha256(repr(key).encode()).hexdigest()[:16]
    if anew or not path.exists():
        with atomic(path) as temporary:
            temporary.write_bytes(pickle.dumps(make()))
    return pickle.loads(path.read_bytes())
