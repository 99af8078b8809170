"""The policy network and the critic."""

import copy
import dataclasses
import math
from typing import Any

import torch
from torch import Tensor, nn

from agents.networks import capped_actor
from agents.networks.architecture import Architecture
from agents.networks.bodies import Inputs, make_body
from agents.networks.budget import spend
from dualconn_env.plans.task import PLAN_FEATURES
from dualconn_env.slot.actions import LEVEL_EXPONENT, MIDDLE_SNR
from dualconn_env.slot.observations import SHARE_SCALE

# The budget layer's inputs are scaled so that outputs of order one reach a vertex.
_SCORE_SCALE = 8.0
_TYPICAL_NOISE_LOGIT = -5.0
_FIRST_WANT = 2.0
_SILENT_SHARE = 1e-7
_ACTION_SCALE, _TYPICAL_REWARD = 8.0, -0.5
_EPISODE_SPREAD, _TYPICAL_RETURN = 8.0, -18.0


class Actor(nn.Module):
    """Observations to actions before their `tanh`, both flat, for any number of users if a set."""

    def __init__(self, shape: Architecture) -> None:
        super().__init__()
        self.shape = shape
        capped = shape.network == "capped-set"
        self.inputs: Any = capped_actor.CappedInputs(shape) if capped else Inputs(shape.features)
        self.body = make_body(shape, self.inputs.size, len(shape.outputs))
        if capped and shape.admission:  # At first it wants everyone, and learns in what order.
            nn.init.constant_(self.body.last.bias[-1:], _FIRST_WANT)

    def forward(self, observations: Tensor) -> Tensor:
        return self.decide(observations, self.outputs(observations))

    def outputs(self, observations: Tensor) -> Tensor:
        """The learned part: `(batch, users, len(shape.outputs))`."""
        return self.body(self.inputs(observations))

    def canonical(self, outputs: Tensor) -> Tensor:
        """Outputs without what the budget layer ignores, which learning would let drift."""
        if not self.shape.layered:
            return outputs
        score, noise, rest = outputs.tensor_split([1, 2], dim=-1)
        if not (self.shape.plans and self.shape.network == "capped-set"):
            score = score - score.mean(1, True)
        noise = noise.mean(1, True).expand_as(noise)
        return torch.cat([score, noise, rest], dim=-1)

    def decide(
        self, observations: Tensor, outputs: Tensor, admitted: Tensor | None = None
    ) -> Tensor:
        """Turn outputs into actions; `admitted` overrides their choice of users."""
        if not self.shape.layered:
            return outputs.flatten(1)
        users = observations.unflatten(1, (-1, self.shape.features))
        if self.shape.network == "capped-set":
            return self._capped(users, outputs, admitted).to(outputs.dtype)
        named = dict(zip(self.shape.outputs, outputs.unbind(-1), strict=True))
        full, least = (users[..., 2:4] / SHARE_SCALE).unbind(-1)
        if self.shape.admission:
            admitted = named["admit"] > 0 if admitted is None else admitted
            named["admit"] = _saying(named["admit"], admitted)
            full, least = full * admitted, least * admitted
        noise_share = torch.sigmoid(named["noise"].mean(1) + _TYPICAL_NOISE_LOGIT).clamp(min=1e-12)
        shares = spend(_SCORE_SCALE * named["score"], least, full, 1 - noise_share)
        # On stale channels a user may be louder than its demand needs, if they held.
        margin = named.get("margin", torch.zeros(()))
        log_snr = torch.log(shares + _SILENT_SHARE) - torch.log(noise_share)[:, None] + margin
        named["level_ap"] = (log_snr - math.log(MIDDLE_SNR)) / (2 * LEVEL_EXPONENT)
        if "fraction" in self.shape.values:
            named["fraction"] = self._fraction(shares, full, margin)
        return torch.stack([named[name] for name in self.shape.values], dim=-1).flatten(1)

    def _capped(self, users: Tensor, outputs: Tensor, wanted: Tensor | None) -> Tensor:
        if not self.shape.admission:
            return capped_actor.levels(self.shape, self.inputs, users, outputs)
        logits = outputs[..., -1]
        wanted = logits > 0 if wanted is None else wanted
        admitted = capped_actor.fitting(self.inputs.links(users), logits, wanted)
        # The body looks again, at a cell in which the dropped users are idle.
        users = users.clone()
        users[..., 2:4] *= admitted[..., None]
        outputs = outputs + self.outputs(users.flatten(1))
        levels = capped_actor.levels(self.shape, self.inputs, users, outputs, guarded=True)
        return torch.stack([levels, _saying(logits, admitted).double()], dim=-1).flatten(1)

    def _fraction(self, shares: Tensor, full: Tensor, margin: Tensor) -> Tensor:
        """The offloaded fraction that these shares carry, before its `tanh`."""
        carried, whole = (torch.log1p(-s.clamp(1e-12, 1 - 1e-6)) for s in (shares, full))
        fraction = (carried / whole).clamp(1e-6, 1 - 1e-6)
        if self.shape.stale and self.shape.action_mode == "split":
            return (torch.log(fraction) + margin) / 2
        return (torch.logit(fraction) + margin) / 2


def _saying(logits: Tensor, admitted: Tensor) -> Tensor:
    """Values that admit just these users: the logits, wherever they do."""
    return torch.where(admitted == (logits > 0), logits, 2.0 * admitted - 1.0)


class Critic(nn.Module):
    """The return to expect, `(batch, 1)`, from observations and then `values` a user of action."""

    def __init__(self, actor: Any, values: int = 0) -> None:
        super().__init__()
        self.values, self._canonical, shape = values, actor.canonical, actor.shape
        if isinstance(actor, Actor):
            self.inputs = copy.deepcopy(actor.inputs)
        else:  # A value needs no symmetry in the APs.
            self.inputs, shape = Inputs(shape.features), dataclasses.replace(shape, network="set")
        self.body = make_body(shape, self.inputs.size + values, 1 + shape.plans)
        self._time_left = actor.shape.observed - PLAN_FEATURES + 1 if actor.shape.plans else None

    def forward(self, seen: Tensor) -> Tensor:
        users = seen.shape[1] // (self.inputs.features + self.values)
        observations, actions = seen.tensor_split([users * self.inputs.features], dim=1)
        inputs = self.inputs(observations)
        if self.values:
            actions = self._canonical(actions.unflatten(1, (users, self.values)))
            inputs = torch.cat([inputs, _ACTION_SCALE * actions], dim=-1)
        outputs = self.body(inputs).mean(1)
        if self._time_left is None:
            return outputs + _TYPICAL_REWARD
        # The rest of an episode costs in proportion to its length.
        rest = observations[:, self._time_left, None] * (
            _EPISODE_SPREAD * outputs[:, 1:] + _TYPICAL_RETURN
        )
        return outputs[:, :1] + rest
