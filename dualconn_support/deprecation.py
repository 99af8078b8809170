"""The one way to mark something as deprecated: it warns, and keeps working."""

import sys
import warnings
from pathlib import Path
from types import FrameType

_ROOT = Path(__file__).parents[1]
_PACKAGES = ("agents", "dualconn_", "oracle")


def warn_deprecated(old: str, instead: str, since: str) -> None:
    """Warn that `old` has a successor, at the line of the caller outside our packages."""
    level, frame = 1, sys._getframe()  # noqa: SLF001
    while _is_ours(frame) and frame.f_back is not None:
        level, frame = level + 1, frame.f_back
    message = f"{old} is deprecated since dualconn {since}, and keeps working: use {instead}"
    warnings.warn(message, DeprecationWarning, stacklevel=level)


def _is_ours(frame: FrameType) -> bool:
    path = Path(frame.f_code.co_filename)
    return path.is_relative_to(_ROOT) and path.relative_to(_ROOT).parts[0].startswith(_PACKAGES)
