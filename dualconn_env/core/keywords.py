"""The keywords that a class takes, and the refusal of any other."""

import difflib
import inspect
from collections.abc import Collection, Mapping
from typing import Any


class UnknownKeywordError(TypeError, ValueError):
    """Also Python's own error, in its words: TorchRL, for one, tries keywords and expects those."""


def defaults_of(kind: type) -> dict[str, Any]:
    """The keywords that a class takes by name, with their defaults."""
    parameters = inspect.signature(kind).parameters.values()
    return {
        p.name: p.default for p in parameters if p.kind in (p.KEYWORD_ONLY, p.POSITIONAL_OR_KEYWORD)
    }


def refuse_unknown(
    given: Collection[str], known: Collection[str], hints: Mapping[str, str] | None = None
) -> None:
    """Raise an error that names the first keyword that is not `known`, with its hint if any."""
    for name in given:
        if name not in known:
            close = difflib.get_close_matches(name, known, n=2)
            hint = f"did you mean {' or '.join(close)}?" if close else f"use {', '.join(known)}"
            hint = {"max_episode_steps": "use episode_length", **(hints or {})}.get(name, hint)
            raise UnknownKeywordError(
                f"this environment has no keyword {name!r}: {hint} "
                f"(unexpected keyword argument {name!r})"
            )
