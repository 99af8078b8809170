"""Scenarios from a user's function or class, made pure by the generators that they are handed."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dualconn_env.core.definitions import Definition, call, name_of, parameters_of, plain
from dualconn_env.core.keywords import defaults_of
from dualconn_env.core.streams import streams_of, uniforms
from dualconn_env.scenarios.base import PROBE_DRAWS, PROBE_SLOTS, Scenario
from dualconn_env.scenarios.own import output
from dualconn_env.scenarios.parts.constants import Constants
from dualconn_env.scenarios.parts.knowledge import Knowledge
from dualconn_env.slots.records import KNOWN_GAINS, slot_type_of
from oracle.instance import PAPER_CAPS
from oracle.runtime.checks import check_flag, check_integer
from oracle.several_aps.instance import MAX_APS

_PROBE_EPISODES, _PROBE_STEPS = 16, 2
_MOST_LEAD = 10_000
_SHARED = defaults_of(Constants) | {"feasible_only": False, "aps": None}
"""Keywords of every user's scenario, which its code is given too if it names them."""


@dataclass(frozen=True)
class OwnPreset:
    """A user's code as a `Preset`. If the code names `delay`, say, the delay is its own to make."""

    definition: Definition

    def keywords(self) -> dict[str, Any]:
        own = parameters_of(self.definition.code)
        unset = {k for k, v in own.items() if v is inspect.Parameter.empty and k in _SHARED}
        return _SHARED | defaults_of(Knowledge) | {k: own[k] for k in own if k not in unset}

    def build(self, **given: Any) -> Scenario:
        values = self.keywords() | given
        for name, value in values.items():
            if value is inspect.Parameter.empty:
                env_id = self.definition.env_id
                raise ValueError(f"{env_id} needs the keyword {name}, which has no default")
        own = parameters_of(self.definition.code)
        arguments = plain({k: values[k] for k in own if k in given or k in _SHARED})
        kind = OwnClass if inspect.isclass(self.definition.code) else OwnFunction
        knowledge = Knowledge(**{k: values[k] for k in defaults_of(Knowledge) if k not in own})
        return kind(self.definition, values, arguments, knowledge)


