"""The contract between a problem and whatever plays it.

A *task* is an environment without its state: pure functions over batches of slots. Environments,
evaluation and datasets know only what is declared here. `conformance.py` checks an implementation.
"""

import collections
import functools
import hashlib
import json
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from types import SimpleNamespace
from typing import Any, NamedTuple, Protocol

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from dualconn_env.core.definitions import Definition
from dualconn_env.core.keywords import defaults_of
from dualconn_env.core.layout import Field, Layout
from dualconn_env.core.streams import VALIDATION_EPISODES, first_episode, streams_of, uniforms
from oracle import Status
from oracle.runtime.checks import check_integer
from oracle.runtime.compiling import kernel

MAX_BATCH_USERS = 2**25
"""The most slots times users in one batch: about 2.7 GB of slots."""

CERTIFIED = 1.001e-6
"""A cost this near its lower bound is called the optimum: the solver's tolerance, and rounding."""

SCORE = np.dtype(
    [(name, np.float64) for name in ("reward", "cost", "shortfall")] + [("feasible", np.bool_)],
    align=True,
)
"""What an action achieves in one slot."""

_LEAST_DIGEST_SLOTS, _MOST_DIGEST_SLOTS = 256, 4096


class Reference(NamedTuple):
    """What policies are measured against. Each field has one value for every `span` slots."""

    cost: np.ndarray
    """The optimum, or the lower end of a bracket around it; `inf` if there is none."""
    upper: np.ndarray
    """The cost of the best allocation known, which equals `cost` if that is the optimum."""
    reward: np.ndarray
    """What feasible actions would earn if they cost `cost`."""


class Allocation(SimpleNamespace):
    """What a task's `solve` may return: each slot's `cost`, and `(n, users)` values by name.

    The cost is `inf` where nothing is feasible. Give a `lower_bound` unless it is the optimum.
    """

    def __init__(
        self, cost: np.ndarray, lower_bound: np.ndarray | None = None, **sent: Any
    ) -> None:
        bound = cost.copy() if lower_bound is None else lower_bound
        status = np.full(len(cost), Status.FEASIBLE, object)
        status[cost <= bound * (1 + CERTIFIED)] = Status.OPTIMAL
        status[np.isinf(cost)] = Status.INFEASIBLE
        super().__init__(status=status, cost=cost, lower_bound=bound, **sent)


class Trace(Protocol):
    """A file of consecutive slots, split into `"train"`, `"validation"` and `"test"` rows."""

    path: Any
    split: str
    """The rows that seeded episodes play."""
    first_test_row: int

    @property
    def digest(self) -> str:
        """A checksum of every row."""

    @property
    def gains_digest(self) -> str:
        """A checksum that knows these channels again under other constants or formats."""

    def rows(self, split: str) -> np.ndarray:
        """All the slots of a split, in order."""


