"""Pickle a user's policy for a worker, and seed every source of random numbers that it holds."""

import io
import random
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import cloudpickle
import gymnasium
import numpy as np

from agents.evaluation.adapters.layers import is_instance
from dualconn_support.user_code import by_value


class Packed:
    """The random generators that `owner` reaches, which pickling it finds.

    Args:
        code: The user's functions and objects in it, whose modules a worker may lack.
    """

    def __init__(self, owner: Any, code: Sequence[Any]) -> None:
        self._owner, self._code = owner, code
        self._generators: list[Any] = []
        try:
            self._dump(self._note)
        except Exception:  # What does not pickle can still play in this process.
            return

    def content(self) -> bytes:
        """The pickle of its owner."""
        try:
            return self._dump(lambda value: None)
        except Exception as error:
            raise ValueError(
                f"the policy cannot be sent to a worker ({error}): use one worker"
            ) from error

    @contextmanager
    def seeded(self, seeds: np.random.SeedSequence) -> Iterator[None]:
        """Seed those generators and the global ones, and hand them back as they were."""
        shared = [random, np.random, getattr(sys.modules.get("torch"), "default_generator", None)]
        generators = shared + self._generators
        with ExitStack() as undo:
            for each, seed in zip(generators, seeds.generate_state(len(generators)), strict=True):
                if each is not None:
                    undo.callback(*_seed(each, int(seed)))
            yield

    def _dump(self, visit: Any) -> bytes:
        base: Any = cloudpickle.Pickler
        if "stable_baselines3" in sys.modules:
            from agents.evaluation.adapters.env_copy import EnvPickler as base
        with io.BytesIO() as file, by_value(*self._code):
            type("Visitor", (base,), {"persistent_id": staticmethod(visit)})(file).dump(self._owner)
            return file.getvalue()

    def _note(self, value: Any) -> None:
        if issubclass(type(value), gymnasium.Space):  # It makes its generator on first use.
            value = value.np_random
        kinds = np.random.Generator, np.random.RandomState, random.Random
        found = issubclass(type(value), kinds) or is_instance(value, "torch", "Generator")
        if found and not any(value is each for each in self._generators):
            self._generators.append(value)


def _seed(generator: Any, seed: int) -> tuple[Any, ...]:
    """Seed it, and return the call that undoes that."""
    if isinstance(generator, np.random.Generator):
        bits = generator.bit_generator
        state, bits.state = bits.state, type(bits)(seed).state
        return setattr, bits, "state", state
    if hasattr(generator, "getstate"):
        undo = generator.setstate, generator.getstate()
    else:
        undo = generator.set_state, generator.get_state()
    getattr(generator, "manual_seed", generator.seed)(seed)
    return undo
