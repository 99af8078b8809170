"""The networks that know a layout and no physics. They serve any problem and any action mode."""

import math

import torch
from torch import Tensor, nn

from agents.networks.actor import BaseActor
from agents.networks.architecture import Architecture
from agents.networks.bodies import GridBody, SetBody
from agents.networks.chooser import Chooser
from dualconn_env.core.layout import Layout

# The rest of an episode is worth some tens of slots' rewards.
_EPISODE_SPREAD = 8.0


class SetNetwork(nn.Module):
    """A permutation-equivariant torch module, from flat observations to `outputs` values an entry.

    It returns `(..., users, outputs)`, or `(..., users, aps, outputs)` if the layout has APs. The
    same small network reads every entry, and entries meet in a mean and a maximum between its
    layers. So it runs on any number of users.

    Args:
        layout: The environment's `observation_layout`.
    """

    def __init__(self, layout: Layout, outputs: int, width: int = 32, depth: int = 3) -> None:
        super().__init__()
        self.entries = (-1, *layout.axes[1:], layout.width)
        kind = GridBody if len(layout.axes) > 1 else SetBody
        self.body = kind(layout.width, outputs, width, depth)

    def forward(self, observations: Tensor) -> Tensor:
        """Each entry's outputs, for one observation or any batch."""
        outputs = self.body(
            observations.reshape(-1, observations.shape[-1]).unflatten(1, self.entries)
        )
        return outputs.reshape(*observations.shape[:-1], *outputs.shape[1:])


class SetActor(BaseActor):
    """A `SetNetwork`, and for discrete actions a `Chooser`, for which its outputs are the input."""

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        self.architecture, observed, acted = architecture, architecture.observed, architecture.acted
        self.chooser = Chooser(observed, acted, architecture.width) if acted.discrete else None
        self._counts = [1 if self._by_ap(f.shape) else math.prod(f.shape) for f in acted.fields]
        outputs = architecture.width if self.chooser else sum(self._counts)
        self.network = SetNetwork(observed, outputs, architecture.width, architecture.depth)

    def fit(self, observations: Tensor) -> None:
        """Observations are of order one as they are."""

    def outputs(self, observations: Tensor) -> Tensor:
        outputs, fields = self.network(observations), self.architecture.acted.fields
        if self.chooser:
            return torch.cat([observations.unflatten(1, self.network.entries), outputs], dim=-1)
        if not self.architecture.aps:
            return outputs
        parts = zip(fields, outputs.split(self._counts, dim=-1), strict=True)
        return torch.cat([p[..., 0] if self._by_ap(f.shape) else p.mean(2) for f, p in parts], -1)

    def decide(self, observations: Tensor, outputs: Tensor, choice: Tensor | None = None) -> Tensor:
        return self.chooser.choose(outputs) if self.chooser else outputs.flatten(1)

    def _by_ap(self, shape: tuple[int, ...]) -> bool:
        return bool(shape) and shape == self.architecture.observed.axes[1:]


class SetCritic(nn.Module):
    """The return to expect, `(batch, 1)`, from observations and then `values` a user of action.

    Under data plans, the rest of the episode is valued from the plans' fields alone. This slot's
    fading says little of later slots, and would drown the effect of an action in noise.
    """

    def __init__(self, architecture: Architecture, values: int = 0) -> None:
        super().__init__()
        self.values, self._features, layout = values, architecture.features, architecture.observed
        self.now, self.rest = _Pooled(self._features + values, architecture), None
        if "time_left" in layout:
            self._lasting = slice(layout.columns("allowance").start, layout.width)
            self._time_left = layout.columns("time_left")
            self.rest = _Pooled(layout.width - self._lasting.start, architecture)

    def forward(self, seen: Tensor) -> Tensor:
        users = seen.shape[1] // (self._features + self.values)
        parts = seen.tensor_split([users * self._features], dim=1)
        inputs = torch.cat([p.reshape(len(seen), users, p.shape[1] // users) for p in parts], -1)
        if self.rest is None:
            return self.now(inputs)
        rest = seen[:, self._time_left] * self.rest(inputs[..., self._lasting])
        return self.now(inputs) + _EPISODE_SPREAD * rest


class _Pooled(nn.Module):
    def __init__(self, inputs: int, architecture: Architecture) -> None:
        super().__init__()
        width = architecture.width
        self.body = SetBody(inputs, width, width, architecture.depth)
        self.head = nn.Sequential(nn.Linear(width, width), nn.SiLU(), nn.Linear(width, 1))

    def forward(self, users: Tensor) -> Tensor:
        return self.head(self.body(users).mean(1))
