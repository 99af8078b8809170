"""Stable-baselines3's own algorithms in each action mode, by the recipes in `examples/zoo/`.

`python -m benchmarks.ladder [RUNG...]` trains the seeds that it has not kept in the user's cache,
and rewrites the table and the plot once every rung has them.
"""

import argparse
import time
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import stable_baselines3
import torch
import yaml
from matplotlib.figure import Figure
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecNormalize

import agents
from agents import Evaluation
from agents.sb3 import SetPolicy
from benchmarks.kept import kept
from benchmarks.report import DOCS, figures, machine, markdown_table, replace_block
from dualconn_env import UserByUser
from dualconn_env.sb3 import DualConnVecEnv
from dualconn_support.progress import progress_bar
from dualconn_support.storage import atomic

RECIPES, PAGE = DOCS.parent / "examples" / "zoo", DOCS / "leaderboard.md"
SEEDS, _POINTS, _CURVE_SLOTS = (0, 1, 2), 8, 960


class Rung(NamedTuple):
    """An id's recipe with some `changes`, and the `rule` that it is shown beside.

    Attributes:
        target: The least feasible rate and the largest gap; or `None` for less regret than the
            rule.
    """

    env: str
    rule: str
    target: tuple[float, float] | None = None
    changes: dict[str, Any] = {}  # noqa: RUF012
    algorithm: str = "ppo"

    @property
    def env_id(self) -> str:
        """Its environment."""
        return f"DualConn-{self.env}-v0"

    def recipe(self) -> dict[str, Any]:
        """Its settings, in the Zoo's terms."""
        text = (RECIPES / f"{self.algorithm}.yml").read_text(encoding="utf-8")
        return yaml.safe_load(text)[self.env_id] | self.changes


_MLP: dict[str, Any] = {"policy": "MlpPolicy", "normalize": {}, "learning_rate": "lin_0.001"}
_MLP |= {
    "policy_kwargs": {"net_arch": [128, 128], "activation_fn": torch.nn.ReLU, "log_std_init": -1}
}
_UNASSISTED = _MLP | {"env_kwargs": {"action_mode": "ap_power"}, "n_timesteps": 4_000_000}
RUNGS = {
    "unassisted": Rung("8", "fine-greedy", (0.0, np.inf), _UNASSISTED),
    "priority-mlp": Rung("8", "fine-greedy", (1.0, 0.012), _MLP),
    "priority": Rung("8", "fine-greedy", (1.0, 0.005)),
    "price": Rung("Plans", "pacing", (0.0, 0.02)),
    "association": Rung("12x3", "load-balancing", (0.99, 0.01)),
    "user-by-user": Rung("12x3", "strongest-ap", algorithm="dqn"),
    "admission": Rung("Overload", "drop-neediest"),
    "margin": Rung("Mobile", "stale-margin"),
}


class Trained(NamedTuple):
    """One seed's result on the test suite, and its validation regret against CPU minutes."""

    result: Evaluation
    curve: list[tuple[float, float]]


def model_of(rung: Rung, seed: int) -> Any:
    """What the Zoo would build, but on the native vector environment where there is no wrapper."""
    settings = rung.recipe()
    keywords, count = settings.pop("env_kwargs"), settings.pop("n_envs")
    if settings.pop("env_wrapper", None):
        env = make_vec_env(rung.env_id, count, wrapper_class=UserByUser, env_kwargs=keywords)
    else:
        env = DualConnVecEnv(rung.env_id, count, **keywords)
    if (normalised := settings.pop("normalize", None)) is not None:
        env = VecNormalize(env, gamma=settings["gamma"], **normalised)
    del settings["n_timesteps"]
    policy = {"agents.sb3.SetPolicy": SetPolicy}.get(name := settings.pop("policy"), name)
    rate = LinearSchedule(float(settings.pop("learning_rate").removeprefix("lin_")), 0.0, 1.0)
    kind = getattr(stable_baselines3, rung.algorithm.upper())
    return kind(policy, env, learning_rate=rate, seed=seed * count, device="cpu", **settings)


def train(rung: Rung, seed: int, steps: int, slots: int | None = None) -> Trained:
    """Train one seed. The minutes leave out compiling, and the curve's own evaluations."""
    torch.set_num_threads(1)
    model, curve, spent = model_of(rung, seed), [], 0.0

    def watch(*_: Any) -> bool:
        nonlocal began, spent
        if (
            model.num_timesteps >= min(steps * len(curve) ** 2 / _POINTS**2, steps)
            and len(curve) <= _POINTS
        ):
            spent += (time.process_time() - began) * bool(curve)
            seen = agents.evaluate(model, split="validation", slots=slots or _CURVE_SLOTS)
            curve.append((spent / 60, seen.regret))
            advance()
            began = time.process_time()
        return True

    with progress_bar(f"{rung.env_id}, seed {seed}", _POINTS + 1, True) as advance:
        began = time.process_time()
        model.learn(steps, callback=watch, log_interval=None)
    return Trained(agents.evaluate(model, slots=slots), curve)


