"""`train` and `resume`."""

import dataclasses
import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

from agents.evaluation.reports.plot import plot_gaps
from agents.evaluation.result import Evaluation
from agents.evaluation.run import compare
from agents.networks.threads import torch_threads
from agents.policy import Policy, load
from agents.problems import problem_of
from agents.stored.sources import POLICY_FILE
from agents.training import folder as files
from agents.training.algorithms import ALGORITHMS
from agents.training.checkpoint import read_checkpoint
from agents.training.curve import Watcher
from agents.training.learner import Setup
from agents.training.loop import run_loop
from agents.training.preparation import checksums, make_actor, make_settings, rows_seen
from agents.training.settings import PathLike, Settings
from dualconn_env import make_task
from dualconn_env.core.task import BaseTask
from dualconn_support.locking import claimed, claimed_new
from dualconn_support.storage import write_json, write_or_beside
from oracle.runtime.checks import check_integer

# Torch and SB3 draw from the process's own generators, so trainings in threads take turns.
_ONE_AT_A_TIME = threading.RLock()


class Run(NamedTuple):
    """A finished run, with its results on the test suite, and those of a few baselines.

    Choose settings by the validation suite instead: `evaluate(run.policy, split="validation")`.
    """

    folder: Path
    policy: Policy
    evaluation: Evaluation
    baselines: list[Evaluation]


def train(
    algorithm: str = "ppo",
    env_id: str | None = None,
    *,
    out: PathLike | None = None,
    seed: int = 0,
    steps: int | None = None,
    network: str | None = None,
    width: int | None = None,
    depth: int | None = None,
    batch_size: int | None = None,
    learning_rate: float | None = None,
    gamma: float | None = None,
    dataset: PathLike | None = None,
    rows: int | None = None,
    init: PathLike | None = None,
    multi_agent: str | None = None,
    tensorboard: bool = False,
    threads: int = 1,
    progress: bool = False,
    **keywords: Any,
) -> Run:
    """Train a policy into a new run folder, and evaluate it. What is `None` gets a default.

    Ctrl-C writes a checkpoint and raises `KeyboardInterrupt`; `resume` goes on from there.

    Args:
        algorithm: `"ppo"`, `"sac"`, `"td3"`, `"bc"` (cloning), `"dagger"`, or `"direct"` (through
            the physics).
        env_id: By default that of `dataset` or `init`, or else `DualConn-8-v0`.
        out: The run folder, which must be new or empty. By default a new one under `runs/`.
        steps: Slots to learn from.
        network: `"set"`, `"capped-set"`, `"plain-set"` or `"mlp"`, of `depth` layers of `width`.
        gamma: The discount of PPO, SAC and TD3: by default 0.999 under data plans, else 0.
        dataset: What `"bc"` clones, or `"dagger"` starts from.
        rows: How many states the expert labels for `"dagger"`, or for `"bc"` without a dataset.
        init: A policy whose weights to start from.
        multi_agent: `"team"` or `"individual"`: train one user's policy, on that reward.
        threads: For torch. Networks of the default size gain little from more.
        keywords: Any of `gymnasium.make`.
    """
    settings = make_settings(
        algorithm,
        env_id,
        seed=seed,
        steps=steps,
        network=network,
        width=width,
        depth=depth,
        batch_size=batch_size,
        learning_rate=learning_rate,
        gamma=gamma,
        dataset=dataset,
        rows=rows,
        init=init,
        multi_agent=multi_agent,
        tensorboard=tensorboard,
        **keywords,
    )
    name = settings.env_id.removeprefix("DualConn-").rpartition("-")[0].lower()
    usual = Path("runs", f"{settings.algorithm}-{name}-seed{settings.seed}")
    with claimed_new(usual) if out is None else claimed(Path(out)) as folder:
        return _run(folder, settings, None, threads, progress)


