"""What offloading does as demand grows: the paper's Figures 6, 7 and 8."""

from collections.abc import Iterator

from matplotlib.axes import Axes

from dualconn_paper.item import (
    COST_LABEL,
    DEMAND_LABEL,
    MEGA,
    Item,
    Row,
    panels,
    table_of,
    values,
    where,
)
from dualconn_paper.measure import optimum
from oracle import Instance, Solution, solve
from oracle.instance import PAPER_CAPS, cell_of
from oracle.paper import can_offload_completely, paper_instance
from oracle.paper.rules import can_offload_fraction
from oracle.physics import bill

_DEMANDS = {"paper-4": range(1, 15), "paper-8": range(1, 9)}
_FRACTIONS = {"zero": 0.0, "fixed": 0.5}
_PER_USER = (
    ("rate_ap_mbps", "To the AP (Mbit/s)", None),
    ("rate_bs_mbps", "To the BS (Mbit/s)", None),
    ("power_ap_w", "Power to the AP (W)", "max_power_ap"),
    ("power_bs_w", "Power to the BS (W)", "max_power_bs"),
    ("power_w", "Total power (W)", "max_power"),
)


def offloading_process() -> Item:
    """Figure 6."""
    rows = [
        {
            "demand_mbps": demand,
            "method": method,
            "rate_ap_mbps": solution.rate_ap.sum() / MEGA,
            "rate_bs_mbps": solution.rate_bs.sum() / MEGA,
            "power_ap_w": solution.power_ap.sum(),
            "power_bs_w": solution.power_bs.sum(),
            "offloading_ratio": solution.rate_ap.sum() / instance.demand.sum(),
            "cost": solution.cost,
            "complete_offloading": can_offload_completely(instance),
        }
        for demand, instance, method, solution in _four_users()
    ]
    figure, ((traffic, power), (ratio, cost)) = panels(2, 2, (9, 6), sharex=True)
    for colour, link in (("C0", "ap"), ("C1", "bs")):
        _draw(traffic, rows, f"rate_{link}_mbps", colour, f"to the {link.upper()}")
        _draw(power, rows, f"power_{link}_w", colour, f"to the {link.upper()}")
    _draw(ratio, rows, "offloading_ratio", "C2", "optimum")
    _draw(cost, rows, "cost", "C2", "optimum")
    complete = values(where(rows, complete_offloading=True), "demand_mbps").max()
    for panel in figure.axes:
        panel.axvspan(0.5, complete, color="0.93", zorder=0)
    traffic.set(ylabel="Total traffic (Mbit/s)", xlim=(0.5, 14.5))
    power.set_ylabel("Total power (W)")
    power.set_yscale("log", nonpositive="mask")
    ratio.set(ylabel="Offloading ratio", xlabel=DEMAND_LABEL, ylim=(0, 1.05))
    cost.set(ylabel=COST_LABEL, xlabel=DEMAND_LABEL)
    traffic.legend()
    text = (
        "Scenario `paper-4`. Lines are the certified optimum, and circles are Dis. "
        f"In the shaded part, up to {complete:g} Mbit/s, Proposition 2 "
        "holds and the optimum sends nothing to the BS. Dis sends a little, because its grid does "
        "not hold the noise share of complete offloading."
    )
    return Item("Figure 6: the offloading process", [text], rows, figure)


def per_user() -> Item:
    """Figure 7."""
    rows = [
        {
            "demand_mbps": demand,
            "method": method,
            "user": i + 1,
            "rate_ap_mbps": solution.rate_ap[i] / MEGA,
            "rate_bs_mbps": solution.rate_bs[i] / MEGA,
            "power_ap_w": solution.power_ap[i],
            "power_bs_w": solution.power_bs[i],
            "power_w": solution.power_ap[i] + solution.power_bs[i],
        }
        for demand, instance, method, solution in _four_users()
        for i in range(instance.users)
    ]
    figure, axes = panels(len(_PER_USER), 2, (8, 10), sharex=True, sharey="row")
    for column, (method, title) in zip(axes.T, (("dis", "Dis"), ("exact", "Optimum")), strict=True):
        for panel, (key, label, cap) in zip(column, _PER_USER, strict=True):
            for user in sorted({row["user"] for row in rows}):
                chosen = where(rows, method=method, user=user)
                line = values(chosen, "demand_mbps"), values(chosen, key)
                panel.plot(*line, marker="os^v"[user - 1], ms=4, label=f"user {user}")
            if cap:
                panel.axhline(PAPER_CAPS[cap], color="0.4", linestyle="--", label="cap")
            panel.set(ylabel=label, xlabel=DEMAND_LABEL)
            panel.label_outer()
        column[0].set_title(title)
    axes[2, 0].legend(loc="center left", fontsize="small")
    text = (
        "Scenario `paper-4`. Which user gives way matters little to the total cost, so Dis and the "
        "optimum split the traffic differently at almost the same bill."
    )
    return Item("Figure 7: each user's traffic and power", [text], rows, figure)


