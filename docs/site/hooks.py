"""MkDocs hooks. They let the pages be plain Markdown, and the site need no network."""

import base64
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
PAGE_OF = {ROOT / "README.md": "index.md", NOTEBOOK: "tutorial.md"} | {
    path: f"source/{path.name}.md" for path in SOURCES
}
"""The files that a page may link to though they are no pages, and where the site shows them."""

_LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the README, the notebook, the examples and the API reference as pages."""
    contents: dict[str, str | bytes] = {"index.md": (ROOT / "README.md").read_text("utf-8")}
    for path in SOURCES:
        listing = _fenced(path.read_text("utf-8"), "python" if path.suffix == ".py" else "text")
        contents[PAGE_OF[path]] = f"# {path.relative_to(ROOT).as_posix()}\n\n{listing}"
    for name, content in (contents | _notebook_files() | _reference_pages()).items():
        files.append(File.generated(config, name, content=content))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    """Point links that work in the repository at the site's pages."""
    here = (DOCS / page.file.src_uri).parent
    written_in = ROOT if page.file.src_uri == "index.md" else here

    def relink(link: re.Match[str]) -> str:
        target = (written_in / link[0]).resolve()
        if target == NOTEBOOK and page.file.src_uri == PAGE_OF[NOTEBOOK]:
            return link[0]  # The download.
        return Path(os.path.relpath(DOCS / PAGE_OF.get(target, target), here)).as_posix()

    return _LINK.sub(relink, markdown)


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
