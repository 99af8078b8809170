"""Baselines, training, datasets, evaluation and pretrained policies.

Each name is loaded on first use, so that a baseline or a dataset does not wait for torch.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from agents.datasets import Dataset, load_dataset, make_dataset
    from agents.evaluation.result import Evaluation
    from agents.evaluation.run import compare, evaluate
    from agents.policy import Policy, load
    from agents.training.run import Run, resume, train
    from agents.training.sweep import sweep

__all__ = [
    "Dataset",
    "Evaluation",
    "Policy",
    "Run",
    "compare",
    "evaluate",
    "load",
    "load_dataset",
    "make_dataset",
    "resume",
    "sweep",
    "train",
]

_HOMES = {
    "agents.datasets": ("Dataset", "load_dataset", "make_dataset"),
    "agents.evaluation.result": ("Evaluation",),
    "agents.evaluation.run": ("compare", "evaluate"),
    "agents.policy": ("Policy", "load"),
    "agents.training.run": ("Run", "resume", "train"),
    "agents.training.sweep": ("sweep",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(module), name)
    raise AttributeError(f"module 'agents' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
