"""Gymnasium environments for dual-connectivity offloading. Importing this registers the ids."""

# ruff: noqa: E402
from dualconn_env.name_clashes import refuse_hidden

refuse_hidden("oracle")

from dualconn_env.env import DualConnEnv
from dualconn_env.own_ids import register_scenario
from dualconn_env.registry import make_task, register
from dualconn_env.slot.outcome import Outcome
from dualconn_env.slot.task import Task
from dualconn_env.vector import DualConnVectorEnv
from dualconn_env.wrappers import ConstraintCost, FillResetInfo, RepairAction, VectorRepairAction

__all__ = [
    "ConstraintCost",
    "DualConnEnv",
    "DualConnVectorEnv",
    "FillResetInfo",
    "Outcome",
    "RepairAction",
    "Task",
    "VectorRepairAction",
    "make_task",
    "register_scenario",
]

register()
