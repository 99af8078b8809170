"""Results as the cells of a table, for a terminal, a page or a paper."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from agents.evaluation.comparison import PAIRED, Difference
from agents.evaluation.energy.result import Tradeoff
from agents.evaluation.result import Evaluation
from agents.evaluation.scoring.figures import BY_EPISODE, FIGURES

HEADINGS = {
    "feasible_rate": "feasible",
    BY_EPISODE: "feasible episodes",
    "shared_episode_rate": "episodes both served",
    "mean_gap": "mean gap",
    "median_gap": "median gap",
    "p95_gap": "95th pct gap",
    "regret": "regret",
}
_INTERFACE = ("action_mode", "history")
Results = Sequence[Evaluation] | Sequence[Difference] | Tradeoff


class Cell(NamedTuple):
    """A value as text, with its confidence interval and its standard deviation over seeds."""

    value: str
    interval: str = ""
    spread: str = ""


class Table(NamedTuple):
    """The first `labels` columns are names; the others are numbers."""

    columns: list[str]
    rows: list[list[Cell]]
    labels: int
    caption: str


def table_of(results: Results) -> Table:
    """One row a result. What differs between their environments gets columns of its own."""
    if isinstance(results, Tradeoff):
        return _table_of_curve(results)
    rows: list[Any] = unfolded(results)
    settings = varying(rows)
    labels = [[Cell(str(setting(row, name))) for name in settings] for row in rows]
    if isinstance(rows[0], Difference):
        names = shown_figures(rows, PAIRED)
        columns = ["policy", "less", *map(HEADINGS.__getitem__, names)]
        cells = [[Cell(r.policy), Cell(r.other), *(_cell(r, n) for n in names)] for r in rows]
        text = "Paired differences, slot by slot; the gap's is over what both served"
        notes = dict.fromkeys(note for row in rows for note in row.notes)
        text = ". ".join([text, *_withheld(rows), *notes]) + "."
    else:
        names = shown_figures(rows, FIGURES)
        modes = [] if "action_mode" in settings or len(_modes(rows)) == 1 else ["actions"]
        columns = ["policy", *modes, *map(HEADINGS.__getitem__, names), "a decision"]
        cells = [[Cell(r.label), *(_cell(r, n) for n in names), Cell(_duration(r))] for r in rows]
        for row, r in zip(cells, rows, strict=True):
            row[1:1] = [Cell(setting(r, "action_mode"))] * len(modes)
        if settings:
            idle = any(r.idle_slots for r in rows)
            columns += ["unservable", "redrawn"] + ["idle"] * idle
            for row, r in zip(cells, rows, strict=True):
                row += [Cell(f"{r.unservable_slots / r.slots:.1%}"), Cell(f"{r.redrawn_share:.1%}")]
                row += [Cell(f"{r.idle_slots / r.slots:.1%}")] * idle
        text = caption(rows)
    body = [first + rest for first, rest in zip(labels, cells, strict=True)]
    return Table(
        settings + columns,
        body,
        len(settings) + 1 + ("less" in columns or "actions" in columns),
        text,
    )


def _table_of_curve(curve: Tradeoff) -> Table:
    styles = {
        "price, $/J": "g",
        "bill, $/s": ".5g",
        "power, W": ".5g",
        "feasible": ".2%",
        "gap": "z.2%",
    }
    rows = [
        [
            Cell(name),
            *(
                Cell("-" if v is None else format(v, s))
                for v, s in zip(rest, styles.values(), strict=True)
            ),
        ]
        for name, *rest in curve.points
    ]
    text = "One slot" if curve.slots == 1 else f"Means over {curve.slots:,} slots"
    if curve.left_out:
        text += f"; {curve.left_out:,} with no demand or no allocation are left out"
    text += (
        ". Each optimum is that at one price of energy for all users, and such weighted sums reach "
        "only the convex hull of the curve. A gap is the bill above the certified floor at the "
        "same power."
    )
    if curve.policies:
        text += " A policy's figures are over the slots, or episodes, in which it is feasible."
    return Table(["point", *styles], rows, 1, text)


def shown_figures(results: Sequence[Any], names: Sequence[str]) -> list[str]:
    """`names`, and where the gap is by episode, the share of the episodes that it rests on."""
    shares = (BY_EPISODE, "shared_episode_rate")
    found = [name for name in shares if any(getattr(r, name, None) is not None for r in results)]
    return [name for name in HEADINGS if name in (*names, *found)]


def unfolded(results: Sequence[Any]) -> list[Any]:
    """Each result, after its raw one if it was repaired; and last, any controls. Each is once."""
    kinds = {type(result) for result in results}
    if kinds not in ({Evaluation}, {Difference}):
        raise ValueError("give a list of evaluations, or one of differences, with at least one")
    rows = [each for result in results for each in (getattr(result, "raw", None), result) if each]
    rows = list({id(row): row for row in rows}.values())

    def key(row: Any) -> tuple[Any, ...]:
        return row.policy, row.fingerprint, row.slots, setting(row, "action_mode")

    controls = {key(each): each for row in rows for each in getattr(row, "controls", ())}
    listed = {key(row) for row in rows} if controls else set()
    return rows + [each for name, each in controls.items() if name not in listed]


def _modes(results: Sequence[Any]) -> list[str]:
    return list(dict.fromkeys(setting(result, "action_mode") for result in results))


def setting(result: Evaluation | Difference, name: str) -> Any:
    """The value of a keyword, or of `"environment"`, `"split"` or `"shift"`, in a result."""
    own = {"environment": result.env_id, "split": getattr(result, "split", ""), "history": 0}
    return (own | {"shift": result.shift} | result.keywords).get(name, "default")


def varying(results: Sequence[Any]) -> list[str]:
    """The settings in which the results differ, but for those that are each policy's own."""
    if all(result.shift for result in results):
        return ["shift"]
    names = dict.fromkeys(["environment", "split", *(k for r in results for k in r.keywords)])
    for name in _INTERFACE:
        if len({(r.policy, setting(r, name)) for r in results}) == len({r.policy for r in results}):
            names.pop(name, None)
    return [name for name in names if len({str(setting(r, name)) for r in results}) > 1]


