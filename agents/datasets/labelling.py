"""Make any range of rows: sample the slots, play them, and label each state that is reached."""

from typing import Any

import numpy as np

from agents.datasets.behaviour import Behaviour
from agents.datasets.noise import noise_of, noisy, players_of, policy_seeds, uniform_actions
from agents.datasets.playing import Log
from agents.datasets.recipe import Recipe
from agents.datasets.rows import STATUS_NAMES, Columns
from dualconn_env.core.playthrough import in_lockstep
from dualconn_env.core.task import BaseTask


def make_rows(
    task: BaseTask, recipe: Recipe, rows: range, behaviour: Behaviour | None, labelled: bool = True
) -> Columns:
    """The columns of whole spans of `rows`. `status` indexes `STATUS_NAMES`."""
    slots, numbers = task.sample(len(rows), recipe.seed, rows.start), np.array(rows, np.int64)
    noise = noise_of(recipe, rows, task.action_layout) if recipe.noise else None
    columns = dict(zip(("episode", "step"), np.divmod(numbers, task.episode_length), strict=True))
    if behaviour is None:
        return columns | _played(task, recipe, slots, None, noise, labelled)
    players = players_of(recipe, columns["episode"])
    for player in np.unique(players).tolist():
        at = np.flatnonzero(players == player)
        own = None if noise is None else noise[at]
        actions, *drawn = _actions_of(behaviour, player, recipe, rows, at, own)
        part = _played(task, recipe, slots[at], actions, own if actions is None else None, labelled)
        _put(columns, len(rows), at, part | _of_policy(task, part["action"], player, *drawn))
    return columns


def example_rows(task: BaseTask, recipe: Recipe) -> Columns:
    """Rows with a dataset's columns, for which no policy is asked."""
    slots, numbers = task.sample(task.span, recipe.seed), np.arange(task.span, dtype=np.int64)
    actions = (
        None if recipe.expert else uniform_actions(recipe, range(task.span), task.action_layout)
    )
    rows = {"episode": numbers, "step": numbers} | _played(task, recipe, slots, actions, None, True)
    return rows | (_of_policy(task, rows["action"], 0, np.nan, np.nan) if recipe.policies else {})


def _actions_of(
    behaviour: Behaviour, player: int, recipe: Recipe, rows: range, at: np.ndarray, noise: Any
) -> tuple[np.ndarray | None, Any, Any]:
    """One policy's noisy actions, or `None` for the expert's; with `Log.log_prob` and `drawn`."""
    adapter, task = behaviour.adapters[player], behaviour.tasks[player]
    name, layout = getattr(adapter, "baseline", None), task.action_layout
    if name == "oracle":
        return None, np.nan, np.nan
    if name == "random":
        actions, (low, high) = uniform_actions(recipe, rows, layout)[at], layout.bounds
        played, volume = noisy(actions, noise, layout), np.log(high - low + layout.discrete * 1.0)
        return played, np.where((played == actions).all(axis=1), -volume.sum(), np.nan), np.nan
    slots = task.sample(len(rows), recipe.seed, rows.start)[at]
    with behaviour.packed.seeded(policy_seeds(recipe, rows[at[0]])):
        log = Log(adapter, task, slots, noise).play(rows.start + at)
    return log.actions, log.log_prob, log.drawn


def _of_policy(task: BaseTask, actions: np.ndarray, player: int, log_prob: Any, drawn: Any) -> Any:
    count = len(actions)
    columns = {"policy": np.full(count, player, np.int8), "log_prob": np.full(count, log_prob)}
    if not task.action_layout.discrete:
        columns["unclipped_action"] = np.where(np.isnan(drawn), actions, drawn).astype(np.float32)
    return columns


def _played(
    task: BaseTask, recipe: Recipe, slots: np.ndarray, actions: Any, noise: Any, labelled: bool
) -> Columns:
    """Play the `actions`, or else the expert's with any `noise`."""
    columns: Columns = {}
    labelled &= recipe.expert is not None
    for episodes, at in in_lockstep(task, slots):
        step, labels = states_of(task, episodes.slots), {}
        if labelled or actions is None:
            solution = episodes.solution(method=recipe.expert or "exact", **recipe.expert_options)
            labels = labels_of(task, episodes.slots, solution)
        chosen = labels["expert_action"] if actions is None else actions[at]
        action = noisy(chosen, None if noise is None else noise[at], task.action_layout)
        _, rewards, _, _, infos = episodes.step(action)
        step |= (labels if labelled else {}) | {"action": action, "reward": rewards}
        outcome = ("cost", "feasible", "shortfall", *task.allocation_fields)
        _put(columns, len(slots), at, step | {name: infos[name] for name in outcome})
    return columns


def states_of(task: BaseTask, slots: np.ndarray) -> Columns:
    """Users go last, as in an instance: with several APs, the gains are `(aps, users)`."""
    fields = {name: np.moveaxis(slots[name], 1, -1) for name in task.stored_fields}
    return fields | {"observation": task.observe(slots)}


def labels_of(task: BaseTask, slots: np.ndarray, solution: Any) -> Columns:
    """The columns of the expert's solution of these slots."""
    status = np.asarray(solution.status).astype(str)
    return {
        "status": (status[:, None] == STATUS_NAMES).argmax(axis=1).astype(np.int8),
        "lower_bound": solution.lower_bound,
        "expert_action": task.encode(slots, solution),
        **{f"expert_{name}": getattr(solution, name) for name in ("cost", *task.allocation_fields)},
        **{f"expert_{name}": solution.stats[name] for name in task.expert_stats},
    }


def _put(columns: Columns, count: int, at: Any, part: Columns) -> None:
    for name, values in part.items():
        if name not in columns:
            columns[name] = np.empty((count, *values.shape[1:]), values.dtype)
        columns[name][at] = values
