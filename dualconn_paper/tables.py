"""Tables I to IV: the printed value, ours and the certified optimum, side by side."""

from collections.abc import Callable

import numpy as np

from dualconn_paper.item import MEGA, Item, Row, markdown_table, values, where
from dualconn_paper.measure import optimum, timed
from dualconn_paper.printed import Column, Table
from oracle.paper import paper_instance

_NAMES = {"lingo": "LINGO / exact", "cen": "Cen", "dis": "Dis"}


def comparison(title: str, table: Table) -> Item:
    """Recompute a printed table. The exact method stands in for LINGO."""
    rows = [_entry(table, column, k) for k in range(len(table.demands)) for column in table.columns]
    paragraphs = [
        f"Scenario `{table.scenario}`. Cost in dollars per second, as printed / ours.",
        _cost_table(table, rows),
        " ".join(_agreement(rows, method) for method in _NAMES if where(rows, method=method)),
        _effort_table(table, rows),
    ]
    return Item(title, paragraphs, rows)


def _entry(table: Table, column: Column, k: int) -> Row:
    instance = paper_instance(table.scenario, table.demands[k] * MEGA)
    best = optimum(instance)
    if column.method == "lingo":
        solution, seconds = timed(instance, "exact")
    else:
        solution, seconds = timed(instance, column.method, step_top=column.step_top)
    return {
        "scenario": table.scenario,
        "demand_mbps": table.demands[k],
        "method": column.method,
        "step_top": column.step_top,
        "printed_cost": column.costs[k],
        "our_cost": solution.cost,
        "optimal_cost": best.cost,
        "lower_bound": best.lower_bound,
        "printed_seconds": column.seconds[k],
        "our_seconds": seconds,
        "rounds": solution.stats.get("rounds"),
        "messages": solution.stats.get("messages"),
    }


def _cost_table(table: Table, rows: list[Row]) -> str:
    digits = 3 if table.columns[0].method == "lingo" else 4
    body = []
    for demand in table.demands:
        entries = where(rows, demand_mbps=demand)
        cells = [f"{row['printed_cost']:.{digits}f} / {row['our_cost']:.4f}" for row in entries]
        body.append([f"{demand:g}", *cells, f"{entries[0]['optimal_cost']:.5f}"])
    return markdown_table(["Mbit/s", *map(_heading, table.columns), "Certified optimum"], body)


def _effort_table(table: Table, rows: list[Row]) -> str:
    def line(label: str, key: str, write: Callable[[float], str]) -> list[str]:
        groups = [where(rows, method=c.method, step_top=c.step_top) for c in table.columns]
        cells = ["" if g[0][key] is None else write(values(g, key).mean()) for g in groups]
        return [label, *cells]

    body = [
        line("Printed time (s)", "printed_seconds", "{:,.1f}".format),
        line("Our time (ms)", "our_seconds", lambda seconds: f"{1e3 * seconds:.2f}"),
    ]
    if where(rows, method="dis"):
        body.append(line("Auction rounds", "rounds", "{:,.0f}".format))
        body.append(line("Messages", "messages", "{:,.0f}".format))
    return markdown_table(["Mean over the demands", *map(_heading, table.columns)], body)


def _heading(column: Column) -> str:
    name = _NAMES[column.method]
    return name if column.step_top is None else f"{name}, step {column.step_top:g}"


def _agreement(rows: list[Row], method: str) -> str:
    entries = where(rows, method=method)
    printed, ours = values(entries, "printed_cost"), values(entries, "our_cost")
    best = values(entries, "optimal_cost")
    if method == "lingo":
        return f"LINGO's printed costs are {_span(printed / best - 1)} from the optimum."
    return (
        f"Our {_NAMES[method]} is {_span(ours / printed - 1)} from the printed costs, "
        f"and {_span(ours / best - 1)} from the optimum."
    )


def _span(differences: np.ndarray) -> str:
    return f"{differences.min():+.2%} to {differences.max():+.2%}"
