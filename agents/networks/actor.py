"""The policy network and the critic."""

import math

import torch
from torch import Tensor, nn

from agents.networks.architecture import Architecture
from agents.networks.bodies import Inputs, make_body
from agents.networks.budget import spend
from dualconn_env.actions import LEVEL_EXPONENT, MIDDLE_SNR
from dualconn_env.observations import SHARE_SCALE

# The budget layer's inputs are scaled so that outputs of order one reach a vertex.
_SCORE_SCALE = 8.0
_TYPICAL_NOISE_LOGIT = -5.0
_SILENT_SHARE = 1e-7


class Actor(nn.Module):
    """Observations to actions before their `tanh`, both flat, for any number of users if a set."""

    def __init__(self, shape: Architecture) -> None:
        super().__init__()
        self.shape = shape
        self.inputs = Inputs(shape.features)
        # For the budget layer: a score, a noise share, a margin, a BS level and an admission.
        outputs = 5 if shape.network == "set" else shape.values_per_user
        self.body = make_body(shape, self.inputs.size, outputs)

    def forward(self, observations: Tensor) -> Tensor:
        return self.decide(observations, self.body(self.inputs(observations)))

    def decide(
        self, observations: Tensor, outputs: Tensor, admitted: Tensor | None = None
    ) -> Tensor:
        """Turn the body's outputs into actions; `admitted` overrides its choice of users."""
        if self.shape.network != "set":
            return outputs.flatten(1)
        score, noise, margin, level_bs, admit = outputs.unbind(-1)
        users = observations.unflatten(1, (-1, self.shape.features))
        full, least = (users[..., 2:4] / SHARE_SCALE).unbind(-1)
        noise_share = torch.sigmoid(noise.mean(1) + _TYPICAL_NOISE_LOGIT).clamp(min=1e-12)
        counted = torch.ones_like(full)
        if self.shape.admission:
            counted = (admit > 0 if admitted is None else admitted).to(full.dtype)
        shares = spend(_SCORE_SCALE * score, least * counted, full * counted, 1 - noise_share)
        # A dropped user keeps a usable level, in case exploration admits it.
        shares = shares + least * (1 - counted)
        log_snr = torch.log(shares + _SILENT_SHARE) - torch.log(noise_share)[:, None]
        if self.shape.stale:
            log_snr = log_snr + margin
        level_ap = (log_snr - math.log(MIDDLE_SNR)) / (2 * LEVEL_EXPONENT)
        values = [level_ap]
        if self.shape.action_mode != "ap_power":
            values = [self._fraction(shares, full, margin)]
        if self.shape.action_mode == "joint":
            values += [level_ap, level_bs]
        if self.shape.admission:
            values.append(admit)
        return torch.stack(values, dim=-1).flatten(1)

    def _fraction(self, shares: Tensor, full: Tensor, margin: Tensor) -> Tensor:
        """The offloaded fraction that these shares carry, before its `tanh`."""
        carried, whole = (torch.log1p(-s.clamp(1e-12, 1 - 1e-6)) for s in (shares, full))
        fraction = (carried / whole).clamp(1e-6, 1 - 1e-6)
        if self.shape.stale and self.shape.action_mode == "split":
            return (torch.log(fraction) + margin) / 2
        return (torch.logit(fraction) + (margin if self.shape.stale else 0.0)) / 2


class Critic(nn.Module):
    """The reward to expect from observations, or from observations and then actions, `(batch, 1)`."""

    def __init__(self, shape: Architecture, sees_actions: bool = False) -> None:
        super().__init__()
        self.features = shape.features
        self.values = shape.values_per_user if sees_actions else 0
        self.inputs = Inputs(shape.features)
        self.body = make_body(shape, self.inputs.size + 2 * self.values, 1)

    def forward(self, seen: Tensor) -> Tensor:
        users = seen.shape[1] // (self.features + self.values)
        inputs = self.inputs(seen[:, : users * self.features])
        if self.values:
            actions = seen[:, users * self.features :].unflatten(1, (users, self.values))
            # Against the loudest user, levels tell shares, on which the reward mostly depends.
            relative = torch.softmax(2 * LEVEL_EXPONENT * actions, dim=1) * users - 1
            inputs = torch.cat([inputs, 2 * actions, relative], dim=-1)
        return self.body(inputs).mean(1) - 0.5
