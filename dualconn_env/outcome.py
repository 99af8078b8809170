"""What an action achieves on the true channels, and its reward."""

from typing import Any, NamedTuple

import numpy as np

from dualconn_env.actions import TRANSMISSION, decode
from dualconn_env.rules import JOINT, SHORTFALL_TOLERANCE, Rules
from dualconn_env.serving import can_be_served
from dualconn_env.simd import capacities
from oracle.instance import Cell
from oracle.physics import GIGABIT, bill, noise_ap, noise_bs, power_bs_of_rate
from oracle.runtime.checks import SMALLEST
from oracle.runtime.compiling import inner_kernel, kernel, nonallocating_kernel

SCORE = np.dtype(
    [
        ("reward", np.float64),
        ("cost", np.float64),
        ("shortfall", np.float64),
        ("feasible", np.bool_),
    ],
    align=True,
)


class Outcome(NamedTuple):
    """The result of one action in each of `n` slots."""

    reward: np.ndarray  # (n,)
    cost: np.ndarray  # (n,) dollars per second, with outage and shortfall billed
    shortfall: np.ndarray  # (n,) the sum over users of unserved / demand
    feasible: np.ndarray  # (n,) bool
    power_ap: np.ndarray  # (n, users) W
    power_bs: np.ndarray
    rate_ap: np.ndarray  # (n, users) bit/s
    rate_bs: np.ndarray
    unserved: np.ndarray  # (n, users) bit/s that an admitted user lacks
    admitted: np.ndarray  # (n, users) bool


SCORE_FIELDS, SENT_FIELDS = Outcome._fields[:4], Outcome._fields[4:]


def play(slots: np.ndarray, actions: np.ndarray, cell: Cell, rules: Rules) -> Outcome:
    """Play float64 actions of shape `(n, users, values)`."""
    return outcome_of(*play_records(slots, actions, cell, rules))


def play_records(
    slots: np.ndarray, actions: np.ndarray, cell: Cell, rules: Rules
) -> tuple[np.ndarray, np.ndarray]:
    """`play`, as a `SCORE` for each slot and a `TRANSMISSION` for each user."""
    scores, sent = np.empty(len(slots), SCORE), np.empty(slots.shape, TRANSMISSION)
    sinrs = np.empty((*slots.shape, 2))
    _transmit(slots, actions, cell, rules, sent, sinrs)
    _receive(slots, capacities(1.0, sinrs), cell, rules, sent, scores)
    return scores, sent


def outcome_of(scores: np.ndarray, sent: np.ndarray) -> Outcome:
    """The fields of `play_records`, by name."""
    return Outcome(*[scores[name] for name in SCORE_FIELDS], *[sent[name] for name in SENT_FIELDS])


def reward_of_cost(cost: np.ndarray, slots: np.ndarray, rules: Rules) -> np.ndarray:
    """The reward of a feasible action that costs `cost`."""
    reference = rules.reference_price * slots["demand"].sum(axis=1) / GIGABIT
    return -np.divide(cost, reference, out=np.zeros(len(slots)), where=reference > 0)


def gap_of(cost: np.ndarray, optimal_cost: np.ndarray) -> np.ndarray:
    """`cost / optimal_cost - 1`, which is zero when both are."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(cost == optimal_cost, 0.0, cost / optimal_cost - 1.0)


@kernel
def servable(slots: np.ndarray, cell: Cell) -> np.ndarray:
    """Whether some action serves every user, for each slot."""
    shares, found = np.empty(slots.shape[1]), np.empty(len(slots), np.bool_)
    for row in range(len(slots)):
        found[row] = can_be_served(slots[row], cell, shares)
    return found


@nonallocating_kernel
def _transmit(
    slots: np.ndarray,
    actions: np.ndarray,
    cell: Cell,
    rules: Rules,
    sent: np.ndarray,
    sinrs: np.ndarray,
) -> None:
    """Decode the actions, and write each user's SINR at the AP and SNR at the BS."""
    for row in range(len(slots)):
        slot, out = slots[row], sent[row]
        decode(slot, actions[row], cell, rules, out)
        received = 0.0
        for index in range(len(slot)):
            received += out[index].power_ap * slot[index].gain_ap
        for index in range(len(slot)):
            own = out[index].power_ap * slot[index].gain_ap
            sinrs[row, index, 0] = own / (max(received - own, 0.0) + noise_ap(cell))
            sinrs[row, index, 1] = out[index].power_bs * slot[index].gain_bs / noise_bs(cell)


@nonallocating_kernel
def _receive(
    slots: np.ndarray,
    bits_per_hertz: np.ndarray,
    cell: Cell,
    rules: Rules,
    sent: np.ndarray,
    scores: np.ndarray,
) -> None:
    for row in range(len(slots)):
        slot, out = slots[row], sent[row]
        for index in range(len(slot)):
            carried_ap = cell.bandwidth_ap * bits_per_hertz[row, index, 0]
            carried_bs = cell.bandwidth_bs * bits_per_hertz[row, index, 1]
            _deliver(slot[index], carried_ap, carried_bs, out[index])
        _score(slot, out, cell, rules, scores[row])
        # Trimming the BS's power to the least that serves needs the present channel.
        if rules.mode != JOINT and not rules.stale:
            _trim_power_bs(slot, cell, out)


@inner_kernel
def _deliver(user: Any, carried_ap: float, carried_bs: float, out: Any) -> None:
    """Cut the rates down to what the powers carry: the AP's first, and the BS takes the rest."""
    out.rate_ap = min(out.rate_ap, carried_ap)
    rest = user.demand - out.rate_ap if out.admitted else 0.0
    out.rate_bs = min(out.rate_bs, rest, carried_bs)
    out.unserved = rest - out.rate_bs


@inner_kernel
def _trim_power_bs(slot: np.ndarray, cell: Cell, sent: np.ndarray) -> None:
    for index in range(len(slot)):
        user, out = slot[index], sent[index]
        if out.unserved == 0.0:
            out.power_bs = min(out.power_bs, power_bs_of_rate(out.rate_bs, user.gain_bs, cell))


@inner_kernel
def _score(slot: np.ndarray, sent: np.ndarray, cell: Cell, rules: Rules, score: Any) -> None:
    rate_ap = rate_bs = unserved = dropped = demand = shortfall = 0.0
    feasible = True
    for index in range(len(slot)):
        user, out = slot[index], sent[index]
        demand += user.demand
        rate_ap += out.rate_ap
        rate_bs += out.rate_bs
        dropped += 0.0 if out.admitted else user.demand
        unserved += out.unserved
        shortfall += out.unserved / max(user.demand, SMALLEST)
        feasible &= out.unserved <= SHORTFALL_TOLERANCE * user.demand
    lost = (rules.shortfall_price * unserved + rules.outage_price * dropped) / GIGABIT
    score.cost = bill(rate_ap, rate_bs, cell) + lost
    score.shortfall, score.feasible = shortfall, feasible
    relative_cost = score.cost * GIGABIT / (rules.reference_price * demand) if demand > 0 else 0.0
    penalty = rules.shortfall_weight * shortfall + (0.0 if feasible else rules.infeasible_penalty)
    score.reward = -relative_cost - penalty
