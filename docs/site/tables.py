"""Write `environments/tables.md` from the code: `python docs/site/tables.py`."""

import itertools
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from dualconn_env import Layout, Task, make_task
from dualconn_env.core.keywords import defaults_of
from dualconn_env.problems.energy import EnergyPrices
from dualconn_env.problems.features import FEATURES, REFUSED, refusal
from dualconn_env.problems.plans import DataPlans
from dualconn_env.registry import IDS
from dualconn_env.scenarios.presets import PRESETS

PAGE = Path(__file__).parents[1] / "environments" / "tables.md"
_METHODS = ("ppo", "bc", "direct", "cen")


def page() -> str:
    """The page's text."""
    common = defaults_of(Task) | defaults_of(DataPlans) | defaults_of(EnergyPrices)
    return (
        "\n\n".join(
            [
                "# Spaces, keywords and mixtures",
                "`python docs/site/tables.py` writes this page from the code.",
                "## Ids",
                "Observations and actions are flat. A shape here is that of their "
                "[layout](interface.md#layouts).",
                _ids(),
                "## Defaults",
                f"Every scenario takes {_listed(common)}.",
                _defaults(),
                "## What combines",
                "Any set of these features works on every scenario, in every action mode, and "
                "with the exact solver. Each cell lists which of `ppo`, `bc`, `direct` and `cen` "
                "take the pair; `sac` and `td3` go with `ppo`, `dagger` with `bc`, and `dis` "
                "with `cen`.",
                _pairs(),
                "## What is refused",
                _refused(),
            ]
        )
        + "\n"
    )


def _ids() -> str:
    def row(env_id: str) -> list[str]:
        task = make_task(env_id)
        spaces = map(_shape, (task.observation_layout, task.action_layout))
        return [f"`{env_id}`", *spaces, _listed(IDS[env_id])]

    ours = (env_id for env_id in IDS if env_id.startswith("DualConn-"))
    return _table(["id", "observation", "action", "its keywords"], map(row, ours))


def _defaults() -> str:
    """A row for each group of keywords that the same scenarios take, with the same values."""
    groups: dict[tuple[str, ...], dict[str, Any]] = {}
    taken = {name: preset.keywords() for name, preset in PRESETS.items()}
    for key, value in (pair for keywords in taken.values() for pair in keywords.items()):
        alike = tuple(name for name in taken if taken[name].get(key, ...) == value)
        groups.setdefault(alike, {})[key] = value
    rows = ([", ".join(names), _listed(values)] for names, values in groups.items())
    return _table(["`scenario`", "also takes"], rows)


def _pairs() -> str:
    def cell(*pair: str) -> str:
        methods = [name for name in _METHODS if not refusal([name, *pair])]
        return "all" if len(methods) == len(_METHODS) else ", ".join(methods)

    rows = (
        [f"{name}, by `{next(iter(keywords))}`", *(cell(name, other) for other in FEATURES)]
        for name, keywords in FEATURES.items()
    )
    return _table(["", *FEATURES], rows)


def _refused() -> str:
    groups = itertools.groupby(REFUSED, REFUSED.get)
    rows = (["; ".join(map(" + ".join, each)), str(reason)] for reason, each in groups)
    return _table(["together", "why not"], rows)


def _shape(layout: Layout) -> str:
    return f"{layout.size}: {(*layout.axes, layout.width)}"


def _listed(keywords: dict[str, Any]) -> str:
    def text(value: Any) -> str:
        if isinstance(value, float):
            return f"{value / 1e6:g}e6" if 1e5 <= value < 1e9 else f"{value:g}".replace("e+0", "e")
        return (json.dumps if isinstance(value, str) else str)(value).replace(" ", "")

    return ", ".join(f"`{k}`" if v is None else f"`{k}={text(v)}`" for k, v in keywords.items())


def _table(head: list[str], rows: Iterable[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (head, ["---"] * len(head), *rows))


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
