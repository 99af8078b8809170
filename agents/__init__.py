"""Baselines, training, datasets, evaluation and pretrained policies.

Each name is loaded on first use, so that a baseline or a dataset does not wait for torch.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from agents.datasets import Dataset, load_dataset, make_dataset
    from agents.evaluation.adapters.policies import WrappedPolicy
    from agents.evaluation.comparison import Difference, across_seeds, difference
    from agents.evaluation.energy.result import Tradeoff
    from agents.evaluation.energy.run import tradeoff
    from agents.evaluation.reports.export import format_table, save_slots, save_table
    from agents.evaluation.reports.plot import save_plot
    from agents.evaluation.result import Evaluation
    from agents.evaluation.run import compare, evaluate, evaluate_shifts, sweep_keyword
    from agents.evaluation.suite_run import SuiteRun
    from agents.networks.set_network import SetNetwork
    from agents.policy import Policy, load
    from agents.training.run import Run, resume, train
    from agents.training.sweep import sweep

__all__ = [
    "Dataset",
    "Difference",
    "Evaluation",
    "Policy",
    "Run",
    "SetNetwork",
    "SuiteRun",
    "Tradeoff",
    "WrappedPolicy",
    "across_seeds",
    "compare",
    "difference",
    "evaluate",
    "evaluate_shifts",
    "format_table",
    "load",
    "load_dataset",
    "make_dataset",
    "resume",
    "save_plot",
    "save_slots",
    "save_table",
    "sweep",
    "sweep_keyword",
    "tradeoff",
    "train",
]

_HOMES = {
    "agents.datasets": ("Dataset", "load_dataset", "make_dataset"),
    "agents.evaluation.comparison": ("Difference", "across_seeds", "difference"),
    "agents.evaluation.energy.result": ("Tradeoff",),
    "agents.evaluation.energy.run": ("tradeoff",),
    "agents.evaluation.reports.export": ("format_table", "save_slots", "save_table"),
    "agents.evaluation.adapters.policies": ("WrappedPolicy",),
    "agents.evaluation.reports.plot": ("save_plot",),
    "agents.evaluation.result": ("Evaluation",),
    "agents.evaluation.run": ("compare", "evaluate", "evaluate_shifts", "sweep_keyword"),
    "agents.evaluation.suite_run": ("SuiteRun",),
    "agents.networks.set_network": ("SetNetwork",),
    "agents.policy": ("Policy", "load"),
    "agents.training.run": ("Run", "resume", "train"),
    "agents.training.sweep": ("sweep",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            importlib.import_module("dualconn_env")  # It says so if a file hides `oracle`.
            return getattr(importlib.import_module(module), name)
    raise AttributeError(f"module 'agents' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
