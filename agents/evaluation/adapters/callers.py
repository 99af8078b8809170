"""Call a user's policy in the way that it expects: `predict`, a torch module, or a function."""

import inspect
import sys
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from agents.evaluation.adapters.sampling import Sampler, is_distribution, mode_of

_ADAPTER = (
    "For another library's policy, such as Tianshou's or skrl's, pass a function: "
    "docs/how-to/own-library.md has three-line adapters"
)


class Caller:
    """Asks a policy for the actions of a batch, and carries its state from step to step.

    Attributes:
        seconds: The time spent in the policy.
        sampler: If there is one, it draws the actions of a policy that has a distribution.
        notes: What its user should know about how it was called.
    """

    by_row = False
    """Whether the policy sees one observation at a time, and so cannot tell episodes apart."""

    def __init__(self, policy: Any, sampler: Sampler | None) -> None:
        self.policy, self.sampler, self.seconds = policy, sampler, 0.0
        self.notes: set[str] = set()
        self._state: Any = None
        self._reset = getattr(policy, "reset", None)
        if not callable(self._reset):
            self._reset = None
        elif any(p.default is p.empty for p in _named(self._reset).values()):
            self._reset = None
            self.notes.add("its reset() needs arguments, so it was not told when episodes began")

    def one_episode_at_a_time(self, length: int) -> bool:
        """Whether episodes of this length must come in turn, and not side by side."""
        logged = self.sampler is not None  # If it fails then, the row must be known.
        return self._reset is not None or (self.by_row and (length > 1 or logged))

    def act(self, observations: Any, starts: np.ndarray) -> Any:
        """Return an action for each row; `starts` marks the rows whose episode begins now."""
        began = time.perf_counter()
        if starts.all():
            self._state = None
            if self._reset is not None:
                self._reset()
        actions = self._call(observations, starts)
        self.seconds += time.perf_counter() - began
        return actions

    def _call(self, observations: Any, starts: np.ndarray) -> Any:
        raise NotImplementedError

    def _actions(self, answer: Any, rows: int) -> Any:
        return each_array(_to_numpy, self.sampler.action(answer, rows) if self.sampler else answer)

    def _with_state(self, function: Callable[..., Any], takes: set[str], *given: Any) -> Any:
        """Call `function`, with as much of stable-baselines3's signature as it takes."""
        observations, starts = given
        offered = {"state": self._state, "episode_start": starts.copy(), "deterministic": True}
        result = function(observations, **{name: offered[name] for name in takes & offered.keys()})
        if not isinstance(result, tuple | list) or len(result) == 0:
            return result
        self._state = result[1] if len(result) > 1 else None
        if self._state is not None and "state" not in takes:
            self.notes.add("it returns a second value, which was ignored: it takes no `state`")
        return result[0]


class _Predictor(Caller):
    def __init__(self, policy: Any, sampler: Sampler | None) -> None:
        super().__init__(policy, sampler)
        self._takes = _keywords_of(policy.predict)

    def _call(self, observations: Any, starts: np.ndarray) -> Any:
        if (
            drawn := self.sampler and self.sampler.sb3_action(self.policy, observations)
        ) is not None:
            return drawn
        answer = self._with_state(self.policy.predict, self._takes, observations, starts)
        return self._actions(answer, len(starts))


class _Function(Caller):
    by_row = True

    def _call(self, observations: Any, starts: np.ndarray) -> Any:
        rows = (row_of(observations, row) for row in range(len(starts)))
        return stacked([self._actions(self.policy(seen), 1) for seen in rows])


class _Module(Caller):
    """A torch module gets a batch as a tensor, in evaluation mode and without gradients."""

    def __init__(self, policy: Any, sampler: Sampler | None) -> None:
        super().__init__(policy, sampler)
        self._takes, self._called = set(_named(policy.forward)), False
        self._single: Caller | None = None

    def _call(self, observations: Any, starts: np.ndarray) -> Any:
        torch = sys.modules["torch"]
        modes = [(module, module.training) for module in self.policy.modules()]
        self.policy.eval()
        try:
            with torch.no_grad():
                return self._forward(observations, starts)
        finally:
            for module, training in modes:
                module.training = training

    def _forward(self, observations: Any, starts: np.ndarray) -> Any:
        if self._single is not None:
            return self._single.act(observations, starts)
        first, self._called = not self._called, True
        try:
            tensors = each_array(self._to_tensor, observations)
            result = self._with_state(self.policy, self._takes, tensors, starts)
            actions = self._actions(result, len(starts))
            if isinstance(actions, np.ndarray) and actions.shape[:1] != starts.shape:
                raise ValueError(f"for {len(starts)} observation(s) it returns {actions.shape}")
            return actions
        except (TypeError, ValueError, RuntimeError, AttributeError, LookupError) as error:
            if not first:
                raise
            # It may be written as a function of one NumPy observation.
            self._single = _Function(self.policy, self.sampler)
            if self.sampler:
                self.sampler.take()
            try:
                return self._single.act(observations, starts)
            except (TypeError, ValueError, RuntimeError, AttributeError, LookupError):
                raise ValueError(f"{error}. {_ADAPTER}") from error

    def _to_tensor(self, values: np.ndarray) -> Any:
        tensor = sys.modules["torch"].as_tensor(values)
        like = next((p for p in self.policy.parameters() if p.is_floating_point()), tensor)
        return tensor.to(like) if tensor.is_floating_point() else tensor.to(like.device)


