"""Compute the chosen items, and write their CSV files, their pictures and one report."""

import csv
import os
import platform
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from dualconn_paper import departures, effort, locations, offloading, printed
from dualconn_paper.item import Item, Row, Sampling
from dualconn_paper.tables import comparison
from dualconn_support.progress import progress_bar
from dualconn_support.storage import atomic, write_text
from oracle.runtime.checks import check_integer

REPORT = "report.md"
MAX_DRAWS = 10_000

_BUILDERS: dict[str, Callable[[Sampling], Item]] = {
    "table-1": lambda _: comparison("Table I: Cen and Dis, 8 users", printed.TABLE_1),
    "table-2": lambda _: comparison("Table II: Cen when W < B", printed.TABLE_2),
    "table-3": lambda _: comparison("Table III: Cen's step size", printed.TABLE_3),
    "table-4": lambda _: comparison("Table IV: Dis's step size", printed.TABLE_4),
    "topologies": locations.topologies,
    "time": lambda _: effort.time_and_feasible_ratio(),
    "offloading": lambda _: offloading.offloading_process(),
    "per-user": lambda _: offloading.per_user(),
    "cost": lambda _: offloading.cost_against_fixed_splits(),
    "locations": locations.location_sweep,
    "power-control": lambda _: effort.power_control_rounds(),
    "path-loss": departures.path_loss,
    "gaps": departures.gaps,
}
ITEMS = tuple(_BUILDERS)
"""The names of the tables and figures."""


def reproduce(
    out: str | os.PathLike[str] = "reproduction",
    items: str | Iterable[str] = ITEMS,
    *,
    seed: int = 0,
    draws: int = 100,
    overwrite: bool = False,
    progress: bool = True,
) -> Path:
    """Regenerate the paper's results into a folder, and return the path of the report.

    Nothing is written until every item is computed, so an interrupted run leaves no files.

    Args:
        out: The folder. Each item gets `NAME.csv`, and a figure also `NAME.png`.
        items: One or more of `ITEMS`.
        seed: For the items that draw random users.
        draws: At each point of the sweep; `path-loss` and `gaps` take ten times as many.
        overwrite: Replace files of the same names. Other files are left alone.
        progress: Show progress on standard error.
    """
    names = _chosen(items)
    sampling = Sampling(
        check_integer("seed", seed, least=0), check_integer("draws", draws, most=MAX_DRAWS)
    )
    folder = Path(out)
    _prepare(folder, names, overwrite)
    results = {}
    with progress_bar("Reproducing", len(names), progress) as advance:
        for name in names:
            advance(0, name)
            results[name] = _BUILDERS[name](sampling)
            advance()
    _prepare(folder, names, overwrite)  # Another run may have written there meanwhile.
    for name, item in results.items():
        _write_csv(folder / f"{name}.csv", item.rows)
        if item.figure is not None:
            with atomic(folder / f"{name}.png") as partial:
                item.figure.savefig(partial, dpi="figure")
    write_text(folder / REPORT, _markdown(results, sampling))
    return folder / REPORT


def _chosen(items: str | Iterable[str]) -> list[str]:
    names = [items] if isinstance(items, str) else list(items)
    unknown = [name for name in names if name not in ITEMS]
    if unknown or not names:
        fault = f"there is no item {unknown[0]!r}" if unknown else "no item is chosen"
        raise ValueError(f"{fault}: choose from {', '.join(ITEMS)}")
    return [name for name in ITEMS if name in names]


def _prepare(folder: Path, names: list[str], overwrite: bool) -> None:
    """Fail before the work, not after it, if the results could not be written."""
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file: the results need a folder")
    for file in (REPORT, *(f"{name}.{suffix}" for name in names for suffix in ("csv", "png"))):
        if (folder / file).exists() and not overwrite:
            raise FileExistsError(
                f"{folder / file} already exists: choose another --out, or pass --overwrite"
            )
    folder.mkdir(parents=True, exist_ok=True)
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise OSError(f"cannot write into {folder}: {error.strerror}") from None


def _write_csv(path: Path, rows: list[Row]) -> None:
    def cell(value: Any) -> Any:
        return f"{value:.8g}" if isinstance(value, float) else value

    with atomic(path) as partial, partial.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(rows[0])
        writer.writerows(map(cell, row.values()) for row in rows)


def _markdown(results: dict[str, Item], sampling: Sampling) -> str:
    chosen = "" if len(results) == len(ITEMS) else f" {' '.join(results)}"
    parts = [
        "# The results of Wu et al. (arXiv:1509.09241), regenerated",
        f"Written by `dualconn reproduce{chosen} --seed {sampling.seed} --draws {sampling.draws}`. "
        "The optimum is certified to a relative gap of 1e-6. Our times are the CPU time of a call "
        f"to `solve` with compiled kernels, on {platform.system()} {platform.machine()} with "
        f"{os.cpu_count()} cores. The printed times are from the authors' code on a Core "
        "i7-4610M, so the two do not compare.",
    ]
    for name, item in results.items():
        parts.append(f"## {item.title}")
        if item.figure is not None:
            parts.append(f"![{item.title}]({name}.png)")
        parts += [*item.paragraphs, f"Data: [{name}.csv]({name}.csv)"]
    return "\n\n".join(parts) + "\n"
