"""Slots replayed from a file of measured or simulated gains and demands."""

import hashlib
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from dualconn_env.core.streams import TEST_EPISODES, lasting_uniforms
from dualconn_env.scenarios.base import Scenario
from dualconn_env.scenarios.parts.constants import check_within
from dualconn_env.scenarios.parts.knowledge import Knowledge
from dualconn_env.slots.records import shared_cell, slot_type_of, slots_of
from oracle.files import read_batch
from oracle.instance import PAPER_CAPS
from oracle.runtime.checks import check_integer

SAMPLE = Path(__file__).with_name("sample-channels.npz")
SPLITS = ("train", "validation", "test")
# The part of the rows before the test split that is kept from training, for the learning curve.
_VALIDATION_FRACTION = 0.1


class Replay(Scenario):
    """One split of a file. An episode starts at a random row and runs on, wrapping at the ends.

    The splits are consecutive runs of rows, in the order train, validation, test: neighbouring
    rows of a trace are alike, so shuffling would leak the test rows into training. It is a `Trace`.
    """

    def __init__(
        self,
        knowledge: Knowledge,
        path: str | None = None,
        split: str = "train",
        test_fraction: float = 0.2,
        aps: int | None = None,
        **reading: Any,
    ) -> None:
        if split not in SPLITS:
            raise ValueError(f"split must be one of {', '.join(SPLITS)}, not {split!r}")
        self._test_fraction = check_within("test_fraction", test_fraction, 0, 1)
        self.path = SAMPLE if path is None else Path(path)
        instance = read_batch(self.path, **reading)
        self.aps = getattr(instance, "aps", 0) if aps is None else check_integer("aps", aps)
        if self.aps and self.aps != (found := getattr(instance, "aps", 1)):
            raise ValueError(
                f"aps is {aps}, but {self.path} has gains to {found} AP(s): give a path to a file "
                "whose gain_ap is (slots, aps, users), which sets aps by itself"
            )
        self._rows = slots_of(instance).view(slot_type_of(self.aps))
        prices = np.broadcast_to(instance.price_energy, self._rows.shape)
        lasting = {name: self._rows[name] for name in PAPER_CAPS} | {"price_energy": prices}
        for name, values in lasting.items():
            if (values != values[0]).any():
                raise ValueError(
                    f"{name} changes between the slots of {self.path}: only gains and demands may"
                )
        if prices.any() or reading.get("price_energy") is not None:
            self.price_energy = prices[0]
        self.users, self.cell = instance.users, shared_cell(instance)
        self.knowledge, self.split, self.trace = knowledge, split, self
        self._stored_links = [
            f"gain_{link}"
            for link in ("ap", "bs")
            if reading.get(f"gain_{link}") is None and reading.get(f"path_loss_{link}") is None
        ]
        self.first_test_row = test = round(len(self._rows) * (1 - test_fraction))
        self._edges = (0, test - int(np.ceil(test * _VALIDATION_FRACTION)), test, len(self._rows))

    @cached_property
    def digest(self) -> str:
        prices = b"" if self.price_energy is None else self.price_energy.tobytes()
        return hashlib.sha256(self._rows.tobytes() + prices).hexdigest()[:16]

    @cached_property
    def gains_digest(self) -> str:
        gains = (self._rows[link].astype("<f4") for link in self._stored_links or ["demand"])
        return hashlib.sha256(b"".join(each.tobytes() for each in gains)).hexdigest()[:16]

    def rows(self, split: str) -> np.ndarray:
        index = SPLITS.index(split)
        rows = self._rows[self._edges[index] : self._edges[index + 1]]
        if not len(rows):
            raise ValueError(
                f"the {split} split of {self.path} is empty: it has {len(self._rows)} slots, "
                f"and test_fraction is {self._test_fraction}"
            )
        return rows

    def true_slots(self, episodes: np.ndarray, steps: np.ndarray) -> np.ndarray:
        rows = self.rows(self.split)
        firsts = (lasting_uniforms(episodes, 0, 1)[:, 0] * len(rows)).astype(np.int64)
        return rows[(firsts + steps) % len(rows)]

    def mean_demand(self) -> float:
        return float(self.rows("validation" if self.first_test_row else "test")["demand"].mean())


class InOrder(Scenario):
    """Consecutive rows of a trace, cut into episodes of `length` from number `TEST_EPISODES`."""

    def __init__(self, of: Scenario, rows: np.ndarray, length: int) -> None:
        self.users, self.aps, self.knowledge = of.users, of.aps, of.knowledge
        self._rows, self._length = rows, length

    def true_slots(self, episodes: np.ndarray, steps: np.ndarray) -> np.ndarray:
        firsts = (episodes - np.uint64(TEST_EPISODES)).astype(np.int64) * self._length
        return self._rows[(firsts + steps) % len(self._rows)]
