"""The picture of one slot: where the users are, their channels, their traffic and their powers."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dualconn_env.problems.outcome import Outcome
from dualconn_env.problems.plans import DataPlans
from dualconn_env.problems.rules import SHORTFALL_TOLERANCE
from dualconn_env.rendering.allowances import draw_allowances
from dualconn_env.scenarios.base import Scenario
from dualconn_env.scenarios.parts.placement import Disc
from dualconn_env.slots.records import links_of

AP, BS, SHORT, DROPPED, INK = "#0072b2", "#e69f00", "#d7191c", "#bbbbbb", "#333333"
_APS = (AP, "#009e73", "#cc79a7", "#56b4e9", "#7f3c8d", "#8c6d31")
_SPLIT = LinearSegmentedColormap.from_list("split", [BS, AP])
_MOST_NAMED = 16
# A link that is down is drawn this far below the weakest one that is up.
_DOWN_DB = 10.0


class Scene(NamedTuple):
    """What a picture shows. The first three are as `BaseTask.plot` takes them."""

    slot: np.ndarray
    played: Any
    past: np.ndarray | None
    servable: bool
    scenario: Scenario
    plans: DataPlans | None


def draw(figure: Figure, scene: Scene) -> None:
    """Draw the panels that the scene has something for."""
    played, disc = scene.played, scene.scenario.disc
    slot = _as_associated(scene.slot, played)
    columns = figure.add_gridspec(
        1, 2, width_ratios=(2, 3), left=0.07, right=0.985, top=0.87, bottom=0.08
    )
    placed = bool(disc and np.isfinite(slot["x"]).all())
    left = columns[0].subgridspec(1 + placed, 1, hspace=0.38)
    right = columns[1].subgridspec(2 + bool(scene.plans), 1, hspace=0.7 if scene.plans else 0.38)
    if disc and placed:
        _map(figure.add_subplot(left[0]), disc, slot, played)
    _channels(figure.add_subplot(left[-1]), slot, played)
    _traffic(figure.add_subplot(right[0]), slot, played)
    _powers(figure.add_subplot(right[1]), slot, played)
    if scene.plans:
        axes, past = (
            figure.add_subplot(right[2]),
            scene.slot[None] if scene.past is None else scene.past,
        )
        draw_allowances(axes, scene.plans, scene.scenario.day, past, played, scene.servable)
        _finish(axes, "Allowances", "slot", "Mbit left")
    failed = played is not None and not played.feasible
    figure.suptitle(headline(slot, played, scene.servable), y=0.975, color=SHORT if failed else INK)


def headline(slot: np.ndarray, played: Outcome | None, servable: bool) -> str:
    """The slot's result in one line."""
    parts = [f"{len(slot)} user{'s' * (len(slot) > 1)}"]
    if played is None:
        parts.append("not played yet")
    else:
        lacking = f"infeasible: {played.unserved.sum() / 1e6:.3g} Mbit/s short"
        parts.append("feasible" if played.feasible else lacking)
        if dropped := np.count_nonzero(~played.admitted):
            parts.append(f"{dropped} dropped")
        parts += [f"cost {played.cost:.4g} $/s", f"reward {played.reward:.3f}"]
    if not servable:
        parts.append("no action can serve this slot")
    return "   |   ".join(parts)


def _as_associated(slot: np.ndarray, played: Any) -> np.ndarray:
    """With several APs, keep each user's link to its own; before the action, to its strongest."""
    if slot["gain_ap"].ndim == 1:
        return slot
    ap = slot["gain_ap"].argmax(axis=1) if played is None else played.ap
    return links_of(slot[None])[0, np.arange(len(slot)), ap]


