"""The versions that a stored result depends on."""

import platform
from importlib import metadata


def versions(*distributions: str) -> dict[str, str | None]:
    """Python's version and those of `distributions`; `None` for one that is not installed."""
    return {"python": platform.python_version()} | {name: _version(name) for name in distributions}


def _version(distribution: str) -> str | None:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return None
