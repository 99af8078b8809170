"""The radio links and the bill: equations (1), (2) and (4) of the paper, and their inverses.

Every function is a kernel over scalars. A user's *share* (rho_i in the paper) is its part of all
the power that the AP receives; the *noise share* (rho_0) is the noise's part.
"""

import math

from oracle.instance import Cell
from oracle.runtime.compiling import kernel

LN2 = math.log(2.0)
GIGABIT = 1e9


@kernel
def noise_ap(cell: Cell) -> float:
    """The noise power at the AP, in W."""
    return cell.bandwidth_ap * cell.noise_density


@kernel
def noise_bs(cell: Cell) -> float:
    """The noise power in one user's band at the BS, in W."""
    return cell.bandwidth_bs * cell.noise_density


@kernel
def capacity(bandwidth: float, sinr: float) -> float:
    """The rate that a link carries, in bit/s: equations (1) and (2)."""
    return bandwidth / LN2 * math.log1p(sinr)


@kernel
def rate_of_share(share: float, cell: Cell) -> float:
    """The rate at the AP of a user with this share."""
    return -cell.bandwidth_ap / LN2 * math.log1p(-share)


@kernel
def share_of_rate(rate: float, cell: Cell) -> float:
    """The share that carries this rate to the AP."""
    return -math.expm1(-rate * LN2 / cell.bandwidth_ap)


@kernel
def power_of_share(share: float, noise_share: float, gain_ap: float, cell: Cell) -> float:
    """The AP power that gives this share (Proposition 1); `inf` over a link that is down."""
    return noise_ap(cell) * share / (gain_ap * noise_share) if share > 0.0 else 0.0


@kernel
def rate_bs_of_power(power: float, gain_bs: float, cell: Cell) -> float:
    """The rate that this power carries to the BS."""
    return capacity(cell.bandwidth_bs, power * gain_bs / noise_bs(cell))


@kernel
def power_bs_of_rate(rate: float, gain_bs: float, cell: Cell) -> float:
    """The least power that carries this rate to the BS; `inf` over a link that is down."""
    if rate <= 0.0:
        return 0.0
    return noise_bs(cell) * math.expm1(rate * LN2 / cell.bandwidth_bs) / gain_bs


@kernel
def bill(rate_ap: float, rate_bs: float, cell: Cell) -> float:
    """The cost of these rates in dollars per second: equation (4)."""
    return bill_at(rate_ap, rate_bs, cell.price_ap, cell.price_bs)


@kernel
def bill_at(rate_ap: float, rate_bs: float, price_ap: float, price_bs: float) -> float:
    """`bill` at a user's own prices."""
    return (price_ap * rate_ap + price_bs * rate_bs) / GIGABIT
