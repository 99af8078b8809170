"""The files of a run folder."""

import dataclasses
import shutil
from pathlib import Path
from typing import Any

from agents.stored.sources import EVALUATION_FILE, POLICY_FILE
from agents.stored.versions import versions
from agents.training.settings import Settings
from oracle.runtime.storage import atomic, read_versioned, write_json

FORMAT_VERSION = 1
CONFIG, CHECKPOINT = "config.json", "checkpoint.safetensors"
METRICS, CURVE = "metrics.csv", "learning-curve.png"
EVALUATION, GAPS = EVALUATION_FILE, "gaps.png"
_LIBRARIES = ("dualconn", "gymnasium", "numba", "numpy", "stable-baselines3", "torch")


def record_of(settings: Settings, step: int, earlier: dict[str, Any] | None) -> dict[str, Any]:
    """The settings and versions of a run that now goes on from `step`, with each resumption."""
    now = versions(*_LIBRARIES)
    if earlier is None:
        return settings.to_dict() | {"versions": now, "resumed": []}
    resumption = {"at_step": step, "earlier_steps": earlier["steps"], "versions": now}
    resumed = earlier["resumed"] + [resumption] * (step < settings.steps)
    return completed(earlier) | {"steps": settings.steps, "resumed": resumed}


def completed(record: dict[str, Any]) -> dict[str, Any]:
    """A run's record, with the defaults of the settings that are newer than the run."""
    return {"gamma": 0.0} | record


def write_config(folder: Path, record: dict[str, Any]) -> None:
    """Store a run's record."""
    write_json(folder / CONFIG, {"format_version": FORMAT_VERSION, **record})


def read_config(folder: Path) -> Settings:
    """Return the settings of a run."""
    if not (folder / CONFIG).is_file():
        raise FileNotFoundError(f"{folder} is not a run folder: it has no {CONFIG}")
    config = read_versioned(folder / CONFIG, FORMAT_VERSION)
    config = completed(config)
    try:
        return Settings(
            **{field.name: config[field.name] for field in dataclasses.fields(Settings)}
        )
    except KeyError as error:
        raise ValueError(f"{folder / CONFIG} is damaged: it has no {error}") from None


def set_aside_results(folder: Path, step: int) -> None:
    """Keep a finished run's policy and results in `step-N`, before it is trained further."""
    if (folder / EVALUATION).exists():
        with atomic(folder / f"step-{step}" / POLICY_FILE) as copy:
            shutil.copyfile(folder / POLICY_FILE, copy)
        for name in (GAPS, EVALUATION):
            if (folder / name).exists():
                (folder / name).replace(folder / f"step-{step}" / name)