def seeds_of(rung: Rung, seeds: tuple[int, ...] = SEEDS) -> list[Trained]:
    """A rung's runs."""
    recipe = rung.recipe()
    runs = (partial(train, rung, seed, recipe["n_timesteps"]) for seed in seeds)
    return [kept((rung.env, recipe, seed), run) for seed, run in zip(seeds, runs, strict=True)]


def _row(rung: Rung, runs: list[Trained], rule: Evaluation) -> list[str]:
    recipe, mean = rung.recipe(), agents.across_seeds([run.result for run in runs])
    if rung.target is None:
        target, met = "less regret than the rule", mean.regret < rule.regret
    else:
        least, most = rung.target
        target = f"{most:.1%}" + f", {least:.0%} feasible" * bool(least) if most < np.inf else ""
        met = mean.feasible_rate >= least and mean.mean_gap <= most
    policy = f"{rung.algorithm.upper()}, `{recipe['policy'].rpartition('.')[2]}`"
    mode = f"`{recipe['env_kwargs']['action_mode']}`" + ", user by user" * ("env_wrapper" in recipe)
    blind = mean.controls or kept(
        rung.env, lambda: agents.compare(["random", "constant"], rung.env_id)
    )
    # Under data plans the expert plans anew in every slot, so it plays a tenth of the suite.
    options = recipe["env_kwargs"] | ({"slots": mean.slots // 10} if mean.slots_per_gap > 1 else {})
    best = kept((rung.env, options), lambda: agents.evaluate("oracle", rung.env_id, **options))
    return [
        f"{rung.env}<br>{mode}",
        f"{policy}<br>{np.mean([run.curve[-1][0] for run in runs]):.1f} minutes",
        *map(figures, (mean, *blind, best)),
        f"`{rung.rule}`<br>{figures(rule)}",
        target and f"{target}: {'met' if met else '**missed**'}",
    ]


def _plot(runs: dict[str, list[Trained]]) -> None:
    figure, envs = (
        Figure(figsize=(11, 5.6), layout="constrained"),
        {r.env: r for r in RUNGS.values()},
    )
    panels = figure.subplots(2, 3).flat
    for axes, (env, last) in zip(panels, envs.items(), strict=False):
        for colour, name in enumerate(name for name, rung in RUNGS.items() if rung.env == env):
            for seed, run in enumerate(runs[name]):
                axes.plot(
                    *np.transpose(run.curve), color=f"C{colour}", label=None if seed else name
                )
        for rule, style in zip(
            dict.fromkeys(r.rule for r in RUNGS.values() if r.env == env), ("--", ":"), strict=False
        ):
            seen = agents.evaluate(rule, last.env_id, split="validation", slots=_CURVE_SLOTS)
            axes.axhline(seen.regret, color="0.4", linestyle=style, label=rule)
        axes.set(title=last.env_id, xlabel="CPU minutes", ylabel="validation regret", yscale="log")
        axes.legend(fontsize=8)
    for axes in figure.axes[len(envs) :]:
        axes.remove()
    with atomic(DOCS / "results" / "ladder.png") as temporary:
        figure.savefig(temporary, dpi=100)


def publish() -> None:
    """Write the table and the plot."""
    runs = {name: seeds_of(rung) for name, rung in RUNGS.items()}
    rules = {name: agents.evaluate(rung.rule, rung.env_id) for name, rung in RUNGS.items()}
    head = (
        "id, actions",
        "learner",
        "its result",
        "`random`",
        "`constant`",
        "`oracle`",
        "rule",
        "target",
    )
    table = markdown_table(
        head, [_row(rung, runs[name], rules[name]) for name, rung in RUNGS.items()]
    )
    replace_block(PAGE, "ladder", f"{table}\n\nOn {machine()}.")
    _plot(runs)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.ladder", description=__doc__)
    parser.add_argument("rungs", nargs="*", help=f"only train these, of {', '.join(RUNGS)}")
    parser.add_argument("--seeds", nargs="+", type=int, default=SEEDS, help="of those rungs")
    asked = parser.parse_args()
    if unknown := set(asked.rungs) - set(RUNGS):
        parser.error(f"there is no rung {min(unknown)!r}")
    for chosen in asked.rungs:
        for each in seeds_of(RUNGS[chosen], asked.seeds):
            print(
                chosen,
                "minutes, validation regret: {:.1f}, {:.5f}".format(*each.curve[-1]),
                flush=True,
            )
    if not asked.rungs:
        publish()
