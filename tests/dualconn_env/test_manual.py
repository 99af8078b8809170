from pathlib import Path

from dualconn_env.problems import all_keywords
from dualconn_env.registry import IDS

DOCS = Path(__file__).parents[2] / "docs"


def test_every_id_and_keyword_is_in_the_manual():
    text = "".join(page.read_text("utf-8") for page in DOCS.rglob("*.md"))
    names = [*(name for name in IDS if name.startswith("DualConn-")), *sorted(all_keywords())]
    assert [name for name in names if f"`{name}`" not in text] == []
