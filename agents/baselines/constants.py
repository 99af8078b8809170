"""The baselines' constants, as `python -m benchmarks.tuning` fits them on validation slots.

A released baseline keeps its actions, so a better fit needs a new name.
"""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

FILE = Path(__file__).with_name("constants.json")
FITTED: dict[str, dict[str, Any]] = json.loads(FILE.read_text(encoding="utf-8"))


def by_turns(loss: Callable[..., float], choices: list[Any]) -> list[Any]:
    """Try each choice of each constant in turn, until a round changes nothing."""
    best, before = [each[0] for each in choices], None
    while best != before:
        before = best
        for at, each in enumerate(choices):
            best = min(([*best[:at], one, *best[at + 1 :]] for one in each), key=lambda v: loss(*v))
    return best
