import runpy
from pathlib import Path

from dualconn_env.registry import IDS, all_keywords

DOCS = Path(__file__).parents[2] / "docs"


def test_the_generated_tables_are_those_of_the_code():
    tables = runpy.run_path(str(DOCS / "site" / "tables.py"))
    assert tables["PAGE"].read_text("utf-8") == tables["page"](), "run docs/site/tables.py"


def test_every_keyword_is_explained_in_the_manual():
    text = "".join(p.read_text("utf-8") for p in DOCS.rglob("*.md") if p.name != "tables.md")
    assert [name for name in sorted(all_keywords()) if f"`{name}`" not in text] == []


def test_every_id_is_in_the_table_to_choose_from():
    table = (DOCS / "environments" / "README.md").read_text("utf-8")
    ids = [name for name in IDS if name.startswith("DualConn-")]
    assert [name for name in ids if f"`{name}`" not in table] == []
