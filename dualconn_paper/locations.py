"""Where the users stand: the paper's Figures 4 and 9."""

import numpy as np
from matplotlib.patches import Circle

from dualconn_env.scenarios.parts.placement import Disc
from dualconn_paper.item import (
    COST_LABEL,
    MEGA,
    Item,
    Row,
    Sampling,
    markdown_table,
    panels,
    values,
    where,
)
from dualconn_paper.measure import draw_users, mean_over, optimum
from oracle import solve

_CENTRES = (170, 220, 270, 320)
_DEMANDS = (4, 8, 12)
# The paper does not say. With 8 users, 12 Mbit/s is hardly ever feasible near the AP.
_SWEEP_USERS = 4


def topologies(sampling: Sampling) -> Item:
    """Figure 4."""
    site = Disc()
    figure, axes = panels(2, 2, (9, 5.4), height_ratios=(1, 3))
    rows: list[Row] = []
    for k, ((whole, enlarged), users) in enumerate(zip(axes.T, (8, 12), strict=True)):
        slot = draw_users(Sampling(sampling.seed, 2), users, 1)[0][k]
        x, y = slot["x"], slot["y"]
        rows += [{"users": users, "user": i + 1, "x_m": x[i], "y_m": y[i]} for i in range(users)]
        for panel in (whole, enlarged):
            panel.add_patch(Circle((site.centre[0], site.centre[1]), site.radius, color="0.92"))
            panel.plot(*site.bs_position, "^", color="C1", ms=9)
            panel.plot(*site.ap_position, "s", color="C2", ms=8)
            panel.plot(x, y, "o", color="C0", ms=2 if panel is whole else 5)
            for name, position in (("BS", site.bs_position), ("AP", site.ap_position)):
                panel.annotate(
                    name, (position[0], position[1]), (-4, 8), textcoords="offset points"
                )
            panel.set(aspect="equal", ylabel="y (m)")
        for i in range(users):
            enlarged.annotate(str(i + 1), (x[i], y[i]), xytext=(4, 3), textcoords="offset points")
        whole.set(title=f"{users} users", xlim=(-20, 370), ylim=(-40, 50))
        enlarged.set(xlabel="x (m)", xlim=(295, 355), ylim=(-23, 23))
    text = (
        "The paper lists its users' gains but not their positions, so these are fresh draws from "
        "the same disc. The other figures and the tables use the listed gains, not these users."
    )
    return Item("Figure 4: topologies", [text], rows, figure)


def location_sweep(sampling: Sampling) -> Item:
    """Figure 9."""
    rows = [_location(sampling, demand, centre) for demand in _DEMANDS for centre in _CENTRES]
    figure, axes = panels(1, 3, (10.5, 3.6))
    labels = {
        "rate_ap_mbps": "Total traffic to the AP (Mbit/s)",
        "rate_bs_mbps": "Total traffic to the BS (Mbit/s)",
        "cost": COST_LABEL,
    }
    for panel, (key, label) in zip(axes, labels.items(), strict=True):
        for k, demand in enumerate(_DEMANDS):
            chosen = where(rows, demand_mbps=demand)
            exact, dis = values(chosen, f"exact_{key}"), values(chosen, f"dis_{key}")
            panel.plot(_CENTRES, exact, color=f"C{k}", label=f"{demand} Mbit/s")
            panel.plot(_CENTRES, dis, "o", color=f"C{k}", mfc="none")
        panel.set(ylabel=label, xlabel="Centre of the users' disc (m)", xticks=_CENTRES)
        panel.set_ylim(bottom=0)
    axes[0].legend(loc="lower right")
    text = (
        f"{_SWEEP_USERS} users, {sampling.draws:,} draws a point, path-loss exponent 3. Lines are "
        "the certified optimum, averaged over the feasible draws; circles are Dis, averaged over "
        "the draws that it solved. The table counts both: feasible / solved by Dis."
    )
    table = markdown_table(
        ["Mbit/s", *(f"Centre at {centre} m" for centre in _CENTRES)],
        (
            [demand, *map("{feasible} / {dis_solved}".format_map, where(rows, demand_mbps=demand))]
            for demand in _DEMANDS
        ),
    )
    return Item("Figure 9: the sweep over locations", [text, table], rows, figure)


def _location(sampling: Sampling, demand_mbps: float, centre: float) -> Row:
    _, instance = draw_users(sampling, _SWEEP_USERS, demand_mbps, centre=[centre, 0])
    row: Row = {"demand_mbps": demand_mbps, "centre_m": centre, "draws": sampling.draws}
    for method, solution in (("exact", optimum(instance)), ("dis", solve(instance, "dis"))):
        solved = np.isfinite(solution.cost)
        row["feasible" if method == "exact" else "dis_solved"] = int(solved.sum())
        row[f"{method}_rate_ap_mbps"] = mean_over(solution.rate_ap.sum(-1) / MEGA, solved)
        row[f"{method}_rate_bs_mbps"] = mean_over(solution.rate_bs.sum(-1) / MEGA, solved)
        row[f"{method}_cost"] = mean_over(solution.cost, solved)
    return row
