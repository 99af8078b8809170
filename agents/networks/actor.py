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
from dualconn_env.problems.actions.powers import LEVEL_EXPONENT, MIDDLE_SNR
from dualconn_env.problems.observations import SHARE_SCALE, SHARES
from dualconn_support.deprecation import warn_deprecated

# The budget layer's inputs are scaled so that outputs of order one reach a vertex.
_SCORE_SCALE = 8.0
_TYPICAL_NOISE_LOGIT = -5.0
_FIRST_WANT = 2.0
_SILENT_SHARE = 1e-7
_ACTION_SCALE, _TYPICAL_REWARD = 8.0, -0.5
_EPISODE_SPREAD, _TYPICAL_RETURN = 8.0, -18.0


class BaseActor(nn.Module):
    """Observations to actions before their `tanh`, both flat, for any number of users if a set."""

    architecture: Architecture

    def forward(self, observations: Tensor) -> Tensor:
        return self.decide(observations, self.outputs(observations))

    def fit(self, observations: Tensor) -> None:
        """Fit what is not learned to a sample of training observations."""
        raise NotImplementedError

    def outputs(self, observations: Tensor) -> Tensor:
        """The learned part: `(batch, users, len(architecture.outputs))`."""
        raise NotImplementedError

    def decide(self, observations: Tensor, outputs: Tensor, choice: Tensor | None = None) -> Tensor:
        """Turn outputs into actions. A `choice` overrides whom they admit, or at which AP."""
        raise NotImplementedError

    def canonical(self, outputs: Tensor) -> Tensor:
        """Outputs without what `decide` ignores, which learning would let drift."""
        return outputs

    @property
    def shape(self) -> Architecture:
        """Deprecated."""
        warn_deprecated("actor.shape", "actor.architecture", "0.2.0")
        return self.architecture


class Actor(BaseActor):
    """Inputs, a body, and for a layered network the layer that spends one AP's shares."""

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        self.architecture = architecture
        capped = architecture.network == "capped-set"
        self.inputs: Any = (
            capped_actor.CappedInputs(architecture) if capped else Inputs(architecture)
        )
        self.body = make_body(architecture, self.inputs.size, len(architecture.outputs))
        if (
            capped and "admit" in architecture.acted
        ):  # At first it wants everyone, and learns in what order.
            nn.init.constant_(self.body.last.bias[-1:], _FIRST_WANT)

    def fit(self, observations: Tensor) -> None:
        self.inputs.fit(observations)

    def outputs(self, observations: Tensor) -> Tensor:
        return self.body(self.inputs(observations))

    def canonical(self, outputs: Tensor) -> Tensor:
        if not self.architecture.layered:
            return outputs
        score, noise, rest = outputs.tensor_split([1, 2], dim=-1)
        if not (
            "allowance" in self.architecture.observed and self.architecture.network == "capped-set"
        ):
            score = score - score.mean(1, True)
        noise = noise.mean(1, True).expand_as(noise)
        return torch.cat([score, noise, rest], dim=-1)

    def decide(self, observations: Tensor, outputs: Tensor, choice: Tensor | None = None) -> Tensor:
        if not self.architecture.layered:
            return outputs.flatten(1)
        users = observations.unflatten(1, (-1, self.architecture.features))
        if self.architecture.network == "capped-set":
            return self._capped(users, outputs, choice).to(outputs.dtype)
        named = dict(zip(self.architecture.outputs, outputs.unbind(-1), strict=True))
        full, least = (users[..., SHARES] / SHARE_SCALE).unbind(-1)
        if "admit" in self.architecture.acted:
            admitted = named["admit"] > 0 if choice is None else choice
            named["admit"] = _saying(named["admit"], admitted)
            full, least = full * admitted, least * admitted
        noise_share = torch.sigmoid(named["noise"].mean(1) + _TYPICAL_NOISE_LOGIT).clamp(min=1e-12)
        shares = spend(_SCORE_SCALE * named["score"], least, full, 1 - noise_share)
        # On stale channels a user may be louder than its demand needs, if they held.
        margin = named.get("margin", torch.zeros(()))
        log_snr = torch.log(shares + _SILENT_SHARE) - torch.log(noise_share)[:, None] + margin
        named["level_ap"] = (log_snr - math.log(MIDDLE_SNR)) / (2 * LEVEL_EXPONENT)
        if self.architecture.action_mode != "ap_power":
            fraction = _fraction(shares, full)
            named["fraction"] = (torch.logit(fraction) + margin) / 2
            named["planned_fraction"] = (torch.log(fraction) + margin) / 2
        return torch.stack([named[name] for name in self.architecture.acted.names], dim=-1).flatten(
            1
        )

    def _capped(self, users: Tensor, outputs: Tensor, wanted: Tensor | None) -> Tensor:
        if "admit" not in self.architecture.acted:
            return capped_actor.levels(self.architecture, self.inputs, users, outputs)
        logits = outputs[..., -1]
        wanted = logits > 0 if wanted is None else wanted
        admitted = capped_actor.fitting(self.inputs.links(users), logits, wanted)
        # The body looks again, at a cell in which the dropped users are idle.
        users = users.clone()
        users[..., SHARES] *= admitted[..., None]
        outputs = outputs + self.outputs(users.flatten(1))
        levels = capped_actor.levels(self.architecture, self.inputs, users, outputs, guarded=True)
        return torch.stack([levels, _saying(logits, admitted).double()], dim=-1).flatten(1)


def _fraction(shares: Tensor, full: Tensor) -> Tensor:
    """The part of each demand that these shares carry."""
    carried, whole = (torch.log1p(-s.clamp(1e-12, 1 - 1e-6)) for s in (shares, full))
    return (carried / whole).clamp(1e-6, 1 - 1e-6)


def _saying(logits: Tensor, admitted: Tensor) -> Tensor:
    """Values that admit just these users: the logits, wherever they do."""
    return torch.where(admitted == (logits > 0), logits, 2.0 * admitted - 1.0)


class Critic(nn.Module):
    """The return to expect, `(batch, 1)`, from observations and then `values` a user of action."""

    def __init__(self, actor: BaseActor, values: int = 0) -> None:
        super().__init__()
        self.values, self._canonical, architecture = values, actor.canonical, actor.architecture
        if isinstance(actor, Actor):
            self.inputs = copy.deepcopy(actor.inputs)
        else:  # A value needs no symmetry in the APs.
            architecture = dataclasses.replace(architecture, network="set")
            self.inputs = Inputs(architecture)
        timed = "time_left" in (layout := architecture.observed)
        self._time_left = layout.columns("time_left").start if timed else None
        self.body = make_body(architecture, self.inputs.size + values, 1 + timed)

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
