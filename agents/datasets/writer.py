"""Write a dataset. Workers return shards as bytes, so only this process touches the folder."""

import functools
import json
import os
import shutil
import sys
import time
from contextlib import closing
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from agents.cluster import run_all
from agents.datasets.dataset import Dataset, load_dataset
from agents.datasets.manifest import MANIFEST, SHARDS, Manifest, new_manifest, read_manifest
from agents.datasets.recipe import Recipe, make_recipe
from agents.datasets.rows import STATUS_NAMES, make_rows, slots_from
from agents.datasets.shards import encode_shard
from dualconn_env import make_task
from dualconn_env.core.task import BaseTask
from dualconn_env.own_ids import with_scenarios
from dualconn_env.registry import DEFAULT_ID
from dualconn_support.locking import claimed
from dualconn_support.progress import progress_bar
from dualconn_support.storage import refuse_existing

_SECONDS_BETWEEN_SAVES = 1.0


def make_dataset(
    folder: str | os.PathLike[str],
    /,
    env_id: str = DEFAULT_ID,
    rows: int = 100_000,
    *,
    seed: int = 0,
    expert: str = "exact",
    expert_options: dict[str, Any] | None = None,
    noise: float = 0.0,
    noisy_fraction: float = 1.0,
    shard_rows: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = True,
    **keywords: Any,
) -> Dataset:
    """Label the first `rows` slots that the environment meets after `reset(seed=seed)`.

    Args:
        folder: Where to write. (The keyword `path` is the file that an environment replays.)
        env_id: The environment; `keywords` are those of `gymnasium.make`.
        expert: `"exact"`, `"cen"` or `"dis"`; `expert_options` are those of `oracle.solve`.
        noise: The standard deviation of Gaussian noise on `action`, whose range is [-1, 1]; or
            the chance that a discrete value is drawn at random instead.
        noisy_fraction: The chance that a row gets noise.
        shard_rows: The rows in a shard. It changes no row, and nor do `workers` and `scheduler`.
        workers, scheduler: Where shards are made: see `agents.cluster.run_all`.
        resume: If this same dataset is there, write only its absent or damaged shards.
        overwrite: If a dataset is there, replace it.
        progress: Show progress on standard error.
    """
    if resume and overwrite:
        raise ValueError("give resume or overwrite, not both")
    task = make_task(env_id, **keywords)
    recipe = make_recipe(
        task, rows, seed, expert, expert_options, noise, noisy_fraction, shard_rows
    )
    folder = Path(folder)
    with claimed(folder, functools.partial(_check_folder, wanted=resume or overwrite)):
        if resume and (folder / MANIFEST).is_file():
            stored = read_manifest(folder)
            if stored.recipe.keywords.get("path") and task.keywords.get("path"):
                # The file may have moved: its checksum, not its path, says whether it is the same.
                moved = stored.recipe.keywords | {"path": task.keywords["path"]}
                stored.recipe = replace(stored.recipe, keywords=moved)
            stored.recipe.task()
            if differences := stored.recipe.differences(recipe):
                raise ValueError(f"{folder} is another dataset: its {'; its '.join(differences)}")
            return _finish(stored, workers, scheduler, progress)
        # One row finds a bad option before any worker starts or any file changes.
        manifest = new_manifest(folder, recipe, make_rows(task, recipe, range(task.span)))
        _write(task, manifest, list(range(recipe.shards)), workers, scheduler, progress)
    return load_dataset(folder)


def resume_dataset(
    path: str | os.PathLike[str],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Dataset:
    """Finish the dataset at `path` from its manifest, and write its faulty shards again."""
    with claimed(Path(path), read_manifest):
        return _finish(read_manifest(Path(path)), workers, scheduler, progress)


def _check_folder(folder: Path, wanted: bool) -> None:
    """Refuse a folder that holds anything, unless that is a dataset, and one is `wanted` there."""
    if not (folder / MANIFEST).is_file():
        refuse_existing(folder)
    elif wanted:
        read_manifest(folder)  # Another program's folder is not ours to replace.
    else:
        raise FileExistsError(
            f"{folder} already holds a dataset: resume it, overwrite it, or choose another path"
        )


def _finish(
    manifest: Manifest, workers: int | None, scheduler: str | None, progress: bool
) -> Dataset:
    faults = manifest.faults(checksums=True, progress=progress)
    for index, fault in faults.items():
        print(f"{manifest.path_of(index)} is {fault}: writing it again", file=sys.stderr)
    if wanted := [*faults, *range(len(manifest.shards), manifest.recipe.shards)]:
        task = manifest.recipe.task()
        for leftover in (manifest.folder / SHARDS).glob(".partial-*"):
            leftover.unlink()
        _write(task, manifest, wanted, workers, scheduler, progress)
    return load_dataset(manifest.folder)


def _write(
    task: BaseTask,
    manifest: Manifest,
    wanted: list[int],
    workers: int | None,
    scheduler: str | None,
    show: bool,
) -> None:
    recipe = manifest.recipe
    work = with_scenarios(functools.partial(_make_shard, json.dumps(asdict(recipe))), task)
    results = run_all(work, wanted, workers=workers, scheduler=scheduler)
    total = sum(len(recipe.rows_of(index)) for index in wanted)
    with closing(results), progress_bar("Writing shards", total, show) as advance:
        due = 0.0
        try:
            for index, (content, statuses) in zip(wanted, results, strict=True):
                # An old dataset goes only now that the workers have shown that they work.
                if not manifest.shards:
                    manifest.save()
                    shutil.rmtree(manifest.folder / SHARDS, ignore_errors=True)
                manifest.store(index, content, statuses)
                if time.monotonic() >= due:
                    manifest.save()
                    due = time.monotonic() + _SECONDS_BETWEEN_SAVES
                advance(len(recipe.rows_of(index)), f"shard {index + 1:,} of {recipe.shards:,}")
        finally:
            _prepared.cache_clear()
            if manifest.shards:
                manifest.save()


def _make_shard(recipe_json: str, index: int) -> tuple[bytes, dict[str, int]]:
    recipe, task = _prepared(recipe_json)
    columns = make_rows(task, recipe, recipe.rows_of(index))
    idle = task.idle(slots_from(columns, task.slot_type))
    statuses = np.bincount(np.where(idle, len(STATUS_NAMES), columns["status"]))
    counts = zip([*STATUS_NAMES.tolist(), "idle"], statuses.tolist(), strict=False)
    return encode_shard(columns), {name: count for name, count in counts if count}


@functools.lru_cache(maxsize=1)
def _prepared(recipe_json: str) -> tuple[Recipe, BaseTask]:
    """A worker reads a replayed file once, not for each shard."""
    recipe = Recipe(**json.loads(recipe_json))
    return recipe, recipe.task()
