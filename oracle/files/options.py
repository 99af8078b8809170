"""The options of one read, checked; the notes that it gives, and how they spell an option."""

import fnmatch
import logging
import shlex
from collections.abc import Iterable, Mapping
from contextvars import ContextVar
from typing import Any

from oracle.files.headings import Heading, heading_of, letters, path_parts, without_unit
from oracle.runtime.checks import check_flag
from oracle.units import UNITS

LOGGER = logging.getLogger("oracle.files")

FIELD_OPTIONS = tuple(name for name in UNITS if not name.startswith("received_power"))
LAYOUT_OPTIONS = ("columns", "ignore", "decimal", "transpose", "missing", "order", "sheet")
READ_OPTIONS = LAYOUT_OPTIONS + FIELD_OPTIONS
"""Every keyword of `read_batch` and `read_instances`. Each takes JSON values."""
AS_FLAGS = ContextVar("advice_as_flags", default=False)
"""Whether messages advise a command's flags in place of keywords."""


class Reading:
    """The keywords of `read_instances`. One that is `None` is not given.

    Attributes:
        columns: Pairs of one of our headings, and the file's name or pattern for it.
        rest: The heading whose pattern is `*`, which takes all that has no other meaning.
        overrides: The caller's value for each of some headings, not yet converted.
    """

    def __init__(self, **options: Any) -> None:
        given = {name: value for name, value in options.items() if value is not None}
        self.columns = _columns(given.pop("columns", {}))
        self.rest = next((ours for ours, theirs in self.columns if theirs == "*"), None)
        self.ignore = _patterns(given.pop("ignore", ()))
        self.decimal = _choice("decimal", given, "point", "comma")
        self.missing_is_idle = _choice("missing", given, "error", "idle") == "idle"
        self.order = _choice("order", given, "time", "file")
        self.transpose = given.pop("transpose", None)
        check_flag("transpose", False if self.transpose is None else self.transpose)
        self.sheet = str(given.pop("sheet")) if "sheet" in given else None
        self.overrides = {_override(name): value for name, value in given.items()}
        self._noted: set[str] = set()

    def note(self, message: str, topic: str = "", label: str = "note") -> None:
        """Log a message, once a topic. With logging left as it is, it goes to standard error."""
        if (topic or message) not in self._noted:
            self._noted.add(topic or message)
            LOGGER.warning("%s: %s", label, message)

    def warn(self, message: str, topic: str = "") -> None:
        """Note something that may make the numbers wrong."""
        self.note(message, topic, "warning")

    def note_unused(self, titles: list[str]) -> None:
        """Say that these names were skipped."""
        if titles:
            self.note(f"not part of the problem, so not used: {', '.join(titles)}")

    def ignores(self, title: str) -> bool:
        """Whether the user asked to leave out this name, or the group that it is in."""
        names = {title, title.removeprefix("/"), *path_parts(title)}
        names |= {without_unit(name)[0] for name in names}
        return any(
            letters(pattern) == letters(name) != ""
            or fnmatch.fnmatchcase(name.strip().casefold(), pattern.casefold())
            for pattern in self.ignore
            for name in names
        )


def _choice(name: str, given: dict[str, Any], *choices: str) -> str | None:
    if (value := given.pop(name, None)) not in (None, *choices):
        allowed = " or ".join(map(repr, choices))
        raise ValueError(f"{option_name(name)} must be {allowed}, not {value!r}")
    return value


def _patterns(ignore: Any) -> tuple[str, ...]:
    many = isinstance(ignore, Iterable) and not isinstance(ignore, str)
    patterns = tuple(ignore) if many else (ignore,)
    if not all(isinstance(name, str) for name in patterns):
        raise ValueError(f"ignore must be names of columns, not {ignore!r}")
    # A name may itself hold a comma, so each is tried whole as well.
    return tuple({part.strip() for names in patterns for part in (names, *names.split(","))})


def _columns(columns: Any) -> list[tuple[Heading, str]]:
    example = option("columns", {"gain_ap_db": "their_name"})
    if not isinstance(columns, Mapping) or not all(
        isinstance(name, str) and name.strip() for pair in columns.items() for name in pair
    ):
        raise ValueError(f"give each of our names with the file's, as {example}, not {columns!r}")
    try:
        return [(heading_of(ours), theirs.strip()) for ours, theirs in columns.items()]
    except ValueError as error:
        raise ValueError(f"{error} Our name comes first, as in {example}.") from None


def _override(name: str) -> Heading:
    heading = heading_of(name, LAYOUT_OPTIONS)
    if heading.quantity not in FIELD_OPTIONS or heading.user is not None:
        raise ValueError(f"{name} is not a field of an instance")
    return heading._replace(title=option_name(name), is_option=True)


def option_name(name: str) -> str:
    """Return `max_power`, or `--max-power`."""
    return "--" + name.replace("_", "-") if AS_FLAGS.get() else name


def option(name: str, value: Any) -> str:
    """Return `missing='idle'`, or `--missing idle`."""
    if not AS_FLAGS.get():
        return f"{name}={value!r}"
    if isinstance(value, bool):
        return option_name(name if value else f"no_{name}")
    if isinstance(value, dict):
        value = [f"{ours}={theirs}" for ours, theirs in value.items()]
    text = ",".join(value) if isinstance(value, list) else str(value)
    return f"{option_name(name)} {shlex.quote(text) if text.isprintable() else repr(text)}"
