"""Play a stable-baselines3 model on its own environment."""

from typing import Any

from agents.evaluation.adapters.layers import (
    is_instance,
    is_parallel_env,
    layers_of,
    our_envs_in,
    wrapper_names,
)
from agents.evaluation.adapters.policies import ObjectAdapter, WrappedPolicy, home_of
from agents.evaluation.adapters.spaces import is_sb3_policy, lost_normaliser
from agents.stored.leakage import refuse_seen, seen_in
from dualconn_env.core.playthrough import Playthrough
from dualconn_env.core.task import BaseTask
from dualconn_env.registry import identify


class SB3Adapter(ObjectAdapter):
    """A stable-baselines3 model, on a copy of its own environment that plays the suite."""

    def __init__(self, name: str, given: WrappedPolicy, env: Any) -> None:
        super().__init__(name, given)
        self._env, ours = env, our_envs_in(env)
        self._tasks = [inner.task for inner in ours]
        first, self.per_user = self._tasks[0], is_parallel_env(ours[0])
        self.interface = {"action_mode": first.action_mode, "history": first.history}
        homes = [home_of(*identify(task), self.per_user) for task in self._tasks]
        # Several kinds of environment are no home: `compare` then asks which to use.
        self.home = homes[0] if all(home == homes[0] for home in homes) else ("", {})

    def check(self, task: BaseTask) -> None:
        for own in self._tasks:
            if not self._same_spaces(own, task):
                raise ValueError(f"it was built on {identify(own)[0]}, whose spaces are others")
            if own.action_mode != task.action_mode or _meaning(own) != _meaning(task):
                raise ValueError(
                    f"it was built on {identify(own)[0]}, where its {own.action_mode!r} actions "
                    "mean something else"
                )
            refuse_seen(seen_in(own), task, "it")
            if own.trace and own.trace.split != "train":
                self.doubts.append("its environment plays held-out rows: do not train on those")

        if self._wrappers is None and lost_normaliser(self._policy, self._env):
            self.doubts.append(
                "it was trained behind VecNormalize, which its environment now lacks"
            )

    def description(self) -> dict[str, Any]:
        own = wrapper_names(self._env) if self._wrappers is None else []
        return super().description() | ({"wrappers": own} if own else {})

    def own_code(self) -> list[Any]:
        return [*super().own_code(), *layers_of(self._env)]

    def _same_spaces(self, own: BaseTask, task: BaseTask) -> bool:
        if self._wrappers is not None:  # They are checked once it is wrapped.
            return True
        return own.observation_space == task.observation_space and (
            own.action_space == task.action_space
        )

    def _wrapped(self, run: Playthrough) -> Any:
        if self._wrappers is not None or not wrapper_names(self._env):
            return super()._wrapped(run)
        from agents.evaluation.adapters.env_copy import copy_of

        env = copy_of(self._env)
        for inner in our_envs_in(env):
            inner.play_on(run)
        return env


def _meaning(task: BaseTask) -> set[str]:
    return set(task.action_layout.names)


def own_env(policy: Any) -> Any:
    """A model's environment, if one of ours is at the bottom of it."""
    env = policy.get_env() if is_sb3_policy(policy) and hasattr(policy, "get_env") else None
    if env is None:
        return None
    vec_envs = "stable_baselines3.common.vec_env"
    if any(is_instance(layer, vec_envs, "SubprocVecEnv") for layer in layers_of(env)):
        from agents.evaluation.adapters.env_copy import copy_of

        env = copy_of(env)
    return env if our_envs_in(env) else None