def _map(axes: Axes, disc: Disc, slot: np.ndarray, played: Any) -> None:
    """The users' disc, enlarged. A station far from it is an arrow with its distance."""
    centre, reach = complex(*disc.middle), 1.25 * max(disc.radius, 1.0)
    aps = [(f"AP {ap}", _APS[ap % len(_APS)]) for ap in range(disc.choices)] or [("AP", AP)]
    for ap, (name, colour) in enumerate([*aps, ("BS", BS)]):
        away = complex(*disc.stations[ap]) - centre
        marker: Any = "^"
        if abs(away) > 2 * reach:
            name, marker = f"{name}\n{abs(away):,.0f} m away", _arrow(away)
            away *= (1.4 if len(aps) == 1 else 2.4) * reach / abs(away)
        point = centre + away
        axes.plot(point.real, point.imag, marker=marker, color=colour, markersize=13)
        _name(axes, name, point.real, point.imag, offset=(0, 9), ha="center")
        if hasattr(played, "ap"):
            for user in slot[(played.ap == ap) & (played.rate_ap > 0)]:
                ends = [user["x"], point.real], [user["y"], point.imag]
                axes.plot(*ends, color=colour, linewidth=0.9, alpha=0.7, zorder=1, gid=name)
    edge = centre + disc.radius * np.exp(1j * np.linspace(0, 2 * np.pi, 90))
    axes.plot(edge.real, edge.imag, color=DROPPED, linewidth=0.8, zorder=0)
    _users(axes, slot["x"], slot["y"], slot, played)
    axes.margins(0.16, 0.1)
    axes.set_aspect("equal", adjustable="datalim")
    _finish(axes, "Map", "x (m)", "y (m)")


def _arrow(direction: complex) -> np.ndarray:
    corners = np.array([1, -1 + 0.7j, -0.4, -1 - 0.7j, 1]) * direction / abs(direction)
    return np.column_stack([corners.real, corners.imag])


def _channels(axes: Axes, slot: np.ndarray, played: Outcome | None) -> None:
    ap = _decibels(np.stack([slot["gain_ap"], slot["known_gain_ap"]]))
    bs = _decibels(np.stack([slot["gain_bs"], slot["known_gain_bs"]]))
    if (ap[0] != ap[1]).any() or (bs[0] != bs[1]).any():
        axes.plot(ap, bs, color=DROPPED, linewidth=0.8, zorder=0)
        axes.plot(ap[1], bs[1], ".", color=INK, markersize=4, label="as the agent knows them")
    _users(axes, ap[0], bs[0], slot, played)
    for line, gains, values in ((axes.axvline, "gain_ap", ap), (axes.axhline, "gain_bs", bs)):
        if (slot[gains] == 0).any():
            line(values.min(), color=SHORT, linestyle=":", label=f"{gains[-2:].upper()} link down")
    axes.margins(0.1)
    _finish(axes, "Channels", "gain to the AP (dB)", "gain to the BS (dB)")


def _decibels(gains: np.ndarray) -> np.ndarray:
    weakest = gains[gains > 0].min(initial=1.0)
    return 10 * np.log10(np.maximum(gains, weakest * 10 ** (-_DOWN_DB / 10)))


def _users(
    axes: Axes, x: np.ndarray, y: np.ndarray, slot: np.ndarray, played: Outcome | None
) -> None:
    """A dot a user, coloured by its split; ringed if it falls short, and grey if it is silent."""
    faces: Any = "white"
    edges: Any = INK
    if played is not None:
        carried = played.rate_ap + played.rate_bs
        offloaded = np.divide(played.rate_ap, carried, out=np.zeros(len(slot)), where=carried > 0)
        faces = _SPLIT.with_extremes(bad=DROPPED)(np.where(carried > 0, offloaded, np.nan))
        edges = np.where(_short(slot, played), SHORT, "white")
    size = np.clip(1500 / len(slot), 8, 70)
    axes.scatter(x, y, size, facecolors=faces, edgecolors=edges, linewidths=size / 45, zorder=2)
    if len(slot) <= _MOST_NAMED:
        for user in range(len(slot)):
            _name(axes, str(user), x[user], y[user], offset=(5, 4))


