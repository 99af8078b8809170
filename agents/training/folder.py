"""The files of a run folder."""

import dataclasses
import shutil
from pathlib import Path
from typing import Any

from agents.datasets.manifest import read_manifest
from agents.stored.moved import find_moved, with_moved_trace
from agents.stored.sources import EVALUATION_FILE, POLICY_FILE, policy_file
from agents.stored.versions import versions
from agents.training.settings import Settings
from dualconn_support.storage import atomic, move, read_versioned, write_json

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
    # Where the inputs are may change. Their checksums say whether they are the same.
    places: dict[str, Any] = {"dataset": settings.dataset, "init": settings.init}
    if earlier["keywords"].get("path"):
        places["keywords"] = earlier["keywords"] | {"path": settings.keywords.get("path")}
    places = {name: place for name, place in places.items() if place and earlier[name]}
    return completed(earlier) | places | {"steps": settings.steps, "resumed": resumed}


def completed(record: dict[str, Any]) -> dict[str, Any]:
    """A run's record, with the defaults of the settings that are newer than the run."""
    return {"gamma": 0.0, "rows": None} | record


def write_config(folder: Path, record: dict[str, Any]) -> None:
    """Store a run's record."""
    write_json(folder / CONFIG, {"format_version": FORMAT_VERSION, **record})


def read_config(folder: Path) -> Settings:
    """Return the settings of a run, with the present paths of inputs that have moved with it."""
    config = completed(read_record(folder))
    try:
        settings = Settings(**{f.name: config[f.name] for f in dataclasses.fields(Settings)})
    except KeyError as error:
        raise ValueError(f"{folder / CONFIG} is damaged: it has no {error}") from None
    sums = config.get("checksums", {})

    def is_dataset(path: str) -> bool:
        return read_manifest(Path(path)).to_dict()["sha256"] == sums.get("dataset")

    dataset, init = settings.dataset, settings.init
    if init and Path(init).is_absolute():
        init = find_moved(init, folder, lambda path: policy_file(path).exists())
    return dataclasses.replace(
        settings,
        keywords=with_moved_trace(
            settings.env_id, settings.keywords, sums.get("channel file"), folder
        ),
        dataset=dataset and find_moved(dataset, folder, is_dataset),
        init=init,
    )


def read_record(folder: Path) -> dict[str, Any]:
    """Return a run's record, as it was stored."""
    if not (folder / CONFIG).is_file():
        raise FileNotFoundError(f"{folder} is not a run folder: it has no {CONFIG}")
    return read_versioned(folder / CONFIG, FORMAT_VERSION)


def set_aside_results(folder: Path, step: int) -> None:
    """Keep a finished run's policy and results in `step-N`, before it is trained further."""
    if (folder / EVALUATION).exists():
        with atomic(folder / f"step-{step}" / POLICY_FILE) as copy:
            shutil.copyfile(folder / POLICY_FILE, copy)
        for name in (GAPS, EVALUATION):
            if (folder / name).exists():
                move(folder / name, folder / f"step-{step}" / name)
