"""Give every kind of policy one shape: where it belongs, and how it plays a suite."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from agents.baselines import BASELINES
from agents.evaluation.adapters import rollouts
from agents.evaluation.adapters.callers import Caller, caller_of
from agents.evaluation.adapters.layers import frozen_statistics, wrapper_names
from agents.evaluation.adapters.rollouts import Progress
from agents.evaluation.adapters.sampling import Sampler
from agents.evaluation.adapters.spaces import (
    check_not_normalised,
    check_spaces,
    is_sb3_policy,
    spaces_of,
)
from dualconn_env import make_task
from dualconn_env.core.playthrough import Playthrough
from dualconn_env.core.task import BaseTask
from dualconn_env.per_user import run_length, user_spaces
from dualconn_env.suite_envs import env_on
from dualconn_env.suites import SCORING_KEYWORDS

# These do not change which problem a policy was trained on.
_NOT_OF_THE_PROBLEM = {*SCORING_KEYWORDS, "split", "history"}

Wrappers = Callable[[Any], Any] | Sequence[Callable[[Any], Any]]
Home = tuple[str, dict[str, Any]]


@dataclass(frozen=True)
class WrappedPolicy:
    """A policy with the environment that it expects, for `compare` and the command.

    Attributes:
        policy: Anything that `evaluate` takes, but a baseline.
        wrappers: A function from our environment to the wrapped one, or a list to apply in turn.
        multi_agent: Whether it is one user's policy, for the PettingZoo environment.
        deterministic: Log its likeliest actions in a dataset, as `evaluate` plays, and not samples.
    """

    policy: Any
    wrappers: Wrappers | None = None
    multi_agent: bool = False
    deterministic: bool = False


class Adapter:
    """A policy that is ready to be measured.

    Attributes:
        interface: Its `action_mode` and `history`, as far as it has its own.
        home: The id and keywords that it was trained on; `None` if any will do.
        training: What is known of how it was trained, as in a run's `config.json`.
        notes, doubts: How it was played, and what could make its figures wrong.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        self.interface: dict[str, Any] = {}
        self.home: Home | None = None
        self.per_user = False
        self.training: dict[str, Any] = {}
        self.notes: list[str] = []
        self.doubts: list[str] = []

    def task_for(self, task: BaseTask) -> BaseTask:
        """The task as it sees it and acts in it, checked. Call this, or `check`, before `play`."""
        taken = task.keyword_values()
        if own := {k: v for k, v in self.interface.items() if v != taken.get(k, v)}:
            task = make_task(str(task.env_id), **task.keywords | own)
        self.check(task)
        return task

    def check(self, task: BaseTask) -> None:
        """Raise an error if it must not play the task."""

    def play(self, run: Playthrough, progress: Progress, sampler: Sampler | None = None) -> float:
        """Play every slot, with a call of `progress` after each step; return the time to decide."""
        raise NotImplementedError

    def description(self) -> dict[str, Any]:
        """JSON values that say what kind of policy it is."""
        return {"kind": "baseline"}

    def own_code(self) -> list[Any]:
        """The functions and objects in it that may be its user's."""
        return []

    def episode_length(self, task: BaseTask) -> int:
        """The slots that it plays as one episode."""
        return run_length(str(task.env_id), task.keywords) if self.per_user else task.episode_length


class BaselineAdapter(Adapter):
    def __init__(self, name: str, baseline: str) -> None:
        super().__init__(name)
        self.baseline, self.interface = baseline, BASELINES[baseline].interface

    def check(self, task: BaseTask) -> None:
        if problem := BASELINES[self.baseline].misfit(task):
            raise ValueError(problem)

    def play(self, run: Playthrough, progress: Progress, sampler: Sampler | None = None) -> float:
        return rollouts.play_baseline(BASELINES[self.baseline], run, progress)


