"""What every source of slots provides."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np

from dualconn_env.scenarios.records import known_gains
from oracle.instance import Cell


class Scenario:
    """A source of slots. To add one, subclass this and list it in `table.py`."""

    if TYPE_CHECKING:  # Subclasses make these fields, constants or properties as they please.

        @property
        def users(self) -> int:
            """The number of users in every slot."""

        @property
        def cell(self) -> Cell:
            """The bandwidths, noise and prices of every slot."""

        @property
        def feasible_only(self) -> bool:
            """Whether some action serves every user in every slot."""

        @property
        def stale(self) -> bool:
            """Whether the known gains differ from the true ones."""

    @classmethod
    def keywords(cls: Any) -> list[str]:
        """The keywords that it is built from: by default, its fields as a dataclass."""
        return [field.name for field in dataclasses.fields(cls) if field.init]

    def draw(self, episodes: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Return the slot at each episode number (uint64) and step (int64): a pure function."""
        raise NotImplementedError

    def draw_with_past(
        self, episodes: np.ndarray, steps: np.ndarray, past_steps: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """`draw`, and the known gains at `(n, count)` other steps of the same episodes.

        Those are `(n, users, count, 2)`, the AP's before the BS's.
        """
        wanted = np.column_stack([steps, past_steps])
        numbers, ranks = np.unique(episodes, return_inverse=True)
        period = wanted.max(initial=0) + 1
        keys, where = np.unique(ranks[:, None] * period + wanted, return_inverse=True)
        slots, where = (
            self.draw(numbers[keys // period], keys % period),
            where.reshape(wanted.shape),
        )
        return slots[where[:, 0]], known_gains(slots)[where[:, 1:]].swapaxes(1, 2)

    def rejections(self, episodes: np.ndarray, steps: np.ndarray) -> int:
        """How many infeasible draws were thrown away to find these slots."""
        return 0
