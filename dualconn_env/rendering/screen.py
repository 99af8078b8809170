"""The render modes. Matplotlib is loaded with the first picture."""

from typing import Any

import gymnasium
import numpy as np

from dualconn_env.core.episodes import Episodes
from dualconn_env.core.task import BaseTask

RENDER_MODES = ["human", "rgb_array"]
RENDER_FPS = 4
MAX_PICTURES = 64
INCHES, DPI = (11.2, 6.4), 100


class Screen:
    """Draws one row of a batch of episodes, to an array or a window."""

    def __init__(self, mode: str | None) -> None:
        if mode is not None and mode not in RENDER_MODES:
            raise ValueError(f"render_mode must be None, 'human' or 'rgb_array', not {mode!r}")
        self.mode, self.live = mode, mode == "human"
        self._window: Any = None
        # There is no display, or the window has been closed.
        self._unseen = False

    def __reduce__(self) -> tuple[Any, ...]:
        # A window cannot be pickled; the copy opens its own.
        return Screen, (self.mode,)

    def render(self, episodes: Episodes, row: int) -> np.ndarray | None:
        """Return the picture in `rgb_array` mode, or show it in `human` mode."""
        if self.mode == "rgb_array":
            return _pixels(*_scene(episodes, row))
        if self.mode == "human":
            self._show(*_scene(episodes, row))
        else:
            gymnasium.logger.warn("render() needs a mode: pass render_mode='rgb_array' or 'human'")
        return None

    def render_all(self, episodes: Episodes) -> list[np.ndarray | None]:
        """One picture a row in `rgb_array` mode; the window of `human` mode shows the first."""
        if self.mode != "rgb_array":
            return [self.render(episodes, 0)] * episodes.width
        if episodes.width > MAX_PICTURES:
            raise ValueError(
                f"rendering draws one picture for each of {episodes.width:,} environments; the "
                f"limit is {MAX_PICTURES}: record from a narrower one"
            )
        return [self.render(episodes, row) for row in range(episodes.width)]

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window)
            self._window, self._unseen = None, False

    def _show(self, task: BaseTask, slot: np.ndarray, played: Any, past: np.ndarray | None) -> None:
        if self._window is None and not self._unseen:
            self._window = _open_window()
            self._unseen = self._window is None
            if self._window is not None:
                self._window.canvas.mpl_connect("close_event", self._on_close)
        if not self._unseen:
            self._window.clear()
            task.plot(self._window, slot, played, past)
            self._window.canvas.draw()
            self._window.canvas.flush_events()
            self._window.canvas.start_event_loop(1 / RENDER_FPS)

    def _on_close(self, event: Any) -> None:
        self._unseen = True


def _scene(episodes: Episodes, row: int) -> tuple[BaseTask, np.ndarray, Any, np.ndarray | None]:
    if (last := episodes.last) is None:
        return episodes.present, episodes.slots[row], None, None
    task, slots, outcome = last
    past = np.array([earlier[row] for earlier in episodes.past]) if episodes.past else None
    return task, slots[row], type(outcome)(*(field[row] for field in outcome)), past


def _pixels(task: BaseTask, slot: np.ndarray, played: Any, past: np.ndarray | None) -> np.ndarray:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    canvas = FigureCanvasAgg(Figure(INCHES, DPI))
    task.plot(canvas.figure, slot, played, past)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()


def _open_window() -> Any:
    """A figure in a window of its own, or `None` if there is no display."""
    from matplotlib import pyplot

    try:
        figure: Any = pyplot.figure(figsize=INCHES, dpi=DPI)
    except ImportError:  # The user's chosen backend needs a display.
        return None
    if figure.canvas.required_interactive_framework is None:
        pyplot.close(figure)
        return None
    figure.canvas.manager.set_window_title("dualconn")
    figure.show()
    return figure
