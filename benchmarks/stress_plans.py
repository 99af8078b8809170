"""Try to earn more under data plans than the hindsight bound allows."""

import numpy as np

from benchmarks.report import Row
from dualconn_env import make_task
from dualconn_env.core.playthrough import in_lockstep, scores_of
from dualconn_env.core.task import BaseTask
from dualconn_env.problems.actions.modes import POWER_MODES
from dualconn_support.progress import progress_bar

TOLERANCE = 1e-4
SETTINGS = (
    {},
    {"episode_length": 1},
    {"episode_length": 4},
    {"episode_length": 12, "allowance": 0},
    {"episode_length": 12, "allowance_rate_max": 12e6},
    {"episode_length": 12, "price_ap": 15.0},
    {"episode_length": 12, "users": 2, "demand_min": 10e6, "demand_max": 25e6},
    {"episode_length": 12, "bandwidth_ap": 4e6, "demand_min": 0.5e6, "demand_max": 3e6},
    {"episode_length": 6, "users": 3, "demand_max": 30e6, "allowance": 0, "shortfall_weight": 0},
)


def run(quick: bool) -> list[Row]:
    """Climb from the expert's actions, in every action mode and setting."""
    episodes, tries = (2, 5) if quick else (20, 200)
    excesses = []
    with progress_bar("plans", len(POWER_MODES) * len(SETTINGS), not quick) as advance:
        for mode in POWER_MODES:
            for seed, keywords in enumerate(SETTINGS):
                task = make_task("DualConn-Plans-v0", action_mode=mode, **keywords)
                excesses.append(most_above_bound(task, episodes, tries, seed))
                advance()
    return [
        Row(
            f"Data plans: the best of {len(excesses) * episodes * tries:,} plays, feasible or not, "
            "climbing from the expert's",
            f"its return is above the bound's by {max(excesses):.1e} of it",
            f"at most {TOLERANCE:g}",
            max(excesses) <= TOLERANCE,
        )
    ]


def most_above_bound(task: BaseTask, episodes: int, tries: int, seed: int) -> float:
    """Change the expert's actions at random, keep what earns more, and return the top excess."""
    slots, generator = task.sample(episodes * task.span, seed), np.random.default_rng(seed)
    best = np.empty((len(slots), *task.action_space.shape))
    for batch, rows in in_lockstep(task, slots):
        best[rows] = batch.expert_actions()
        batch.step(best[rows])

    def returns(actions: np.ndarray) -> np.ndarray:
        return scores_of(task, slots, actions)["reward"].reshape(episodes, -1).sum(axis=1)

    most = returns(best)
    for _ in range(tries):
        # From a nudge within the tolerance on demands, to silencing a user or maxing it out.
        size = 10 ** generator.uniform(-7, 1) if generator.random() < 0.5 else 3.0
        changed = generator.random(best.shape) < 10 ** generator.uniform(-2, -0.5)
        actions = np.clip(best + changed * size * generator.normal(size=best.shape), -1, 1)
        earned = returns(actions)
        best = np.where((earned > most).repeat(task.span)[:, None], actions, best)
        most = np.maximum(most, earned)
    bound = task.reference(slots).reward
    return float(((most - bound) / np.maximum(-bound, 1e-3)).max())
