"""Find the file and the environment behind a stored policy, without loading torch."""

import os
from pathlib import Path
from typing import Any

POLICY_FILE, EVALUATION_FILE = "policy.safetensors", "evaluation.json"
PRETRAINED = Path(__file__).parents[1] / "pretrained"


def pretrained_names() -> list[str]:
    """The names of the policies that ship in the package."""
    return sorted(path.stem for path in PRETRAINED.glob("*.safetensors"))


def policy_file(source: str | os.PathLike[str]) -> Path:
    """Return the file of a pretrained name, a run folder or a path. Write `./name` for a folder."""
    if isinstance(source, str) and source in pretrained_names():
        return PRETRAINED / f"{source}.safetensors"
    path = Path(source)
    if path.is_dir():
        if not (path / POLICY_FILE).is_file():
            raise FileNotFoundError(f"{path} is not a run folder: it has no {POLICY_FILE}")
        return path / POLICY_FILE
    if not path.is_file():
        raise FileNotFoundError(
            f"{str(source)!r} is not a run folder, a policy file or a pretrained policy "
            f"({', '.join(pretrained_names())})"
        )
    return path


def runs_of_sweep(source: str | os.PathLike[str]) -> list[Path]:
    """The run folders of a sweep over seeds, in their order; none if `source` is anything else."""
    if source in pretrained_names() or Path(source, POLICY_FILE).exists():
        return []
    runs = [run for run in Path(source).glob("seed-*") if run.name[5:].isdecimal()]
    for run in runs:
        if not (run / EVALUATION_FILE).exists():
            raise ValueError(f"{run} is unfinished: finish the sweep, or name its runs one by one")
    return sorted(runs, key=lambda run: int(run.name[5:]))


def means_training_env(
    home_id: str, home_keywords: dict[str, Any], env_id: str | None, keywords: dict[str, Any]
) -> bool:
    """Whether a request for `env_id` and `keywords` means the environment that was trained on.

    An id means its standard environment, except that a replayed file keeps its own constants.
    """
    if env_id is None:
        return True
    if env_id.removeprefix("dualconn_env:") != home_id or not home_keywords.get("path"):
        return False
    trained = Path(home_keywords["path"])
    return Path(keywords.get("path") or trained).resolve() == trained.resolve()
