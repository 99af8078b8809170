"""What the Gymnasium, stable-baselines3 and PettingZoo environments share."""

import copy
import dataclasses
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from dualconn_env.core.episodes import Episodes
from dualconn_env.core.layout import Layout
from dualconn_env.core.playthrough import Playthrough
from dualconn_env.core.seeded import SeededSource
from dualconn_env.core.task import BaseTask
from dualconn_env.registry import changed_task
from dualconn_env.rendering.screen import Screen
from dualconn_env.scenarios.presets import PRESETS

_BY_ROW = ("instance", "known_instance", "allowance")
# These are refused where they do not apply. Any other name is free for a user's own data there.
_ALWAYS_KEYWORDS = {
    "oracle_info",
    "allowance",
    "path",
    *PRESETS["drops"].keywords(),
    *PRESETS["walks"].keywords(),
}


class BaseEnv:
    """An environment in some library's terms, on a batch of episodes.

    Each keyword is an attribute. Assigning to one takes effect from the next episode.

    Attributes:
        episodes: All of its state.
    """

    _rows: int | slice = slice(None)
    """The rows that its properties describe: all, or the first if it is a single environment."""
    _keywords: frozenset[str] = frozenset()
    """The names whose assignment changes the task, or is refused."""

    def _open(self, task: BaseTask, width: int, render_mode: str | None, oracle_info: bool) -> None:
        """Set up `width` seeded environments of `task`."""
        self.render_mode, self._screen = render_mode, Screen(render_mode)
        self.episodes = Episodes(SeededSource(task, width), oracle_info, render_mode is not None)
        # A user's scenario may have a keyword named like a part of the environment.
        annotated = (vars(kind).get("__annotations__", ()) for kind in type(self).__mro__)
        own = {*dir(self)}.union(*annotated) - {"allowance"}
        self._keywords = frozenset({*_ALWAYS_KEYWORDS, *task.keyword_values()} - own)
        self._show_keywords()

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "history" and not isinstance(value, int | np.integer):
            self._keywords -= {name}  # A common name for a log that a user keeps here.
        if name not in self._keywords:
            super().__setattr__(name, value)
        elif name not in vars(self) or not _same(vars(self)[name], value):
            self._change(name, value)

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        """As in Gymnasium, but another scenario's keyword is refused, and not left on a wrapper."""
        if wanted := force or name in self._keywords or hasattr(self, name):
            setattr(self, name, value)
        return wanted

    def _change(self, name: str, value: Any) -> None:
        if not isinstance(self.episodes.source, SeededSource):
            raise ValueError(f"{name} cannot be changed: this environment plays a fixed suite")
        if name == "oracle_info":
            raise ValueError("oracle_info cannot be changed: pass it when the environment is made")
        self.episodes.next_task = changed_task(self.task, name, value)
        self._show_keywords()
        if (spec := getattr(self, "spec", None)) is not None:
            self.spec = dataclasses.replace(spec, kwargs=spec.kwargs | {name: value})

    def _show_keywords(self) -> None:
        """Keep the values as plain attributes: a `__getattr__` would slow down every step."""
        values = copy.deepcopy(self.task.keyword_values()) | {
            "oracle_info": self.episodes.oracle_info
        }
        for name in self._keywords:
            vars(self).pop(name, None)
        vars(self).update({name: v for name, v in values.items() if name in self._keywords})

    def _set_in_all(self, name: str, values: Sequence[Any]) -> None:
        """A vector environment's `set_attr`, given a value for each environment."""
        if name not in self._keywords:
            raise AttributeError(f"{name} cannot be set: it is not a keyword of the environment")
        if len(values) != self.episodes.width or not all(_same(v, values[0]) for v in values):
            raise ValueError(
                f"the {self.episodes.width} environments are one batch: give them all the same "
                f"{name}"
            )
        setattr(self, name, values[0])

    def _of_each(self, name: str) -> list[Any]:
        """An attribute for each environment of a batch. They share all but their slots."""
        value = getattr(self, name)
        return [value[row] if name in _BY_ROW else value for row in range(self.episodes.width)]

    def _call_each(self, name: str, *arguments: Any, **keywords: Any) -> list[Any]:
        """What a method returns in each environment of a batch."""
        width = self.episodes.width
        if name in ("expert_action", "action_masks"):
            return list(getattr(self, name)())
        if name == "repair_action":
            (action,) = (*arguments, *keywords.values())
            self.task.check_actions(action, self.task.action_space.shape)
            actions = np.tile(action, (width, 1))
            return list(self.episodes.repair(actions))
        if name == "render":
            return self._screen.render_all(self.episodes)
        if name == "get_wrapper_attr":
            return self._of_each(*arguments, **keywords)
        if name == "set_wrapper_attr":
            self._set_in_all(arguments[0], [arguments[1]] * width)
            return [True] * width
        raise AttributeError(
            "the environments of a batch offer expert_action, action_masks, repair_action, "
            "render, "
            f"get_wrapper_attr and set_wrapper_attr, not {name!r}"
        )

    def _warn_of_shared_seeds(self, seed: int | None) -> None:
        """Environment `i` gets `seed + i`, as everywhere, so runs 0, 1, 2 are nearly one run."""
        width = self.episodes.width
        if seed and 0 < seed < width and isinstance(self.episodes.source, SeededSource):
            warnings.warn(
                f"seed {seed} shares {width - seed} of its {width} environments with seed 0: for "
                f"independent runs, use the seeds 0, {width}, {2 * width} and so on",
                stacklevel=3,
            )

    def play_on(self, run: Playthrough, shown: bool = False) -> None:
        """Take episodes from a suite from now on; they open a window only if `shown`."""
        keep_past, self._screen.live = self.render_mode is not None, self._screen.live and shown
        width, oracle_info = self.episodes.width, self.episodes.oracle_info
        self.episodes = run.batch(width, oracle_info=oracle_info, keep_past=keep_past)
        self._show_keywords()

    @property
    def task(self) -> BaseTask:
        """The environment without its state, with any keyword that was assigned since."""
        return self.episodes.next_task

    @property
    def observation_layout(self) -> Layout:
        """What each value of one environment's observation stands for."""
        return self.task.observation_layout

    @property
    def action_layout(self) -> Layout:
        """What each value of one environment's action stands for."""
        return self.task.action_layout

    @property
    def instance(self) -> Any:
        """The true problem that the next action is for; a batch, in a vector environment."""
        self.episodes.privileged.add("instance")
        return self.episodes.present.instance(self.episodes.slots[self._rows])

    @property
    def known_instance(self) -> Any:
        """That problem as the agent knows it, which differs only when channels are stale."""
        task = self.episodes.present
        return task.instance(task.known(self.episodes.slots)[self._rows])

    @property
    def allowance(self) -> Any:
        """Under data plans, the bits that each user has left."""
        if "allowance" not in (self.task.slot_type.names or ()):
            raise AttributeError("this environment has no allowances: DualConn-Plans-v0 has")
        return self.episodes.slots["allowance"][self._rows].copy()

    def expert_action(self) -> Any:
        """The optimum from the present state, as an action; all -1 where no action serves."""
        return self.episodes.expert_actions()[self._rows]

    def action_masks(self) -> np.ndarray:
        """In a discrete action mode, the choices that are allowed, as MaskablePPO expects them."""
        return self.episodes.present.action_masks(self.episodes.slots)[self._rows]


def _same(one: Any, other: Any) -> bool:
    return np.array_equal(np.asarray(one, object), np.asarray(other, object))
