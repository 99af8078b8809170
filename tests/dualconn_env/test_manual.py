from pathlib import Path

from dualconn_env.problems import all_keywords
from dualconn_env.registry import IDS

DOCS = Path(__file__).parents[2] / "docs"


def test_every_keyword_is_in_the_manual():
    text = "".join(page.read_text("utf-8") for page in DOCS.rglob("*.md"))
    assert [name for name in sorted(all_keywords()) if f"`{name}`" not in text] == []


def test_every_id_is_in_the_table_to_choose_from():
    table = (DOCS / "environments" / "README.md").read_text("utf-8")
    ids = [name for name in IDS if name.startswith("DualConn-")]
    assert [name for name in ids if f"`{name}`" not in table] == []
