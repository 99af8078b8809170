"""What a column's name, or a key, means."""

import difflib
import fnmatch
import functools
import logging
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from oracle.units import UNITS, Unit, find_unit, plain_text

INSTANCE, USER = "instance", "user"
_IDENTIFIERS = {
    name + suffix: role
    for name, role in {"instance": INSTANCE, "slot": INSTANCE, "user": USER, "ue": USER}.items()
    for suffix in ("", "id")
}
# These say something about an instance without changing it.
LABELS = ("scenario", "name", "comment", "note", "notes", "optimal_cost", "printed")
_ROW_NUMBERS = re.compile(r"__index_level_0__|Unnamed: 0")
_LONGEST_FIRST = [
    (name, re.compile(r"[\W_]*" + r"[\W_]*".join(name.split("_")) + "(.*)", re.I | re.DOTALL))
    for name in sorted(UNITS, key=len, reverse=True)
]


class Heading(NamedTuple):
    """A name as the user wrote it, the quantity (or `INSTANCE`, `USER`) and the unit it states."""

    title: str
    quantity: str
    unit: Unit | None = None

    @property
    def field(self) -> str:
        """The field of `Instance` that it sets."""
        return self.quantity.replace("path_loss", "gain")


@dataclass
class Reading:
    """The options of one read, and the notes that it has already given."""

    ignore: tuple[str, ...] = ()
    decimal: str | None = None
    _noted: set[str] = field(default_factory=set)

    def note(self, message: str, topic: str = "") -> None:
        """Log a message, once a topic. With logging left as it is, it goes to standard error."""
        if (topic or message) not in self._noted:
            self._noted.add(topic or message)
            logging.getLogger("oracle.files").warning("note: %s", message)

    def ignores(self, title: str) -> bool:
        """Whether the user asked to leave this name out."""
        return any(
            _letters(pattern) == _letters(title) != ""
            or fnmatch.fnmatchcase(title.strip().casefold(), pattern.casefold())
            for pattern in self.ignore
        )


@functools.lru_cache(maxsize=1024)
def heading_of(title: str) -> Heading:
    """Read a name such as `gain_ap_db` or `Demand (Mbit/s)`, or say what is wrong with it."""
    title = " ".join(plain_text(title).split())
    if role := _IDENTIFIERS.get(_letters(title)):
        return Heading(title, role)
    for quantity, pattern in _LONGEST_FIRST:
        if found := pattern.fullmatch(title):
            if not _letters(found[1]):
                return Heading(title, quantity)
            try:
                return Heading(title, quantity, find_unit(quantity, found[1]))
            except ValueError as error:
                raise ValueError(f"unknown name {title!r:.60}: {error}.") from None
    raise ValueError(f"unknown name {title!r:.60}. {_suggestion(title)}")


def is_heading(title: str) -> bool:
    """Whether this is a name that `heading_of` reads."""
    try:
        heading_of(title)
    except ValueError:
        return False
    return True


def headings_of(
    titles: Iterable[str], source: str, reading: Reading, *, rows_are_users: bool = False
) -> dict[int, Heading]:
    """Return the headings to read, by position. No name is dropped without a word."""
    headings: dict[int, Heading] = {}
    labels = []
    for position, title in enumerate(titles):
        if reading.ignores(title):
            continue
        if rows_are_users and _letters(title) == "scenario":
            # Dropping it would merge what may be several instances into one.
            raise ValueError(
                f"{source}: if the column {title!r} tells instances apart, rename it 'instance'. "
                + _how_to_ignore(title)
            )
        if _letters(title) in map(_letters, LABELS) or _ROW_NUMBERS.fullmatch(title):
            labels.append(title.strip())
            continue
        try:
            heading = heading_of(title)
        except ValueError as error:
            raise ValueError(f"{source}: {error} {_how_to_ignore(title)}") from None
        for other in headings.values():
            if other.field == heading.field:
                raise ValueError(
                    f"{source}: {other.title!r} and {heading.title!r} both give {heading.field}: "
                    "keep one"
                )
        headings[position] = heading
    if labels:
        reading.note(f"not part of the problem, so not used: {', '.join(labels)}")
    return headings


def _letters(title: str) -> str:
    return re.sub(r"[\W_]", "", plain_text(title).casefold())


def _how_to_ignore(title: str) -> str:
    return f"To leave it out, pass --ignore {title.strip()!r:.60} (in Python, ignore=[...])."


def _suggestion(title: str) -> str:
    words = re.findall(r"[^\W_]+", title.casefold())
    names = [*UNITS, INSTANCE, USER]

    def likeness(name: str) -> float:
        # The same words in another order, or before a unit, are as near as a typing slip.
        spellings = ("_".join(some) for some in (words, words[:-1], words[1::-1]))
        return max(difflib.SequenceMatcher(None, name, text[:60]).ratio() for text in spellings)

    best = max(map(likeness, names))
    if best < 0.65:
        return f"The names are {', '.join(names)}."
    return f"Did you mean {' or '.join(repr(n) for n in names if likeness(n) == best)}?"
