"""Print evaluations as one table."""

from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from agents.evaluation.result import Evaluation
from agents.evaluation.table import COLUMNS, caption, cells, title, unfolded

_LEAST_WIDTH = 100


def print_results(results: Sequence[Evaluation]) -> None:
    """Print each figure with its 95% confidence interval beneath it."""
    console = Console()
    if not console.is_terminal:
        console.width = max(console.width, 2 * _LEAST_WIDTH)
    # On a narrow terminal an interval takes two lines, so that no number is ever cut.
    between = ".." if console.width >= _LEAST_WIDTH else "\n"
    table = Table(box=box.SIMPLE_HEAD, padding=0, show_edge=False)
    table.add_column(COLUMNS[0], overflow="fold")
    for name in COLUMNS[1:]:
        table.add_column(f" {name}", justify="right", no_wrap=True)
    for result in unfolded(results):
        shown = [(value, ci.replace("..", between)) for value, ci in cells(result)]
        table.add_row(*(Text.assemble(value, (ci and f"\n {ci}", "dim")) for value, ci in shown))
    console.print(Text(title(results[0]), "bold"), table, sep="\n")
    note = f"{caption(results[0])} Beneath a figure is its 95% confidence interval."
    console.print(Text(note), width=min(console.width, _LEAST_WIDTH))
