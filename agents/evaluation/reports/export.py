"""Write results as Markdown, CSV and LaTeX tables, and their slots as data files."""

import csv
import io
import os
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from agents.evaluation.energy.result import Tradeoff
from agents.evaluation.reports.escaping import for_latex, for_markdown, for_spreadsheet
from agents.evaluation.reports.table import Cell, Results, setting, table_of, unfolded, varying
from agents.evaluation.result import Evaluation
from dualconn_support.storage import as_unicode, atomic, check_output, write_text

TABLE_FORMATS = {".md": "markdown", ".csv": "csv", ".tex": "latex"}
SLOT_SUFFIXES = (".csv", ".parquet", ".npz")


def format_table(results: Results, format: str = "markdown") -> str:
    """Return evaluations, differences or a curve as a `"markdown"`, `"csv"` or `"latex"` table.

    CSV has plain numbers at full precision. LaTeX needs the `booktabs` package.
    """
    writers = {"markdown": _markdown, "csv": _csv, "latex": _latex}
    if format not in writers:
        raise ValueError(f"format must be one of {', '.join(writers)}, not {format!r}")
    return writers[format](results)


def save_table(results: Results, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write `format_table` to a `.md`, `.csv` or `.tex` file."""
    path = check_output(Path(path), TABLE_FORMATS, overwrite)
    write_text(path, format_table(results, TABLE_FORMATS[path.suffix.lower()]))


def save_slots(
    results: Evaluation | Sequence[Evaluation],
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
) -> None:
    """Write `per_slot`, after the policy's name, to a `.csv`, `.parquet` or `.npz` file."""
    import pyarrow as pa
    from pyarrow import csv as arrow_csv
    from pyarrow import parquet

    path = check_output(Path(path), SLOT_SUFFIXES, overwrite)
    suffix = path.suffix.lower()
    text: Callable[[str], str] = for_spreadsheet if suffix == ".csv" else str
    rows = unfolded([results] if isinstance(results, Evaluation) else results)
    settings, seeded, parts = varying(rows), any(row.seeds for row in rows), []
    for row in rows:
        for number, seed in _numbered(row.seeds or [row]):
            labels = {name: setting(row, name) for name in settings} | {"policy": row.policy}
            labels = {k: v if np.isscalar(v) else str(v) for k, v in labels.items()}
            labels |= {"repaired": row.repaired} | ({"seed": number} if seeded else {})
            plain = {k: text(as_unicode(v)) if isinstance(v, str) else v for k, v in labels.items()}
            parts.append({k: np.full(row.slots, v) for k, v in plain.items()} | seed.per_slot)
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    with atomic(path) as partial, partial.open("wb") as file:
        if suffix == ".npz":
            np.savez_compressed(file, allow_pickle=False, **columns)
        else:
            table = pa.table({k: pa.array(v, from_pandas=True) for k, v in columns.items()})
            (arrow_csv.write_csv if suffix == ".csv" else parquet.write_table)(table, file)


def _numbered(seeds: Sequence[Evaluation]) -> Iterable[tuple[int | None, Evaluation]]:
    """Each result with its training seed; or its position, if those do not tell them apart.

    A single result with no seed, such as a rule's, has -1.
    """
    numbers = [result.seed for result in seeds]
    known = None not in numbers and len(set(numbers)) == len(numbers)
    return zip(numbers, seeds, strict=True) if known else enumerate(seeds, -(len(seeds) == 1))


def _markdown(results: Results) -> str:
    def written(cell: Cell) -> str:
        spread = cell.spread and f" ± {cell.spread}"
        return (
            for_markdown(cell.value) + spread + (cell.interval and f" <sub>{cell.interval}</sub>")
        )

    table = table_of(results)
    lines = [map(for_markdown, table.columns), ["---"] * len(table.columns)]
    lines += [map(written, row) for row in table.rows]
    body = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    return f"{body}\n{for_markdown(table.caption)}\n"


def _latex(results: Results) -> str:
    def written(cell: Cell, is_label: bool) -> str:
        if is_label:
            return for_latex(cell.value)
        text = for_latex(cell.value + (cell.spread and f" ± {cell.spread}"))
        text += cell.interval and rf" {{\scriptsize[{cell.interval.replace('..', ', ')}]}}"
        return re.sub(r"-(?=\d)", "$-$", text).replace(" us", r" $\mu$s")

    table = table_of(results)
    rows = [[written(c, at < table.labels) for at, c in enumerate(row)] for row in table.rows]
    head, *body = [" & ".join(row) + r" \\" for row in (map(for_latex, table.columns), *rows)]
    alignment = "l" * table.labels + "r" * (len(table.columns) - table.labels)
    lines = [
        f"% {for_latex(table.caption)}",
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        head,
    ]
    return "\n".join([*lines, r"\midrule", *body, r"\bottomrule", r"\end{tabular}", ""])


def _csv(results: Results) -> str:
    records, file = _records(results), io.StringIO()
    writer = csv.DictWriter(file, list({k: None for r in records for k in r}), lineterminator="\n")
    writer.writeheader()
    for record in records:
        writer.writerow(
            {k: for_spreadsheet(v) if isinstance(v, str) else v for k, v in record.items()}
        )
    return file.getvalue()


def _records(results: Results) -> list[dict[str, Any]]:
    if isinstance(results, Tradeoff):
        return [point._asdict() for point in results.points]
    rows = unfolded(results)
    settings = [name for name in varying(rows) if name not in ("environment", "split")]
    return [{name: setting(row, name) for name in settings} | _flat(row) for row in rows]


def _flat(result: Any) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in result.to_dict().items():
        if name.endswith("_ci"):
            flat[f"{name[:-3]}_low"], flat[f"{name[:-3]}_high"] = value or (None, None)
        elif name == "spread":
            flat |= {f"{figure}_sd": deviation for figure, deviation in value.items()}
        elif name == "withheld":
            flat[name] = "; ".join(f"{figure}: {reason}" for figure, reason in value.items())
        elif name == "keywords":
            flat[name] = ", ".join(f"{key}={each}" for key, each in value.items())
        elif name in ("seeds", "notes"):
            flat[name] = len(value) if name == "seeds" else "; ".join(value)
        elif name != "raw":
            flat[name] = value
    return flat
