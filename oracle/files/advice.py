"""Spell an option in a message as the caller would write it: as a keyword, or as a flag."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_AS_FLAGS = ContextVar("advice_as_flags", default=False)


@contextmanager
def as_flags() -> Iterator[None]:
    """Advise flags within the block, for a command that has one for each reading option."""
    token = _AS_FLAGS.set(True)
    try:
        yield
    finally:
        _AS_FLAGS.reset(token)


def option_name(name: str) -> str:
    """Return `max_power`, or `--max-power`."""
    return "--" + name.replace("_", "-") if _AS_FLAGS.get() else name


def option(name: str, value: Any) -> str:
    """Return `missing='idle'`, or `--missing idle`."""
    if not _AS_FLAGS.get():
        return f"{name}={value!r}"
    if isinstance(value, bool):
        return option_name(name if value else f"no_{name}")
    if isinstance(value, dict):
        value = [f"{ours}={theirs}" for ours, theirs in value.items()]
    text = ",".join(value) if isinstance(value, list) else str(value)
    return f"{option_name(name)} {shlex.quote(text) if text.isprintable() else repr(text)}"
