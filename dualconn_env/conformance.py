"""Check that a task keeps the contract of `core/task.py`."""

import warnings
from typing import Any

import cloudpickle
import gymnasium
import numpy as np
from gymnasium.utils.env_checker import check_env

from dualconn_env.core.playthrough import in_lockstep, scores_of
from dualconn_env.core.task import SCORE, BaseTask
from dualconn_env.registry import make_task

_SLOTS, _TRIES = 24, 8
# Actions are float32, and a feasible one may lack 1e-5 of a demand.
_TOLERANCE = 2e-4


def check_task(env_id: str, **keywords: Any) -> None:
    """Test the task of an id on a few slots, and raise an `AssertionError` at the first fault.

    Slots must be pure functions of episode and step. Observations must fit their layout. Playing
    must change no argument, and treat each row alone. The expert must reach the reference, and no
    random action beat it. Any repair must work. Gymnasium's own checker must pass too.
    """
    task = make_task(env_id, **keywords)
    count = -(-max(_SLOTS, min(task.episode_length, 4 * _SLOTS)) // task.span) * task.span
    slots = task.sample(count, seed=0)
    drawn = task.action_layout.sample(np.random.default_rng(0), _TRIES * count)
    actions = drawn.reshape(_TRIES, count, -1).astype(float)
    _check_slots(task, slots)
    _check_play(task, slots, actions[0])
    _check_reference(task, slots, actions)
    if type(task).repair is not BaseTask.repair:
        known = task.known(slots)
        repaired = task.play(known, task.repair(slots, actions[0])).feasible
        _need(
            repaired[np.isfinite(task.solve(known).cost)].all(),
            "repair must make a servable slot feasible",
        )
    with warnings.catch_warnings(), gymnasium.make(env_id, **keywords) as env:
        warnings.simplefilter("ignore")
        check_env(env.unwrapped, skip_render_check=True)


def _check_slots(task: BaseTask, slots: np.ndarray) -> None:
    _need(
        slots.dtype == task.slot_type and slots.shape[1:] == (task.users,),
        "draw must return records of slot_type, with the shape (n, users)",
    )
    episodes, steps = task.consecutive(7, len(slots))
    drawn, twin = task.draw(episodes, steps), cloudpickle.loads(cloudpickle.dumps(task))
    _need(
        _same(twin.draw(episodes[::-2].copy(), steps[::-2].copy()), drawn[::-2]),
        "a slot must depend on its episode and step alone, and not on the rest of the batch",
    )
    _need(not _same(drawn, slots), "other episodes must have other slots")
    observations = task.observe(slots)
    _need(
        all(task.observation_space.contains(row) for row in observations),
        "observe must return float32 values within the ranges of observation_layout",
    )
    _need(
        np.array_equal(task.observe(task.known(slots)), observations),
        "an observation must show only what is known",
    )


def _check_play(task: BaseTask, slots: np.ndarray, actions: np.ndarray) -> None:
    given = slots.copy(), actions.copy()
    scores, sent = task.play_records(*given)
    _need(_same(given[0], slots) and _same(given[1], actions), "playing must change no argument")
    _need(
        scores.dtype.names == SCORE.names and scores.shape == (len(slots),),
        f"play_records must first return (n,) records of {', '.join(SCORE.names or ())}",
    )
    _need(
        set(task.sent_fields) <= set(sent.dtype.names or ()) and sent.shape == slots.shape,
        "play_records must then return (n, users) records of sent_fields",
    )
    _need(np.isfinite(scores["reward"]).all(), "every reward must be finite")
    alone = task.play(slots[-1:], actions[-1:]).reward
    _need(np.allclose(alone, scores["reward"][-1]), "a slot's reward must not depend on its batch")


def _check_reference(task: BaseTask, slots: np.ndarray, tries: np.ndarray) -> None:
    reference, servable = task.reference(slots), task.servable(slots)
    _need(servable.all() or not task.always_servable, "always_servable is set, and is not true")
    experts = np.empty(tries.shape[1:])
    for episodes, rows in in_lockstep(task, slots):
        experts[rows] = episodes.expert_actions()
        episodes.step(experts[rows])
    counted = servable.reshape(-1, task.span).any(axis=1)
    slack = _TOLERANCE * abs(np.where(counted, reference.upper, 0.0)) + 1e-12

    def totals(actions: np.ndarray) -> tuple[Any, ...]:
        """For each span: whether all its servable slots are feasible, and their cost and reward."""
        scores = {k: v.reshape(-1, task.span) for k, v in scores_of(task, slots, actions).items()}
        among = servable.reshape(-1, task.span)
        sums = (scores[name].sum(axis=1, where=among) for name in ("cost", "reward"))
        return scores["feasible"].all(axis=1, where=among) & counted, *sums

    feasible, cost, reward = totals(experts)
    if not task.assisted:  # Otherwise its actions may be unable to express the optimum.
        _need(feasible[counted].all(), "the expert must be feasible in every servable slot")
        _need((cost <= reference.upper + slack)[counted].all(), "it must cost what the solver says")
    _need(
        np.allclose(task.reward_of_cost(cost, slots)[feasible], reward[feasible], atol=1e-4),
        "reward_of_cost must give the reward of a feasible action",
    )
    near = (
        np.where(tries > 0, experts, tries) if task.action_layout.discrete else experts + tries / 20
    )
    for actions in (experts, *tries, *near):
        feasible, cost, _ = totals(actions)
        _need((cost >= reference.cost - slack)[feasible].all(), "an action beats the lower bound")


def _same(one: np.ndarray, other: np.ndarray) -> bool:
    parts = [(one[name], other[name]) for name in one.dtype.names or ()] or [(one, other)]
    return all(np.allclose(*pair, rtol=1e-9, atol=0, equal_nan=True) for pair in parts)


def _need(holds: Any, rule: str) -> None:
    if not holds:
        raise AssertionError(f"the task breaks its contract: {rule}")