class ObjectAdapter(Adapter):
    """Any policy object, on our environment or through the wrappers that were given."""

    def __init__(self, name: str, given: WrappedPolicy) -> None:
        super().__init__(name)
        self._policy, self._wrappers = given.policy, given.wrappers
        self._deterministic = given.deterministic
        self.per_user = given.multi_agent or isinstance(given.policy, Mapping)
        caller_of(given.policy)
        if mode := getattr(getattr(given.policy, "action_space", None), "action_mode", None):
            self.interface = {"action_mode": mode}
        if (
            is_sb3_policy(given.policy)
            and (seed := getattr(given.policy, "seed", None)) is not None
        ):
            self.training = {"seed": int(seed)}

    def check(self, task: BaseTask) -> None:
        if self._wrappers is not None:
            return
        spaces = task.observation_space, task.action_space
        if is_sb3_policy(self._policy):
            self.per_user |= self._policy.observation_space == user_spaces(task)[0]
        spaces = user_spaces(task) if self.per_user else spaces
        check_spaces(self._policy, *spaces)
        if is_sb3_policy(self._policy):
            check_not_normalised(self._policy, spaces[0])
            self.doubts.append(
                f"it has no dualconn environment, so it was assumed to be for {task.env_id} in "
                f"action_mode {task.action_mode!r}, with no wrappers; its spaces fit that"
            )

    def description(self) -> dict[str, Any]:
        names = [getattr(each, "__name__", type(each).__name__) for each in self._wrapping()]
        told = {"wrappers": names, "per_user": self.per_user, "deterministic": self._deterministic}
        return {"kind": type(self._policy).__name__} | {k: v for k, v in told.items() if v}

    def own_code(self) -> list[Any]:
        agents = self._policy.values() if isinstance(self._policy, Mapping) else [self._policy]
        return [*agents, *self._wrapping()]

    def _wrapping(self) -> Sequence[Any]:
        given = self._wrappers
        return given if isinstance(given, Sequence) else [] if given is None else [given]

    def play(self, run: Playthrough, progress: Progress, sampler: Sampler | None = None) -> float:
        caller = caller_of(self._policy, None if self._deterministic else sampler)
        if (env := self._wrapped(run)) is None:
            rollouts.play_batches(caller, run, self.per_user, progress)
        else:
            self._play_through(env, caller, run, progress)
        self.doubts += sorted(caller.notes)
        return caller.seconds

    def _wrapped(self, run: Playthrough) -> Any:
        if self._wrappers is None:
            return None
        env = env_on(run, self.per_user)
        for wrap in self._wrapping():
            if not callable(wrap):
                raise ValueError("`wrappers` must be functions that wrap the environment they get")
            env = wrap(env)
        rollouts.check_playable(env)
        return env

    def _play_through(self, env: Any, caller: Caller, run: Playthrough, progress: Progress) -> None:
        check_spaces(self._policy, *spaces_of(env))
        with frozen_statistics(env) as blank:
            rollouts.play_wrapped(caller, env, run, progress)
        if names := wrapper_names(env):
            self.notes.append(f"it was played through {', '.join(names)}")
        self.doubts += [f"its {name} has no statistics: load those of training" for name in blank]


class StoredAdapter(ObjectAdapter):
    """One of our own `Policy` objects, which knows its environment."""

    def __init__(self, name: str, given: WrappedPolicy) -> None:
        super().__init__(name, given)
        policy = given.policy
        self.interface = {
            "action_mode": policy.action_mode,
            "history": policy.actor.architecture.history,
        }
        self.per_user, self.training = policy.decentralised, policy.training
        self.home = home_of(policy.env_id, policy.keywords)
        if given.multi_agent and not policy.decentralised:
            raise ValueError(f"{name} decides for all users at once: leave out multi_agent")

    def check(self, task: BaseTask) -> None:
        policy = self._policy = self._policy.for_task(task)
        trained_on = self.training.get("checksums", {}).get("scenario")
        if trained_on and task.env_id == policy.env_id and trained_on != _code_now(policy):
            self.doubts.append(f"the scenario {task.env_id} has changed since it was trained")


def home_of(env_id: str, keywords: dict[str, Any], per_user: bool = False) -> Home:
    own = {key: value for key, value in keywords.items() if key not in _NOT_OF_THE_PROBLEM}
    if per_user and own.get("episode_length") == run_length(env_id, {}):
        del own["episode_length"]
    return env_id, own


def _code_now(policy: Any) -> str | None:
    try:
        return make_task(policy.env_id, **policy.keywords).digest()
    except ValueError:  # The scenario no longer takes the policy's keywords.
        return None
