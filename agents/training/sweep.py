"""Train one run for each of several seeds, here or on a Dask cluster."""

import dataclasses
import os
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

from agents.cluster import run_all
from agents.datasets import load_dataset
from agents.evaluation.reports.plot import plot_gaps
from agents.evaluation.result import Evaluation
from agents.stored.method import method_of
from agents.training import folder as files
from agents.training.preparation import checksums, make_settings
from agents.training.run import resume, train
from dualconn_env import make_task
from dualconn_env.own_ids import with_scenarios
from dualconn_support.locking import claimed
from dualconn_support.progress import progress_bar
from dualconn_support.storage import refuse_existing, write_or_beside
from oracle.runtime.checks import check_integer

# A run's folder, the options that make it what it is, and those that only say how to run it.
Job = tuple[Path, dict[str, Any], dict[str, Any]]


def sweep(
    seeds: Iterable[int],
    *,
    out: str | os.PathLike[str],
    workers: int | None = None,
    scheduler: str | None = None,
    threads: int = 1,
    progress: bool = False,
    **options: Any,
) -> list[Evaluation]:
    """Call `train(**options)` for each seed, into `out/seed-N`, and return the evaluations.

    The same call again goes on with unfinished runs, as does a job whose worker died.

    Args:
        workers: How many runs at once; locally one by default.
        scheduler: The address of a Dask scheduler whose workers all see `out`.
    """
    seeds = [check_integer("seed", seed, least=0) for seed in seeds]
    if not seeds or len(set(seeds)) < len(seeds):
        raise ValueError(f"seeds must be different, and at least one, not {seeds}")
    root = Path(out).absolute()
    for name in ("dataset", "init", "path"):
        if options.get(name) is not None and Path(options[name]).exists():
            options[name] = str(Path(options[name]).absolute())
    here = scheduler is None and workers in (None, 1)
    running = {"threads": threads, "progress": progress and here}
    jobs: list[Job] = [(root / f"seed-{seed}", options | {"seed": seed}, running) for seed in seeds]
    with claimed(root, _refuse_other_folders):
        for folder, wanted, _ in jobs:
            settings = make_settings(**wanted)
            if not (folder / files.CONFIG).exists():
                refuse_existing(folder)
        tasks = [make_task(settings.env_id, **settings.keywords)]
        _refuse_other_methods(
            root, settings.to_dict() | {"checksums": checksums(settings, tasks[0])}
        )
        tasks += [load_dataset(settings.dataset).task] if settings.dataset else []
        results, work = [], with_scenarios(_train_seed, *tasks)
        with progress_bar("seeds", len(jobs), progress and not here) as advance:
            advance(0, f"each run's progress is in {out}/seed-N/{files.METRICS}")
            for result in run_all(work, jobs, workers=workers, scheduler=scheduler):
                results.append(result)
                advance()
        write_or_beside(partial(plot_gaps, results), root / files.GAPS)
    return results


def _refuse_other_folders(root: Path) -> None:
    if not any(root.glob(f"seed-*/{files.CONFIG}")):
        refuse_existing(root)


def _refuse_other_methods(root: Path, wanted: dict[str, Any]) -> None:
    """The folder is scored as one method, so all its runs count, whichever seeds are asked for."""
    for folder in (config.parent for config in sorted(root.glob(f"seed-*/{files.CONFIG}"))):
        stored = files.read_record(folder) | {"init": files.read_config(folder).init}
        theirs = method_of(stored) | {"seed": f"seed-{stored['seed']}"}
        ours = method_of(wanted) | {"seed": folder.name}
        if keys := [key for key in theirs | ours if theirs.get(key) != ours.get(key)]:
            raise FileExistsError(
                f"{folder} is a run with other settings ({', '.join(keys)}): choose another folder"
            )


def _train_seed(job: Job) -> Evaluation:
    folder, options, running = job
    if (folder / files.CONFIG).exists():
        wanted = make_settings(**options)
        run = resume(folder, dataset=wanted.dataset, path=wanted.keywords.get("path"), **running)
    else:
        run = train(out=folder, **options, **running)
    return dataclasses.replace(run.evaluation, policy=folder.name)
