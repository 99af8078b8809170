"""Check a run's inputs against each other, and build its network and its learner."""

import dataclasses
import importlib.util
import os
from pathlib import Path
from typing import Any

import numpy as np
import torch

from agents.datasets import Dataset, load_dataset
from agents.networks.actor import BaseActor
from agents.networks.architecture import Architecture
from agents.networks.building import build_actor
from agents.policy import load
from agents.stored.leakage import Seen, refuse_seen, seen_in, together
from agents.stored.sources import means_training_env
from agents.training.settings import Settings, complete
from agents.training.tasks import has_phone_caps, training_tasks
from dualconn_env import make_task
from dualconn_env.core.task import BaseTask
from dualconn_env.per_user import user_observations
from dualconn_env.registry import DEFAULT_ID
from dualconn_env.scenarios.replay import SPLITS

_OPTIONAL = (
    *("steps", "network", "width", "depth", "batch_size", "learning_rate"),
    *("dataset", "init", "multi_agent", "tensorboard", "gamma", "rows"),
)
_SAMPLE_USERS = 32_768
_HEARD = (-1.5, 1.5)


def make_settings(
    algorithm: str = "ppo", env_id: str | None = None, seed: int = 0, **options: Any
) -> Settings:
    """Return complete settings from the arguments of `train`.

    A dataset, or else the initial policy, supplies the environment if none is given.
    """
    given = {name: options.pop(name, None) for name in _OPTIONAL}
    keywords = options
    if given["tensorboard"] and importlib.util.find_spec("tensorboard") is None:
        raise ImportError("TensorBoard is not installed: install dualconn's 'tensorboard' extra")
    dataset = None if given["dataset"] is None else load_dataset(given["dataset"])
    initial = None if given["init"] is None else load(given["init"])
    source = dataset or initial
    if source and means_training_env(source.env_id, source.keywords, env_id, keywords):
        env_id, keywords = source.env_id, source.keywords | keywords
    if initial:
        given["init"] = os.fspath(given["init"])
        history = {"history": past} if (past := initial.actor.architecture.history) else {}
        mode = (
            {"action_mode": initial.action_mode}
            if initial.action_mode != BaseTask.action_mode
            else {}
        )
        keywords = mode | history | keywords
        for name in ("network", "width", "depth"):
            given[name] = given[name] or getattr(initial.actor.architecture, name)
    task = make_task(env_id or DEFAULT_ID, **keywords)
    settings = complete(algorithm, task, seed=seed, **given)
    if dataset:
        _check_dataset(dataset, settings, task)
    if task.trace:
        for split in SPLITS:
            task.trace.rows(split)
    refuse_seen(rows_seen(settings, task), task, "the dataset or the initial policy")
    return settings


def rows_seen(settings: Settings, task: BaseTask) -> Seen:
    """The replayed rows that a run sees: itself, in its dataset, or in its first weights."""
    return together(
        seen_in(task),
        seen_in(load_dataset(settings.dataset).task) if settings.dataset else {},
        load(settings.init).training.get("seen", {}) if settings.init else {},
    )


def checksums(settings: Settings, task: BaseTask) -> dict[str, str]:
    """Those of the user's files that a run learns from, which must not change under it."""
    found = {"channel file" if task.trace else "scenario": own} if (own := task.digest()) else {}
    if settings.dataset:
        found["dataset"] = load_dataset(settings.dataset).manifest["sha256"]
    return found


def _check_dataset(dataset: Dataset, settings: Settings, task: BaseTask) -> None:
    if settings.algorithm == "dagger" and (
        dataset.expert is None or dataset.task.users != task.users
    ):
        raise ValueError(f"DAgger starts from a dataset with labels, and with {task.users} users")
    if dataset.expert and not dataset.statuses.keys() & {"optimal", "feasible"}:
        raise ValueError(f"the expert solved no row of {dataset.path}: there is nothing to clone")
    if dataset.keywords.get("split", "train") != "train":
        raise ValueError("the dataset is not from the train split: do not train on it")
    recorded = Architecture.for_task(dataset.task, settings.network, settings.width, settings.depth)
    recorded.check_fits(task, f"the dataset, of {dataset.env_id},")


def make_actor(
    settings: Settings, task: BaseTask, fresh: bool, folder: Path | None = None
) -> BaseActor:
    """Return the network of a run: `fresh` gives it its first weights, or else `folder` has it."""
    sizes = settings.network, settings.width, settings.depth
    architecture = Architecture.for_task(task, *sizes, per_user=bool(settings.multi_agent))
    if settings.network == "capped-set" and settings.init is not None:
        earlier = load(settings.init if fresh or folder is None else folder).actor.architecture
        architecture = dataclasses.replace(architecture, guesses_caps=earlier.guesses_caps)
    elif settings.network == "capped-set" and settings.algorithm == "direct":
        guesses = any(
            has_phone_caps(each) for group in training_tasks(settings, task) for each in group
        )
        architecture = dataclasses.replace(architecture, guesses_caps=guesses)
    actor = build_actor(architecture)
    if fresh and settings.init is not None:
        actor.load_state_dict(_initial_weights(settings.init, architecture))
    elif fresh:
        observations = task.observe(task.sample(max(_SAMPLE_USERS // task.users, 2), settings.seed))
        if settings.multi_agent:
            heard = np.linspace(*_HEARD, len(observations))[:, None].repeat(task.users, axis=1)
            observations = user_observations(observations, heard).reshape(-1, architecture.features)
        actor.fit(torch.from_numpy(observations))
    return actor


def _initial_weights(source: str, wanted: Architecture) -> dict[str, torch.Tensor]:
    initial = load(source).actor
    for name in ("network", "width", "depth", "stale", "per_user", "action_mode"):
        if (its := getattr(initial.architecture, name)) != (ours := getattr(wanted, name)):
            raise ValueError(
                f"cannot start from {source}: its {name} is {its!r}, and this run's is {ours!r}"
            )
    if problem := initial.architecture.misfit(wanted):
        raise ValueError(f"cannot start from {source}: it has {problem}")
    return initial.state_dict()
