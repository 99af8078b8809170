"""Scenarios from a user's function or class, made pure by the generators that they are handed."""

import inspect
import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from dualconn_env.scenarios import own_output
from dualconn_env.scenarios.constants import Constants
from dualconn_env.scenarios.own_code import call, name_of, parameters_of
from dualconn_env.scenarios.own_output import ALL_FIELDS, KNOWN_FIELDS
from dualconn_env.scenarios.records import SLOT_USER
from dualconn_env.scenarios.redrawn import Redrawn
from dualconn_env.scenarios.servable import servable
from dualconn_env.scenarios.streams import streams_of, uniforms
from oracle.instance import PAPER_CAPS

_PROBE_EPISODES, _PROBE_STEPS = 16, 2


@dataclass(frozen=True, eq=False)
class Definition:
    """What a user registered. It builds scenarios from keywords, as a scenario's class does."""

    env_id: str
    generator: Callable[..., Any]
    defaults: dict[str, Any]
    source: str
    fingerprint: str | None

    def keywords(self) -> list[str]:
        """The constants, and the generator's own parameters."""
        return list(dict.fromkeys([*CONSTANTS, *parameters_of(self.generator)]))

    def __call__(self, **keywords: Any) -> "Own":
        """Build the scenario."""
        parameters = parameters_of(self.generator)
        unset = inspect.Parameter.empty
        constants = {k: v for k, v in (parameters | keywords).items() if k in CONSTANTS}
        constants = {k: v for k, v in constants.items() if v is not unset}
        given = {name: value for name, value in keywords.items() if name not in CONSTANTS}
        for name, default in parameters.items():
            if default is unset and name not in (*given, *CONSTANTS):
                raise ValueError(f"{self.env_id} needs the keyword {name}, which has no default")
        kind = OwnClass if inspect.isclass(self.generator) else Own
        return kind(definition=self, given=plain(given), **constants)


def plain(keywords: dict[str, Any]) -> dict[str, Any]:
    """Keywords as they will be once a run or a dataset has stored them."""
    stored = {}
    for name, value in keywords.items():
        try:
            stored[name] = json.loads(json.dumps(value, default=lambda array: array.tolist()))
        except (AttributeError, TypeError):
            raise ValueError(
                f"{name} must be a number, text or a list, to be stored, not {value!r:.60}"
            ) from None
    return stored


