"""The network for several APs: one part places the users, and the capped network sets the powers.

Both are equivariant in users and in APs, and run on any number of either.
"""

import torch
from torch import Tensor, nn

from agents.networks import capped_actor
from agents.networks.actor import Actor, BaseActor
from agents.networks.architecture import PLACEMENT_OUTPUTS, Architecture
from agents.networks.bodies import GridBody
from agents.networks.capped import Links
from agents.networks.placement import Placement, place
from dualconn_env.problems.observations import SHARES

_INPUTS = 12
_LARGEST_FIRST = 0.5
_CHOSEN = 2.0


class SeveralApActor(BaseActor):
    """A user's outputs: a preference for each AP, `PLACEMENT_OUTPUTS`, and a start for `power`."""

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        self.architecture, one_ap = architecture, architecture.resized(architecture.users, 0)
        self._powers, paced = len(one_ap.outputs), "allowance" in architecture.observed
        outputs = 1 + len(PLACEMENT_OUTPUTS) + self._powers
        inputs = _INPUTS + capped_actor.PLAN_INPUTS * paced
        self.body = GridBody(inputs, outputs, architecture.width, architecture.depth)
        self.power = Actor(one_ap)

    def fit(self, observations: Tensor) -> None:
        self.power.fit(observations)

    def outputs(self, observations: Tensor) -> Tensor:
        grid = self._grid(observations)
        inputs = [_inputs(self.power.inputs.links(grid)), *self.power.inputs.of_plans(grid)]
        outputs = self.body(torch.cat(inputs, dim=-1))
        return torch.cat([outputs[..., 0], outputs[..., 1:].mean(2)], dim=-1)

    def place(
        self,
        observations: Tensor,
        outputs: Tensor,
        sample: bool = False,
        given: Tensor | None = None,
    ) -> Placement:
        """Run the placement layer."""
        links, aps = self.power.inputs.links(self._grid(observations)), self.architecture.aps
        return place(links, outputs[..., :aps], outputs[..., aps : -self._powers], sample, given)

    def levels(self, observations: Tensor, outputs: Tensor, ap: Tensor) -> Tensor:
        """`(batch * aps, users)`: the levels at each AP, to which the others' users are idle."""
        views = self._grid(observations).transpose(1, 2).clone()
        views[..., SHARES] *= (ap[:, None] == torch.arange(views.shape[1])[:, None])[..., None]
        earlier = outputs[:, None, :, -self._powers :].expand(-1, views.shape[1], -1, -1)
        seen, power = views.flatten(0, 1), self.power
        own = power.outputs(seen.flatten(1)) + earlier.flatten(0, 1)
        # Reinforcement learning does not train the second part, so it starts as a greedy rule.
        own[..., 0] += _LARGEST_FIRST * seen[..., SHARES].sum(-1)
        return capped_actor.levels(power.architecture, power.inputs, seen, own, guarded=True)

    def decide(self, observations: Tensor, outputs: Tensor, choice: Tensor | None = None) -> Tensor:
        ap = self.place(observations, outputs).ap if choice is None else choice
        levels = self.levels(observations, outputs, ap).unflatten(0, (len(ap), -1))
        scores = _CHOSEN * (2 * nn.functional.one_hot(ap, levels.shape[1]) - 1)
        own = levels.gather(1, ap[:, None])[:, 0, :, None]
        return torch.cat([scores, own], dim=-1).flatten(1).to(outputs.dtype)

    def _grid(self, observations: Tensor) -> Tensor:
        """`(batch, users, aps, values)`."""
        return observations.unflatten(
            1, (-1, self.architecture.aps, self.architecture.observed.width)
        )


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
