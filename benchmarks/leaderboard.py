"""`python -m benchmarks.leaderboard` measures every baseline and policy, and rewrites the page."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import torch

import agents
from agents import Evaluation
from agents.evaluation.plot import plot_gaps
from agents.evaluation.table import unfolded
from agents.training.preparation import make_actor, make_settings
from benchmarks.report import DOCS, machine, replace_block
from dualconn_env import make_task

PAGE = DOCS / "leaderboard.md"
POLICIES = Path(__file__).with_name("policies")
SIMPLE = ("equal-power", "fixed", "zero")


def main() -> None:
    """Fill each block of the page, and its pictures."""
    _default_id()
    for name in ("4", "12", "32", "Narrow"):
        _other_id(name)
    _setting("Overload", ["admission-heuristic"], repaired=["equal-power", "greedy"])
    _setting("Mobile", ["stale-margin", "stale-oracle", "direct-8", "greedy", "cen", "dis"])
    _setting("Replay", ["direct-8", "greedy", "cen", "dis"])
    teams = {"team-8": "team-8", "individual-8": _stored("individual-8")}
    _block("multi-agent", _measure({"oracle": "oracle", "dis": "dis"} | teams, "8"))
    replace_block(PAGE, "machine", f"Measured on {machine()}.")


def _default_id() -> None:
    learned = _measure(_named("direct-8", "bc-8", "ppo-8", "random"), "8", repair=True)
    others = _measure(_named("oracle", "greedy", "cen", "dis", *SIMPLE), "8")
    _block("8", [*others[:4], *unfolded(learned[:3]), *others[4:], *unfolded(learned[3:])])
    plot_gaps([*unfolded(learned[:3])[::2], *others[1:4], learned[3]], DOCS / "gaps.png")

    later = {f"seed {seed}": _stored(f"ppo-seed{seed}") for seed in (1, 2)}
    seeds = _measure({"seed 0": "ppo-8"} | later, "8")
    _block("seeds", [*seeds, agents.across_seeds(seeds, "mean")])
    variants = ("bc-then-ppo", "sac", "td3", "ppo-plain-set", "ppo-mlp")
    stored = {name: _stored(name) for name in variants}
    _block("variants", _measure(stored | {"untrained set": _untrained()}, "8"))


def _other_id(name: str) -> None:
    rivals = ["bc-8", "ppo-8", "greedy", "cen"] + ["dis"] * (name != "Narrow")
    _setting(name, rivals, repaired=["direct-8"])


def _setting(name: str, rivals: list[str], repaired: Sequence[str] = ()) -> None:
    mended = _measure(_named(f"direct-{name.lower()}", *repaired, "random"), name, repair=True)
    simple = [baseline for baseline in SIMPLE if baseline not in repaired]
    oracle, *others = _measure(_named("oracle", *rivals, *simple), name)
    _block(name, [oracle, *unfolded(mended[:-1]), *others, *unfolded(mended[-1:])])


def _named(*names: str) -> dict[str, Any]:
    return {name: name for name in names}


def _stored(name: str) -> Path:
    return POLICIES / f"{name}.safetensors"


def _untrained() -> agents.Policy:
    """The default network at its first weights: what the budget layer does by itself."""
    settings = make_settings()
    torch.manual_seed(settings.seed)
    return agents.Policy(make_actor(settings, make_task(), fresh=True), settings.env_id, {}, {})


def _measure(policies: dict[str, Any], name: str, **options: Any) -> list[Evaluation]:
    return agents.compare(policies, f"DualConn-{name}-v0", progress=True, **options)


def _block(name: str, results: list[Evaluation]) -> None:
    text = agents.format_table(results).rstrip()
    print(f"## {name}\n\n{text}\n", flush=True)
    replace_block(PAGE, name, text)


if __name__ == "__main__":
    main()
