"""Gymnasium environments for dual-connectivity offloading. Importing this registers the ids."""

# ruff: noqa: E402
from dualconn_env.name_clashes import refuse_hidden

refuse_hidden("oracle")

from dualconn_env.conformance import check_task
from dualconn_env.core.layout import Field, Layout
from dualconn_env.core.task import SCORE, Allocation, BaseTask
from dualconn_env.env import DualConnEnv
from dualconn_env.own_ids import register_problem, register_scenario
from dualconn_env.problems.outcome import Outcome
from dualconn_env.problems.task import Task
from dualconn_env.registry import make_task, register
from dualconn_env.user_by_user import UserByUser
from dualconn_env.vector import DualConnVectorEnv
from dualconn_env.wrappers import ConstraintCost, FillResetInfo, RepairAction, VectorRepairAction

__all__ = [
    "SCORE",
    "Allocation",
    "BaseTask",
    "ConstraintCost",
    "DualConnEnv",
    "DualConnVectorEnv",
    "Field",
    "FillResetInfo",
    "Layout",
    "Outcome",
    "RepairAction",
    "Task",
    "UserByUser",
    "VectorRepairAction",
    "check_task",
    "make_task",
    "register_problem",
    "register_scenario",
]

register()
