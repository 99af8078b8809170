"""Policies that need no training. All but `oracle` act only on what the agent knows."""

from agents.baselines import blind, energy, planner, plans, several_aps, slot, stale
from agents.baselines.baseline import Baseline

BASELINES: dict[str, Baseline] = {
    name: baseline
    for module in (blind, slot, stale, plans, several_aps, energy, planner)
    for name, baseline in module.BASELINES.items()
}
