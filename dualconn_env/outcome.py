"""What an action achieves on the true channels, and its reward."""

from typing import Any, NamedTuple

import numpy as np

from dualconn_env.actions import TRANSMISSION, decode
from dualconn_env.rules import JOINT, SHORTFALL_TOLERANCE, Rules
from oracle.feasibility import least_shares
from oracle.instance import Cell
from oracle.jit import kernel
from oracle.physics import GIGABIT, bill, capacity, noise_ap, power_bs_of_rate, rate_bs_of_power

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


def play(slots: np.ndarray, actions: np.ndarray, cell: Cell, rules: Rules) -> Outcome:
    """Play float64 actions of shape `(n, users, values)`."""
    scores, sent = np.empty(len(slots), SCORE), np.empty(slots.shape, TRANSMISSION)
    _play(slots, actions, cell, rules, scores, sent)
    return Outcome(
        *[scores[name] for name in Outcome._fields[:4]],
        *[sent[name] for name in Outcome._fields[4:]],
    )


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
        found[row] = least_shares(slots[row], cell, shares) > 0.0
    return found


@kernel
def _play(
    slots: np.ndarray,
    actions: np.ndarray,
    cell: Cell,
    rules: Rules,
    scores: np.ndarray,
    sent: np.ndarray,
) -> None:
    for row in range(len(slots)):
        decode(slots[row], actions[row], cell, rules, sent[row])
        _deliver(slots[row], cell, rules, sent[row])
        _score(slots[row], sent[row], cell, rules, scores[row])


@kernel
def _deliver(slot: np.ndarray, cell: Cell, rules: Rules, sent: np.ndarray) -> None:
    """Cut the rates down to what the powers carry: the AP's first, and the BS takes the rest."""
    # Trimming the BS's power to the least that serves needs the present channel.
    trim_power_bs = rules.mode != JOINT and not rules.stale
    received = 0.0
    for index in range(len(slot)):
        received += sent[index].power_ap * slot[index].gain_ap
    for index in range(len(slot)):
        user, out = slot[index], sent[index]
        own = out.power_ap * user.gain_ap
        sinr = own / (max(received - own, 0.0) + noise_ap(cell))
        out.rate_ap = min(out.rate_ap, capacity(cell.bandwidth_ap, sinr))
        rest = user.demand - out.rate_ap if out.admitted else 0.0
        out.rate_bs = min(out.rate_bs, rest)
        needed = power_bs_of_rate(out.rate_bs, user.gain_bs, cell)
        if needed > out.power_bs:
            out.rate_bs = min(out.rate_bs, rate_bs_of_power(out.power_bs, user.gain_bs, cell))
        elif trim_power_bs:
            out.power_bs = needed
        out.unserved = rest - out.rate_bs


@kernel
def _score(slot: np.ndarray, sent: np.ndarray, cell: Cell, rules: Rules, score: Any) -> None:
    rate_ap = rate_bs = unserved = dropped = demand = shortfall = 0.0
    feasible = True
    for index in range(len(slot)):
        user, out = slot[index], sent[index]
        demand += user.demand
        rate_ap += out.rate_ap
        rate_bs += out.rate_bs
        dropped += 0.0 if out.admitted else user.demand
        if out.unserved > 0.0:
            unserved += out.unserved
            shortfall += out.unserved / user.demand
            feasible = feasible and out.unserved <= SHORTFALL_TOLERANCE * user.demand
    lost = (rules.shortfall_price * unserved + rules.outage_price * dropped) / GIGABIT
    score.cost = bill(rate_ap, rate_bs, cell) + lost
    score.shortfall, score.feasible = shortfall, feasible
    relative_cost = score.cost * GIGABIT / (rules.reference_price * demand) if demand > 0 else 0.0
    penalty = rules.shortfall_weight * shortfall + (0.0 if feasible else rules.infeasible_penalty)
    score.reward = -relative_cost - penalty
