"""Turn a mix of allocations into a true schedule that costs little more."""

import numpy as np

from oracle.instance import Floats
from oracle.physics import GIGABIT
from oracle.plans.episode import PAID, RATE_BS, Episode
from oracle.plans.pool import Mix

_MOST_SWEEPS = 4
# Rounding costs no more in a long episode than in a short one, so this many slots can mend it.
_MOST_SLOTS = 256
# A move must save this part of the bill.
_LEAST_SAVING = 1e-7


def round_mix(episode: Episode, mix: Mix) -> Floats:
    """Return a schedule: each mixed slot is solved for the mix's BS rates.

    It overshoots them only a little, since the rates that a slot allows are nearly a convex set.
    """
    schedule = mix.keys.copy()
    found = episode.solve_beyond(mix.mixed, mix.mean[RATE_BS, mix.mixed], episode.price_bs)
    schedule[:, mix.mixed] = np.where(np.isnan(found), schedule[:, mix.mixed], found)
    return schedule


def improve(episode: Episode, schedule: Floats, most_bs: Floats, enough: float) -> None:
    """Give slots, in place, their least bill for what the other slots leave of the allowances.

    Args:
        most_bs: `(slots, users)`: the most that the BS carries in any allocation.
        enough: Stop at this bill.
    """
    count = len(most_bs)
    stride = max(1, count // _MOST_SLOTS)
    for sweep in range(_MOST_SWEEPS):
        if (cost := episode.bill(schedule)) <= enough:
            return
        slots = (np.arange(min(count, _MOST_SLOTS)) * stride + sweep) % count
        left = episode.allowance - schedule[RATE_BS].sum(axis=0) + schedule[RATE_BS, slots]
        ample = left >= most_bs[slots]
        prices = np.where(ample, 0.0, episode.price_bs)
        rival = episode.solve_beyond(slots, np.where(ample, 0.0, left), prices)
        if not _adopt(episode, schedule, slots, rival, _LEAST_SAVING * cost):
            return


def _adopt(
    episode: Episode, schedule: Floats, slots: np.ndarray, rival: Floats, least_saving: float
) -> bool:
    """Take allocations from a rival schedule of some slots, the best first; false if none saves."""
    spare = episode.allowance - schedule[RATE_BS].sum(axis=0)
    more_bs = rival[RATE_BS] - schedule[RATE_BS, slots]
    more_paid = episode.unit_price * (rival[PAID] - schedule[PAID, slots]).sum(axis=1)
    adopted = False
    # A move uses up some user's spare allowance, or its excess, so there are few.
    for _ in range(2 * len(spare)):
        beyond = np.maximum(more_bs - spare, 0.0) - np.maximum(-spare, 0.0)
        saving = np.fmax(-more_paid - beyond @ episode.price_bs, 0.0) / GIGABIT
        slot = saving.argmax()
        if saving[slot] <= least_saving:
            break
        schedule[:, slots[slot]] = rival[:, slot]
        spare -= more_bs[slot]
        more_paid[slot], adopted = np.inf, True
    return adopted
