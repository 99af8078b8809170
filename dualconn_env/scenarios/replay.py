"""Slots replayed from a file of measured or simulated gains and demands."""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np

from dualconn_env.scenarios.base import Scenario
from dualconn_env.scenarios.records import slots_of
from dualconn_env.scenarios.streams import choose
from oracle.files import READ_OPTIONS, read_batch
from oracle.instance import PAPER_CAPS, Cell, cell_of
from oracle.runtime.checks import check_scalar

SAMPLE = Path(__file__).with_name("sample-channels.npz")
SPLITS = ("train", "validation", "test")
# The part of the rows before the test split that is kept from training, for the learning curve.
_VALIDATION_FRACTION = 0.1


class Replay(Scenario):
    """One split of a file. An episode starts at a random row and runs on, wrapping at the end.

    The splits are consecutive runs of rows, in the order train, validation, test: neighbouring
    rows of a trace are alike, so shuffling would leak the test rows into training.
    """

    feasible_only = False
    stale = False
    users: int
    cell: Cell

    def __init__(
        self,
        path: str | None = None,
        split: str = "train",
        test_fraction: float = 0.2,
        **reading: Any,
    ) -> None:
        if split not in SPLITS:
            raise ValueError(f"split must be one of {', '.join(SPLITS)}, not {split!r}")
        if check_scalar("test_fraction", test_fraction) > 1:
            raise ValueError(f"test_fraction must be from 0 to 1, not {test_fraction}")
        self.path = SAMPLE if path is None else Path(path)
        instance = read_batch(self.path, **reading)
        if instance.gain_ap.ndim > 2:
            raise ValueError(f"{self.path} has several APs; only a file with one can be replayed")
        self._rows = slots_of(instance)
        for name in PAPER_CAPS:
            if (self._rows[name] != self._rows[name][0]).any():
                raise ValueError(
                    f"{name} changes between the slots of {self.path}: only gains and demands may"
                )
        self.users, self.cell, self.split = instance.users, cell_of(instance), split
        self._test_fraction = test_fraction
        self._stored_links = [
            f"gain_{link}"
            for link in ("ap", "bs")
            if reading.get(f"gain_{link}") is None and reading.get(f"path_loss_{link}") is None
        ]
        test = round(len(self._rows) * (1 - test_fraction))
        self._edges = (0, test - int(np.ceil(test * _VALIDATION_FRACTION)), test, len(self._rows))

    @classmethod
    def keywords(cls) -> list[str]:
        return ["path", "split", "test_fraction", *READ_OPTIONS]

    @property
    def first_test_row(self) -> int:
        """How many rows come before the test split."""
        return self._edges[SPLITS.index("test")]

    @property
    def digest(self) -> str:
        """A checksum of every row, to tell whether the file has changed."""
        return hashlib.sha256(self._rows.tobytes()).hexdigest()[:16]

    @property
    def gains_digest(self) -> str:
        """A checksum that knows these channels again under other constants or formats."""
        gains = np.array([self._rows[link] for link in self._stored_links or ["demand"]], "<f4")
        return hashlib.sha256(gains.tobytes()).hexdigest()[:16]

    def rows(self, split: str) -> np.ndarray:
        """All the slots of a split, in order."""
        index = SPLITS.index(split)
        rows = self._rows[self._edges[index] : self._edges[index + 1]]
        if not len(rows):
            raise ValueError(
                f"the {split} split of {self.path} is empty: it has {len(self._rows)} slots, "
                f"and test_fraction is {self._test_fraction}"
            )
        return rows

    def draw(self, episodes: np.ndarray, steps: np.ndarray) -> np.ndarray:
        rows = self.rows(self.split)
        return rows[(choose(episodes, len(rows)) + steps) % len(rows)]