class _ByAgent(Caller):
    """A policy for each user of one cell, whose rows are its users."""

    def __init__(self, policies: Mapping[str, Any], sampler: Sampler | None) -> None:
        super().__init__(None, None)
        self._callers = {agent: caller_of(policy, sampler) for agent, policy in policies.items()}

    def one_episode_at_a_time(self, length: int) -> bool:
        return True

    def _call(self, observations: Any, starts: np.ndarray) -> Any:
        agents = [f"user_{index}" for index in range(len(starts))]
        if odd := sorted(map(str, set(agents) ^ self._callers.keys())):
            raise ValueError(
                f"give one policy for each agent; missing or unknown: {', '.join(odd)}"
            )
        actions = []
        for row, agent in enumerate(agents):
            caller, own = self._callers[agent], slice(row, row + 1)
            actions.append(row_of(caller.act(row_of(observations, own), starts[own]), 0))
            self.notes |= caller.notes
        return stacked(actions)


def caller_of(policy: Any, sampler: Sampler | None = None) -> Caller:
    """Return a fresh caller for any kind of policy object."""
    torch = sys.modules.get("torch")
    if hasattr(policy, "predict"):
        return _Predictor(policy, sampler)
    if torch is not None and isinstance(policy, torch.nn.Module):
        return _Module(policy, sampler)
    if isinstance(policy, Mapping):
        return _ByAgent(policy, sampler)
    if callable(policy) and not inspect.isclass(policy):
        return _Function(policy, sampler)
    kind = f"the class {policy.__name__}" if inspect.isclass(policy) else type(policy).__name__
    raise TypeError(
        "a policy is a name, a path, an object with predict(), a torch module, or a function from "
        f"an observation to an action, not {kind}. {_ADAPTER}"
    )


def each_array(function: Callable[[Any], Any], value: Any) -> Any:
    """Apply `function` to an array, or to each one in a `Dict` space's value."""
    if isinstance(value, Mapping):
        return {key: each_array(function, part) for key, part in value.items()}
    return function(value)


def row_of(batch: Any, row: int | slice) -> Any:
    """One row of a batch of arrays, or of dictionaries or tuples of them."""
    if isinstance(batch, tuple):
        return tuple(row_of(part, row) for part in batch)
    return each_array(lambda values: values[row], batch)


def stacked(rows: list[Any]) -> Any:
    """The inverse of `row_of`."""
    if isinstance(rows[0], Mapping):
        return {key: stacked([row[key] for row in rows]) for key in rows[0]}
    if isinstance(rows[0], tuple):
        return tuple(stacked(list(parts)) for parts in zip(*rows, strict=True))
    if len({np.shape(row) for row in rows}) > 1:
        raise ValueError("the shape of its actions changes from one observation to the next")
    return np.array(rows)


def _to_numpy(value: Any) -> Any:
    """A copy, since a policy may write its next answer into the same array."""
    torch = sys.modules.get("torch")
    value = mode_of(value) if is_distribution(value) else value
    if torch is not None and isinstance(value, torch.Tensor):
        value = value.detach().cpu()
        value = (value.float() if value.dtype == torch.bfloat16 else value).numpy()
    if isinstance(value, tuple) and any(np.ndim(part) for part in value):
        return tuple(map(_to_numpy, value))
    return np.array(value)


def _named(function: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    try:
        parameters = inspect.signature(function).parameters
    except (TypeError, ValueError):
        return {}
    return {k: p for k, p in parameters.items() if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}


def _keywords_of(predict: Callable[..., Any]) -> set[str]:
    try:
        parameters = inspect.signature(predict).parameters
    except (TypeError, ValueError):
        return {"deterministic"}
    if any(p.kind == p.VAR_KEYWORD for p in parameters.values()):
        return {"state", "episode_start", "deterministic"}
    return set(list(parameters)[1:])
