"""A node's limits on the users' shares, kept as a chain of `state.CUT` records."""

from typing import Any

import numpy as np

from oracle.exact.state import DROPPED
from oracle.runtime.compiling import inlined_kernel


@inlined_kernel
def apply_cuts(members: np.ndarray, cuts: np.ndarray, cut: int) -> None:
    """Set the members' floors and ceilings to those of a node."""
    for i in range(len(members)):
        member = members[i]
        member.floor = DROPPED if member.outage < np.inf else 0.0
        member.ceiling = member.full
    while cut >= 0:
        member = members[cuts[cut].user]
        floor, ceiling, cost = cuts[cut].floor, cuts[cut].ceiling, cuts[cut].cost
        member.floor_cost = cost if floor > member.floor else member.floor_cost
        member.ceiling_cost = cost if ceiling < member.ceiling else member.ceiling_cost
        member.floor, member.ceiling = max(member.floor, floor), min(member.ceiling, ceiling)
        cut = cuts[cut].previous


@inlined_kernel
def add_cut(
    search: Any,
    cuts: np.ndarray,
    previous: int,
    user: int,
    floor: float,
    ceiling: float,
    cost: float,
) -> int:
    """Extend the chain that ends at `previous`, and return its new end.

    Only one of `floor` and `ceiling` may confine the user; `cost` is its bill at that one.
    """
    cut = cuts[search.cuts]
    cut.previous, cut.user, cut.floor, cut.ceiling = previous, user, floor, ceiling
    cut.cost = cost
    search.cuts += 1
    return search.cuts - 1
