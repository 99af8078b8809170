"""What the Gymnasium, stable-baselines3 and PettingZoo environments share."""

from typing import Any

from dualconn_env.episodes import Episodes
from dualconn_env.playthrough import Playthrough
from dualconn_env.rendering.screen import Screen
from dualconn_env.scenarios.records import as_known
from dualconn_env.seeded import SeededSource
from dualconn_env.task import BaseTask


class Face:
    """An environment in some library's terms, on a batch of episodes.

    Attributes:
        episodes: All of its state.
    """

    _rows: int | slice = slice(None)
    """The rows that its properties describe: all, or the first if it is a single environment."""

    def _open(self, task: BaseTask, width: int, render_mode: str | None, oracle_info: bool) -> None:
        """Set up `width` seeded environments of `task`."""
        self.render_mode, self._screen = render_mode, Screen(render_mode)
        self.episodes = Episodes(SeededSource(task, width), oracle_info, render_mode is not None)

    def play_on(self, run: Playthrough, shown: bool = False) -> None:
        """Take episodes from a suite from now on; they open a window only if `shown`."""
        keep_past, self._screen.live = self.render_mode is not None, self._screen.live and shown
        width, oracle_info = self.episodes.width, self.episodes.oracle_info
        self.episodes = run.batch(width, oracle_info=oracle_info, keep_past=keep_past)

    @property
    def task(self) -> BaseTask:
        """The environment without its state."""
        return self.episodes.task

    @property
    def instance(self) -> Any:
        """The true problem that the next action is for; a batch, in a vector environment."""
        return self.episodes.present.instance(self.episodes.slots[self._rows])

    @property
    def known_instance(self) -> Any:
        """That problem as the agent knows it, which differs only when channels are stale."""
        return self.episodes.present.instance(as_known(self.episodes.slots[self._rows]))

    @property
    def allowance(self) -> Any:
        """Under data plans, the bits that each user has left."""
        if "allowance" not in (self.task.slot_type.names or ()):
            raise AttributeError("this environment has no allowances: DualConn-Plans-v0 has")
        return self.episodes.slots["allowance"][self._rows].copy()

    def expert_action(self) -> Any:
        """The optimum from the present state, as an action; all -1 where no action serves."""
        return self.episodes.expert_actions()[self._rows]
