"""The rows of a benchmark, and the page that they make."""

import os
import platform
import re
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from dualconn_support.storage import write_text

DOCS = Path(__file__).parents[1] / "docs"


class Row(NamedTuple):
    """One measured figure. `met` is `None` when there is no target."""

    measure: str
    result: str
    target: str = ""
    met: bool | None = None


def machine() -> str:
    """The processor and the versions that figures were measured with."""
    cpu_info = Path("/proc/cpuinfo")
    models = re.findall(r"model name\s*: (.*)", cpu_info.read_text()) if cpu_info.exists() else []
    processor = models[0] if models else platform.processor() or platform.machine()
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "torch"))
    return f"{processor}, {os.cpu_count()} cores; Python {platform.python_version()}, {libraries}"


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table whose cells may hold Markdown."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(c.replace("|", r"\|") for c in line) + " |" for line in lines
    )


def rows_table(rows: Iterable[Row]) -> str:
    """Measured rows, with each target marked as met or missed."""
    verdicts = {True: "met", False: "**missed**", None: ""}
    cells = [(*row[:3], verdicts[None if row.met is None else bool(row.met)]) for row in rows]
    return markdown_table(("measure", "result", "target", ""), cells)


def figures(result: Any, spread: bool = True) -> str:
    """A cell with an evaluation's regret, and beneath it the feasible rate and the mean gap."""
    seeds = f" ± {result.spread['regret']:.4f}" if spread and result.spread else ""
    return f"{result.regret:.4f}{seeds}<br>{result.feasible_rate:.2%}, {result.mean_gap:.2%}"


def replace_block(page: Path, name: str, text: str) -> None:
    """Put `text` between the page's `<!-- name -->` and the next `<!-- end -->`."""
    before, start, rest = page.read_text(encoding="utf-8").partition(f"<!-- {name} -->\n")
    _, end, after = rest.partition("<!-- end -->")
    if not end:
        raise ValueError(f"{page} has no block named {name}")
    write_text(page, f"{before}{start}{text}\n{end}{after}")
