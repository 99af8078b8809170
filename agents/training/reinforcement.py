"""PPO, SAC and TD3 from stable-baselines3, as learners."""

from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.vec_env import VecEnv

from agents.networks.actor import BaseActor
from agents.sb3 import SetPolicy, SetSACPolicy, SetTD3Policy
from agents.training.exploration import Explorer
from agents.training.learner import Learner, Setup
from agents.training.per_user import PerUserVecEnv
from agents.training.settings import PPO_ROLLOUT_SLOTS, Settings
from dualconn_env.sb3 import DualConnVecEnv

_PPO_ENVS, _PPO_EPOCHS = 1024, 1
_PPO_ROLLOUT = PPO_ROLLOUT_SLOTS // _PPO_ENVS
# All episodes are at the same step, so where time matters a rollout must span them.
_SEQUENTIAL_PPO_ENVS, _LONGEST_ROLLOUT = 64, 1024
# Later slots' luck drowns an action's effect, so advantages lean on the critic.
_GAE_LAMBDA = 0.3
# The set policy's critic starts with no idea of a return, and needs it to travel back sooner.
_SET_POLICY_LAMBDA = 0.8
# A value travels back one slot for each renewal of the target network, which must be frequent.
_SEQUENTIAL_TAU = 0.1
_OFF_POLICY_ENVS, _OFF_POLICY_ROUNDS, _REPLAY_SIZE = 64, 32, 100_000
_BUFFER_ARRAYS = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")
_GAUSSIAN_ENTROPY = 1.42


class Reinforcement(Learner):
    """One SB3 model, asked to learn a rollout at a time."""

    def __init__(self, setup: Setup) -> None:
        actor, settings, step = setup.actor, setup.settings, setup.step
        self.actor, self._settings = actor, settings
        # Environment i gets seed + i, so neighbouring seeds would share nearly all their slots;
        # and a resumed run must not meet again those that it began with.
        seed = int(np.random.SeedSequence([settings.seed, step]).generate_state(1)[0])
        self.model = _make_model(actor, settings, setup.task.span, seed)
        self.model.set_logger(Logger(None, []))

    def advance(self, step: int) -> int:
        model, before = self.model, self.model.num_timesteps
        rate = self._settings.learning_rate_at(step)
        model.lr_schedule = lambda _: rate
        rounds = model.n_steps if isinstance(model, PPO) else _OFF_POLICY_ROUNDS
        model.learn(rounds * model.n_envs, reset_num_timesteps=False, log_interval=None)
        return model.num_timesteps - before

    def state(self) -> dict[str, Any]:
        state = {"parameters": self.model.get_parameters(), "steps": self.model.num_timesteps}
        if isinstance(self.model, SAC):
            state["log_ent_coef"] = self.model.log_ent_coef
        if buffer := getattr(self.model, "replay_buffer", None):
            filled = {name: getattr(buffer, name)[: buffer.size()] for name in _BUFFER_ARRAYS}
            state["buffer"] = {name: torch.from_numpy(rows) for name, rows in filled.items()}
            state["buffer_at"] = [buffer.pos, buffer.full]
        return state

    def restore(self, state: dict[str, Any]) -> None:
        self.model.set_parameters(state["parameters"])
        self.model.num_timesteps = state["steps"]
        if isinstance(self.model, SAC) and self.model.log_ent_coef is not None:
            self.model.log_ent_coef.data.copy_(state["log_ent_coef"])
        if buffer := getattr(self.model, "replay_buffer", None):
            for name, rows in state["buffer"].items():
                getattr(buffer, name)[: len(rows)] = rows.numpy()
            buffer.pos, buffer.full = state["buffer_at"]


def _make_model(actor: BaseActor, settings: Settings, span: int, seed: int) -> Any:
    explorer = Explorer(actor)
    log_stds = explorer.first_log_stds(trained=settings.init is not None)
    common: dict[str, Any] = {
        "env": explorer.wrap(_make_env(settings, span)),
        "policy_kwargs": {"network": explorer, "log_stds": log_stds},
        "batch_size": settings.batch_size,
        "gamma": settings.gamma,
        "seed": seed,
        "device": "cpu",
    }
    if settings.algorithm == "ppo":
        steps = min(max(span, _PPO_ROLLOUT), _LONGEST_ROLLOUT)
        trust = _SET_POLICY_LAMBDA if settings.network == "set-policy" else _GAE_LAMBDA
        return PPO(SetPolicy, n_steps=steps, n_epochs=_PPO_EPOCHS, gae_lambda=trust, **common)
    common |= {"buffer_size": _REPLAY_SIZE, "learning_starts": 0}
    common |= {"tau": _SEQUENTIAL_TAU} if span > 1 else {}
    each = np.tile(log_stds, actor.architecture.users)
    if settings.algorithm == "sac":
        entropy = float((each - 1 + _GAUSSIAN_ENTROPY).sum())
        return SAC(SetSACPolicy, ent_coef="auto_0.001", target_entropy=entropy, **common)
    noise = NormalActionNoise(0 * each, np.exp(each))
    return TD3(SetTD3Policy, action_noise=noise, **common)


def _make_env(settings: Settings, span: int) -> VecEnv:
    width = _PPO_ENVS if span <= _PPO_ROLLOUT else _SEQUENTIAL_PPO_ENVS
    if settings.multi_agent:
        return PerUserVecEnv(settings.env_id, width, settings.multi_agent, **settings.keywords)
    width = width if settings.algorithm == "ppo" else _OFF_POLICY_ENVS
    return DualConnVecEnv(settings.env_id, width, **settings.keywords)
