"""`dualconn reproduce`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    items: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[ITEM]...",
            help="Any of table-1, table-2, table-3, table-4, topologies, time, offloading, "
            "per-user, cost, locations, power-control, path-loss, gaps. By default, all.",
            show_default=False,
        ),
    ] = None,
    out: Annotated[Path, typer.Option(help="The folder for the results.")] = Path("reproduction"),
    seed: Annotated[int, typer.Option(help="For the items that draw random users.")] = 0,
    draws: Annotated[int, typer.Option(help="Draws at each point of the location sweep.")] = 100,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace earlier results of the same names.")
    ] = False,
) -> None:
    """Regenerate the paper's tables and figures as CSV, PNG and a Markdown report."""
    from dualconn_paper import ITEMS, reproduce

    report = reproduce(out, items or ITEMS, seed=seed, draws=draws, overwrite=overwrite)
    print(f"Wrote {report}")
