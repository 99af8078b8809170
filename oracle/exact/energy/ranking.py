"""Split one user's shares, and pass the split on to the users that rank above and below it.

If a share saves one user at least what it saves another, and both ends of its interval are at least
the other's, swapping their shares so that the first has the larger never costs more. Of two users
who differ only in their price of energy, the one with the lower is admitted first. Without this,
ties multiply the tree.
"""

from typing import Any

from oracle.exact.cuts import add_cut
from oracle.exact.dominance import are_twins, has_no_hole, is_confined_higher, outranks, same
from oracle.exact.energy.choices import confined
from oracle.exact.state import DROPPED, OUTER, Workspace
from oracle.instance import Cell
from oracle.runtime.compiling import inlined_kernel, inner_kernel


@inner_kernel
def split_user(
    work: Workspace, cut: int, user: int, share: float, ends: tuple[float, float], cell: Cell
) -> tuple[int, int]:
    """Extend a chain of cuts in two ways: the user's share at most `share`, or at least that.

    A share of `DROPPED` splits into dropping the user and admitting it.
    """
    search, members, lower, upper = work.search[0], work.members, cut, cut
    for i in range(len(members)):
        above = i == user or _ranks_above(work, i, user, ends, cell)
        below = i == user or _ranks_above(work, user, i, ends, cell)
        # Ties are ranked in the order in which the rounding fills them.
        if above and (i <= user or not below) and max(share, 0.0) > members[i].floor:
            upper = add_cut(search, work.cuts, upper, i, max(share, 0.0), 1.0, 0.0)
        if below and (i >= user or not above) and share < members[i].ceiling:
            lower = add_cut(search, work.cuts, lower, i, DROPPED, share, 0.0)
    return lower, upper


@inner_kernel
def _ranks_above(work: Workspace, i: int, j: int, ends: tuple[float, float], cell: Cell) -> bool:
    one, other, outer = work.members[i], work.members[j], work.choices[OUTER]
    if are_twins(one, other):
        if same(one.price_energy, other.price_energy):
            return is_confined_higher(one, other)
        if max(one.floor, other.floor) < 0.0:  # Then the split is on admission.
            return one.price_energy < other.price_energy and is_confined_higher(one, other)
    if min(one.floor, other.floor) < 0.0:
        return False
    if outer[i].high < outer[j].high or outer[i].low < outer[j].low:
        return False
    if not _saves_no_less(one, other, outer[i], outer[j], ends, cell):
        return False
    inner, other_inner = confined(one, ends[0], cell), confined(other, ends[0], cell)
    return (
        has_no_hole(one, outer[i], inner, cell)
        and has_no_hole(other, outer[j], other_inner, cell)
        and outranks(outer[i], inner, other, outer[j], other_inner, ends[0])
    )


@inlined_kernel
def _saves_no_less(
    one: Any, other: Any, outer: Any, other_outer: Any, ends: tuple[float, float], cell: Cell
) -> bool:
    """Whether a unit of share saves `one` no less, at every share and noise share of both.

    A saving is `discount / u + k m u ** (k - 1) - drain / noise_share`. Each term of the difference
    is monotonic, so it is least at an end.
    """
    low, high = outer.low, max(other_outer.high, outer.low)
    power = cell.bandwidth_ap / cell.bandwidth_bs - 1.0
    discount, drain = one.discount - other.discount, other.drain - one.drain
    relief = outer.low_saving - one.discount / (1.0 - low)
    others = other_outer.low_saving - other.discount / (1.0 - other_outer.low)
    relief -= others * ((1.0 - low) / (1.0 - other_outer.low)) ** power
    least = min(discount / (1.0 - low), discount / (1.0 - high))
    least += min(relief, relief * ((1.0 - high) / (1.0 - low)) ** power)
    return least + min(drain / ends[0], drain / ends[1]) >= 0.0
