"""What a share costs one user."""

from typing import Any

from oracle.instance import Cell
from oracle.physics import bill_at, rate_of_share
from oracle.runtime.compiling import inlined_kernel


@inlined_kernel
def prefers_ap(member: Any, cell: Cell) -> bool:
    """Whether the AP is the user's cheaper link. If not, only its least share is of use."""
    return cell.price_ap < member.price_bs


@inlined_kernel
def rate_ap_of(member: Any, share: float, cell: Cell) -> float:
    """The rate that a share offloads, exact at both ends."""
    if share >= member.full:
        return member.demand
    return min(rate_of_share(share, cell), member.demand) if share > 0.0 else 0.0


@inlined_kernel
def cost_of(member: Any, share: float, cell: Cell) -> float:
    """A user's bill. It is concave in the share when the AP is the cheaper link."""
    if share < 0.0:
        return member.outage
    rate_ap = rate_ap_of(member, share, cell)
    return bill_at(rate_ap, member.demand - rate_ap, cell.price_ap, member.price_bs)
