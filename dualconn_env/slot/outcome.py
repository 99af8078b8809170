"""What an action achieves on the true channels, and its reward."""

from typing import Any, NamedTuple

import numpy as np

from dualconn_env.core.task import SCORE
from dualconn_env.rules import JOINT, SHORTFALL_TOLERANCE, Rules
from dualconn_env.slot.actions import TRANSMISSION, decode
from dualconn_env.slot.array_physics import bills, capacities
from oracle.instance import Cell
from oracle.physics import GIGABIT, LN2, bill, noise_ap, noise_bs
from oracle.runtime.checks import SMALLEST
from oracle.runtime.compiling import inner_kernel, nonallocating_kernel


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


def play_records(
    slots: np.ndarray, actions: np.ndarray, cell: Cell, rules: Rules
) -> tuple[np.ndarray, np.ndarray]:
    """Play float64 actions `(n, users, values)`: a `SCORE` a slot, and a `TRANSMISSION` a user."""
    scores, sent = np.empty(len(slots), SCORE), np.empty(slots.shape, TRANSMISSION)
    sinrs, nats = np.empty((*slots.shape, 2)), np.empty(slots.shape)
    # Numba takes a microsecond to recognise a named tuple, so the kernels get plain ones.
    terms = (tuple(cell), tuple(rules))
    _transmit(slots, actions, *terms, sent, sinrs)
    _receive(slots, capacities(1.0, sinrs), *terms, sent, scores, nats)
    # Trimming the BS's power to the least that serves needs the present channel.
    if rules.mode != JOINT and not rules.stale:
        _trim_power_bs(slots, np.expm1(nats, nats), terms[0], sent)
    return scores, sent


def reward_of_cost(cost: np.ndarray, slots: np.ndarray, rules: Rules) -> np.ndarray:
    """The reward of a feasible action that costs `cost`."""
    reference = rules.reference_price * slots["demand"].sum(axis=1) / GIGABIT
    return -np.divide(cost, reference, out=np.zeros(len(slots)), where=reference > 0)


def user_rewards(slots: np.ndarray, played: Outcome, cell: Cell, rules: Rules) -> np.ndarray:
    """`(n, users)`: the reward's formula over each user alone."""
    demand = slots["demand"]
    lost = rules.shortfall_price * played.unserved + rules.outage_price * demand * ~played.admitted
    cost = bills(played.rate_ap, played.rate_bs, cell) * GIGABIT + lost
    loss = cost / rules.reference_price + rules.shortfall_weight * played.unserved
    short = played.unserved > SHORTFALL_TOLERANCE * demand
    relative = np.divide(loss, demand, out=np.zeros(slots.shape), where=demand > 0)
    return -relative - rules.infeasible_penalty * short


@nonallocating_kernel
def _transmit(
    slots: np.ndarray,
    actions: np.ndarray,
    cell_fields: tuple,
    rules_fields: tuple,
    sent: np.ndarray,
    sinrs: np.ndarray,
) -> None:
    """Decode the actions, and write each user's SINR at the AP and SNR at the BS."""
    cell, rules = Cell(*cell_fields), Rules(*rules_fields)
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
    cell_fields: tuple,
    rules_fields: tuple,
    sent: np.ndarray,
    scores: np.ndarray,
    nats: np.ndarray,
) -> None:
    """Deliver and score, and write the `(n, users)` nats a hertz that each user sends to the BS."""
    cell, rules = Cell(*cell_fields), Rules(*rules_fields)
    for row in range(len(slots)):
        slot, out = slots[row], sent[row]
        for index in range(len(slot)):
            carried_ap = cell.bandwidth_ap * bits_per_hertz[row, index, 0]
            carried_bs = cell.bandwidth_bs * bits_per_hertz[row, index, 1]
            _deliver(slot[index], carried_ap, carried_bs, out[index])
            nats[row, index] = out[index].rate_bs * (LN2 / cell.bandwidth_bs)
        _score(slot, out, cell, rules, scores[row])


@inner_kernel
def _deliver(user: Any, carried_ap: float, carried_bs: float, out: Any) -> None:
    """Cut the rates down to what the powers carry: the AP's first, and the BS takes the rest."""
    out.rate_ap = min(out.rate_ap, carried_ap)
    rest = user.demand - out.rate_ap if out.admitted else 0.0
    out.rate_bs = min(out.rate_bs, rest, carried_bs)
    out.unserved = rest - out.rate_bs


@nonallocating_kernel
def _trim_power_bs(
    slots: np.ndarray, snrs: np.ndarray, cell_fields: tuple, sent: np.ndarray
) -> None:
    """Lower each served user's BS power to `power_bs_of_rate`, from the SNR that it needs."""
    noise = noise_bs(Cell(*cell_fields))
    for row in range(len(slots)):
        for index in range(slots.shape[1]):
            out, snr = sent[row, index], snrs[row, index]
            least = noise * snr / max(slots[row, index].gain_bs, SMALLEST)
            served = out.unserved == 0.0
            out.power_bs = least if served & (least < out.power_bs) else out.power_bs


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
    set_reward(score, demand, rules)


@inner_kernel
def set_reward(score: Any, demand: float, rules: Rules) -> None:
    """Work out a `SCORE`'s reward from its other fields, and the slot's whole demand."""
    relative_cost = score.cost * GIGABIT / (rules.reference_price * demand) if demand > 0 else 0.0
    penalty = 0.0 if score.feasible else rules.infeasible_penalty
    score.reward = -relative_cost - (rules.shortfall_weight * score.shortfall + penalty)
