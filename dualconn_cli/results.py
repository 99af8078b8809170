"""Print results as one table."""

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from agents.evaluation.energy.result import Tradeoff
from agents.evaluation.reports.table import Cell, Results, table_of, title

_LEAST_WIDTH = 100


def print_results(results: Results) -> None:
    """Print each figure with its 95% confidence interval beneath it."""
    console, content = Console(), table_of(results)
    if not console.is_terminal:
        console.width = max(console.width, 2 * _LEAST_WIDTH)
    # On a narrow terminal an interval takes two lines, so that no number is ever cut.
    wide = console.width >= _LEAST_WIDTH + 12 * max(len(content.columns) - 7, 0)
    sign = "±" if console.encoding.startswith("utf") else "+-"

    def written(cell: Cell) -> Text:
        spread = cell.spread and f"\n{sign} {cell.spread}"
        interval = cell.interval and "\n " + cell.interval.replace("..", ".." if wide else "\n")
        return Text.assemble(cell.value + spread, (interval, "dim"))

    table = Table(box=box.SIMPLE_HEAD, padding=0, show_edge=False)
    for name in content.columns[: content.labels]:
        table.add_column(Text(name), overflow="fold")
    for name in content.columns[content.labels :]:
        table.add_column(f" {name}", justify="right", no_wrap=True)
    for row in content.rows:
        table.add_row(*map(written, row))
    console.print(Text(title(results), "bold"), table, sep="\n")
    note = content.caption
    if not isinstance(results, Tradeoff):
        note += " Beneath a figure is its 95% confidence interval."
    console.print(Text(note.replace("±", sign)), width=min(console.width, _LEAST_WIDTH))
