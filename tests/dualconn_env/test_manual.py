import dataclasses
import inspect
import re
from pathlib import Path

import pytest

from dualconn_env import Task
from dualconn_env.drops import Drops
from dualconn_env.mobility import Walks
from dualconn_env.registry import IDS

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.slow
@pytest.mark.parametrize("page", ["environments.md", "settings.md"])
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(
        "\n".join(re.findall(r"```python\n(.*?)```", (DOCS / page).read_text("utf-8"), re.S)), names
    )
    assert names["env"].reset(seed=0)[0] in names["env"].observation_space


def test_every_id_and_keyword_is_in_the_manual():
    text = "".join((DOCS / page).read_text("utf-8") for page in ("environments.md", "settings.md"))
    names = [field.name for scenario in (Drops, Walks) for field in dataclasses.fields(scenario)]
    names += [*IDS, *list(inspect.signature(Task).parameters)[:-1]]
    assert [name for name in names if f"`{name}`" not in text] == []