class OwnFunction(Scenario):
    """A function, called for each slot with a generator of that slot's own."""

    def __init__(
        self,
        definition: Definition,
        values: dict[str, Any],
        arguments: dict[str, Any],
        knowledge: Knowledge,
    ) -> None:
        self._definition, self._arguments = definition, arguments
        self._constants = Constants(**{name: values[name] for name in defaults_of(Constants)})
        self.users, self.cell = self._constants.users, self._constants.cell
        self.values, self.knowledge = values, knowledge
        self.feasible_only = check_flag("feasible_only", values["feasible_only"])
        with self._blamed():
            first = self._outputs(np.random.default_rng(0))()
            self._says_known = any(name in first for name in KNOWN_GAINS)
            aps = output.aps_in(first, self.users) if values["aps"] is None else values["aps"]
            self.aps = 0 if aps is None else check_integer("aps", aps, most=MAX_APS)
            self._probe()
        if self.feasible_only:
            numbers = np.arange(PROBE_SLOTS)
            self._accepted(numbers.astype(np.uint64), 0 * numbers, PROBE_DRAWS)

    @property
    def stale(self) -> bool:
        return self._says_known or self.knowledge.stale

    def true_slots(self, episodes: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return self._accepted(episodes, steps)[0]

    def rejections(self, episodes: np.ndarray, steps: np.ndarray) -> int:
        return self._accepted(episodes, steps)[1] if self.feasible_only else 0

    def _accepted(
        self, episodes: np.ndarray, steps: np.ndarray, budget: int = 0
    ) -> tuple[np.ndarray, int]:
        streams = streams_of(episodes, steps)

        def propose(slots: np.ndarray, rows: np.ndarray) -> None:
            counters = streams[rows]
            with self._blamed():
                generators = map(np.random.default_rng, counters.tolist())
                slots[rows] = self._slots(
                    [self._values(self._outputs(g)) for g in generators], counters
                )
            streams[rows] = counters

        return self.accepted(len(episodes), propose, budget)

    def _outputs(self, rng: np.random.Generator) -> Callable[[], Mapping[str, Any]]:
        """Return a function that gives the next slot's output."""
        return lambda: output.named(call(self._definition.code, rng, **self._arguments))

    def _values(self, following: Callable[[], Mapping[str, Any]]) -> np.ndarray:
        fields = following()
        if any(name in fields for name in KNOWN_GAINS) != self._says_known:
            raise ValueError("it returns known gains in some slots only: do so in all, or in none")
        return output.values_of(fields, self.users, self.aps)

    def _slots(self, rows: list[np.ndarray], streams: np.ndarray) -> np.ndarray:
        """Checked slots from `_values`. Who is idle is drawn from `streams`."""
        slots = np.empty((len(rows), self.users), slot_type_of(self.aps))
        output.write(rows, slots)
        for name, caps in zip(PAPER_CAPS, self._constants.caps.T, strict=True):
            slots[name] = caps
        slots["x"] = slots["y"] = np.nan
        slots["demand"] *= uniforms(streams, 1, self.users)[0] >= self._constants.idle_probability
        return slots

    def _probe(self) -> None:
        """Refuse a generator whose slots do not follow from `rng`, and from nothing else."""

        def episode(seed: int) -> list[np.ndarray]:
            following = self._outputs(np.random.default_rng(seed))
            return [self._values(following) for _ in range(_PROBE_STEPS)]

        first = [episode(seed) for seed in range(_PROBE_EPISODES)]
        rows = [values for slots in first for values in slots]
        output.check_units(self._slots(rows, np.zeros(len(rows), np.uint64)), self.cell)
        again = [episode(seed) for seed in reversed(range(_PROBE_EPISODES))][::-1]
        if (differs := np.not_equal(first, again).any(axis=(0, 1, 3))).any():
            raise ValueError(
                f"its {output.row_names(self.aps)[differs.argmax()]} differs between two calls "
                "with the same generator: draw only from the `rng` that it is given, not from "
                "np.random or a generator of its own, and keep no state between episodes"
            )
        if np.equal(first, first[0]).all():
            raise ValueError(
                "it ignores the `rng` that it is given, so every episode is the same, and the "
                "test slots would be the training slots: draw from `rng`"
            )

    @contextmanager
    def _blamed(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            who = f"{self._definition.env_id} ({name_of(self._definition.code)})"
            raise ValueError(f"{who}: {error}") from error.__cause__


@dataclass
class _Running:
    """An episode of a user's class, with the values of its latest steps."""

    following: Callable[[], Mapping[str, Any]]
    made: int = 0
    latest: dict[int, np.ndarray] = field(default_factory=dict)


class _Unpickled(dict):
    """A cache that copies and pickles as an empty one."""

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), ()


class OwnClass(OwnFunction):
    """A class, built for each episode and called for each slot, with one generator throughout.

    A step can be reached only from the episode's start, so the last draw's episodes are kept. The
    class begins `delay` slots before the episode, so that the agent has something to know.
    """

    def __init__(
        self,
        definition: Definition,
        values: dict[str, Any],
        arguments: dict[str, Any],
        knowledge: Knowledge,
    ) -> None:
        if values["feasible_only"]:
            raise ValueError(
                "feasible_only is for a function: a class's slots follow from each other, so none "
                "can be redrawn"
            )
        self._lead = check_integer("delay, with a class,", knowledge.delay, 0, _MOST_LEAD)
        self._running: dict[int, _Running] = _Unpickled()
        super().__init__(definition, values, arguments, knowledge)

    def true_slots(self, episodes: np.ndarray, steps: np.ndarray) -> np.ndarray:
        pairs = list(zip(episodes.tolist(), (steps + self._lead).tolist(), strict=True))
        wanted: dict[int, set[int]] = {}
        for episode, step in pairs:
            wanted.setdefault(episode, set()).add(step)
        with self._blamed():
            running = {episode: self._run(episode, each) for episode, each in wanted.items()}
            rows = [running[episode].latest[step] for episode, step in pairs]
            self._running.clear()
            self._running.update(running)
            return self._slots(rows, streams_of(episodes, steps))

    def _outputs(self, rng: np.random.Generator) -> Callable[[], Mapping[str, Any]]:
        state = call(self._definition.code, rng, **self._arguments)
        return lambda: output.named(call(state, rng))

    def _run(self, episode: int, steps: set[int]) -> _Running:
        """Bring an episode to where `latest` holds these steps, and all between them."""
        run, first = self._running.pop(episode, None), min(steps)
        if run is None or (first < run.made and first not in run.latest):
            seed = streams_of(np.array([episode], np.uint64), np.zeros(1, np.int64)).item()
            run = _Running(self._outputs(np.random.default_rng(seed)))
        run.latest = {step: values for step, values in run.latest.items() if step >= first}
        for step in range(run.made, max(steps) + 1):
            values, run.made = self._values(run.following), step + 1
            if step >= first:
                run.latest[step] = values
        return run
