"""How an action is scored, as the kernels see it."""

from typing import NamedTuple

from oracle.instance import Cell
from oracle.runtime.checks import check_scalar

SHORTFALL_TOLERANCE = 1e-5
"""A slot is feasible when no user lacks more than this part of its demand."""


class Rules(NamedTuple):
    """The terms of the reward, with their defaults filled in. Prices are in dollars a gigabit."""

    stale: bool
    energy: bool
    admission: bool
    outage_price: float
    shortfall_price: float
    reference_price: float
    shortfall_weight: float
    infeasible_penalty: float


def make_rules(
    cell: Cell,
    stale: bool,
    energy: bool,
    outage_price: float | None,
    shortfall_weight: float,
    infeasible_penalty: float | None,
) -> Rules:
    """Validate the keywords of `make`, and work out what depends on the cell's prices."""
    outage = 0.0 if outage_price is None else check_scalar("outage_price", outage_price)
    if outage_price is not None and outage <= cell.price_bs:
        raise ValueError(f"outage_price ({outage:g}) must be above price_bs ({cell.price_bs:g})")
    dearest = max(cell.price_ap, cell.price_bs, outage)
    reference = cell.price_bs or dearest or 1.0
    # No feasible action costs more than the dearest price, so this step keeps them all on top.
    penalty = max(dearest / reference, 1.0) if infeasible_penalty is None else infeasible_penalty
    return Rules(
        stale=bool(stale),
        energy=energy,
        admission=outage_price is not None,
        outage_price=outage,
        shortfall_price=dearest,
        reference_price=reference,
        shortfall_weight=check_scalar("shortfall_weight", shortfall_weight),
        infeasible_penalty=check_scalar("infeasible_penalty", penalty),
    )
