"""The instances of `tests/data` whose optima are known."""

import json
from pathlib import Path

import numpy as np

from oracle import Instance, MultiApInstance

_LABELS = ("scenario", "optimal_cost", "printed", "allowance", "at_least", "at_most")


def cases_file(name):
    return Path(__file__).parent / "data" / f"{name}-cases.jsonl"


def stored(name):
    return [json.loads(line) for line in cases_file(name).read_text().splitlines()]


def instance_of(case):
    several_aps = np.ndim(case["gain_ap"]) > np.ndim(case["gain_bs"])
    return (MultiApInstance if several_aps else Instance)(
        **{key: value for key, value in case.items() if key not in _LABELS}
    )
