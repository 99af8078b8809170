import dataclasses
import inspect
from pathlib import Path

from dualconn_env import Task
from dualconn_env.registry import IDS
from dualconn_env.scenarios.drops import Drops
from dualconn_env.scenarios.mixed import Mixed
from dualconn_env.scenarios.mobility import Walks
from dualconn_env.scenarios.standard import Standard

DOCS = Path(__file__).parents[2] / "docs"


def test_every_id_and_keyword_is_in_the_manual():
    text = "".join(
        (DOCS / page).read_text("utf-8")
        for page in ("environments.md", "settings.md", "channels.md", "several-aps.md")
    )
    names = [
        field.name
        for scenario in (Drops, Walks, Mixed, Standard)
        for field in dataclasses.fields(scenario)
    ]
    names += [*IDS, *list(inspect.signature(Task).parameters)[:-1]]
    assert [name for name in names if f"`{name}`" not in text] == []
