"""A node's limits on the users' shares, kept as a chain of `state.CUT` records."""

from typing import Any

import numpy as np

from oracle.exact.state import DROPPED
from oracle.runtime.compiling import inner_kernel


@inner_kernel
def apply_cuts(members: np.ndarray, cuts: np.ndarray, cut: int) -> None:
    """Set the members' floors and ceilings to those of a node."""
    for i in range(len(members)):
        member = members[i]
        member.floor = DROPPED if member.outage < np.inf else 0.0
        member.ceiling = member.full
    while cut >= 0:
        member = members[cuts[cut].user]
        member.floor = max(member.floor, cuts[cut].floor)
        member.ceiling = min(member.ceiling, cuts[cut].ceiling)
        cut = cuts[cut].previous


@inner_kernel
def add_cut(
    search: Any, cuts: np.ndarray, previous: int, user: int, floor: float, ceiling: float
) -> int:
    """Extend the chain that ends at `previous`, and return its new end."""
    cut = cuts[search.cuts]
    cut.previous, cut.user, cut.floor, cut.ceiling = previous, user, floor, ceiling
    search.cuts += 1
    return search.cuts - 1
