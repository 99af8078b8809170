"""Solve the references that ship with the package: `python -m benchmarks.references`."""

import argparse
import os
import tempfile
import time
from collections.abc import Iterator

import numpy as np

from agents.evaluation.scoring import reference_files
from agents.evaluation.scoring.references import reference_for
from dualconn_env import make_task
from dualconn_env.core.task import BaseTask, gap_of
from dualconn_env.suites import make_suite

SHIPPED_IDS = ("DualConn-12x3-v0", "DualConn-24x4-v0", "DualConn-Campus-v0")


def shipped_suites() -> Iterator[tuple[BaseTask, str, str, np.ndarray]]:
    """The task, split, fingerprint and slots: all for testing, and those of a training curve."""
    for env_id in SHIPPED_IDS:
        task = make_task(env_id)
        for split, count in (("test", task.suite_size), ("validation", task.validation_size)):
            suite = make_suite(task, split)
            yield task, split, suite.fingerprint, suite.slots[:count]


def main() -> None:
    """Write every shipped reference afresh, and remove those of suites that are no more."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.references", description=__doc__)
    parser.add_argument("--workers", type=int, help="processes; by default one, on all cores")
    parser.add_argument("--missing", action="store_true", help="keep those that exist")
    arguments, written = parser.parse_args(), set()
    with tempfile.TemporaryDirectory() as empty:
        os.environ["DUALCONN_CACHE_DIR"] = empty
        for task, split, fingerprint, slots in shipped_suites():
            written.add(fingerprint)
            if arguments.missing and reference_files.shipped(fingerprint):
                continue
            start = time.perf_counter()
            reference = reference_for(task, slots, progress=True, workers=arguments.workers)
            widths = gap_of(reference.upper, reference.cost)
            print(
                f"{task.env_id} {split}: {len(slots):,} slots in {time.perf_counter() - start:.0f} "
                f"s; brackets of {widths.mean():.3%} on average, and {widths.max():.3%} at most",
                flush=True,
            )
            reference_files.write(reference_files.SHIPPED, fingerprint, reference)
    for path in reference_files.SHIPPED.glob("*.npz"):
        if path.stem not in written:
            path.unlink()


if __name__ == "__main__":
    main()
