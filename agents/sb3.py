"""Stable-baselines3 policies that know that users are interchangeable. Importing this loads torch.

Pass one in place of `"MlpPolicy"`. It finds the layouts on the environment's spaces, and
`net_arch=[32, 32, 32]` sets its width and depth. `dualconn train` gives these classes its own
`network`, and the `log_stds` of a user's values.
"""

import copy
from typing import Any

import torch
from gymnasium.spaces import Space
from stable_baselines3.common.policies import ActorCriticPolicy, ContinuousCritic
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.sac.policies import SACPolicy
from stable_baselines3.td3.policies import TD3Policy
from torch import Tensor, nn

from agents.networks.actor import Critic
from agents.networks.architecture import NETWORKS, Architecture
from agents.networks.set_network import SetActor, SetCritic
from agents.training.exploration import Explorer

__all__ = ["SetPolicy", "SetSACPolicy", "SetTD3Policy"]

# With less noise, a price never tries going below the AP's.
_LOG_STDS = {"price": 0.0}


class _OurNetworks:
    """Builds a `SetActor` for the spaces, unless it is given a `network`."""

    def __init__(
        self,
        observation_space: Space[Any],
        action_space: Space[Any],
        lr_schedule: Schedule,
        *,
        network: Explorer | None = None,
        log_stds: list[float] | None = None,
        **options: Any,
    ) -> None:
        if options.get("use_sde"):
            raise ValueError(
                f"{type(self).__name__} has no state-dependent noise: leave out use_sde"
            )
        if network is None:
            usual = NETWORKS["set-policy"]
            sizes = options["net_arch"] = options.get("net_arch") or [usual.width] * usual.depth
            network = Explorer(SetActor(_architecture(observation_space, action_space, sizes)))
        if log_stds is None:
            usual_stds = (
                _LOG_STDS.get(name, -1.0) for name in network.actor.architecture.acted.names
            )
            log_stds = [float(options.get("log_std_init", each)) for each in usual_stds]
        # In a tuple, because a module cannot be assigned before `nn.Module.__init__`.
        self._given = (network, log_stds)
        super().__init__(observation_space, action_space, lr_schedule, **options)  # type: ignore[call-arg]

    def _critic(self, values: int = 0) -> nn.Module:
        actor = self._given[0].actor
        own = isinstance(actor, SetActor)
        return SetCritic(actor.architecture, values) if own else Critic(actor, values)


def _architecture(observations: Any, actions: Any, sizes: Any) -> Architecture:
    if not isinstance(sizes, list) or len(set(sizes)) != 1 or len(sizes) < 2:
        raise ValueError(f"net_arch must repeat one width, as [32, 32, 32] does, not {sizes!r}")
    observed, acted = (getattr(space, "layout", None) for space in (observations, actions))
    if observed is None and (first := getattr(actions, "observed", None)):
        # A wrapper that only rescales observations gives them a new space of the same shape.
        observed = first if observations.shape == (first.size,) else None
    if observed is None or acted is None:
        raise ValueError(
            "a set policy needs the `layout` that our environments' spaces have, and a wrapper has "
            "replaced one: assign it a dualconn_env.Layout, or use 'MlpPolicy'"
        )
    return Architecture("set-policy", sizes[0], len(sizes), "", observed, acted)


class _Pair(nn.Module):
    """What SB3 calls an MLP extractor: here it yields the mean action and the value themselves."""

    def __init__(self, actor: Explorer, critic: nn.Module) -> None:
        super().__init__()
        self.actor, self.critic = actor, critic

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(observations), self.forward_critic(observations)

    def forward_actor(self, observations: Tensor) -> Tensor:
        if self.actor.actor.architecture.acted.discrete:
            return self.actor.actor.outputs(observations)
        return self.actor(observations).tanh()

    def forward_critic(self, observations: Tensor) -> Tensor:
        return self.critic(observations)


class _InTurn:
    """As much of an SB3 distribution as PPO and A2C use, which estimate a missing entropy."""

    def __init__(self, chooser: Any, entries: Tensor) -> None:
        self._chooser, self._entries = chooser, entries

    def get_actions(self, deterministic: bool = False) -> Tensor:
        return self._chooser.choose(self._entries, sample=not deterministic)

    def log_prob(self, actions: Tensor) -> Tensor:
        return self._chooser.log_probability(self._entries, actions)

    def entropy(self) -> None:
        return None


class SetPolicy(_OurNetworks, ActorCriticPolicy):
    """For PPO and A2C, on `Box`, `MultiDiscrete` and `MultiBinary` actions.

    All users share one exploration noise. Discrete choices are made in turn, the largest user
    first, and each depends on the earlier ones.
    """

    def _build(self, lr_schedule: Schedule) -> None:
        actor, log_stds = self._given
        self.mlp_extractor = _Pair(actor, self._critic())  # type: ignore[assignment]
        self.action_net = self.value_net = nn.Identity()  # type: ignore[assignment]
        if not actor.actor.architecture.acted.discrete:
            self.log_std = nn.Parameter(torch.tensor(log_stds))
        optimiser: Any = self.optimizer_class
        options = {"fused": True} if optimiser is torch.optim.Adam else {}
        self.optimizer = optimiser(
            self.parameters(), lr_schedule(1), **options | self.optimizer_kwargs
        )

    def _get_action_dist_from_latent(self, latent_pi: Tensor) -> Any:
        if chooser := getattr(self._given[0].actor, "chooser", None):
            return _InTurn(chooser, latent_pi)
        log_std = self.log_std.repeat(latent_pi.shape[1] // len(self.log_std))
        return self.action_dist.proba_distribution(latent_pi, log_std)


class _SharedLogStd(nn.Module):
    def __init__(self, log_stds: list[float], users: int) -> None:
        super().__init__()
        self.values, self.users = nn.Parameter(torch.tensor(log_stds)), users

    def forward(self, observations: Tensor) -> Tensor:
        return self.values.repeat(self.users).expand(len(observations), -1)


class _WithCritics(_OurNetworks):
    """Replaces the Q networks of SAC and TD3."""

    def make_critic(self, features_extractor: Any = None) -> ContinuousCritic:
        critic = super().make_critic(features_extractor)  # type: ignore[misc]
        critic.q_networks = [self._critic(len(self._given[1])) for _ in critic.q_networks]
        for index, network in enumerate(critic.q_networks):
            critic.add_module(f"qf{index}", network)
        return critic


class SetSACPolicy(_WithCritics, SACPolicy):
    """For SAC, on `Box` actions."""

    def make_actor(self, features_extractor: Any = None) -> Any:
        """SAC squashes the network's output itself."""
        actor: Any = super().make_actor(features_extractor)
        network, log_stds = self._given
        actor.latent_pi, actor.mu = nn.Identity(), network
        actor.log_std = _SharedLogStd(log_stds, network.actor.architecture.users)
        return actor


class SetTD3Policy(_WithCritics, TD3Policy):
    """For TD3 and DDPG, on `Box` actions."""

    def make_actor(self, features_extractor: Any = None) -> Any:
        """TD3 builds its actor first, and then a target that must be a copy."""
        actor, network = super().make_actor(features_extractor), self._given[0]
        is_target = hasattr(self, "actor")
        actor.mu = nn.Sequential(copy.deepcopy(network) if is_target else network, nn.Tanh())
        return actor
