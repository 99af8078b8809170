"""What an action achieves: each AP's view is played as a slot of the paper's kind."""

from typing import NamedTuple

import numpy as np

from dualconn_env.core.task import SCORE
from dualconn_env.rules import Rules
from dualconn_env.several_aps.records import aps_of, views_of
from dualconn_env.slot import outcome
from dualconn_env.slot.actions import TRANSMISSION
from dualconn_env.slot.outcome import set_reward
from oracle.instance import Cell
from oracle.runtime.compiling import nonallocating_kernel

SENT = np.dtype(
    [*((name, TRANSMISSION[name]) for name in TRANSMISSION.names or ()), ("ap", np.int64)],
    align=True,
)
"""A `TRANSMISSION`, and the AP that it goes to."""


class SeveralApOutcome(NamedTuple):
    """`dualconn_env.slot.outcome.Outcome`, and each user's AP."""

    reward: np.ndarray  # (n,)
    cost: np.ndarray
    shortfall: np.ndarray
    feasible: np.ndarray
    power_ap: np.ndarray  # (n, users)
    power_bs: np.ndarray
    rate_ap: np.ndarray
    rate_bs: np.ndarray
    unserved: np.ndarray
    admitted: np.ndarray
    ap: np.ndarray


def chosen_aps(actions: np.ndarray, aps: int) -> np.ndarray:
    """`(n, users)` from `(n, users, values)`: the first AP with the user's highest score."""
    return np.minimum(np.maximum(actions[..., :aps], -1.0), 1.0).argmax(axis=2)


def play_views(
    views: np.ndarray, actions: np.ndarray, aps: int, cell: Cell, rules: Rules
) -> tuple[np.ndarray, np.ndarray]:
    """Play the part of float64 `(n, users, values)` actions after the scores, in every view."""
    return outcome.play_records(views, actions[..., aps:].repeat(aps, axis=0), cell, rules)


def play_records(
    slots: np.ndarray, actions: np.ndarray, cell: Cell, rules: Rules
) -> tuple[np.ndarray, np.ndarray]:
    """Play float64 actions `(n, users, values)`: a `SCORE` a slot, and a `SENT` a user."""
    ap = chosen_aps(actions, aps := aps_of(slots))
    scores, sent = np.empty(len(slots), SCORE), np.empty(slots.shape, SENT)
    parts = play_views(views_of(slots, ap), actions, aps, cell, rules)
    _gather_sent(parts[1], ap, aps, sent)
    _gather_scores(parts[0], slots, aps, rules, scores)
    return scores, sent


@nonallocating_kernel
def _gather_sent(parts: np.ndarray, ap: np.ndarray, aps: int, sent: np.ndarray) -> None:
    for row in range(ap.shape[0]):
        for index in range(ap.shape[1]):
            own, out = parts[row * aps + ap[row, index], index], sent[row, index]
            out.power_ap, out.power_bs, out.unserved = own.power_ap, own.power_bs, own.unserved
            out.rate_ap, out.rate_bs = own.rate_ap, own.rate_bs
            out.admitted, out.ap = own.admitted, ap[row, index]


@nonallocating_kernel
def _gather_scores(
    parts: np.ndarray, slots: np.ndarray, aps: int, rules: Rules, scores: np.ndarray
) -> None:
    for row in range(len(slots)):
        score, demand = scores[row], 0.0
        score.cost, score.shortfall, score.feasible = 0.0, 0.0, True
        for at in range(row * aps, (row + 1) * aps):
            score.cost += parts[at].cost
            score.shortfall += parts[at].shortfall
            score.feasible &= parts[at].feasible
        for index in range(slots.shape[1]):
            demand += slots[row, index].demand
        set_reward(score, demand, rules)
