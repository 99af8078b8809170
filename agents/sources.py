"""Find the file behind a policy's name, without loading torch."""

import os
from pathlib import Path

POLICY_FILE = "policy.safetensors"
PRETRAINED = Path(__file__).with_name("pretrained")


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
