"""The baselines' constants, as `python -m benchmarks.tuning` fits them on validation slots.

A released baseline keeps its actions, so a better fit needs a new name.
"""

import json
from pathlib import Path
from typing import Any

FILE = Path(__file__).with_name("constants.json")
FITTED: dict[str, dict[str, Any]] = json.loads(FILE.read_text(encoding="utf-8"))
