"""The panel in which allowances drain over the day."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from dualconn_env.plans.task import PlansTask
from dualconn_env.scenarios.busy_hour import BusyHour

_MOST_NAMED = 16


def draw_allowances(axes: Axes, task: PlansTask, past: np.ndarray, played: Any) -> None:
    """A line a user over the slots so far, `(steps, users)`, and on through the one `played`."""
    left = past["allowance"]
    if played is not None:
        sent = {"rate_bs": played.rate_bs[None]}
        left = np.concatenate([left, task.carry(past[-1:], sent, past[-1:])["allowance"]])
    first, top = task.episode_length - past["slots_left"][0, 0], 1.1 * left.max() / 1e6 or 1.0
    steps = first + np.arange(len(left))
    for user, megabits in enumerate(left.T / 1e6):
        (line,) = axes.plot(
            steps, megabits, marker="o", markevery=[-1], markersize=3, clip_on=False
        )
        if task.users <= _MOST_NAMED:
            look: dict[str, Any] = {"fontsize": 8, "color": line.get_color(), "va": "center"}
            axes.annotate(
                str(user), (steps[-1], megabits[-1]), (4, 0), textcoords="offset points", **look
            )
    if isinstance(task.scenario, BusyHour):
        day = np.arange(task.episode_length + 1)
        times = past["time_of_day"][0, 0] + (day - first) / task.scenario.day_length
        load = task.scenario.factors_at(times)
        axes.fill_between(day, top * load / 2, color="#eeeeee", zorder=0, label="expected demand")
    axes.set(xlim=(0, task.episode_length), ylim=(0, top))
