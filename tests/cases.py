"""The instances of `tests/data` whose optima are known."""

import json
from pathlib import Path

from oracle import Instance

_LABELS = ("scenario", "optimal_cost", "printed", "allowance", "at_least", "at_most")


def cases_file(name):
    return Path(__file__).parent / "data" / f"{name}-cases.jsonl"


def stored(name):
    return [json.loads(line) for line in cases_file(name).read_text().splitlines()]


def instance_of(case):
    return Instance(**{key: value for key, value in case.items() if key not in _LABELS})
