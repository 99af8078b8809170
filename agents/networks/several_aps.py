"""The network for several APs: one part places the users, and the capped network sets the powers.

Both are equivariant in users and in APs, and run on any number of either.
"""

import dataclasses
import math

import torch
from torch import Tensor, nn

from agents.networks import capped_actor
from agents.networks.actor import Actor
from agents.networks.architecture import PLACEMENT_OUTPUTS, Architecture
from agents.networks.bodies import GridBody
from agents.networks.capped import Links
from agents.networks.placement import Placement, place
from dualconn_env.slot.observations import FEATURES

_INPUTS, _POWER_OUTPUTS = 12, 3
_PER_USER = len(PLACEMENT_OUTPUTS) + _POWER_OUTPUTS
_LARGEST_FIRST = 0.5
_CHOSEN = 2.0


class SeveralApActor(nn.Module):
    """An `Actor` whose outputs are, for each user: a liking for each AP, and then its own."""

    def __init__(self, shape: Architecture) -> None:
        super().__init__()
        self.shape = shape
        self.body = GridBody(_INPUTS, 1 + _PER_USER, shape.width, shape.depth)
        self.power = Actor(dataclasses.replace(shape, aps=0, features=len(FEATURES)))

    def forward(self, observations: Tensor) -> Tensor:
        return self.decide(observations, self.outputs(observations))

    def grid(self, observations: Tensor) -> Tensor:
        """`(batch, users, aps, 4)`. A user's last three values repeat for each of its APs."""
        links = observations.unflatten(1, (-1, len(FEATURES)))
        changes = torch.nonzero((links[:, 1:, 1:] != links[:, :-1, 1:]).any(2).any(0))[:, 0] + 1
        aps = math.gcd(links.shape[1], *changes.tolist())
        if not len(changes) and links.shape[1] % self.shape.aps == 0:
            aps = self.shape.aps
        return links.unflatten(1, (-1, aps))

    def outputs(self, observations: Tensor) -> Tensor:
        """The learned part that comes before any choice: `(batch, users, aps + 10)`."""
        outputs = self.body(_inputs(capped_actor.links_of(self.grid(observations))))
        return torch.cat([outputs[..., 0], outputs[..., 1:].mean(2)], dim=-1)

    def canonical(self, outputs: Tensor) -> Tensor:
        """Every output matters."""
        return outputs

    def place(
        self,
        observations: Tensor,
        outputs: Tensor,
        sample: bool = False,
        given: Tensor | None = None,
    ) -> Placement:
        """Run the placement layer."""
        links = capped_actor.links_of(_like(observations, outputs))
        likings, own = outputs[..., :-_PER_USER], outputs[..., -_PER_USER:-_POWER_OUTPUTS]
        return place(links, likings, own, sample, given)

    def levels(self, observations: Tensor, outputs: Tensor, ap: Tensor) -> Tensor:
        """`(batch * aps, users)`: the levels at each AP, to which the others' users are idle."""
        views = _like(observations, outputs).transpose(1, 2).clone()
        views[..., 2:] *= (ap[:, None] == torch.arange(views.shape[1])[:, None])[..., None]
        earlier = outputs[:, None, :, -_POWER_OUTPUTS:].expand(-1, views.shape[1], -1, -1)
        seen = views.flatten(0, 1)
        own = self.power.outputs(seen.flatten(1)) + earlier.flatten(0, 1)
        # Reinforcement learning does not train the second part, so it starts as a greedy rule.
        own[..., 0] += _LARGEST_FIRST * seen[..., 2:].sum(-1)
        return capped_actor.levels(self.power.shape, self.power.inputs, seen, own, guarded=True)

    def decide(self, observations: Tensor, outputs: Tensor, ap: Tensor | None = None) -> Tensor:
        """Turn outputs into actions; `ap` overrides their choice."""
        ap = self.place(observations, outputs).ap if ap is None else ap
        levels = self.levels(observations, outputs, ap).unflatten(0, (len(ap), -1))
        scores = _CHOSEN * (2 * nn.functional.one_hot(ap, levels.shape[1]) - 1)
        own = levels.gather(1, ap[:, None])[:, 0, :, None]
        return torch.cat([scores, own], dim=-1).flatten(1).to(outputs.dtype)


AnyActor = Actor | SeveralApActor


def build_actor(shape: Architecture) -> AnyActor:
    """The network that an architecture describes."""
    return SeveralApActor(shape) if shape.aps and shape.layered else Actor(shape)


def _like(observations: Tensor, outputs: Tensor) -> Tensor:
    return observations.reshape(*outputs.shape[:2], -1, len(FEATURES))


def _inputs(links: Links) -> Tensor:
    """Values of each user at each AP that mean the same in a cell of any size."""
    snr_ap, snr_bs, demand, carried = (values.float() for values in links[:4])
    full, least = links.share_for(demand), links.share_for(demand - carried)
    aps, decades = demand.shape[2], torch.log10(snr_ap).clamp(-2, 6)
    values = (
        decades - 2.5,
        decades - decades.amax(2, keepdim=True),
        torch.log10(snr_bs).clamp(-3, 4),
        6 * full - 2,
        6 * least - 1,
        6 * (full - least) - 1,
        least / (full + 1e-9),
        (10 * full / snr_ap).clamp(max=3),
        3 * (full / (full.mean(1, keepdim=True) + 1e-9) - 1).clamp(max=2),
        4 * (full.sum(1, keepdim=True) / aps - 1.3).clamp(-1, 1),
        4 * (least.sum(1, keepdim=True) / aps - 0.7).clamp(-1, 1),
        (demand > 0).float(),
    )
    return torch.stack(torch.broadcast_tensors(*values), dim=-1)
