"""Act by a policy's distribution: at its mode to measure it, and by sampling to log it."""

import sys
from typing import Any

import numpy as np

from agents.evaluation.adapters.layers import is_instance
from agents.evaluation.adapters.spaces import is_sb3_policy

_SB3 = "stable_baselines3"


def is_distribution(value: Any) -> bool:
    """Whether this is a distribution of torch's, or of stable-baselines3's."""
    return is_instance(value, "torch.distributions", "Distribution") or is_instance(
        value, f"{_SB3}.common.distributions", "Distribution"
    )


def mode_of(distribution: Any) -> Any:
    """A squashed distribution has no mode of its own: its action is its base's, transformed."""
    try:
        mode = distribution.mode
    except RuntimeError:  # Which `NotImplementedError` is.
        if not hasattr(distribution, "base_dist"):
            kind = type(distribution).__name__
            raise ValueError(f"it returns a {kind}, which has no mode: return an action") from None
        mode = mode_of(distribution.base_dist)
        for transform in getattr(distribution, "transforms", ()):
            mode = transform(mode)
    return mode() if callable(mode) else mode


class Sampler:
    """Samples actions, and keeps what it drew until that is taken."""

    def __init__(self) -> None:
        self._draws: list[np.ndarray] = []
        self._log_probabilities: list[np.ndarray] = []

    def action(self, answer: Any, rows: int) -> Any:
        """A sample, if a policy's answer for so many rows is a distribution; or else the answer."""
        if is_distribution(answer):
            return self._draw(answer, rows)
        self._log_probabilities.append(np.full(rows, np.nan))
        return answer

    def sb3_action(self, model: Any, observations: Any) -> np.ndarray | None:
        """What PPO, A2C or SAC would do in training; `None` for any other policy."""
        if not is_sb3_policy(model) or not model.predict.__module__.startswith(_SB3):
            return None
        policy = getattr(model, "policy", model)
        squashed = is_instance(policy, f"{_SB3}.sac.policies", "SACPolicy")
        actor = policy.actor if squashed else policy
        # Memory, and noise that lasts for many steps, give an action no probability of its own.
        if getattr(actor, "use_sde", True) or hasattr(policy, "lstm_actor"):
            return None
        policy.set_training_mode(False)
        seen, space = policy.obs_to_tensor(observations)[0], policy.action_space
        rows = len(next(iter(seen.values())) if isinstance(seen, dict) else seen)
        with sys.modules["torch"].no_grad():
            if squashed:
                mean, log_std, _ = actor.get_action_dist_params(seen)
                distribution = actor.action_dist.proba_distribution(mean, log_std)
            else:
                distribution = policy.get_distribution(seen)
            actions = self._draw(distribution, rows).cpu().numpy().reshape(rows, *space.shape)
        if squashed:
            return policy.unscale_action(actions)
        return np.clip(actions, space.low, space.high) if hasattr(space, "low") else actions

    def take(self) -> tuple[np.ndarray, np.ndarray]:
        """All the values drawn since the last call, flat, and each row's log-probability or NaN."""
        taken = (np.concatenate([[], *each]) for each in (self._draws, self._log_probabilities))
        self._draws, self._log_probabilities = [], []
        return next(taken), next(taken)

    def _draw(self, distribution: Any, rows: int) -> Any:
        sample = getattr(distribution, "get_actions", None) or distribution.sample
        logs = distribution.log_prob(drawn := sample()).detach().reshape(rows, -1).sum(1)
        self._draws.append(drawn.detach().cpu().double().numpy().ravel())
        self._log_probabilities.append(logs.cpu().double().numpy())
        return drawn
