"""MkDocs hooks. They let the pages be plain Markdown, and the site need no network."""

import base64
import csv
import html
import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
NOTEBOOK = DOCS / "tutorial.ipynb"
SOURCES = [ROOT / "LICENSE", ROOT / "CITATION.cff", *sorted(ROOT.glob("examples/*.py"))]
IN_ROOT = {ROOT / "README.md": "index.md", ROOT / "CHANGELOG.md": "changelog.md"}
PAGE_OF = IN_ROOT | {NOTEBOOK: "tutorial.md"} | {p: f"source/{p.name}.md" for p in SOURCES}
"""The files that a page may link to though they are no pages, and where the site shows them."""

_LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
_RESULTS = re.compile(r"^Results: \[.*\]\((.*\.csv)\)$", re.MULTILINE)
_FIGURES = {
    "feasible_rate": "feasible",
    "feasible_episode_rate": "feasible episodes",
    "mean_gap": "mean gap",
    "median_gap": "median gap",
    "p95_gap": "95th pct gap",
    "regret": "regret",
}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the README, the changelog, the notebook, the examples and the API reference as pages."""
    contents: dict[str, str | bytes] = {name: p.read_text("utf-8") for p, name in IN_ROOT.items()}
    for path in SOURCES:
        listing = _fenced(path.read_text("utf-8"), "python" if path.suffix == ".py" else "text")
        contents[PAGE_OF[path]] = f"# {path.relative_to(ROOT).as_posix()}\n\n{listing}"
    for name, content in (contents | _notebook_files() | _reference_pages()).items():
        files.append(File.generated(config, name, content=content))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    """Show files of results as tables, and point the repository's links at the site's pages."""
    here = (DOCS / page.file.src_uri).parent
    written_in = ROOT if page.file.src_uri in IN_ROOT.values() else here

    def relink(link: re.Match[str]) -> str:
        target = (written_in / link[0]).resolve()
        if target == NOTEBOOK and page.file.src_uri == PAGE_OF[NOTEBOOK]:
            return link[0]  # The download.
        return Path(os.path.relpath(DOCS / PAGE_OF.get(target, target), here)).as_posix()

    markdown = _RESULTS.sub(lambda line: f"{results_table(here / line[1])}\n{line[0]}", markdown)
    return _LINK.sub(relink, markdown)


def results_table(path: Path) -> str:
    """A file that `save_table` wrote, as a Markdown table with its caption."""
    with path.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    figures = [name for name in _FIGURES if any(row[name] for row in rows)]
    shifted, first = bool(rows[0]["shift"]), rows[0]

    def cell(row: dict[str, str], name: str) -> str:
        style = "z.4f" if name == "regret" else "z.2%"
        texts = (row.get(name + end) for end in ("", "_sd", "_low", "_high"))
        value, deviation, low, high = (text and format(float(text), style) for text in texts)
        interval = f" <sub>{low}..{high}</sub>".replace("%", "") if low else ""
        return (value or "-") + (f" ± {deviation}" if deviation else "") + interval

    def line(row: dict[str, str]) -> list[str]:
        label = f"`{row['policy']}`" + " + repair" * (row["repaired"] == "True")
        if mode := re.search(r"action_mode=(?!ap_power)([\w+]+)", row["keywords"]):
            label += f", `{mode[1]}` actions"
        time = f"{float(row['seconds_per_decision']) * 1e6:,.1f}"
        return [*[row["shift"]] * shifted, label, *(cell(row, name) for name in figures), time]

    head = [*["shift"] * shifted, "policy", *map(_FIGURES.get, figures), "µs a decision"]
    table = "".join(f"| {' | '.join(r)} |\n" for r in (head, ["---"] * len(head), *map(line, rows)))
    caption = f"{int(first['slots']):,} test slots"
    if not shifted:
        caption += f" (suite {first['fingerprint']})"
        for kind in ("unservable", "idle"):
            if count := int(first[f"{kind}_slots"]):
                caption += f", {count:,} of them {kind}"
        caption += f"; {float(first['redrawn_share']):.1%} of draws were redrawn"
    if float(first["max_bracket"]):
        mean, most = (f"{float(first[f'{end}_bracket']):.3%}" for end in ("mean", "max"))
        caption += f"; the bound is within {mean} of the optimum on average, and {most} at worst"
    reasons = (why for row in rows for why in re.findall(r": ([^;]+)", row["withheld"]))
    caption += "".join(f". An interval is withheld where {why}" for why in dict.fromkeys(reasons))
    return f"{table}\n{caption}."


def on_page_content(content: str, **_: Any) -> str:
    """Turn formulas into MathML, which browsers draw without a script."""

    def mathml(formula: re.Match[str]) -> str:
        display = "block" if formula[1] == "div" else "inline"
        markup = convert(html.unescape(formula[2]), display=display)
        # TeX puts a thin space before a function's name, and MathML does not.
        return markup.replace("<mi>log</mi>", "<mi>&thinsp;log</mi>")

    return _FORMULA.sub(mathml, content)


def _notebook_files() -> dict[str, str | bytes]:
    """The notebook as a page with its stored outputs, and that page's pictures."""
    pictures: dict[str, str | bytes] = {}

    def blocks(cell: dict[str, Any]) -> Iterator[str]:
        source = "".join(cell["source"])
        yield source if cell["cell_type"] == "markdown" else _fenced(source, "python")
        for output in cell.get("outputs", []):
            data = output.get("data", {})
            if "image/png" in data:
                name = f"pictures/tutorial-{len(pictures) + 1}.png"
                pictures[name] = base64.b64decode("".join(data["image/png"]))
                yield f"![The figure that this code draws]({name})"
            elif "text/markdown" in data:
                yield "".join(data["text/markdown"])
            else:
                text = "".join(output.get("text") or data["text/plain"])
                yield _fenced(text, "{ .text .output .no-copy }")

    cells = json.loads(NOTEBOOK.read_text("utf-8"))["cells"]
    page = "\n\n".join(block for cell in cells for block in blocks(cell))
    return {PAGE_OF[NOTEBOOK]: page} | pictures


def _reference_pages() -> dict[str, str]:
    """A page for each package, of the modules that the table in `api/README.md` lists."""
    table = (DOCS / "api" / "README.md").read_text("utf-8")
    pages: dict[str, str] = {}
    for module in re.findall(r"^\| `([\w.]+)` \|", table, re.MULTILINE):
        package = module.partition(".")[0]
        level = 1 if module == package else 2
        entry = f"::: {module}\n    options: {{ heading_level: {level} }}\n\n"
        pages[f"api/{package}.md"] = pages.get(f"api/{package}.md", "") + entry
    return pages


def _fenced(text: str, language: str) -> str:
    return f"```{language}\n{text.rstrip()}\n```"
