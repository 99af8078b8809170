"""What a share costs one user."""

from typing import Any

from oracle.instance import Cell
from oracle.physics import bill_at, noise_bs, power_bs_of_rate, power_of_share, rate_of_share
from oracle.runtime.compiling import by_field, inlined_kernel, inner_kernel


@inlined_kernel
def _own_price(user: Any) -> float:
    return user.price_energy


@inlined_kernel
def _no_price(user: Any) -> float:
    return 0.0


price_energy_of = by_field("price_energy", _own_price, _no_price)
"""A user's price of energy, from a record that may have none."""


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


@inner_kernel
def powers_of(
    member: Any, share: float, rate_bs: float, noise_share: float, cell: Cell
) -> tuple[float, float]:
    """The powers for a share and a BS rate, held to the caps that rounding may have crossed."""
    power_ap = power_of_share(share, noise_share, member.gain_ap, cell)
    power_ap = min(power_ap, member.max_power_ap, member.max_power)
    power_bs = min(power_bs_of_rate(rate_bs, member.gain_bs, cell), member.power_bs)
    if power_ap + power_bs <= member.max_power:
        return power_ap, power_bs
    # Take the excess from the link on which a watt carries less.
    yield_ap = cell.bandwidth_ap * share / power_ap
    yield_bs = cell.bandwidth_bs / (power_bs + noise_bs(cell) / member.gain_bs)
    if yield_ap < yield_bs:
        return member.max_power - power_bs, power_bs
    return power_ap, member.max_power - power_ap