def cost_against_fixed_splits() -> Item:
    """Figure 8."""
    rows = [_schemes(name, demand) for name, demands in _DEMANDS.items() for demand in demands]
    figure, axes = panels(1, 2, (9, 4))
    for panel, name in zip(axes, _DEMANDS, strict=True):
        chosen = where(rows, scenario=name)
        demand = values(chosen, "demand_mbps")
        for colour, scheme, label in (("C3", "zero", "zero"), ("C1", "fixed", "fixed 50%")):
            feasible = values(chosen, f"{scheme}_feasible") > 0
            cost = values(chosen, f"{scheme}_cost")
            panel.plot(demand[feasible], cost[feasible], "s-", color=colour, label=label)
            panel.plot(
                demand[~feasible], cost[~feasible], "x", color=colour, label=f"{label}, infeasible"
            )
        panel.plot(demand, values(chosen, "optimal_cost"), color="C0", label="optimum")
        panel.plot(demand, values(chosen, "dis_cost"), "o", color="C0", mfc="none", label="Dis")
        panel.set(title=name, xlabel=DEMAND_LABEL, ylabel=COST_LABEL)
    axes[0].legend(fontsize="small")
    text = (
        "A cross is the bill that a scheme would run up at a demand that it cannot carry within "
        "the power caps. The table gives what Dis saves against each scheme."
    )
    table = table_of(
        [
            _savings(where(rows, scenario=name), scheme)
            for name in _DEMANDS
            for scheme in _FRACTIONS
        ],
        scenario=("Scenario", ""),
        scheme=("Offloading", ""),
        limit=("Feasible up to (Mbit/s)", "g"),
        least=("Least saving while feasible", ".1%"),
        most=("Most", ".1%"),
        last=("Saving at the highest demand", ".1%"),
    )
    return Item("Figure 8: cost against zero and fixed offloading", [text, table], rows, figure)


def _four_users() -> Iterator[tuple[int, Instance, str, Solution]]:
    for demand in _DEMANDS["paper-4"]:
        instance = paper_instance("paper-4", demand * MEGA)
        yield demand, instance, "exact", optimum(instance)
        yield demand, instance, "dis", solve(instance, "dis")


def _draw(panel: Axes, rows: list[Row], key: str, colour: str, label: str) -> None:
    exact, dis = where(rows, method="exact"), where(rows, method="dis")
    panel.plot(values(exact, "demand_mbps"), values(exact, key), color=colour, label=label)
    panel.plot(values(dis, "demand_mbps"), values(dis, key), "o", color=colour, mfc="none", ms=5)


def _schemes(scenario: str, demand_mbps: float) -> Row:
    instance = paper_instance(scenario, demand_mbps * MEGA)
    row = {
        "scenario": scenario,
        "demand_mbps": demand_mbps,
        "optimal_cost": optimum(instance).cost,
        "dis_cost": solve(instance, "dis").cost,
    }
    total = instance.demand.sum()
    for scheme, fraction in _FRACTIONS.items():
        row[f"{scheme}_cost"] = bill(fraction * total, (1 - fraction) * total, cell_of(instance))
        row[f"{scheme}_feasible"] = can_offload_fraction(instance, fraction)
    return row


def _savings(rows: list[Row], scheme: str) -> Row:
    saving = 1 - values(rows, "dis_cost") / values(rows, f"{scheme}_cost")
    feasible = values(rows, f"{scheme}_feasible") > 0
    return {
        "scenario": rows[0]["scenario"],
        "scheme": scheme,
        "limit": values(rows, "demand_mbps")[feasible].max(),
        "least": saving[feasible].min(),
        "most": saving[feasible].max(),
        "last": saving[-1],
    }
