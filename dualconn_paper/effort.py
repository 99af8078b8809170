"""How much work the algorithms take: the paper's Figure 5, and the rounds of power control."""

import numpy as np

from dualconn_paper.item import DEMAND_LABEL, MEGA, Item, Row, panels, table_of, values, where
from dualconn_paper.measure import timed
from oracle import solve
from oracle.paper import paper_instance, power_control
from oracle.paper.line_search import STEP_TOP, noise_share_grid

_DEMANDS = {"paper-8": range(1, 9), "paper-12": range(1, 8)}


def time_and_feasible_ratio() -> Item:
    """Figure 5."""
    rows = [_effort(name, demand) for name, demands in _DEMANDS.items() for demand in demands]
    figure, (cen, dis, ratio) = panels(3, 1, (7.5, 8), sharex=True)
    for colour, name in zip(("C0", "C1"), _DEMANDS, strict=True):
        chosen = where(rows, scenario=name)
        demand = values(chosen, "demand_mbps")
        for panel, key, scale, style, label in (
            (cen, "cen_unpruned_seconds", 1e3, "o-", f"{name}, no pruning"),
            (cen, "cen_seconds", 1e3, "x:", f"{name}, default"),
            (dis, "dis_message_passing_seconds", 1e3, "o-", f"{name}, message passing"),
            (dis, "dis_seconds", 1e3, "x:", f"{name}, compiled"),
            (ratio, "feasible_ratio", 1, "o-", name),
        ):
            panel.plot(demand, scale * values(chosen, key), style, color=colour, label=label)
    cen.set(ylabel="Cen: CPU time (ms)", ylim=(0, None))
    dis.set(ylabel="Dis: CPU time (ms)", ylim=(0, None))
    ratio.set(ylabel="Feasible ratio", xlabel=DEMAND_LABEL, ylim=(0, 1))
    for panel in figure.axes:
        panel.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", frameon=False)
    text = (
        "The feasible ratio is the part of the 200 grid points at which the subproblem is "
        "feasible. Solid lines work through every feasible point as the paper does "
        "(`prune=False`, `message_passing=True`); dotted lines are our defaults."
    )
    return Item("Figure 5: time and feasible ratio", [text], rows, figure)


def power_control_rounds() -> Item:
    """The scheme of Section VI-E, for which the paper has no figure."""
    figure, axes = panels(1, 3, (9.5, 3.2), sharey=True)
    rows = []
    for panel, demand in zip(axes, (2, 3, 5), strict=True):
        instance = paper_instance("paper-8", demand * MEGA)
        solution = solve(instance, "dis")
        sinr = np.exp2(solution.rate_ap / instance.bandwidth_ap) - 1
        run = power_control(instance, sinr)
        sending = solution.power_ap > 0
        panel.loglog(np.arange(1, run.rounds + 1), run.trace[1:, sending])
        panel.plot([run.rounds] * sending.sum(), solution.power_ap[sending], "k.")
        panel.set(title=f"{demand} Mbit/s", xlabel="Round")
        error = np.abs(run.power_ap[sending] / solution.power_ap[sending] - 1).max()
        rows.append(
            {
                "demand_mbps": demand,
                "noise_share": 1 - (sinr / (1 + sinr)).sum(),
                "rounds": run.rounds,
                "converged": run.converged,
                "largest_power_error": error,
            }
        )
    axes[0].set_ylabel("Power to the AP (W)")
    text = (
        "Scenario `paper-8`, from zero power until every SINR is within 1e-9 of the one that Dis "
        "chose. Each line is a user who offloads; the dots are the powers of Proposition 1."
    )
    table = table_of(
        rows,
        demand_mbps=("Mbit/s", "g"),
        noise_share=("Noise share", ".4f"),
        rounds=("Rounds", ","),
        largest_power_error=("Largest relative error in power", ".0e"),
    )
    return Item("Distributed power control", [text, table], rows, figure)


def _effort(scenario: str, demand_mbps: float) -> Row:
    instance = paper_instance(scenario, demand_mbps * MEGA)
    dis, dis_seconds = timed(instance, "dis")
    return {
        "scenario": scenario,
        "demand_mbps": demand_mbps,
        "cen_seconds": timed(instance, "cen")[1],
        "cen_unpruned_seconds": timed(instance, "cen", prune=False)[1],
        "dis_seconds": dis_seconds,
        "dis_message_passing_seconds": timed(instance, "dis", message_passing=True)[1],
        "dis_rounds": dis.stats["rounds"],
        "dis_messages": dis.stats["messages"],
        "feasible_ratio": dis.stats["feasible_points"] / len(noise_share_grid(STEP_TOP)),
    }
