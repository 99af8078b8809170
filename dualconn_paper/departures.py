"""The evidence for two places where this project departs from the paper."""

from typing import Any

import numpy as np

from dualconn_env import make_task
from dualconn_env.scenarios.parts.placement import Disc
from dualconn_paper.item import Item, Row, Sampling, table_of
from dualconn_paper.measure import draw_users, mean_over, optimum, timed
from oracle import Instance
from oracle.feasibility import is_feasible
from oracle.paper import SCENARIOS
from oracle.paper.line_search import STEP_TOP

# Means over random instances need more draws than one point of the paper's sweep has.
_DRAWS_FACTOR = 10
_VARIANTS: tuple[tuple[str, dict[str, Any]], ...] = (
    ("cen", {}),
    ("cen", {"max_iterations": 1}),
    ("cen", {"polish": False}),
    ("cen", {"step_top": 0.001}),
    ("dis", {}),
    ("dis", {"step_top": 0.001}),
)


def path_loss(sampling: Sampling) -> Item:
    """Which path-loss exponent fits the gains that the paper lists."""
    sampling = sampling._replace(draws=_DRAWS_FACTOR * sampling.draws)
    distance = Disc().centre[0]
    rows = []
    for exponent in (3, 4):
        _, instance = draw_users(sampling, 8, 4, path_loss_exponent=exponent)
        rows.append(
            {
                "exponent": exponent,
                "mean_gain_at_centre": distance**-exponent,
                "draws": sampling.draws,
                "feasible": int(is_feasible(instance).sum()),
            }
        )
    listed = sorted({gain for scenario in SCENARIOS.values() for gain in scenario.gain_bs})
    text = (
        f"The paper's {len(listed)} listed gains to the BS run from {listed[0]:.1e} to "
        f"{listed[-1]:.1e}. Each draw here has 8 users at 4 Mbit/s, a load that Table I carries "
        "with ease."
    )
    table = table_of(
        rows,
        exponent=("Exponent", ""),
        mean_gain_at_centre=(f"Mean gain at {distance:g} m", ".1e"),
        draws=("Draws", ","),
        feasible=("Feasible", ","),
    )
    return Item("The path-loss exponent", [text, table], rows)


def gaps(sampling: Sampling) -> Item:
    """How far Cen and Dis are from the optimum on random instances."""
    task, draws = make_task("DualConn-8-v0"), _DRAWS_FACTOR * sampling.draws
    instance = task.instance(task.sample(draws, seed=sampling.seed))
    best = optimum(instance)
    rows = [_gap(instance, best.cost, method, options) for method, options in _VARIANTS]
    noise = instance.bandwidth_ap * instance.noise_density
    noise_share = noise / (noise + (best.power_ap * instance.gain_ap).sum(-1))
    text = (
        f"{draws:,} feasible draws of `DualConn-8-v0`, solved as one batch. In "
        f"{(noise_share < STEP_TOP).mean():.1%} of them the best noise share is below "
        f"{STEP_TOP:g}, where the default grid starts. Gaps are over the draws that were solved."
    )
    table = table_of(
        rows,
        method=("Method", ""),
        options=("Options", ""),
        solved=("Solved", ","),
        mean_gap=("Mean gap", ".2%"),
        worst_gap=("Worst gap", ".1%"),
        milliseconds_each=("ms each", ".2f"),
    )
    return Item("Cen and Dis against the optimum", [text, table], rows)


def _gap(instance: Instance, best: np.ndarray, method: str, options: dict[str, Any]) -> Row:
    solution, seconds = timed(instance, method, **options)
    gap, solved = solution.cost / best - 1, np.isfinite(solution.cost)
    return {
        "method": method,
        "options": " ".join(f"{name}={value}" for name, value in options.items()) or "default",
        "draws": len(best),
        "solved": int(solved.sum()),
        "mean_gap": mean_over(gap, solved),
        "worst_gap": max(gap[solved], default=None),
        "milliseconds_each": 1e3 * seconds / len(best),
    }
