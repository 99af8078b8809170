"""The contract between a problem and whatever plays it.

A *task* is an environment without its state: pure functions over batches of slots. Environments,
evaluation and datasets know only what is declared here. `problems.py` lists the implementations.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from dualconn_env.rules import Rules
from dualconn_env.scenarios.base import Scenario
from dualconn_env.scenarios.streams import first_episode
from oracle import Solution, Status
from oracle.instance import Cell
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


class Reference(NamedTuple):
    """What policies are measured against. Each field has one value for every `span` slots."""

    cost: np.ndarray
    """The optimum, or the lower end of a bracket around it; `inf` if there is none."""
    upper: np.ndarray
    """The cost of the best allocation known, which equals `cost` if that is the optimum."""
    reward: np.ndarray
    """What feasible actions would earn if they cost `cost`."""


class BaseTask(ABC):
    """How episodes are drawn, what is observed, what an action does, and what is optimal.

    Slots are record arrays of shape `(n, users)`, and hold any state that earlier actions left.
    Observations and actions are `(n, size)`, user after user.
    """

    problem: ClassVar[str]
    """What messages call it."""
    sequential: ClassVar[bool] = False
    """Whether actions change later slots, through `carry`."""
    outcome_type: ClassVar[Any]
    """A named tuple of the fields of `SCORE`, and then those of what each user sends."""
    problem_fields: tuple[str, ...]
    """The fields of a slot that a suite's fingerprint covers."""
    problem_constants: tuple[float, ...] = ()
    """What else it covers, beside the cell and the outage price."""
    expert_stats: ClassVar[tuple[str, ...]] = ()
    """The entries of the expert's `stats` that a dataset keeps."""
    suite_size: int = 10_000
    """The slots in the test suite."""
    validation_size: int = 2000
    """The most validation slots that a training curve can afford to solve."""
    costly_reference: ClassVar[bool] = False
    """Whether references take long enough to be worth keeping on disk."""

    scenario: Scenario
    users: int
    cell: Cell
    rules: Rules
    action_mode: str
    episode_length: int
    history: int = 0
    aps: int = 0
    """How many APs a user chooses from; zero where there is no such choice."""
    slot_type: np.dtype
    observation_space: Box
    action_space: Box
    always_servable: bool

    env_id: str | None = None
    keywords: dict[str, Any]
    """With `env_id`, what `make_task` was given, so that what is stored can name its task."""
    arguments: dict[str, Any]
    """All that the task was built from, the id's own keywords included."""

    @property
    def span(self) -> int:
        """How many slots in a row must be solved and judged together."""
        return self.episode_length if self.sequential else 1

    def draw(self, episodes: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Return the slot at each episode number and step, before any action has changed it."""
        return self.scenario.draw(episodes, steps)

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

    def from_trace(self, rows: np.ndarray) -> np.ndarray:
        """Return consecutive rows of a replayed file as slots, cut into episodes."""
        return rows.copy()

    @abstractmethod
    def observe(self, slots: np.ndarray) -> np.ndarray:
        """Return what the agent sees of each slot."""

    def play(self, slots: np.ndarray, actions: ArrayLike) -> Any:
        """Return what each action achieves. Values outside [-1, 1] are clipped."""
        self.check_slots(slots)
        values = self.check_actions(actions, (len(slots), *self.action_space.shape))
        return self.outcome_of(*self.play_records(slots, values))

    @abstractmethod
    def play_records(self, slots: np.ndarray, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`play` for checked actions: a `SCORE` a slot, and a record of what each user sent."""

    def outcome_of(self, scores: np.ndarray, sent: np.ndarray) -> Any:
        """The fields of `play_records`, by name."""
        names = self.outcome_type._fields
        return self.outcome_type(*(scores[n] for n in names[:4]), *(sent[n] for n in names[4:]))

    def carry(self, slots: np.ndarray, sent: np.ndarray, following: np.ndarray) -> np.ndarray:
        """Return the `following` slots with the state that `sent` leaves behind in `slots`."""
        return following

    @abstractmethod
    def instance(self, slots: np.ndarray) -> Any:
        """Return the true problem of each slot, as the oracle takes it."""

    @abstractmethod
    def adopt(self, instance: Any, drawn: np.ndarray) -> tuple["BaseTask", np.ndarray]:
        """Return a user's instance as slots to replace `drawn`, and the task to play them."""

    @abstractmethod
    def servable(self, slots: np.ndarray) -> np.ndarray:
        """Return whether each slot has a feasible action."""

    def idle(self, slots: np.ndarray) -> np.ndarray:
        """`(n,)`: whether each slot asks for nothing. Such a slot belongs in no figure."""
        if "demand" not in (slots.dtype.names or ()):
            return np.zeros(len(slots), np.bool_)
        return np.all(slots["demand"] == 0, axis=1)

    @abstractmethod
    def solve(self, slots: np.ndarray, method: str = "exact", **options: Any) -> Solution:
        """Return the best allocation of each slot, on its true channels."""

    def solve_ahead(
        self, slots: np.ndarray, later: Callable[[], np.ndarray], memory: dict[str, Any], **how: Any
    ) -> Solution:
        """The expert's allocation of the present slots; `how` is for `solve`.

        Args:
            later: Returns the episodes' remaining slots, `(n, steps, users)`.
            memory: Whatever was put there earlier in these episodes.
        """
        return self.solve(slots, **how)

    def reference(self, slots: np.ndarray, method: str = "exact", **options: Any) -> Reference:
        """Solve consecutive slots, a whole number of `span`s, for what a gap is measured from."""
        return self.reference_of(slots, self.solve(slots, method, **options), method == "exact")

    def reference_of(self, slots: np.ndarray, solution: Solution, bounded: bool) -> Reference:
        """A solution as a reference. If its method is `bounded`, only a proved cost is used."""
        cost = solution.cost
        if bounded:
            proved = (solution.status != Status.UNKNOWN) & (
                cost <= solution.lower_bound * (1 + CERTIFIED)
            )
            cost = np.where(proved, cost, solution.lower_bound)
        return Reference(cost, solution.cost, self.reward_of_cost(cost, slots))

    @abstractmethod
    def reward_of_cost(self, cost: np.ndarray, slots: np.ndarray) -> np.ndarray:
        """The reward of a feasible action that costs `cost`, in each slot."""

    @abstractmethod
    def encode(self, slots: np.ndarray, allocation: Any) -> np.ndarray:
        """Return the float32 actions that produce an allocation."""

    @abstractmethod
    def repair(self, slots: np.ndarray, actions: ArrayLike) -> np.ndarray:
        """Move each infeasible action to a nearby feasible one, judged on the known channels."""

    @abstractmethod
    def user_rewards(self, slots: np.ndarray, played: Any) -> np.ndarray:
        """`(n, users)`: the reward's formula over each user's own bill and shortfall."""

    @abstractmethod
    def received(self, slots: np.ndarray, played: Any) -> np.ndarray:
        """`(n, users)`: all the power at each user's AP, noise included, over the noise."""

    def check_slots(self, slots: np.ndarray) -> None:
        """Raise an error unless `slots` is a batch of this task's slots."""
        if getattr(slots, "dtype", None) != self.slot_type or slots.shape[1:] != (self.users,):
            raise ValueError(
                f"slots must be records of shape (n, {self.users}), as `sample` returns them, "
                f"not a {type(slots).__name__} of shape {np.shape(slots)}"
            )

    def check_actions(self, actions: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
        """Return a float64 copy of `actions`, or say why they are not numbers of this shape."""
        try:
            values = np.asarray(actions).astype(np.float64, "C", "same_kind")
        except (TypeError, ValueError):
            raise ValueError(f"the action must be an array of numbers of shape {shape}") from None
        if values.shape != shape:
            raise ValueError(
                f"the action has shape {values.shape}; {self.users} users in action_mode "
                f"{self.action_mode!r} need {shape}"
            )
        if _has_nan(values):
            raise ValueError(f"the action is NaN at {np.argwhere(np.isnan(values))[0].tolist()}")
        return values


def gap_of(cost: np.ndarray, optimal_cost: np.ndarray) -> np.ndarray:
    """`cost / optimal_cost - 1`, which is zero when both are."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(cost == optimal_cost, 0.0, cost / optimal_cost - 1.0)


@kernel
def _has_nan(actions: np.ndarray) -> bool:
    """Quicker than NumPy on one slot's action."""
    found = False
    for value in actions.flat:
        found |= math.isnan(value)
    return found
