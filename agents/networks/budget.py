"""The budget layer: a softmax with a floor and a ceiling for each user.

Shares of the AP sum to one less the noise share, and each is useful only between two values of the
observation: what the BS cannot carry, and the whole demand. A network that emits powers freely
spends most of its training on finding that thin set. Here it emits a score for each user and a
noise share, and one shift of all the scores spends the budget. The layer knows nothing of the AP's
power cap, the sum cap or the cost: whom to favour and how loud to be is learned.
"""

import torch
from torch import Tensor

_BISECTIONS = 16
_SATURATED = 16.0


def spend(scores: Tensor, floor: Tensor, ceiling: Tensor, budget: Tensor) -> Tensor:
    """Return `floor + (ceiling - floor) * sigmoid(scores + shift)` that sums to `budget`.

    All are `(batch, users)`, but `budget` is `(batch,)`. A budget that is out of reach leaves every
    user at its floor, or at its ceiling.
    """
    # Users first: sums over a short last axis are slow.
    scores, room = scores.T.contiguous(), (ceiling - floor).T.contiguous()
    spare = budget - floor.sum(1)
    with torch.no_grad():
        lowest, highest = -scores.amax(0) - _SATURATED, -scores.amin(0) + _SATURATED
        shift, step = (lowest + highest) / 2, (highest - lowest) / 4
        for _ in range(_BISECTIONS):
            spent = torch.sigmoid(scores + shift).mul_(room).sum(0)
            shift.addcmul_(step, torch.sign(spare - spent))
            step.mul_(0.5)
        filled = torch.sigmoid(scores + shift)
        slope = (room * filled * (1 - filled)).sum(0).clamp(min=1e-6)
    # One Newton step polishes the shift, and carries its gradient (the implicit function theorem).
    newton = (spare - (room * torch.sigmoid(scores + shift)).sum(0)) / slope
    return floor + (room * torch.sigmoid(scores + shift + newton.clamp(-1, 1))).T