def title(results: Sequence[Any] | Tradeoff) -> str:
    """The environment, and any keywords that change it, as far as the results share them."""
    if isinstance(results, Tradeoff):
        return ": ".join(filter(None, ["The bill against the power", results.title]))
    hidden, first = {*_INTERFACE, *varying(results)}, results[0]
    if "shift" in hidden:
        return "Shifts away from the default cell"
    changes = [f"{key}={value}" for key, value in first.keywords.items() if key not in hidden]
    return ", ".join([first.env_id] * ("environment" not in hidden) + changes)


def caption(results: Sequence[Evaluation]) -> str:
    """What the figures were measured on, and what to know in reading them."""
    first, one_suite = results[0], len({(r.fingerprint, r.slots) for r in results}) == 1
    counts = " or ".join(f"{count:,}" for count in sorted({r.slots for r in results}))
    splits = " or ".join(dict.fromkeys(result.split for result in results))
    text = f"{counts} {splits} slots " + (f"(suite {first.fingerprint})" if one_suite else "a row")
    text += f"; {' or '.join(_modes(results))} actions; {_reference(results)}"
    if one_suite:
        if first.redrawn_share:
            text += f"; {first.redrawn_share:.1%} of draws were infeasible and redrawn"
        if first.unservable_slots:
            text += f"; {first.unservable_slots:,} slots that no action can serve are left out"
        if first.idle_slots:
            text += f"; {first.idle_slots:,} slots with no demand are left out"
        if first.unreferenced_slots:
            text += f"; {first.unreferenced_slots:,} where it found nothing have no gap or regret"
    if any(result.slots_per_gap > 1 for result in results):
        text += (
            ". The gap includes the value of knowing the future, and counts only episodes that "
            "are feasible in every slot: only a feasible or repaired policy has a true gap"
        )
    if assisted := _modes([result for result in results if result.controls]):
        text += (
            f". With {' or '.join(assisted)} actions the environment does part of the work: the "
            "rows random and constant show how much"
        )
    if first.shift:
        text += ". A shift that is marked outside is not in the mix of DualConn-Mixed-v0"
    if any(result.spread for result in results):
        text += ". A row of several seeds is their mean, with their standard deviation after ±"
    notes = {f"{r.policy}: {note}": None for r in results for note in r.notes}
    return ". ".join([text, *_withheld(results), *notes]) + "."


def _withheld(results: Sequence[Any]) -> list[str]:
    figures: dict[str, dict[str, None]] = {}
    for result in results:
        for name, reason in result.withheld.items():
            figures.setdefault(reason, {})[HEADINGS[name]] = None
    return [
        f"An interval ({', '.join(names)}) is withheld where {why}"
        for why, names in figures.items()
    ]


def _reference(results: Sequence[Evaluation]) -> str:
    methods = dict.fromkeys(result.reference for result in results)
    if list(methods) != ["exact"]:
        return "gap to " + " or ".join(method.title() for method in methods)
    mean, most = (max(getattr(r, f"{end}_bracket") for r in results) for end in ("mean", "max"))
    width = f"within {mean:.3%} of the optimum on average and {most:.3%} at worst"
    if any(result.slots_per_gap > 1 for result in results):
        return f"gap by episode to the hindsight bound, which is {width}"
    return f"gap to a lower bound, which is {width}" if most else "gap to the certified optimum"


def _cell(result: Any, figure: str) -> Cell:
    value = getattr(result, figure)
    interval = None if figure in result.withheld else getattr(result, f"{figure}_ci", None)
    sign = "+" if isinstance(result, Difference) and figure in PAIRED else ""
    if value is None:
        return Cell("-")
    written: Callable[[float], str] = lambda x: f"{100 * x:{sign}z.2f}"  # noqa: E731
    if figure == "regret":
        written = lambda x: f"{x:{sign}z.4f}"  # noqa: E731
    spread = getattr(result, "spread", {}).get(figure)
    return Cell(
        written(value) + "%" * (figure != "regret"),
        "..".join(map(written, interval or ())),
        "" if spread is None else written(spread),
    )


def _duration(result: Evaluation) -> str:
    seconds = result.seconds_per_decision
    if seconds >= 1e-3:
        return f"{seconds * 1e3:,.1f} ms"
    if seconds < 1e-7:
        return "< 0.1 us"
    return f"{seconds * 1e6:.{1 if seconds < 1e-5 else 0}f} us"