def resume(
    folder: PathLike,
    *,
    steps: int | None = None,
    dataset: PathLike | None = None,
    path: PathLike | None = None,
    threads: int = 1,
    progress: bool = False,
) -> Run:
    """Go on from a run's last checkpoint, to its own number of steps or to a new total.

    Args:
        dataset, path: Where its dataset or its replayed file is now, if it has not moved together
            with the run. The checksum must match.
    """
    folder = Path(folder)
    with claimed(folder, files.read_config):
        settings = files.read_config(folder).reading(dataset, path)
        state = _last_state(folder)
        if steps is not None:
            done = state["curve"][-1]["step"] if state else 1
            steps = check_integer("steps", steps, least=done)
            settings = dataclasses.replace(settings, steps=steps)
        _check_present(settings)
        return _run(folder, settings, state, threads, progress)


def _last_state(folder: Path) -> Any:
    checkpoint = folder / files.CHECKPOINT
    begun = (folder / POLICY_FILE).exists() and load(folder).training["steps_done"]
    if begun and not checkpoint.exists():
        raise FileNotFoundError(f"{checkpoint} is missing; use the folder as init of a new run")
    return read_checkpoint(checkpoint) if checkpoint.exists() else None


def _check_present(settings: Settings) -> None:
    for stored, option in (
        (settings.dataset, "--dataset (in Python, dataset=)"),
        (settings.keywords.get("path"), "--channels (in Python, path=)"),
    ):
        if stored and not Path(stored).exists():
            raise FileNotFoundError(
                f"this run learns from {stored}, which is not there: say where it is now with "
                f"{option}"
            )


def _run(folder: Path, settings: Settings, state: Any, threads: int, progress: bool) -> Run:
    task = make_task(settings.env_id, **settings.keywords)
    with (
        _ONE_AT_A_TIME,
        torch_threads(check_integer("threads", threads, most=1024)),
        _own_randomness(settings.seed),
    ):
        actor = make_actor(settings, task, fresh=state is None, folder=folder)
        curve = state["curve"] if state else []
        step = curve[-1]["step"] if curve else 0
        record = files.record_of(settings, step, state["record"] if state else None)
        if state:
            _check_unchanged(settings, task, record)
        else:
            record |= {"seen": rows_seen(settings, task), "checksums": checksums(settings, task)}
        policy = Policy(actor, settings.env_id, settings.keywords, record | {"steps_done": step})
        watcher = Watcher(task, policy, progress)
        if step < settings.steps:
            files.set_aside_results(folder, step)
        files.write_config(folder, record)
        setup = Setup(actor, settings, task, folder, step, progress)
        learner = ALGORITHMS[settings.algorithm].load()(setup)
        if state:
            learner.restore(state["learner"])
            torch.set_rng_state(state["random"])
        run_loop(folder, settings, learner, policy, watcher, curve, progress)
    rivals = {name: name for name in problem_of(task).rivals(task, policy.decentralised)}
    evaluation, *baselines = compare({settings.algorithm: policy} | rivals, progress=progress)
    write_json(folder / files.EVALUATION, evaluation.to_dict())
    write_or_beside(partial(plot_gaps, [evaluation, *baselines]), folder / files.GAPS)
    return Run(folder, policy, evaluation, baselines)


def _check_unchanged(settings: Settings, task: BaseTask, record: dict[str, Any]) -> None:
    if edited := [name for name, value in settings.to_dict().items() if record[name] != value]:
        raise ValueError(f"{edited[0]} in {files.CONFIG} is not what the run was trained with")
    for name, checksum in checksums(settings, task).items():
        if checksum != record["checksums"][name]:
            raise ValueError(f"the {name} has changed since this run began, so it cannot go on")


@contextmanager
def _own_randomness(seed: int) -> Iterator[None]:
    """Seed torch, and hand back the global generators, which SB3 reseeds, as they were."""
    python, numpy = random.getstate(), np.random.get_state()  # noqa: NPY002
    try:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)  # noqa: NPY002
