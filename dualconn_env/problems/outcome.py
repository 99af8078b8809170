"""What powers achieve on the true channels of slots with one AP, and the reward.

Numba takes logarithms one at a time, and NumPy several at once. So the formulas of
`oracle.physics` are split around NumPy's calls; `benchmarks/environments.py` measures the gain.
"""

from typing import Any, NamedTuple

import numpy as np

from dualconn_env.core.task import SCORE
from dualconn_env.problems.rules import SHORTFALL_TOLERANCE, Rules
from oracle.instance import Cell
from oracle.physics import GIGABIT, LN2, bill, noise_ap, noise_bs
from oracle.runtime.checks import SMALLEST
from oracle.runtime.compiling import inner_kernel, nonallocating_kernel

Terms = tuple[tuple, tuple]
"""A `Cell` and `Rules` as plain tuples: Numba takes a microsecond to recognise a named one."""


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


def transmit(slots: np.ndarray, sent: np.ndarray, terms: Terms, trim: bool) -> np.ndarray:
    """Cut `sent` down to what its powers carry, and return a `SCORE` for each slot.

    `sent` holds the most that each link may carry. With `trim`, the power to the BS is the most
    too, and falls to the least that serves.
    """
    scores, sinrs = np.empty(len(slots), SCORE), np.empty((*slots.shape, 2))
    nats = np.empty(slots.shape)
    _sinrs(slots, sent, terms[0], sinrs)
    _receive(slots, np.log1p(sinrs, sinrs), *terms, sent, scores, nats)
    if trim:
        _trim_power_bs(slots, np.expm1(nats, nats), terms[0], sent)
    return scores


@nonallocating_kernel
def _sinrs(slots: np.ndarray, sent: np.ndarray, cell_fields: tuple, sinrs: np.ndarray) -> None:
    """Write each user's SINR at the AP and SNR at the BS."""
    cell = Cell(*cell_fields)
    for row in range(len(slots)):
        slot, out = slots[row], sent[row]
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
    capacities: np.ndarray,
    cell_fields: tuple,
    rules_fields: tuple,
    sent: np.ndarray,
    scores: np.ndarray,
    nats: np.ndarray,
) -> None:
    """Deliver and score, and write what each user sends to the BS. Both are in nats a hertz."""
    cell, rules = Cell(*cell_fields), Rules(*rules_fields)
    for row in range(len(slots)):
        slot, out = slots[row], sent[row]
        for index in range(len(slot)):
            carried_ap = cell.bandwidth_ap / LN2 * capacities[row, index, 0]
            carried_bs = cell.bandwidth_bs / LN2 * capacities[row, index, 1]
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
    _set_reward(score, demand, rules)


@inner_kernel
def _set_reward(score: Any, demand: float, rules: Rules) -> None:
    """Work out a `SCORE`'s reward from its other fields, and the slot's whole demand."""
    relative_cost = score.cost * GIGABIT / (rules.reference_price * demand) if demand > 0 else 0.0
    penalty = 0.0 if score.feasible else rules.infeasible_penalty
    score.reward = -relative_cost - (rules.shortfall_weight * score.shortfall + penalty)


@nonallocating_kernel
def gather(
    slots: np.ndarray,
    parts: tuple[np.ndarray, np.ndarray],
    ap: np.ndarray,
    rules_fields: tuple,
    scores: np.ndarray,
    sent: np.ndarray,
) -> None:
    """Join the scores and `sent` of the views `slots` into those of the slots that they are of."""
    aps, rules = len(slots) // max(len(ap), 1), Rules(*rules_fields)
    for row in range(len(ap)):
        score, demand = scores[row], 0.0
        score.cost, score.shortfall, score.feasible = 0.0, 0.0, True
        for part in parts[0][row * aps : (row + 1) * aps]:
            score.cost += part.cost
            score.shortfall += part.shortfall
            score.feasible &= part.feasible
        for index in range(ap.shape[1]):
            view = row * aps + ap[row, index]
            demand += slots[view, index].demand
            sent[row, index] = parts[1][view, index]
            sent[row, index].ap = ap[row, index]
        _set_reward(score, demand, rules)
