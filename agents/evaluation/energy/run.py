"""`tradeoff`: the curve of an instance, a file or a suite, and the points of policies."""

import os
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from agents.evaluation.energy.curve import Curve, Solved, least_bill, trace_curve
from agents.evaluation.energy.result import Point, Tradeoff, finite
from agents.evaluation.result import Evaluation
from agents.evaluation.scoring.scorer import Scorer
from dualconn_env import Task, make_task
from dualconn_env.core.keywords import refuse_unknown
from dualconn_env.core.task import gap_of
from dualconn_env.registry import DEFAULT_ID, IDS
from oracle import Instance, MultiApInstance, solve, solve_plan
from oracle.files import READ_OPTIONS, read_batch
from oracle.files.options import LOGGER
from oracle.instance import check_price_energy, user_arrays
from oracle.runtime.checks import check_integer

Batch = Instance | MultiApInstance
MOST_PRICES = 200
# These leave an instance as it is, and say how a policy sees it.
_FOR_POLICIES = ("action_mode", "history", "price_energy_min", "price_energy_max")


def tradeoff(
    source: Batch | str | os.PathLike[str] = DEFAULT_ID,
    policies: Any = (),
    *,
    prices: Sequence[float] | int = 13,
    tolerance: float | None = None,
    slots: int | None = None,
    split: str = "test",
    repair: bool = False,
    allow_pickle: bool = False,
    progress: bool = False,
    **keywords: Any,
) -> Tradeoff:
    """Solve at several prices of energy, for the certified curve of the bill against the power.

    `format_table`, `save_table` and `save_plot` take the result.

    Args:
        source: An instance or a batch, a file of them, or an environment's id for its suite. Its
            own prices of energy matter only to the policies.
        policies: What `compare` takes. Each becomes a point.
        prices: In dollars per joule; or how many to choose, each where the curve is least known.
        tolerance: Of each solve; by default 1e-6, or the environment's own.
        slots, split, repair, allow_pickle, progress: As for `compare`.
        keywords: Those of the environment; or `outage_price`, and a file's reading options.
    """
    prices = _checked(prices)
    options = {"repair": repair, "allow_pickle": allow_pickle, "progress": progress}
    if isinstance(source, str) and source.removeprefix("dualconn_env:") in IDS:
        task = make_task(source, **keywords)
        if not isinstance(task, Task):
            raise ValueError(f"{source} has no bill and no power: it is {task.problem}")
        suite = Scorer(task, split, slots)
        title, count = f"{task.env_id}, {split} suite", len(suite.slots)
        counted = suite.counted.reshape(-1, task.span).sum(axis=1)
        solve_at = partial(_solve_suite, task, suite, tolerance or task.tolerance)
        results = _compare(policies, source, slots=slots, split=split, **options, **keywords)
        if any(result.fingerprint != suite.suite.fingerprint for result in results):
            raise ValueError("a policy brings other keywords from its training: give those too")
    else:
        title, batch = _batch_of(source, slots, keywords)
        count, counted = len(batch.demand), batch.demand.any(axis=1).astype(int)
        solve_at = partial(_solve, batch, keywords.get("outage_price"), tolerance or 1e-6)
        results = _replayed(policies, batch, **options, **keywords)
    curve = trace_curve(solve_at, counted, prices, progress)
    points, total = tuple(_point(result, curve) for result in results), int(curve.slots.sum())
    return Tradeoff(title, total, count - total, curve.prices, *curve.means(), points)


def _checked(prices: Any) -> list[float] | int:
    if isinstance(prices, int | np.integer):
        return check_integer("prices, as a count,", prices, least=2, most=MOST_PRICES)
    given = check_price_energy(prices, "prices")
    if given.ndim != 1 or not 0 < len(given) <= MOST_PRICES:
        raise ValueError(f"prices must be a count, or a list of 1 to {MOST_PRICES} prices")
    return np.unique(given).tolist()


def _batch_of(source: Any, slots: int | None, keywords: dict[str, Any]) -> tuple[str, Batch]:
    """A title and a batch. A file's options are taken out of `keywords`."""
    title, reading = "", READ_OPTIONS * (not isinstance(source, Batch))
    refuse_unknown(keywords, ["outage_price", *_FOR_POLICIES, *reading])
    if reading:
        if not isinstance(source, str | os.PathLike) or not Path(source).exists():
            raise ValueError(
                f"{source!r:.60} is not an instance, a file or an id; the ids are {', '.join(IDS)}"
            )
        options = {name: keywords.pop(name) for name in keywords.keys() & reading}
        title, source = Path(source).name, read_batch(source, **options)
    if not source.is_batch:
        source = source.replace(**{name: v[None] for name, v in user_arrays(source).items()})
    count = len(source.demand)
    return title, source[: count if slots is None else check_integer("slots", slots, most=count)]


def _solve(batch: Batch, outage_price: float | None, tolerance: float, price: float) -> Solved:
    found = solve(batch.replace(price_energy=price), tolerance=tolerance, outage_price=outage_price)
    return Solved(found.bill, found.power, found.lower_bound)


def _solve_suite(task: Task, suite: Scorer, tolerance: float, price: float) -> Solved:
    """A slot that no action can serve is given no demand, as under data plans."""
    batch, outage_price = task.instance(suite.slots), task.rules.outage_price or None
    batch = batch.replace(demand=batch.demand * suite.counted[:, None], price_energy=price)
    if not task.plans:
        return _solve(batch, outage_price, tolerance, price)
    sums = []
    for first in range(0, len(suite.slots), task.span):
        allowance = suite.slots["allowance"][first] / task.plans.slot_duration
        episode = batch[first : first + task.span]
        plan = solve_plan(episode, allowance, tolerance=tolerance, outage_price=outage_price)
        sums.append((plan.bill, (plan.power_ap + plan.power_bs).sum(), plan.lower_bound))
    return Solved(*np.transpose(sums))


def _compare(policies: Any, env_id: str, **options: Any) -> list[Evaluation]:
    if not policies:
        return []
    from agents.evaluation.run import compare  # It loads torch.

    return compare(policies, env_id, **options)


def _replayed(policies: Any, batch: Batch, **options: Any) -> list[Evaluation]:
    """Policies play a batch as a file that is all test split."""
    if not policies:
        return []
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        LOGGER.addFilter(unsaid := lambda record: False)  # The file is none of the user's.
        stack.callback(LOGGER.removeFilter, unsaid)
        np.savez(path := Path(folder) / "instance.npz", **vars(batch))
        options |= {"path": path, "test_fraction": 1.0, "transpose": False}
        return _compare(policies, "DualConn-Replay-v0", **options)


def _point(result: Evaluation, curve: Curve) -> Point:
    """Over the slots, or whole episodes, in which it is feasible; with several seeds, pooled."""
    seeds = result.seeds or [result]
    columns = {
        name: np.reshape(
            [seed.per_slot[name] for seed in seeds], (len(seeds), len(curve.slots), -1)
        )
        for name in ("servable", "feasible", "bill", "power")
    }
    served = (columns["feasible"] | ~columns["servable"]).all(axis=2) & (curve.slots > 0)
    if not served.any():
        return Point(result.label, None, None, None, 0.0, None)
    kept = served[..., None] & columns["servable"]
    bill, power = (float(columns[name][kept].mean()) for name in ("bill", "power"))
    floor = least_bill(curve.prices, curve.means(served.sum(axis=0)).lower_bound, power)
    rate = float(served[:, curve.slots > 0].mean())
    return Point(result.label, None, bill, power, rate, finite(gap_of(np.array(bill), floor)))