@dataclass(frozen=True, kw_only=True)
class Own(Redrawn):
    """A function, called for each slot with a generator of that slot's own."""

    definition: Definition
    given: dict[str, Any]
    feasible_only: bool = False
    fading: bool = field(init=False, default=True)

    def __post_init__(self) -> None:
        Constants.__post_init__(self)
        with self._blamed():
            self._probe()
        super().__post_init__()

    @cached_property
    def stale(self) -> bool:  # type: ignore[override]
        """Whether it says what the agent knows."""
        output = self.outputs(np.random.default_rng(0))()
        return any(name in output for name in KNOWN_FIELDS)

    @cached_property
    def arguments(self) -> dict[str, Any]:
        """What the generator is called with: its own keywords, and the constants that it names."""
        names = parameters_of(self.definition.generator).keys() & CONSTANTS
        return self.given | plain({name: getattr(self, name) for name in names})

    def outputs(self, rng: np.random.Generator) -> Callable[[], Mapping[str, Any]]:
        """Return a function that gives the next slot's output."""
        return lambda: own_output.named(call(self.definition.generator, rng, **self.arguments))

    def attempt(
        self,
        drafts: np.ndarray,
        rows: np.ndarray,
        streams: np.ndarray,
        factors: np.ndarray | None,
        place: bool,
    ) -> np.ndarray:
        counters = streams[rows]
        with self._blamed():
            tried = self._slots(self._first_values(counters), counters)
        drafts[rows], streams[rows] = tried, counters
        return rows[~servable(tried, self.cell)] if self.feasible_only else rows[:0]

    def _first_values(self, seeds: np.ndarray) -> list[np.ndarray]:
        return [self._values(self.outputs(np.random.default_rng(s))) for s in seeds.tolist()]

    def _values(self, following: Callable[[], Mapping[str, Any]]) -> np.ndarray:
        output = following()
        if any(name in output for name in KNOWN_FIELDS) != self.stale:
            raise ValueError("it returns known gains in some slots only: do so in all, or in none")
        return own_output.values_of(output, self.users)

    def _slots(self, rows: list[np.ndarray], streams: np.ndarray) -> np.ndarray:
        """Checked slots from `_values`. Who is idle is drawn from `streams`."""
        values = np.reshape(rows, (len(rows), len(ALL_FIELDS), self.users))
        own_output.check_values(values)
        slots = np.empty((len(rows), self.users), SLOT_USER)
        for position, name in enumerate(ALL_FIELDS):
            slots[name] = values[:, position] + 0.0  # Turns -0.0 into 0.0.
        for name, caps in zip(PAPER_CAPS, self.caps.T, strict=True):
            slots[name] = caps
        slots["x"] = slots["y"] = np.nan
        slots["demand"] *= uniforms(streams, 1, self.users)[0] >= self.idle_probability
        return slots

    def _probe(self) -> None:
        """Refuse a generator whose slots do not follow from `rng`, and from nothing else."""

        def episode(seed: int) -> list[np.ndarray]:
            following = self.outputs(np.random.default_rng(seed))
            return [self._values(following) for _ in range(_PROBE_STEPS)]

        first = [episode(seed) for seed in range(_PROBE_EPISODES)]
        rows = [values for slots in first for values in slots]
        own_output.check_units(self._slots(rows, np.zeros(len(rows), np.uint64)), self.cell)
        again = [episode(seed) for seed in reversed(range(_PROBE_EPISODES))][::-1]
        if (differs := np.not_equal(first, again).any(axis=(0, 1, 3))).any():
            raise ValueError(
                f"its {ALL_FIELDS[differs.argmax()]} differs between two calls with the same "
                "generator: draw only from the `rng` that it is given, not from np.random or a "
                "generator of its own, and keep no state between episodes"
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
            who = f"{self.definition.env_id} ({name_of(self.definition.generator)})"
            raise ValueError(f"{who}: {error}") from error.__cause__


CONSTANTS = [*Constants.keywords(), "feasible_only"]
"""The keywords that every user's scenario has."""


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


@dataclass(frozen=True, kw_only=True)
class OwnClass(Own):
    """A class, built for each episode and called for each slot, with one generator throughout.

    A step can be reached only from the episode's start, so the last draw's episodes are kept.
    """

    _running: dict[int, _Running] = field(init=False, default_factory=_Unpickled, compare=False)

    def __post_init__(self) -> None:
        if self.feasible_only:
            raise ValueError(
                "feasible_only is for a function: a class's slots follow from each other, so none "
                "can be redrawn"
            )
        super().__post_init__()

    def outputs(self, rng: np.random.Generator) -> Callable[[], Mapping[str, Any]]:
        state = call(self.definition.generator, rng, **self.arguments)
        return lambda: own_output.named(call(state, rng))

    def draw(self, episodes: np.ndarray, steps: np.ndarray) -> np.ndarray:
        pairs = list(zip(episodes.tolist(), steps.tolist(), strict=True))
        wanted: dict[int, set[int]] = {}
        for episode, step in pairs:
            wanted.setdefault(episode, set()).add(step)
        with self._blamed():
            running = {episode: self._run(episode, each) for episode, each in wanted.items()}
            rows = [running[episode].latest[step] for episode, step in pairs]
            self._running.clear()
            self._running.update(running)
            return self._slots(rows, streams_of(episodes, steps))

    def rejections(self, episodes: np.ndarray, steps: np.ndarray) -> int:
        return 0

    def _run(self, episode: int, steps: set[int]) -> _Running:
        """Bring an episode to where `latest` holds these steps."""
        run = self._running.pop(episode, None)
        if run is None or any(step < run.made and step not in run.latest for step in steps):
            seed = streams_of(np.array([episode], np.uint64), np.zeros(1, np.int64)).item()
            run = _Running(self.outputs(np.random.default_rng(seed)))
        run.latest = {step: values for step, values in run.latest.items() if step in steps}
        for step in range(run.made, max(steps) + 1):
            values, run.made = self._values(run.following), step + 1
            if step in steps:
                run.latest[step] = values
        return run
