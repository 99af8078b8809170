"""Fit the baselines' constants for the least regret on validation slots.

`python -m benchmarks.tuning [NAME...]` prints them, and `--write` stores them in the package.
"""

import argparse
import functools
import json
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from agents.baselines import BASELINES
from agents.baselines.constants import FILE
from agents.baselines.fitting import by_turns
from agents.baselines.stale import least_squares
from agents.evaluation.adapters.rollouts import play_baseline
from agents.evaluation.scoring.scorer import Scorer
from dualconn_env import make_task
from dualconn_env.core.playthrough import Playthrough, scores_of
from dualconn_support.progress import progress_bar
from dualconn_support.storage import write_json

Constants = dict[str, Any]


class Fit(NamedTuple):
    """Where to fit a baseline. A constant has a list of choices, or a first value and a step."""

    env_id: str
    slots: int
    constants: dict[str, list[Any] | tuple[float, float]]
    trials: int = 150


PLANS = "DualConn-Plans-v0"
_MARGINS: dict[str, Any] = {
    "bs_margin": (1.0, 0.7),
    "ap_margin": (0.5, 0.7),
    "extra": (0.01, 0.02),
    "extra_per_error": (1.0, 0.7),
}
_WIDE_MARGINS: dict[str, Any] = {
    "bs_margin": (2.2, 1.0),
    "ap_margin": (-2.0, 1.5),
    "extra": (0.05, 0.1),
    "extra_per_error": (0.9, -0.8),
}
FITS = {
    "fine-greedy": Fit(
        "DualConn-8-v0", 4000, {"low_weight": [1, -0.5, 0, 0.25, 0.5, 0.75, 1.5, 2]}
    ),
    "drop-neediest": Fit(
        "DualConn-Overload-v0",
        2000,
        {"need_power": [1, 0, 0.5, 1.5, 2, 2.5, 3, 4], "low_weight": [1, 0, 0.5, 1.5]},
    ),
    "local-rule": Fit(
        "DualConn-8-v0",
        10_000,
        {
            "scale": (22.6, 10),
            "of_full": (0.04, 0.03),
            "least_snr": (0.25, 0.2),
            "power": (1, 0.15),
            "of_cap": (0.7, 0.2),
        },
        trials=400,
    ),
    "load-balancing": Fit(
        "DualConn-12x3-v0",
        2000,
        {"full_weight": [1, 0.5, 0.6, 0.7, 0.8], "noise_weight": [1, 0, 4, 8, 16, 32, 64]},
    ),
    "predictor": Fit("DualConn-Mobile-v0", 10_000, _MARGINS, trials=80),
    "noisy-predictor": Fit("DualConn-Noisy-v0", 10_000, _WIDE_MARGINS, trials=150),
    "pacing": Fit(
        PLANS,
        96 * 60,
        {
            "centre": (0.8, 0.1),
            "slope": (6, 2),
            "growth": (0, 0.15),
            "others": (0.8, 0.3),
            "busy": (1, 0.5),
        },
        trials=200,
    ),
    "dual-descent": Fit(
        PLANS,
        96 * 60,
        {"first": (1, 0.2), "first_slope": (1, 0.4), "step": (0.5, 0.4), "growth": (0.5, 0.2)},
    ),
    "mpc": Fit(PLANS, 96 * 16, {"futures": [4], "weight": [0.3, 0.15, 0.6], "horizon": [16, 32]}),
}


def fit(name: str, progress: bool = True) -> tuple[Constants, float]:
    """Return a baseline's best constants, and its mean reward with them."""
    plan, baseline = FITS[name], BASELINES[name]
    task = make_task(plan.env_id, **baseline.interface)
    scorer = Scorer(task, "validation", plan.slots)
    fixed = least_squares(scorer.slots) if baseline.history else {}

    with progress_bar(name, plan.trials, progress) as advance:

        @functools.cache
        def loss(*values: Any) -> float:
            run = Playthrough(task, scorer.slots)
            constants = fixed | dict(zip(plan.constants, values, strict=True))
            play_baseline(baseline._replace(constants=constants), run, lambda: None)
            advance()
            return -scores_of(task, scorer.slots, run.actions)["reward"][scorer.servable].mean()

        ranges = list(plan.constants.values())
        listed = isinstance(ranges[0], list)
        best = by_turns(loss, ranges) if listed else _by_simplex(loss, ranges, plan.trials)
        return dict(zip(plan.constants, best, strict=True)) | fixed, -loss(*best)


def _by_simplex(loss: Callable[..., float], ranges: list[Any], trials: int) -> list[Any]:
    def rounded(point: np.ndarray) -> list[float]:
        return [float(f"{value:.4g}") for value in point]

    first, steps = np.array(ranges, float).T
    options = {"initial_simplex": np.vstack([first, first + np.diag(steps)]), "maxfev": trials}
    options |= {"xatol": 0, "fatol": 0, "adaptive": True}
    return rounded(
        minimize(lambda x: loss(*rounded(x)), first, method="Nelder-Mead", options=options).x
    )


def main() -> None:
    """Fit the named baselines, or all."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.tuning", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"of {', '.join(FITS)}; by default all")
    parser.add_argument("--write", action="store_true", help="replace the package's constants")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - FITS.keys():
        parser.error(f"there is nothing to fit for {min(unknown)!r}")
    for name in arguments.names or FITS:
        constants, reward = fit(name)
        print(f"{name}: {constants!s:.200}; mean reward {reward:.5f}", flush=True)
        if arguments.write:
            write_json(FILE, json.loads(FILE.read_text(encoding="utf-8")) | {name: constants})


if __name__ == "__main__":
    main()
