"""The files of a run folder."""

import importlib.metadata
import platform
from pathlib import Path

from agents.training.settings import Settings
from oracle.storage import read_versioned, write_json

FORMAT_VERSION = 1
CONFIG, CHECKPOINT = "config.json", "checkpoint.safetensors"
METRICS, CURVE = "metrics.csv", "learning-curve.png"
EVALUATION, GAPS = "evaluation.json", "gaps.png"
_LIBRARIES = ("dualconn", "gymnasium", "numba", "numpy", "stable-baselines3", "torch")


def versions() -> dict[str, str]:
    """Python's version, and those of the libraries that a result depends on."""
    found = {"python": platform.python_version()}
    for name in _LIBRARIES:
        try:
            found[name] = importlib.metadata.version(name)
        except importlib.metadata.PackageNotFoundError:
            found[name] = "not installed"
    return found


def write_config(folder: Path, settings: Settings) -> None:
    """Record the settings, the seed among them, and the versions."""
    config = {"format_version": FORMAT_VERSION, **settings.to_dict(), "versions": versions()}
    write_json(folder / CONFIG, config)


def read_config(folder: Path) -> Settings:
    """Return the settings of a run."""
    if not (folder / CONFIG).is_file():
        raise FileNotFoundError(f"{folder} is not a run folder: it has no {CONFIG}")
    config = read_versioned(folder / CONFIG, FORMAT_VERSION)
    try:
        return Settings(
            **{k: v for k, v in config.items() if k not in ("format_version", "versions")}
        )
    except TypeError as error:
        raise ValueError(f"{folder / CONFIG} is damaged: {error}") from None
