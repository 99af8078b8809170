"""Networks from `(batch, users, inputs)` to `(batch, users, outputs)`."""

from typing import Any

import torch
from torch import Tensor, nn

from agents.networks.architecture import Architecture
from dualconn_env.problems.observations import SHARE_SCALE, SHARES

_IDLE = 1e4


class Inputs(nn.Module):
    """Each user's observation, with the logarithms and totals of any shares, standardised."""

    mean: Tensor
    spread: Tensor

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        self.features, self._layout = architecture.features, architecture.observed
        self.size = self.features + 4 * ("least_share" in self._layout)
        self.register_buffer("mean", torch.zeros(self.size))
        self.register_buffer("spread", torch.ones(self.size))

    def fit(self, observations: Tensor) -> None:
        """Take the mean and spread from a sample of training observations."""
        values = self._extended(observations).flatten(0, 1)
        self.mean.copy_(values.mean(0))
        self.spread.copy_(values.std(0).clamp(min=0.05))

    def forward(self, observations: Tensor) -> Tensor:
        return (self._extended(observations) - self.mean) / self.spread

    def _extended(self, observations: Tensor) -> Tensor:
        users = observations.unflatten(1, (-1, self.features))
        if self.size == self.features:
            return users
        shares = users[..., SHARES] / SHARE_SCALE
        totals = shares.sum(1, keepdim=True).expand_as(shares)
        return torch.cat([users, torch.log(shares + 1e-3), totals], dim=-1)


class SetBody(nn.Module):
    """One small network shared by all users, who meet only in a mean and a maximum."""

    def __init__(self, inputs: int, outputs: int, width: int, depth: int) -> None:
        super().__init__()
        self.first = nn.Linear(inputs, width)
        self.own = nn.ModuleList(nn.Linear(width, width, bias=False) for _ in range(depth - 1))
        self.pooled = nn.ModuleList(nn.Linear(2 * width, width) for _ in range(depth - 1))
        self.last = _quiet(nn.Linear(width, outputs))

    def forward(self, users: Tensor) -> Tensor:
        # With users first, pooling runs over contiguous blocks.
        hidden = nn.functional.silu(self.first(users.transpose(0, 1).contiguous()))
        for own, pooled in zip(self.own, self.pooled, strict=True):
            context = pooled(torch.cat([hidden.mean(0), hidden.amax(0)], dim=-1))
            hidden = hidden + nn.functional.silu(own(hidden) + context)
        return self.last(hidden).transpose(0, 1)


class ActiveSetBody(SetBody):
    """A set network whose pooling leaves out idle users, whose first input is zero."""

    def forward(self, users: Tensor) -> Tensor:
        users = users.transpose(0, 1).contiguous()
        active = users[..., :1].detach()
        weights, penalty = (
            active / active.sum(0).clamp(min=1),
            _IDLE * (1 - active) * active.amax(0),
        )
        hidden = nn.functional.silu(self.first(users))
        for own, pooled in zip(self.own, self.pooled, strict=True):
            pools = (hidden * weights).sum(0), (hidden - penalty).amax(0)
            hidden = hidden + nn.functional.silu(own(hidden) + pooled(torch.cat(pools, dim=-1)))
        return self.last(hidden).transpose(0, 1)


class GridBody(nn.Module):
    """One small network shared by all pairs of a user and an AP: `(batch, users, aps, values)`.

    Pairs meet in a mean and a maximum over their user's APs, and over their AP's users.
    """

    def __init__(self, inputs: int, outputs: int, width: int, depth: int) -> None:
        super().__init__()
        self.first = nn.Linear(inputs, width)
        self.own = nn.ModuleList(nn.Linear(width, width, bias=False) for _ in range(depth - 1))
        self.by_ap = nn.ModuleList(nn.Linear(2 * width, width) for _ in range(depth - 1))
        self.by_user = nn.ModuleList(nn.Linear(2 * width, width) for _ in range(depth - 1))
        self.last = _quiet(nn.Linear(width, outputs))

    def forward(self, pairs: Tensor) -> Tensor:
        hidden = nn.functional.silu(self.first(pairs.permute(1, 2, 0, 3).contiguous()))
        for own, by_ap, by_user in zip(self.own, self.by_ap, self.by_user, strict=True):
            ap, user = (torch.cat([hidden.mean(a, True), hidden.amax(a, True)], -1) for a in (0, 1))
            hidden = hidden + nn.functional.silu(own(hidden) + by_ap(ap) + by_user(user))
        return self.last(hidden).permute(2, 0, 1, 3)


class FlatBody(nn.Module):
    """A multi-layer perceptron over all users at once."""

    def __init__(self, users: int, inputs: int, outputs: int, width: int, depth: int) -> None:
        super().__init__()
        layers: list[nn.Module] = []
        for size in [users * inputs] + [width] * (depth - 1):
            layers += [nn.Linear(size, width), nn.SiLU()]
        self.layers = nn.Sequential(*layers, _quiet(nn.Linear(width, users * outputs)))

    def forward(self, users: Tensor) -> Tensor:
        return self.layers(users.flatten(1)).unflatten(1, (users.shape[1], -1))


def make_body(architecture: Architecture, inputs: int, outputs: int) -> Any:
    """The body that an architecture names."""
    if architecture.network == "mlp":
        return FlatBody(architecture.users, inputs, outputs, architecture.width, architecture.depth)
    kind = ActiveSetBody if architecture.network == "capped-set" else SetBody
    return kind(inputs, outputs, architecture.width, architecture.depth)


def _quiet(layer: nn.Linear) -> nn.Linear:
    """Start an output layer near zero, so that an untrained network treats all users alike."""
    with torch.no_grad():
        layer.weight.mul_(0.1)
        layer.bias.zero_()
    return layer
