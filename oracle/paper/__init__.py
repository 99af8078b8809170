"""The scenarios and algorithms of Wu et al. (arXiv:1509.09241).

Cen and Dis are reached through `oracle.solve(instance, method="cen")` and `method="dis"`.
"""

from oracle.paper.foschini import PowerControl, power_control
from oracle.paper.rules import admit_by_bs, can_offload_completely
from oracle.paper.scenarios import SCENARIOS, paper_instance

__all__ = [
    "SCENARIOS",
    "PowerControl",
    "admit_by_bs",
    "can_offload_completely",
    "paper_instance",
    "power_control",
]
