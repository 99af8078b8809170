"""Where reinforcement learning adds its noise: to a network's outputs, before any budget layer.

Noise on the powers themselves pushes users below the least share that they need, so a policy learns
wide margins, slowly. Noise on the scores that enter the budget layer explores who is favoured, and
stays among the sensible actions. So SB3's agent emits the scores, and the layer wraps the
environment.
"""

import numpy as np
import torch
from gymnasium.spaces import Box
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn
from torch import Tensor, nn

from agents.networks.actor import BaseActor

# SB3's actions end at 1; scores are shrunk by this much to fit.
_SCORE_RANGE = 4.0
_FIRST_NOISE = {"score": 0.25, "noise": 1.0, "margin": 0.3, "level_bs": 0.2, "admit": 0.5}
_FIRST_CAPPED_NOISE = {"noise": 0.4, "lift": 0.3}
# An MLP over many users learns slowly, and settles on wide margins while its noise is wide.
_FIRST_PLAIN_NOISE, _FIRST_MLP_NOISE, _FIRST_STORED_NOISE = 0.135, 0.04, 0.25
# No assisted action misses a constraint by a hair, so these can be wide.
_FIRST_NOISE |= {"priority": 0.37, "loudness": 0.37, "price": 1.0}


class Explorer(nn.Module):
    """The part of an actor that SB3 sees: observations to its actions, before their `tanh`."""

    def __init__(self, actor: BaseActor) -> None:
        super().__init__()
        self.actor = actor
        self.scale = _SCORE_RANGE if actor.architecture.layered else 1.0

    def forward(self, observations: Tensor) -> Tensor:
        return self.actor.canonical(self.actor.outputs(observations)).flatten(1) / self.scale

    def first_log_stds(self, trained: bool) -> list[float]:
        """The noise on each of a user's outputs; less if the weights are `trained` already."""
        architecture = self.actor.architecture
        plain = (
            _FIRST_MLP_NOISE
            if architecture.network == "mlp" and architecture.users > 1
            else _FIRST_PLAIN_NOISE
        )
        first = _FIRST_NOISE | (_FIRST_CAPPED_NOISE if architecture.network == "capped-set" else {})
        stds = [first.get(role, plain) for role in architecture.outputs]
        return np.log(
            np.array(stds) * (_FIRST_STORED_NOISE if trained else 1) / self.scale
        ).tolist()

    def wrap(self, env: VecEnv) -> VecEnv:
        """Return the environment that takes this explorer's actions."""
        return _BudgetLayer(env, self.actor) if self.actor.architecture.layered else env


class _BudgetLayer(VecEnvWrapper):
    def __init__(self, env: VecEnv, actor: BaseActor) -> None:
        size = actor.architecture.users * len(actor.architecture.outputs)
        super().__init__(env, action_space=Box(-1.0, 1.0, (size,), np.float32))
        self._actor, self._observations = actor, torch.empty(0)

    def reset(self) -> np.ndarray:
        observations = np.asarray(self.venv.reset())
        self._observations = torch.tensor(observations)
        return observations

    @torch.no_grad()
    def step_async(self, actions: np.ndarray) -> None:
        outputs = _SCORE_RANGE * torch.tensor(actions).clamp(-0.9999, 0.9999).atanh()
        outputs = outputs.unflatten(1, (self._actor.architecture.users, -1))
        self.venv.step_async(self._actor.decide(self._observations, outputs).tanh().numpy())

    def step_wait(self) -> VecEnvStepReturn:
        result = self.venv.step_wait()
        self._observations = torch.tensor(result[0])
        return result
