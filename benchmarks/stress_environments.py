"""Random and extreme actions, in every id and mode and on instances far from the paper's."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from benchmarks.report import Row
from dualconn_env import make_task
from dualconn_env.core.task import BaseTask
from dualconn_env.problems.actions.modes import POWER_MODES
from dualconn_env.registry import IDS, build_task
from dualconn_env.slots.records import as_known
from dualconn_support.progress import progress_bar
from oracle import Instance, MultiApInstance

TOLERANCE = 1e-4
"""How far the expert, in float32, may be from the optimum, as a part of its reward."""

# With a free AP the best reward may be zero, so errors are measured against at least this. It is
# the best that any slot can earn at the paper's prices.
_LEAST_REWARD = 0.2
_EXTREMES = (-np.inf, -1e30, -1.0, -1 + 6e-8, -1e-45, 0.0, 1e-45, 1 - 6e-8, 1.0, 1e30, np.inf)


@dataclass
class Tally:
    """Counts of what was tried, and of what went wrong."""

    actions: int = 0
    not_finite: int = 0
    compared: int = 0
    above_expert: int = 0
    most_above: float = 0.0
    observations: int = 0
    outside_space: int = 0
    experts: int = 0
    experts_astray: int = 0
    repairs: int = 0
    repairs_failed: int = 0


def run(quick: bool) -> list[Row]:
    """Try over a million actions, or about 30,000 if `quick`."""
    tally = stress(slots=20, cells=12, progress=False) if quick else stress(slots=1000, cells=400)
    above = f"; the most by {tally.most_above:.1e}"
    return [
        _row(
            "rewards of random and extreme actions that are not finite",
            tally.not_finite,
            tally.actions,
        ),
        _row("observations outside their space", tally.outside_space, tally.observations),
        _row(
            f"rewards above the expert's by more than {TOLERANCE:g} of it",
            tally.above_expert,
            tally.compared,
            above,
        ),
        _row(
            f"expert actions that are infeasible, or over {TOLERANCE:g} from the optimum",
            tally.experts_astray,
            tally.experts,
        ),
        _row("repaired actions that are infeasible", tally.repairs_failed, tally.repairs),
    ]


def _row(measure: str, faults: int, count: int, note: str = "") -> Row:
    return Row(measure, f"{faults:,} of {count:,}{note}", "none", faults == 0)


def stress(slots: int, cells: int, progress: bool = True, seed: int = 0) -> Tally:
    """Play `slots` slots of each id, and 25 in each of `cells` random cells, in every mode.

    A fifth of the cells have two APs. The id that is slow to solve gets a twentieth of the slots.
    """
    rng, tally = np.random.default_rng(seed), Tally()
    # Under data plans no slot has an optimum of its own: `stress_plans.py` plays whole episodes.
    ids = [env_id for env_id in IDS if not make_task(env_id).sequential]
    with progress_bar("stress", len(POWER_MODES) * (len(ids) + cells), progress) as advance:
        for mode in POWER_MODES:
            for env_id in ids:
                task = make_task(env_id, action_mode=mode)
                count = slots // 20 if env_id == "DualConn-24x4-v0" else slots
                _try(task, task.sample(count, seed), rng, tally)
                advance()
            for cell in range(cells):
                instance = wide_instances(rng, 25)
                several = {"aps": 2} if cell % 5 == 4 else {}
                task = build_task(
                    **several,
                    users=instance.users,
                    action_mode=mode,
                    feasible_only=False,
                    outage_price=25.0 if cell % 4 == 0 else None,
                )
                played = _with_second_ap(instance) if several else instance
                _try(*task.adopt(played, np.empty(len(instance.gain_ap))), rng, tally)
                advance()
    return tally


def wide_instances(rng: np.random.Generator, count: int) -> Instance:
    """A batch with gains from 1e-14 to 1, W/B from 0.05 to 50, and some zeros in every field."""
    shape = (count, int(rng.choice([1, 2, 3, 5, 8])))

    def spread(low: float, high: float, decades: float) -> np.ndarray:
        middle = rng.uniform(low, high, (count, 1))
        exponents = np.clip(middle + decades * rng.uniform(-1, 1, shape), low, high)
        return 10**exponents * (rng.random(shape) > 0.03)

    bandwidth_bs = 10 ** rng.uniform(6, 7)
    return Instance(
        gain_ap=spread(-14, 0, 2),
        gain_bs=spread(-14, 0, 2),
        demand=bandwidth_bs * spread(-4, 1, 1),
        bandwidth_ap=bandwidth_bs * (1 if rng.random() < 0.1 else 0.05 * 1000 ** rng.random()),
        bandwidth_bs=bandwidth_bs,
        max_power_ap=spread(-1.5, 0, 0.5),
        max_power_bs=spread(-1.5, 0, 0.5),
        max_power=spread(-1.5, 0, 0.5),
        price_ap=rng.choice([0.0, 2.0, 2.0, 2.0, 10.0, 15.0]),
    )


def _with_second_ap(instance: Instance) -> MultiApInstance:
    """The second AP has the gains of the problem before."""
    gains = np.stack([instance.gain_ap, np.roll(instance.gain_ap, 1, axis=0)], axis=1)
    return MultiApInstance(**vars(instance) | {"gain_ap": gains})


def _try(task: BaseTask, slots: np.ndarray, rng: np.random.Generator, tally: Tally) -> None:
    space, seen = task.observation_space, task.observe(slots)
    tally.observations += len(slots)
    tally.outside_space += _count(~((seen >= space.low) & (seen <= space.high)).all(axis=1))

    # A slot that no action can serve has no expert, and nothing to repair to.
    solution, servable = task.solve(slots), task.servable(slots)
    expert = task.encode(slots, solution)
    best = task.play(slots, expert)
    optimal = task.reward_of_cost(solution.cost, slots)
    near = abs(best.reward - optimal) <= TOLERANCE * np.maximum(-optimal, _LEAST_REWARD)
    tally.experts += _count(servable)
    tally.experts_astray += _count(servable & ~(best.feasible & near))

    known = as_known(slots)
    repairable = task.servable(known)
    for actions in _actions(expert, rng):
        rewards = task.play(slots, actions).reward
        excess = ((rewards - best.reward) / np.maximum(-best.reward, _LEAST_REWARD))[servable]
        tally.actions += len(slots)
        tally.not_finite += _count(~np.isfinite(rewards))
        tally.compared += len(excess)
        tally.above_expert += _count(excess > TOLERANCE)
        tally.most_above = max(tally.most_above, float(excess.max(initial=0.0)))
        repaired = task.play(known, task.repair(slots, actions))
        tally.repairs += _count(repairable)
        tally.repairs_failed += _count(repairable & ~repaired.feasible)


def _actions(expert: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Twenty batches. Those nearest the expert are the likeliest to beat it."""
    for _ in range(4):
        yield rng.uniform(-1, 1, expert.shape).astype(np.float32)
        yield rng.choice(np.array(_EXTREMES, np.float32), expert.shape)
    for value in (-1.0, 0.0, 1.0):
        yield np.full_like(expert, value)
    for scale in np.geomspace(1e-7, 10, 9):
        yield (expert + scale * rng.standard_normal(expert.shape)).astype(np.float32)


def _count(flags: ArrayLike) -> int:
    return int(np.count_nonzero(flags))
