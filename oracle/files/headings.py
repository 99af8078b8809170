"""What a column's name, or a key, means by itself."""

import contextlib
import functools
import re
from difflib import SequenceMatcher
from typing import NamedTuple

from oracle.units import UNITS, Unit, find_unit, plain_text

INSTANCE, SLOT, TIME, INDEX, USER = "instance", "slot", "time", "index", "user"
SLOT_ROLES = (INSTANCE, SLOT, TIME, INDEX)
"""The columns that can tell instances apart. A file's first in this order does so."""

_ROLES = {
    INSTANCE: re.compile("instance(id)?"),
    SLOT: re.compile("(time)?slot(id|index|number|no)?"),
    TIME: re.compile("(time(stamp|step)?|datetime)(in)?([mun\u03bc]?s|sec|seconds|min|h|utc)?"),
    INDEX: re.compile("index|indexlevel0|unnamed0"),
    USER: re.compile("(user|ue)(id)?"),
}
_SYNONYMS = {
    f"{word}_{link}": f"received_power_{link}"
    for word in ("rssi", "rsrp", "rx_power")
    for link in ("ap", "bs")
} | {f"tx_power_{link}": f"transmit_power_{link}" for link in ("ap", "bs")}
_LONGEST_FIRST = {
    name: re.compile(r"[\W_]*".join(["", *name.split("_")]) + "(.*)", re.IGNORECASE | re.DOTALL)
    for name in sorted([*UNITS, *_SYNONYMS], key=len, reverse=True)
}
_USER_NUMBER = re.compile(r"(?:(?<![a-z])(?:user|ue|u)[\W_]*)?(\d+)", re.IGNORECASE)


class Heading(NamedTuple):
    """A name as the user wrote it, and the quantity (or role, such as `USER`) that it states.

    `user` is set where a column holds one user's values, as `gain_ap_3` does. `ap` is the position
    of the AP whose values it holds, and `ap_name` is set if there are several. `pattern` is the
    caller's, if that is how it was found.
    """

    title: str
    quantity: str
    unit: Unit | None = None
    user: str | None = None
    is_option: bool = False
    ap: int = 0
    ap_name: str = ""
    pattern: str = ""

    @property
    def field(self) -> str:
        """What its values are once they are in SI units: a path loss is then a gain."""
        return self.quantity.replace("path_loss", "gain")

    @property
    def key(self) -> str:
        """What a table keeps it under: its field, and for any AP but the first, `gain_ap[1]`."""
        return f"{self.field}[{self.ap}]" if self.ap else self.field

    @property
    def gives(self) -> str:
        """The field of `Instance` that it comes to in the end."""
        return self.field.replace("received_power", "gain")

    @property
    def is_gain(self) -> bool:
        """Whether it describes a link's channel, in any form."""
        return self.gives.startswith("gain")

    @property
    def is_sample(self) -> bool:
        """Whether it is measured for each user in each slot, and so may be missing."""
        return (self.is_gain or self.quantity == "demand") and not self.is_option


def field_of(key: str) -> str:
    """The field of a `Heading.key`."""
    return key.partition("[")[0]


def heading_of(title: str, others: tuple[str, ...] = ()) -> Heading:
    """Return what `known_heading` does, or say what is wrong. It may suggest one of `others`."""
    if heading := known_heading(title):
        return heading
    try:
        _quantity_of(plain_text(title))
    except ValueError as error:
        raise ValueError(f"unknown name {title!r:.60}: {error}.") from None
    raise ValueError(f"unknown name {title!r:.60}. {_suggestion(title, others)}")


@functools.lru_cache(maxsize=16_384)
def known_heading(title: str) -> Heading | None:
    """Read a name such as `gain_ap_db` or `Demand (Mbit/s)`, or return `None`."""
    title = " ".join(plain_text(title).split())
    for role, pattern in _ROLES.items():
        if pattern.fullmatch(letters(title)):
            return Heading(title, role)
    if len(numbers := list(_USER_NUMBER.finditer(title))) == 1:
        with contextlib.suppress(ValueError):
            if heading := _quantity_of(title.replace(numbers[0][0], " ")):
                return heading._replace(title=title, user=str(int(numbers[0][1])))
    with contextlib.suppress(ValueError):
        return _quantity_of(title)
    return None


def path_parts(title: str) -> list[str]:
    """Split `/run/gain_ap`, an array in a group or a struct. Other names have one part."""
    return re.split(r"/(?![^(]*\))", title[1:]) if title.startswith("/") else [title]


def without_unit(title: str) -> tuple[str, str]:
    """Split a foreign name such as `load (Mbit/s)` at its brackets, if it has any."""
    found = re.fullmatch(r"(.+?)\s*[(\[]([^()\[\]]+)[)\]]\s*", title)
    return (found[1], found[2]) if found and not known_heading(title) else (title, "")


def letters(title: str) -> str:
    """Return a name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", plain_text(title).casefold())


def _quantity_of(title: str) -> Heading | None:
    for name, pattern in _LONGEST_FIRST.items():
        if found := pattern.fullmatch(title):
            quantity = _SYNONYMS.get(name, name)
            unit = find_unit(quantity, found[1]) if letters(found[1]) else None
            return Heading(title, quantity, unit)
    return None


def _suggestion(title: str, others: tuple[str, ...]) -> str:
    words = re.findall(r"[^\W_]+", title.casefold())
    names = [*UNITS, *(others or (INSTANCE, SLOT, USER))]
    # The same words in another order, or before a unit, are as near as a typing slip.
    spellings = {"_".join(some)[:60] for some in (words, words[:-1], words[1::-1])}
    likeness = {n: max(SequenceMatcher(None, n, s).ratio() for s in spellings) for n in names}
    if (best := max(likeness.values())) < 0.65:
        return f"The names are {', '.join(names)}."
    return f"Did you mean {' or '.join(repr(n) for n in names if likeness[n] == best)}?"