def _traffic(axes: Axes, slot: np.ndarray, played: Outcome | None) -> None:
    demand = slot["demand"] / 1e6
    if played is not None:
        to_ap, carried = played.rate_ap / 1e6, (played.rate_ap + played.rate_bs) / 1e6
        _bars(axes, 0 * to_ap, to_ap, AP, "to the AP")
        _bars(axes, to_ap, carried, BS, "to the BS")
        _bars(axes, carried, carried + played.unserved / 1e6, SHORT, "shortfall")
        if not played.admitted.all():
            _bars(axes, 0 * demand, demand * ~played.admitted, DROPPED, "dropped")
        # A sliver of shortfall is enough to fail, and too thin to see.
        short = np.flatnonzero(_short(slot, played))
        size = np.clip(300 / len(slot), 2, 6)
        axes.plot(short, demand[short] + 0.05 * demand.max(), "v", color=SHORT, markersize=size)
    _marks(axes, demand, "demand")
    _finish_bars(axes, "Traffic", "Mbit/s", demand)


def _powers(axes: Axes, slot: np.ndarray, played: Outcome | None) -> None:
    """Three bars a user, each under its cap: the AP's link, the BS's, and their sum."""
    caps = np.stack([slot["max_power_ap"], slot["max_power_bs"], slot["max_power"]])
    shifts, width = (-0.27, 0.0, 0.27), 0.26
    if played is not None:
        powers = (played.power_ap, played.power_bs, played.power_ap + played.power_bs)
        looks = ((AP, "to the AP"), (BS, "to the BS"), ("#777777", "sum"))
        for power, look, shift in zip(powers, looks, shifts, strict=True):
            _bars(axes, 0 * power, power, *look, shift, width)
    for cap, label, shift in zip(caps, ("cap", None, None), shifts, strict=True):
        _marks(axes, cap, label, shift, width)
    _finish_bars(axes, "Power", "W", caps)


def _short(slot: np.ndarray, played: Outcome) -> np.ndarray:
    return played.unserved > SHORTFALL_TOLERANCE * slot["demand"]


def _bars(
    axes: Axes,
    low: np.ndarray,
    high: np.ndarray,
    colour: str,
    label: str,
    shift: float = 0.0,
    width: float = 0.8,
) -> None:
    # One collection, as `Axes.bar` takes a millisecond for each bar.
    x = np.arange(len(low))[:, None] + shift + width * np.array([-0.5, -0.5, 0.5, 0.5])
    corners: Any = np.stack([x, np.column_stack([low, high, high, low])], axis=-1)
    bars = PolyCollection(corners, facecolors=colour, linewidths=0, label=label, snap=False)
    axes.add_collection(bars)


def _marks(
    axes: Axes, levels: np.ndarray, label: str | None, shift: float = 0.0, width: float = 0.8
) -> None:
    x = np.arange(len(levels))[:, None] + shift + width * np.array([-0.5, 0.5])
    ends: Any = np.stack([x, np.column_stack([levels, levels])], axis=-1)
    axes.add_collection(LineCollection(ends, colors=INK, linewidths=1.4, label=label, snap=False))


def _name(axes: Axes, text: str, x: float, y: float, offset: tuple[int, int], **look: Any) -> None:
    axes.annotate(text, (x, y), offset, textcoords="offset points", fontsize=8, **look)


def _finish_bars(axes: Axes, title: str, unit: str, limits: np.ndarray) -> None:
    axes.set(xlim=(-0.6, limits.shape[-1] - 0.4), ylim=(0, 1.1 * limits.max() or 1.0))
    axes.xaxis.set_major_locator(
        MaxNLocator(_MOST_NAMED, steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
    )
    _finish(axes, title, "user", unit)


def _finish(axes: Axes, title: str, x_label: str, y_label: str) -> None:
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.set_title(title, loc="left", fontsize=11, fontweight="bold", y=1.0)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=8)
    if axes.get_legend_handles_labels()[0]:
        look: dict[str, Any] = {"fontsize": 8, "handlelength": 1.2, "columnspacing": 1.2}
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=5, frameon=False, **look)
