"""The panel in which allowances drain over the day."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from dualconn_env.problems.plans import DataPlans
from dualconn_env.scenarios.parts.traffic import Traffic

_MOST_NAMED = 16


def draw_allowances(
    axes: Axes, plans: DataPlans, day: Traffic | None, past: np.ndarray, played: Any, servable: bool
) -> None:
    """A line a user over the slots so far, `(steps, users)`, and on through the one `played`."""
    left = past["allowance"]
    if played is not None:
        sent = {"rate_bs": played.rate_bs[None]}
        left = np.concatenate([left, plans.left_after(past[-1:], sent, np.array([servable]))])
    first, top = plans.length - past["slots_left"][0, 0], 1.1 * left.max() / 1e6 or 1.0
    steps = first + np.arange(len(left))
    for user, megabits in enumerate(left.T / 1e6):
        (line,) = axes.plot(
            steps, megabits, marker="o", markevery=[-1], markersize=3, clip_on=False
        )
        if past.shape[1] <= _MOST_NAMED:
            look: dict[str, Any] = {"fontsize": 8, "color": line.get_color(), "va": "center"}
            axes.annotate(
                str(user), (steps[-1], megabits[-1]), (4, 0), textcoords="offset points", **look
            )
    if day:
        slots = np.arange(plans.length + 1)
        times = past["time_of_day"][0, 0] + (slots - first) / day.day_length
        load = day.factors_at(times)
        axes.fill_between(slots, top * load / 2, color="#eeeeee", zorder=0, label="expected demand")
    axes.set(xlim=(0, plans.length), ylim=(0, top))
