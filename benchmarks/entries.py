"""Who is on the leaderboard. To add a result, add its name to a section here."""

from pathlib import Path
from typing import Any, NamedTuple

import torch

import agents
from agents.training.preparation import make_actor, make_settings
from benchmarks import plain_ppo
from dualconn_env import make_task

POLICIES = Path(__file__).with_name("policies")


class Section(NamedTuple):
    """One table. A name is a baseline, a pretrained policy, or a file in `policies/`.

    Attributes:
        rules, learners: The best of each are in the summary, if there are rules.
        others: Rows that do not compete for the summary: the reference, and controls.
        repaired: Those that are also measured with repair.
    """

    env: str
    rules: str
    learners: str
    others: str = "oracle"
    repaired: str = ""

    @property
    def names(self) -> list[str]:
        """Every entry, in the table's order."""
        names = f"{self.rules} {self.learners} {self.others}".split()
        return sorted(names, key=lambda name: name != "oracle")


_CONTROLS = "oracle equal-power fixed zero random"
_RULES = "fine-greedy greedy cen dis"
_ELSEWHERE = "direct-any direct-8 bc-8 ppo-8"
_AP_RULES = "local-search load-balancing strongest-ap"
_STALE_RULES = "predictor noisy-predictor stale-margin stale-oracle"
SEEDS = {"direct-energy-seeds": "direct-energy direct-energy-1 direct-energy-2"}
"""Entries that are several seeds of one method."""


def _cell(name: str, rules: str = _RULES) -> Section:
    own = f"direct-{name.lower()}"
    return Section(
        name,
        rules,
        f"{own} {_ELSEWHERE}",
        _CONTROLS,
        f"fine-greedy {own} direct-any direct-8 random",
    )


SECTIONS = {
    "8": Section(
        "8", _RULES, f"{_ELSEWHERE} dagger-8", _CONTROLS, f"fine-greedy {_ELSEWHERE} random"
    ),
    "seeds": Section("8", "", "ppo-8 ppo-seed1 ppo-seed2", ""),
    "variants": Section(
        "8",
        "",
        "bc-then-ppo sac td3 ppo-plain-set ppo-mlp",
        "untrained-set untrained-capped-set",
    ),
    "4": _cell("4"),
    "12": _cell("12"),
    "32": _cell("32"),
    "Narrow": _cell("Narrow", "fine-greedy greedy cen"),
    "Urban": Section(
        "Urban",
        "fine-greedy greedy",
        "direct-any direct-8",
        _CONTROLS,
        "fine-greedy direct-any random",
    ),
    "Mixed": Section(
        "Mixed", "fine-greedy greedy", "direct-any direct-8", "oracle", "fine-greedy direct-any"
    ),
    "Replay": Section(
        "Replay",
        _RULES,
        "direct-replay direct-any direct-8",
        _CONTROLS,
        "fine-greedy direct-replay direct-any random",
    ),
    "Overload": Section(
        "Overload",
        "drop-neediest admission-heuristic greedy",
        "ranked-overload direct-overload",
        _CONTROLS,
        "direct-overload equal-power greedy random",
    ),
    "Energy": Section(
        "Energy",
        "share-price energy-blind",
        "direct-energy-seeds ppo-portion sb3-ppo-energy",
        f"oracle {SEEDS['direct-energy-seeds']} untrained-capped-set",
    ),
    "Mobile": Section(
        "Mobile",
        f"{_STALE_RULES} greedy",
        "memory-mobile direct-mobile direct-8",
        "oracle random",
    ),
    "Noisy": Section(
        "Noisy",
        _STALE_RULES,
        "memory-noisy memory-mobile direct-mobile",
    ),
    "multi-agent": Section(
        "8",
        "local-rule",
        "direct-team team-8 individual-8",
        "oracle dis",
    ),
    "Plans": Section(
        "Plans",
        "mpc pacing dual-descent plan-blind myopic",
        "direct-plans dagger-plans ppo-plans sac-plans td3-plans bc-plans sb3-ppo-plans",
        "oracle untrained-capped-set random",
        "direct-plans ppo-plans sac-plans td3-plans bc-plans sb3-ppo-plans "
        "pacing untrained-capped-set random",
    ),
    "12x3": Section(
        "12x3",
        _AP_RULES,
        "direct-aps dagger-aps bc-aps ppo-aps",
        "oracle untrained-capped-set random",
        "local-search direct-aps dagger-aps random",
    ),
    "24x4": Section(
        "24x4",
        _AP_RULES,
        "direct-aps bc-aps ppo-aps",
        repaired="local-search direct-aps",
    ),
    "Campus": Section("Campus", "planner stale-margin local-search", "", "oracle direct-aps"),
}
SHIFTED = ("direct-any", "fine-greedy", "direct-8")


def policy_of(name: str, env_id: str) -> Any:
    """What `evaluate` takes for a name."""
    if name in SEEDS:
        return [policy_of(each, env_id) for each in SEEDS[name].split()]
    if name in plain_ppo.ENVIRONMENTS:
        return plain_ppo.trained_model(name)
    if name.startswith("untrained-"):  # What a network's weightless layers do by themselves.
        settings = make_settings(env_id=env_id, network=name.removeprefix("untrained-"))
        torch.manual_seed(settings.seed)
        return agents.Policy(make_actor(settings, make_task(env_id), fresh=True), env_id, {}, {})
    stored = POLICIES / f"{name}.safetensors"
    return stored if stored.exists() else name
