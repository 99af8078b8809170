"""Write a dataset. Workers return shards as bytes, so only this process touches the folder."""

import functools
import json
import os
import shutil
import sys
import threading
import time
from contextlib import closing
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from agents.cluster import run_all, run_in_threads
from agents.datasets.behaviour import Behaviour, policy_from
from agents.datasets.dataset import Dataset, load_dataset
from agents.datasets.labelling import example_rows, make_rows
from agents.datasets.manifest import MANIFEST, SHARDS, Manifest, new_manifest, read_manifest
from agents.datasets.reader import read_shard
from agents.datasets.recipe import Recipe, make_recipe
from agents.datasets.rows import STATUS_NAMES, slots_from
from agents.datasets.shards import encode_shard
from dualconn_env import make_task
from dualconn_env.core.task import BaseTask
from dualconn_env.own_ids import with_scenarios
from dualconn_env.registry import DEFAULT_ID
from dualconn_support.locking import claimed
from dualconn_support.progress import progress_bar
from dualconn_support.storage import refuse_existing
from oracle.runtime.checks import check_integer

_SECONDS_BETWEEN_SAVES = 1.0
_SAME_ACTION = 1e-4
_MOST_THREADS = 4  # More would wait for the GIL.


def make_dataset(
    folder: str | os.PathLike[str],
    /,
    env_id: str | None = None,
    rows: int = 100_000,
    *,
    policy: Any = None,
    seed: int = 0,
    expert: str | None = "exact",
    expert_options: dict[str, Any] | None = None,
    noise: float = 0.0,
    noisy_fraction: float = 1.0,
    shard_rows: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    overwrite: bool = False,
    allow_pickle: bool = False,
    progress: bool = True,
    **keywords: Any,
) -> Dataset:
    """Play and label the first `rows` slots that the environment meets after `reset(seed=seed)`.

    Args:
        folder: Where to write. (The keyword `path` is the file that an environment replays.)
        env_id: By default the policy's, or `DualConn-8-v0`; `keywords` are `gymnasium.make`'s.
        policy: What plays: by default the expert, or else anything that `evaluate` takes. A list
            of policies, or of `(policy, weight)`, is a mixture: one of them plays each episode.
        expert: What labels each state: `"exact"`, `"cen"`, `"dis"`, or `None` for no labels.
            `expert_options` are those of `oracle.solve`.
        noise: The standard deviation of Gaussian noise on `action`, whose range is [-1, 1]; or
            the chance that a discrete value is drawn at random instead.
        noisy_fraction: The chance that a row gets noise.
        shard_rows: The rows in a shard. It changes no row, but those of a network or of a policy
            that draws random numbers. `workers` and `scheduler` change none.
        workers, scheduler: Where shards are made: see `agents.cluster.run_all`.
        resume: If this same dataset is there, write only its absent or damaged shards.
        overwrite: If a dataset is there, replace it.
        allow_pickle: Allow a stable-baselines3 `.zip`, which can run any code when loaded.
        progress: Show progress on standard error.
    """
    if resume and overwrite:
        raise ValueError("give resume or overwrite, not both")
    behaviour = None if policy is None else Behaviour(policy, env_id, keywords, allow_pickle)
    task = behaviour.task if behaviour else make_task(env_id or DEFAULT_ID, **keywords)
    played = behaviour.records if behaviour else []
    recipe = make_recipe(
        task, rows, seed, expert, expert_options, noise, noisy_fraction, shard_rows, played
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
            return _finish(stored, behaviour, workers, scheduler, progress)
        # One row finds a bad option before any worker starts or any file changes.
        manifest = new_manifest(folder, recipe, example_rows(task, recipe))
        _write(task, behaviour, manifest, list(range(recipe.shards)), workers, scheduler, progress)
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
        return _finish(read_manifest(Path(path)), None, workers, scheduler, progress)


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
    manifest: Manifest,
    behaviour: Behaviour | None,
    workers: int | None,
    scheduler: str | None,
    progress: bool,
) -> Dataset:
    faults = manifest.faults(checksums=True, progress=progress)
    for index, fault in faults.items():
        print(f"{manifest.path_of(index)} is {fault}: writing it again", file=sys.stderr)
    if wanted := [*faults, *range(len(manifest.shards), manifest.recipe.shards)]:
        task, recipe = manifest.task, manifest.recipe
        if behaviour is None and (policy := policy_from(recipe.policies)):
            behaviour = Behaviour(policy, recipe.env_id, recipe.keywords, allow_pickle=False)
        for now, then in zip(behaviour.records if behaviour else [], recipe.policies, strict=True):
            if len({each["sha256"] for each in (now, then) if "sha256" in each}) > 1:
                raise ValueError(f"{then['name']} has changed since it played this dataset")
        if behaviour and (intact := set(range(len(manifest.shards))) - set(faults)):
            _check_same_play(manifest, behaviour, min(intact))
        for leftover in (manifest.folder / SHARDS).glob(".partial-*"):
            leftover.unlink()
        _write(task, behaviour, manifest, wanted, workers, scheduler, progress)
    return load_dataset(manifest.folder)


def _check_same_play(manifest: Manifest, behaviour: Behaviour, index: int) -> None:
    """Code has no checksum that says what it does, so the policies play a finished shard again."""
    recipe, stored = manifest.recipe, read_shard(manifest, index, ["action"], False)["action"]
    again = make_rows(manifest.task, recipe, recipe.rows_of(index), behaviour, labelled=False)
    if not np.allclose(again["action"], stored, rtol=0, atol=_SAME_ACTION):
        names = ", ".join(policy["name"] for policy in recipe.policies)
        raise ValueError(
            f"this policy does not repeat the actions of {manifest.path_of(index).name}, which "
            f"{names} played: resume with the same policy, or make the dataset anew"
        )


def _write(
    task: BaseTask,
    behaviour: Behaviour | None,
    manifest: Manifest,
    wanted: list[int],
    workers: int | None,
    scheduler: str | None,
    show: bool,
) -> None:
    recipe = manifest.recipe
    sent = behaviour.sendable() if behaviour and (scheduler or (workers or 1) != 1) else behaviour
    work = with_scenarios(functools.partial(_make_shard, json.dumps(asdict(recipe)), sent), task)
    # The exact solver for one AP and Parquet's encoder leave little for Python to do.
    compiled = recipe.expert == "exact" and not (
        behaviour or task.costly_reference or task.definition
    )
    if compiled and not scheduler and workers in range(2, _MOST_THREADS + 1):
        results = run_in_threads(work, wanted, check_integer("workers", workers))
    else:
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


def _make_shard(
    recipe_json: str, behaviour: Behaviour | None, index: int
) -> tuple[bytes, dict[str, int]]:
    recipe, task = _prepared(recipe_json, threading.get_ident())
    columns = make_rows(task, recipe, recipe.rows_of(index), behaviour)
    if recipe.expert is None:
        return encode_shard(columns), {}
    idle = task.idle(slots_from(columns, task.slot_type))
    statuses = np.bincount(np.where(idle, len(STATUS_NAMES), columns["status"]))
    counts = zip([*STATUS_NAMES.tolist(), "idle"], statuses.tolist(), strict=False)
    return encode_shard(columns), {name: count for name, count in counts if count}


@functools.lru_cache(maxsize=_MOST_THREADS)
def _prepared(recipe_json: str, thread: int) -> tuple[Recipe, BaseTask]:
    """A worker reads a replayed file once, not for each shard. Threads share no task."""
    recipe = Recipe(**json.loads(recipe_json))
    return recipe, recipe.task()
