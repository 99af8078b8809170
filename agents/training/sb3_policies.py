"""Stable-baselines3 policies around our actor, so that every algorithm trains the same network."""

import copy
from typing import Any

import torch
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import ActorCriticPolicy, ContinuousCritic
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.sac.policies import SACPolicy
from stable_baselines3.td3.policies import TD3Policy
from torch import Tensor, nn

from agents.networks.actor import Critic
from agents.training.exploration import Explorer


class _Pair(nn.Module):
    """What SB3 calls an MLP extractor: here it yields the mean action and the value themselves."""

    def __init__(self, actor: Explorer) -> None:
        super().__init__()
        self.actor, self.critic = actor, Critic(actor.actor)

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(observations), self.forward_critic(observations)

    def forward_actor(self, observations: Tensor) -> Tensor:
        return self.actor(observations).tanh()

    def forward_critic(self, observations: Tensor) -> Tensor:
        return self.critic(observations)


class PpoPolicy(ActorCriticPolicy):
    """All users share one exploration noise, which keeps the policy equivariant."""

    def __init__(self, *args: Any, network: Explorer, log_stds: list[float], **kwargs: Any) -> None:
        # In a tuple, because a module cannot be assigned before `nn.Module.__init__`.
        self._given = (network, log_stds)
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        actor, log_stds = self._given
        self.mlp_extractor = _Pair(actor)  # type: ignore[assignment]
        self.action_net = self.value_net = nn.Identity()  # type: ignore[assignment]
        self.log_std = nn.Parameter(torch.tensor(log_stds))
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5, fused=True)

    def _get_action_dist_from_latent(self, latent_pi: Tensor) -> Distribution:
        log_std = self.log_std.repeat(latent_pi.shape[1] // len(self.log_std))
        return self.action_dist.proba_distribution(latent_pi, log_std)


class _SharedLogStd(nn.Module):
    def __init__(self, log_stds: list[float], users: int) -> None:
        super().__init__()
        self.values, self.users = nn.Parameter(torch.tensor(log_stds)), users

    def forward(self, observations: Tensor) -> Tensor:
        return self.values.repeat(self.users).expand(len(observations), -1)


class _WithCritics:
    """Replaces the Q networks of SAC and TD3."""

    def __init__(self, *args: Any, network: Explorer, log_stds: list[float], **kwargs: Any) -> None:
        self._given = (network, log_stds)
        super().__init__(*args, **kwargs)

    def make_critic(self, features_extractor: Any = None) -> ContinuousCritic:
        critic = super().make_critic(features_extractor)  # type: ignore[misc]
        explorer, log_stds = self._given
        critic.q_networks = [Critic(explorer.actor, len(log_stds)) for _ in critic.q_networks]
        for index, network in enumerate(critic.q_networks):
            critic.add_module(f"qf{index}", network)
        return critic


class SacPolicy(_WithCritics, SACPolicy):
    """SAC squashes the actor's output itself."""

    def make_actor(self, features_extractor: Any = None) -> Any:
        actor: Any = super().make_actor(features_extractor)
        network, log_stds = self._given
        actor.latent_pi, actor.mu = nn.Identity(), network
        actor.log_std = _SharedLogStd(log_stds, network.actor.architecture.users)
        return actor


class Td3Policy(_WithCritics, TD3Policy):
    """TD3 builds its actor first, and then a target that must be a copy."""

    def make_actor(self, features_extractor: Any = None) -> Any:
        actor, network = super().make_actor(features_extractor), self._given[0]
        is_target = hasattr(self, "actor")
        actor.mu = nn.Sequential(copy.deepcopy(network) if is_target else network, nn.Tanh())
        return actor