class BaseTask(ABC):
    """How episodes are drawn, what is observed, what an action does, and what is optimal.

    Slots are record arrays of shape `(n, users)`, and hold any state that earlier actions left.
    Observations and actions are `(n, size)`. A subclass takes its keywords by name, sets the four
    attributes below, and writes the abstract methods: see `docs/how-to/own-problem.md`.

    Attributes:
        slot_type: The record of one user in one slot.
        observation_layout, action_layout: What the values stand for. Real actions are in [-1, 1].
        sent_fields: The fields of the record of what each user does, which `play_records` returns.
    """

    slot_type: np.dtype
    observation_layout: Layout
    action_layout: Layout
    sent_fields: tuple[str, ...]

    problem: str = "a problem of your own"
    """What messages call it."""
    features: frozenset[str] = frozenset()
    """The names of what sets it apart from the plainest task of its problem."""
    episode_length: int = 1
    sequential: bool = False
    """Whether actions change later slots, through `carry`. An episode is then judged as a whole."""
    always_servable: bool = True
    action_mode: str = "own"
    assisted: bool = False
    """Whether the environment does part of the work, so results must show blind actions too."""
    history: int = 0
    broadcast_field = Field("broadcast", low=0.0)
    """What each agent of the multi-agent environment hears of the last slot: at first, `low`."""
    problem_constants: tuple[float, ...] = ()
    """All that decides an optimum, beside the `problem_fields` of its slots."""
    expert_stats: tuple[str, ...] = ()
    """The entries of the expert's `stats` that a dataset keeps."""
    suite_size: int = 10_000
    """The slots in the test suite."""
    validation_size: int = 2000
    """The most validation slots that a training curve can afford to solve."""
    costly_reference: bool = False
    """Whether references take long enough to be worth keeping on disk."""
    trace: Trace | None = None
    """The file that it replays, whose splits then are the suites."""

    # `make_task` sets these, so that what is stored can name its task.
    env_id: str | None = None
    keywords: dict[str, Any] = {}  # noqa: RUF012
    arguments: dict[str, Any] = {}  # noqa: RUF012
    """All that the task was built from, the id's own keywords included."""
    definition: Definition | None = None

    @abstractmethod
    def draw(self, episodes: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Return the slot at each episode number and step: a pure function. See `uniforms`."""

    @abstractmethod
    def observe(self, slots: np.ndarray) -> np.ndarray:
        """Return what the agent sees of each slot."""

    @abstractmethod
    def play_records(self, slots: np.ndarray, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Play float64 actions, and change no argument.

        Returns `(n,)` records of `reward`, `cost`, `shortfall` and `feasible`, in this order, and
        `(n, users)` records of `sent_fields`.
        """

    @abstractmethod
    def solve(self, slots: np.ndarray, method: str = "exact", **options: Any) -> Any:
        """Return each slot's best `Allocation` of `sent_fields`, or an `oracle.Solution`."""

    @abstractmethod
    def encode(self, slots: np.ndarray, allocation: Any) -> np.ndarray:
        """Return the actions that produce an allocation, or else come nearest to it."""

    @abstractmethod
    def reward_of_cost(self, cost: np.ndarray, slots: np.ndarray) -> np.ndarray:
        """The reward of a feasible action that costs `cost`, in each slot."""

    # What a problem may add.

    def servable(self, slots: np.ndarray) -> np.ndarray:
        """Whether each slot has a feasible action. If some have none, unset `always_servable`."""
        return np.ones(len(slots), np.bool_)

    def idle(self, slots: np.ndarray) -> np.ndarray:
        """`(n,)`: whether each slot asks for nothing. Such a slot belongs in no figure."""
        return np.zeros(len(slots), np.bool_)

    def repair(self, slots: np.ndarray, actions: ArrayLike) -> np.ndarray:
        """Move each infeasible action to a nearby feasible one, judged on what is `known`."""
        raise self._lacking("repair")

    def action_masks(self, slots: np.ndarray) -> np.ndarray:
        """For discrete actions, whether each choice of each value in turn is worth considering."""
        if not self.action_layout.discrete:
            raise ValueError(
                f"{self.action_mode!r} actions are not discrete, so they have no masks"
            )
        return np.ones((len(slots), self.users * sum(self.action_layout.choices)), np.bool_)

    def known(self, slots: np.ndarray) -> np.ndarray:
        """A copy of the slots as the agent believes them to be."""
        return slots.copy()

    def carry(self, slots: np.ndarray, sent: np.ndarray, following: np.ndarray) -> np.ndarray:
        """Return the `following` slots with the state that `sent` leaves behind in `slots`."""
        return following

    def worth_left(self, slots: np.ndarray, sent: Any, stats: dict[str, Any]) -> np.ndarray:
        """The reward that the state which `sent` leaves is worth, by the expert's `stats`."""
        return np.zeros(len(slots))

    def solve_ahead(
        self, slots: np.ndarray, later: Callable[[], np.ndarray], memory: dict[str, Any], **how: Any
    ) -> Any:
        """The expert's allocation of the present slots; `how` is for `solve`.

        Args:
            later: Returns the episodes' remaining slots, `(n, steps, users)`.
            memory: Whatever was put there earlier in these episodes.
        """
        return self.solve(slots, **how)

    def reference(self, slots: np.ndarray, method: str = "exact", **options: Any) -> Reference:
        """Solve consecutive slots, a whole number of `span`s, for what a gap is measured from."""
        return self.reference_of(slots, self.solve(slots, method, **options), method == "exact")

    def instance(self, slots: np.ndarray) -> Any:
        """Return the true problem of each slot, as its solver takes it."""
        return slots.copy()

    def adopt(self, instance: Any, drawn: np.ndarray) -> tuple["BaseTask", np.ndarray]:
        """Return a user's instance as slots to replace `drawn`, and the task to play them."""
        raise self._lacking("adopt")

    def from_trace(self, rows: np.ndarray) -> np.ndarray:
        """Return consecutive rows of its `trace` as slots, cut into episodes."""
        return rows.copy()

    def rejections(self, episodes: np.ndarray, steps: np.ndarray) -> int:
        """How many infeasible draws were thrown away to find these slots."""
        return 0

    def user_rewards(self, slots: np.ndarray, played: Any) -> np.ndarray:
        """`(n, users)`: the reward's formula over each user's own bill and shortfall."""
        raise self._lacking("user_rewards")

    def totals(self, slots: np.ndarray, played: Any) -> dict[str, np.ndarray]:
        """Further `(n,)` figures of played slots, by name, which an evaluation keeps for each."""
        return {}

    def broadcast(self, slots: np.ndarray, played: Any) -> np.ndarray:
        """`(n, users)`: the values of `broadcast_field` after these slots."""
        return np.full(slots.shape, self.broadcast_field.low)

    def plot(self, figure: Any, slot: np.ndarray, played: Any, past: np.ndarray | None) -> None:
        """Draw a slot `(users,)` on a Matplotlib figure, with its outcome if it has been played.

        `past` holds a sequential task's slots up to this one, `(steps, users)`.
        """
        panels = {name: slot[name] for name in self.slot_type.names or () if slot[name].ndim == 1}
        panels |= {name: getattr(played, name) for name in self.sent_fields if played is not None}
        for axes, name in zip(
            figure.subplots(len(panels), squeeze=False).flat, panels, strict=True
        ):
            axes.bar(range(self.users), panels[name])
            axes.set(xlabel="user", ylabel=name)

    def keyword_values(self) -> dict[str, Any]:
        """Every keyword that it takes, with the value that it was given or else its default."""
        return {"episode_length": self.episode_length} | defaults_of(type(self)) | self.arguments

    @cached_property
    def problem_fields(self) -> tuple[str, ...]:
        """The fields of a slot that a suite's fingerprint covers."""
        return self.slot_type.names or ()

    @cached_property
    def stored_fields(self) -> tuple[str, ...]:
        """The fields of a slot that a dataset keeps."""
        return self.slot_type.names or ()

    @cached_property
    def allocation_fields(self) -> tuple[str, ...]:
        """The `sent_fields` that a solution has too, and that a dataset keeps."""
        return self.sent_fields

    @cached_property
    def constants(self) -> dict[str, float]:
        """What a dataset's manifest says that all slots share."""
        return {}

    # What follows from the above.

    @cached_property
    def users(self) -> int:
        """The number of users in every slot."""
        return self.observation_layout.axes[0]

    @cached_property
    def observation_space(self) -> Box:
        """The space of one slot's observation."""
        return self.observation_layout.space()

    @cached_property
    def action_space(self) -> Any:
        """The space of one slot's action. A saved model keeps it, so it says what it is for."""
        space = self.action_layout.space()
        space.observed, space.action_mode = self.observation_layout, self.action_mode
        return space

    @property
    def outcome_type(self) -> Any:
        """A named tuple of the fields of `SCORE`, and then `sent_fields`."""
        return _outcome_type(self.sent_fields)

    @property
    def span(self) -> int:
        """How many slots in a row must be solved and judged together."""
        return self.episode_length if self.sequential else 1

    def uniforms(self, episodes: np.ndarray, steps: np.ndarray, kinds: int) -> np.ndarray:
        """`(kinds, n, users)` numbers in (0, 1) that depend only on the episode and the step."""
        return uniforms(streams_of(episodes, steps), kinds, self.users)

    def sample(self, count: int, seed: int, start: int = 0) -> np.ndarray:
        """Return slots `start` to `start + count` of those met in turn after `reset(seed=seed)`."""
        generator = np.random.default_rng(check_integer("seed", seed, least=0, most=2**128))
        return self.draw(*self.consecutive(first_episode(generator), count, start))

    def consecutive(self, first: int, count: int, start: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """The episodes and steps of slots `start` to `start + count` from episode `first`."""
        check_integer("count", count, least=0, most=MAX_BATCH_USERS // self.users)
        rows = check_integer("start", start, least=0) + np.arange(count, dtype=np.int64)
        episodes, steps = np.divmod(rows, self.episode_length)
        return np.uint64(first) + episodes.astype(np.uint64), steps

    def play(self, slots: np.ndarray, actions: ArrayLike) -> Any:
        """Return what each action achieves. Values outside [-1, 1] are clipped."""
        self.check_slots(slots)
        values = self.check_actions(actions, (len(slots), *self.action_space.shape))
        return self.outcome_of(*self.play_records(slots, values))

    def outcome_of(self, scores: np.ndarray, sent: np.ndarray) -> Any:
        """The fields of `play_records`, by name."""
        totals = (scores[name] for name in SCORE.names or ())
        return self.outcome_type(*totals, *(sent[name] for name in self.sent_fields))

    def reference_of(self, slots: np.ndarray, solution: Any, bounded: bool) -> Reference:
        """A solution as a reference. If its method is `bounded`, only a proved cost is used."""
        cost = solution.cost
        if bounded:
            proved = (solution.status != Status.UNKNOWN) & (
                cost <= solution.lower_bound * (1 + CERTIFIED)
            )
            cost = np.where(proved, cost, solution.lower_bound)
        return Reference(cost, solution.cost, self.reward_of_cost(cost, slots))

    def fingerprint(self, slots: np.ndarray) -> str:
        """A checksum of the problems: the task's constants, and each user's values to four digits.

        That is enough to see any change, and a maths library's last bit does not move it.
        """
        digest = hashlib.sha256(np.array(self.problem_constants, "<f8").tobytes())
        for name in self.problem_fields:
            mantissas, exponents = np.frexp(slots[name])
            digest.update(np.rint(mantissas * 2**13).astype("<i2").tobytes())
            digest.update(exponents.astype("<i2").tobytes())
        return digest.hexdigest()[:16]

    def digest(self) -> str | None:
        """A checksum that tells whether the user's file or code has changed; `None` if it has none.

        That of code covers its source, and a sample of slots for the sake of all that it calls.
        """
        if self.definition is None:
            return self.trace.digest if self.trace else None
        count = min(max(self.episode_length, _LEAST_DIGEST_SLOTS), _MOST_DIGEST_SLOTS)
        sample = self.fingerprint(self.draw(*self.consecutive(VALIDATION_EPISODES, count)))
        content = [self.definition.source, self.definition.defaults, sample]
        return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]

    def check_slots(self, slots: np.ndarray) -> None:
        """Raise an error unless `slots` is a batch of this task's slots."""
        if getattr(slots, "dtype", None) != self.slot_type or slots.shape[1:] != (self.users,):
            raise ValueError(
                f"slots must be records of shape (n, {self.users}), as `sample` returns them, "
                f"not a {type(slots).__name__} of shape {np.shape(slots)}"
            )

    def check_actions(self, actions: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
        """Return a clipped float64 copy of `actions`, which must be numbers of this `shape`."""
        try:
            values = np.asarray(actions).astype(np.float64, "C", "same_kind")
        except (TypeError, ValueError):
            raise ValueError(f"the action must be an array of numbers of shape {shape}") from None
        if values.shape != shape:
            raise ValueError(
                f"the action has shape {values.shape}; {self.users} users in action_mode "
                f"{self.action_mode!r} need {shape}"
            )
        if self.action_layout.discrete:
            high = self.action_layout.bounds[1]
            if (wrong := ~((values >= 0) & (values <= high) & (values == np.floor(values)))).any():
                place = np.argwhere(wrong)[0].tolist()
                raise ValueError(
                    f"the action is {values[wrong][0]:g} at {place}: in action_mode "
                    f"{self.action_mode!r} it must be an integer from 0 to {high[place[-1]]}"
                )
        elif _clip_and_find_nan(values):
            raise ValueError(f"the action is NaN at {np.argwhere(np.isnan(values))[0].tolist()}")
        return values

    def _lacking(self, method: str) -> ValueError:
        return ValueError(f"{type(self).__name__} does not offer this: it has no method {method}")


@functools.cache
def _outcome_type(sent_fields: tuple[str, ...]) -> Any:
    return collections.namedtuple("Outcome", (*(SCORE.names or ()), *sent_fields))


def gap_of(cost: np.ndarray, optimal_cost: np.ndarray) -> np.ndarray:
    """`cost / optimal_cost - 1`, which is zero when both are."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(cost == optimal_cost, 0.0, cost / optimal_cost - 1.0)


@kernel
def _clip_and_find_nan(actions: np.ndarray) -> bool:
    """Quicker than NumPy on one slot's action."""
    found, values = False, actions.ravel()
    for index, value in enumerate(values):
        found |= math.isnan(value)
        values[index] = -1.0 if value < -1.0 else 1.0 if value > 1.0 else value
    return found
