"""The capped layer: the budget layer, which also knows the power caps.

Each user's share of the AP lies between a floor and a ceiling, by the sigmoid of its score plus one
shift for all. The shift is the largest at which the shares, and the noise share that keeps every
user within its caps, sum to one. It knows no prices: whom to favour, and how loud, is learned.

An observation does not show how the cap on a user's total power compares with those of its links.
The layer knows two proportions of the AP's, the BS's and the total: the paper's 4 : 5 : 7, and a
phone's 1 : 2 : 2, which is tighter at every power.
"""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from oracle.instance import PAPER_CAPS
from oracle.runtime.compiling import inner_kernel, kernel

PAPER_PROPORTION = tuple(
    PAPER_CAPS[name] / PAPER_CAPS["max_power_ap"] for name in list(PAPER_CAPS)[1:]
)
PHONE_PROPORTION = (2.0, 2.0)
# This much of a cap is overdrawn, far within the tolerance on demands, so that no power is zero.
_OVERDRAWN = 1e-7
_SATURATED, _BISECTIONS, _NUDGE = 18.0, 36, 1e-4
_TINY = 1e-12


class Links(NamedTuple):
    """Each user's links, `(batch, users)`. Rates are in nats per hertz of the AP's band."""

    snr_ap: Tensor  # at the cap
    snr_bs: Tensor
    demand: Tensor
    carried: Tensor  # by the BS at its cap; this may be too low where that is the whole demand
    cap_bs: Tensor  # in units of the AP's cap
    cap_sum: Tensor

    def share_for(self, rate: Tensor) -> Tensor:
        """The share of the AP that carries a rate."""
        return -torch.expm1(-rate.clamp(min=0.0))

    def knee(self) -> Tensor:
        """The least share at which the BS's link leaves the AP's its whole cap."""
        part = torch.log1p((self.cap_sum - 1) / self.cap_bs * self.snr_bs) / torch.log1p(
            self.snr_bs
        )
        return self.share_for(self.demand - part * self.carried)

    def noise_needed(self, shares: Tensor) -> Tensor:
        """The least noise share at which each user can have its share within its caps."""
        part = (self.demand + torch.log1p(-shares)) / self.carried.clamp(min=_TINY)
        power_bs = torch.expm1(part.clamp(0.0, 1.0) * torch.log1p(self.snr_bs)) / self.snr_bs
        return shares / (
            self.snr_ap
            * (self.cap_sum - self.cap_bs * power_bs + _OVERDRAWN).clamp(_OVERDRAWN, 1.0)
        )

    def lightest(self) -> tuple[Tensor, Tensor]:
        """For each user, a share and the noise share that it needs, with about the least sum."""
        least, knee = self.share_for(self.demand - self.carried), self.knee()
        options = torch.stack([least, (least + knee) / 2, knee])
        needs = self.noise_needed(options)
        best = (options + needs).argmin(0, keepdim=True)
        return options.gather(0, best)[0], needs.gather(0, best)[0]


def fill(
    links: Links,
    scores: Tensor,
    floor: Tensor,
    ceiling: Tensor,
    most_shift: float = math.inf,
    least_noise: Tensor | None = None,
) -> tuple[Tensor, Tensor]:
    """Return the shares `(batch, users)` and the noise share `(batch, 1)`, in float64.

    With a `most_shift` of zero, a user whose score is negative leaves room on the AP unused.
    `least_noise`, `(batch, 1)`, keeps that much for the noise even if no cap needs it.
    """
    room = ceiling - floor
    least_noise = torch.zeros_like(room[:, :1]) if least_noise is None else least_noise
    given = (
        torch.stack([scores, floor, room, *links, least_noise.expand_as(room)], dim=-1)
        .detach()
        .numpy()
    )
    shift, slope = torch.from_numpy(_shifts(given, most_shift)).unbind(-1)
    filled = torch.sigmoid(scores + shift[:, None])
    shares = floor + room * filled
    needed = links.noise_needed(shares).amax(1, keepdim=True).clamp(min=least_noise)
    if shares.requires_grad:
        # This is zero, and carries the shift's gradient (the implicit function theorem).
        total = shares.sum(1, keepdim=True) + needed
        moved = (total.detach() - total) / slope[:, None]
        shares = shares + (room * filled * (1 - filled)).detach() * moved
    left = 1 - shares.sum(1, keepdim=True)
    return shares, torch.where(left > 0, left, needed).clamp(min=_TINY)


@kernel
def _shifts(users: np.ndarray, most: float) -> np.ndarray:
    """`(batch, 2)`: each shift, and the total's slope there; `inf` if the total does not set it."""
    found, odds = np.empty((len(users), 2)), np.empty(users.shape[1])
    for row in range(len(users)):
        slot, top, bottom = users[row], -math.inf, math.inf
        for index in range(len(slot)):
            top, bottom = max(top, slot[index, 0]), min(bottom, slot[index, 0])
            odds[index] = math.exp(-slot[index, 0])
        low, high = -top - _SATURATED, min(-bottom + _SATURATED, most)
        found[row, 1] = math.inf
        if low >= high or _total(slot, odds, high) <= 1.0:
            low = high
        elif _total(slot, odds, low) <= 1.0:
            for _ in range(_BISECTIONS):
                middle = (low + high) / 2
                if _total(slot, odds, middle) <= 1.0:
                    low = middle
                else:
                    high = middle
            rise = _total(slot, odds, low + _NUDGE) - _total(slot, odds, low)
            found[row, 1] = max(rise / _NUDGE, 1e-7)
        found[row, 0] = low
    return found


@inner_kernel
def _total(slot: np.ndarray, odds: np.ndarray, shift: float) -> float:
    """The shares at this shift, and the noise share that they need, as `Links.noise_needed`."""
    total, needed, factor = 0.0, slot[0, 9], math.exp(-shift)
    for index in range(len(slot)):
        share = slot[index, 1] + slot[index, 2] / (1.0 + odds[index] * factor)
        snr_ap, snr_bs, cap_bs, cap_sum = (
            slot[index, 3],
            slot[index, 4],
            slot[index, 7],
            slot[index, 8],
        )
        total += share
        if share > needed * snr_ap * (cap_sum - cap_bs):
            part = (slot[index, 5] + math.log1p(-share)) / max(slot[index, 6], _TINY)
            power_ap = 1.0
            if part * cap_bs > cap_sum - 1.0:
                power_bs = math.expm1(min(part, 1.0) * math.log1p(snr_bs)) / snr_bs
                power_ap = min(max(cap_sum - cap_bs * power_bs, 0.0) + _OVERDRAWN, 1.0)
            needed = max(needed, share / (snr_ap * power_ap))
    return total + needed
