"""The records that the search works on. One thread owns one `Workspace`."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from oracle.instance import USER_FIELDS, Floats

DROPPED = -1.0
"""The "share" of a user who is not admitted. It sorts below every real one."""

NUDGE = 1e-12
"""Step this far past a kink, relative to the noise share, so that rounding stays past it."""
SLACK = 10 * NUDGE
"""The part of the noise share that the budget forgives, so that no nudge loses an allocation."""

# Why a search ended; kernels report the position.
STOPS = np.array(["", "node_limit", "time_limit", "memory", "precision"], dtype=object)
SOLVED, NODE_LIMIT, TIME_LIMIT, MEMORY, PRECISION = range(5)


def _record(floats: str, integers: str = "") -> np.dtype:
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype(fields, align=True)


PRICED_USER = _record(" ".join(USER_FIELDS) + " price_bs outage")
"""A user as the search is given it, with its own BS price in dollars per gigabit.

`outage` is the cost of dropping it, in dollars per second: any value from zero, even one below its
bill, or inf if it must be served.
"""

MEMBER = _record(
    " ".join(USER_FIELDS)
    + " price_bs"
    + " least full snr power_bs"  # its `oracle.shares.Limits`
    + " least_cost"  # its bill at the least share
    + " outage"  # the cost of dropping it; inf if that is forbidden, or never pays
    + " floor ceiling"  # where the present node confines its share
    + " floor_cost ceiling_cost"  # its bills there, if a cut has set them
    + " ample"  # a noise share known to allow every share that is of use to it, or inf
    + " share"  # in the allocation being built
    + " best",  # in the best allocation so far
)
"""A user during a search."""

ENERGY_USER = _record("price_energy " + " ".join(PRICED_USER.names or ()))
"""A user whose energy has a price, in dollars per joule.

That field is first, or Numba would hand such a user to a kernel compiled for a `PRICED_USER`.
"""

ENERGY_MEMBER = _record(
    "price_energy "
    + " ".join(MEMBER.names or ())
    + " discount drain"  # as in `energy/costs.py`
    + " noise_cost"  # of the BS power that is received as loud as the noise
    + " convex_low convex_high turn_saving"  # where its cost is convex, and its saving at the turn
)

SET = _record("noise_share low high hole_low hole_high low_cost high_cost")
"""A user's `oracle.shares.ShareSet` at a noise share, before any cut, and the bills at its ends.

Only the first user's record in a row says which noise share the row is for.
"""
# The rows of `Workspace.sets`: one for the set at the `ample` noise share, then a hash table.
AMPLE, PLACES = 0, 61

CHOICES = _record("low low_cost high high_cost hole_low hole_high outage high_until served_until")
"""A user's extreme shares at one noise share, and their costs: inf for one that is ruled out.

As the price of a share rises, the user takes `high` below `high_until`, then `low` below
`served_until`, and is then dropped.
"""
# The rows of `Workspace.choices`. Over a node's range of noise shares: the exact choices at its
# bottom, at its top and at a point inside, and the relaxed ones at its bottom.
INNER, OUTER, PROBE, RELAXED = range(4)

ENERGY_CHOICES = _record(
    " ".join(f"{at} {at}_cost {at}_saving {at}_bend" for at in ("low", "high", "last"))
    + " hole_low hole_high"
    + " rebate tilt"  # what a relaxation takes off the cost at `low`, and for each unit above
    + " share cost over over_cost under under_cost"  # at the last price, and in the two baskets
    + " part",  # of the way from `under` to `over`, in the allocation being built
    "servable",
)
"""A user's interval when energy has a price. Its ends and its `last` stationary point are each an
`energy.costs.Point`."""

NODE = _record("bound bottom top price", "cut")
"""A range of noise shares, a chain of cuts, and the parent's bound and price of a share."""

CUT = _record("floor ceiling cost", "user previous")
"""A floor or a ceiling on one user's share, and its bill there.

Chains run towards the root, so nodes share them; -1 ends one.
"""

SEARCH = _record("cost noise_share closed_bound", "row running nodes open_nodes cuts stop")
"""The progress on one problem: the best allocation, and the least bound of any closed node."""


class Options(NamedTuple):
    """The options of `solve_exact`, as the kernels read them."""

    tolerance: float
    node_limit: int
    out_of_time: bool = False
    known: float = math.inf
    """Only allocations that cost less are sought."""


class Workspace(NamedTuple):
    """All the memory of a search, so that kernels allocate nothing and can pause at any node."""

    search: np.ndarray
    members: np.ndarray
    sets: np.ndarray
    choices: np.ndarray
    heap: np.ndarray
    cuts: np.ndarray


class Answers(NamedTuple):
    """Where the kernels write a batch's solutions."""

    status: NDArray[np.int64]
    cost: Floats
    lower_bound: Floats
    power_ap: Floats
    power_bs: Floats
    rate_ap: Floats
    rate_bs: Floats
    admitted: NDArray[np.bool_]
    nodes: NDArray[np.int64]
    stop: NDArray[np.int64]


def new_workspace(users: int, user_type: np.dtype) -> Workspace:
    """Return room for a typical search; the driver enlarges the heap and the cuts on demand."""
    energy = user_type == ENERGY_USER
    return Workspace(
        search=np.zeros(1, SEARCH),
        members=np.empty(users, ENERGY_MEMBER if energy else MEMBER),
        sets=np.empty((0 if energy else 1 + PLACES, users), SET),
        choices=np.empty((4, users), ENERGY_CHOICES if energy else CHOICES),
        heap=np.empty(256, NODE),
        cuts=np.empty(256 + 8 * users, CUT),
    )


def new_answers(rows: int, users: int) -> Answers:
    """Return arrays for the kernels to fill."""
    return Answers(
        status=np.empty(rows, np.int64),
        cost=np.empty(rows),
        lower_bound=np.empty(rows),
        power_ap=np.zeros((rows, users)),
        power_bs=np.zeros((rows, users)),
        rate_ap=np.zeros((rows, users)),
        rate_bs=np.zeros((rows, users)),
        admitted=np.zeros((rows, users), np.bool_),
        nodes=np.empty(rows, np.int64),
        stop=np.empty(rows, np.int64),
    )
