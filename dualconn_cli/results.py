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
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for index, name in enumerate(COLUMNS):
        table.add_column(name, justify="right" if index else "left", overflow="fold")
    for result in unfolded(results):
        table.add_row(*(Text.assemble(value, (f"\n{ci}", "dim")) for value, ci in cells(result)))
    console = Console()
    if not console.is_terminal:
        console.width = max(console.width, _LEAST_WIDTH)
    console.print(Text(title(results[0]), "bold"), table, sep="\n")
    console.print(Text(f"{caption(results[0])} Beneath a figure is its 95% confidence interval."))
