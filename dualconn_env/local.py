"""One agent a user: what each sees and earns, for batches. It needs no PettingZoo."""

from collections.abc import Callable

import numpy as np
from gymnasium.spaces import Box

from dualconn_env.observations import AP_DECADES, FEATURES, observation_space
from dualconn_env.outcome import Outcome
from dualconn_env.rules import SHORTFALL_TOLERANCE
from dualconn_env.simd import bills
from dualconn_env.task import Task
from oracle.physics import GIGABIT, noise_ap

REWARDS = ("team", "individual")
LOCAL_FEATURES = len(FEATURES) + 1
EPISODE_LENGTH = 100


def local_space() -> Box:
    """One user's four values, and then the broadcast."""
    own = observation_space(1)
    low, high = np.float32(-AP_DECADES), own.high[0]
    return Box(np.append(own.low, low), np.append(own.high, high), dtype=np.float32)


def broadcast(task: Task, slots: np.ndarray, outcome: Outcome) -> np.ndarray:
    """The total power that the AP received in each slot, noise included, over the noise."""
    return 1.0 + (outcome.power_ap * slots["gain_ap"]).sum(axis=1) / noise_ap(task.cell)


def local_observations(observations: np.ndarray, heard: np.ndarray) -> np.ndarray:
    """Cut `(n, 4 * users)` into `(n, users, 5)`. Before the first slot, `heard` is one."""
    own = observations.reshape(len(observations), -1, len(FEATURES))
    local = np.empty((*own.shape[:2], LOCAL_FEATURES), np.float32)
    local[..., :-1] = own
    local[..., -1] = np.minimum(np.log10(heard) - AP_DECADES, _LOUDEST)[:, None]
    return local


def local_rewards(kind: str, task: Task, slots: np.ndarray, outcome: Outcome) -> np.ndarray:
    """`(n, users)`: the environment's reward for all, or its formula over each user alone."""
    if kind == "team":
        return np.repeat(outcome.reward[:, None], task.users, axis=1)
    rules, demand = task.rules, slots["demand"]
    lost = (
        rules.shortfall_price * outcome.unserved + rules.outage_price * demand * ~outcome.admitted
    )
    cost = bills(outcome.rate_ap, outcome.rate_bs, task.cell) * GIGABIT + lost
    loss = cost / rules.reference_price + rules.shortfall_weight * outcome.unserved
    short = outcome.unserved > SHORTFALL_TOLERANCE * demand
    relative = np.divide(loss, demand, out=np.zeros(slots.shape), where=demand > 0)
    return -relative - rules.infeasible_penalty * short


def check_reward(kind: str) -> str:
    """Return `kind` if it names a reward."""
    if kind not in REWARDS:
        raise ValueError(f"the multi-agent reward must be 'team' or 'individual', not {kind!r}")
    return kind


def play_in_turn(
    task: Task, slots: np.ndarray, policy: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Return the actions of one policy that all users share, over a suite.

    The slots are played in runs of an episode's length, each hearing the broadcast of the last.
    """
    length = task.keywords.get("episode_length", EPISODE_LENGTH)
    actions = np.empty((len(slots), *task.action_space.shape), np.float32)
    heard = np.ones(len(slots))
    for step in range(min(length, len(slots))):
        present = slots[step::length].copy()
        seen = local_observations(task.observe(present), heard[: len(present)])
        chosen = policy(seen.reshape(-1, LOCAL_FEATURES)).reshape(len(present), -1)
        heard = broadcast(task, present, task.play(present, chosen))
        actions[step::length] = chosen
    return actions


_LOUDEST = float(local_space().high[-1])
