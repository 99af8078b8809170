"""The render modes. Matplotlib is loaded with the first picture."""

import numpy as np

from dualconn_env.episodes import Episodes

RENDER_MODES = ["human", "rgb_array"]
RENDER_FPS = 4


class Screen:
    """Draws one row of a batch of episodes, to an array or a window."""

    def __init__(self, mode: str | None) -> None:
        if mode is not None and mode not in RENDER_MODES:
            raise ValueError(f"render_mode must be None, 'human' or 'rgb_array', not {mode!r}")
        self.mode = mode

    def render(self, episodes: Episodes, row: int) -> np.ndarray | None:
        """Return the picture in `rgb_array` mode, or show it in `human` mode."""
        raise NotImplementedError

    def close(self) -> None:
        """Close the window, if there is one."""
