"""Choose which of a file's columns or arrays to read, and as what."""

import contextlib
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from oracle.files.headings import (
    INDEX,
    INSTANCE,
    SLOT,
    SLOT_ROLES,
    TIME,
    Heading,
    heading_of,
    known_heading,
    letters,
    path_parts,
    without_unit,
)
from oracle.files.options import Reading, option, option_name
from oracle.files.table import Text
from oracle.files.values.numbers import finite
from oracle.units import UNITS, find_unit, plain_text

# These say something about an instance without changing it.
_LABELS = re.compile("scenario|name|(comment|note|remark)s?|description|optimalcost|printed")
_MOST_LISTED = 12
_NO_UNIT = ("", "1", "none", "dimensionless", "unitless")


def select(
    named: Iterable[tuple[str, Any]], source: str, reading: Reading, *, rows_are_users: bool = False
) -> dict[Heading, Any]:
    """Return what to read, from pairs of a name and its content. None is dropped without a word."""
    items = list(named)
    found = _mapped([title for title, _ in items], source, reading)
    mapped = {position for _, position in found}
    labels, unknown = [], {}
    for position, (title, content) in enumerate(items):
        if position in mapped or reading.ignores(title):
            continue
        if _is_label(title):
            labels.append(title.strip())
        elif heading := known_heading(path_parts(title)[-1]):
            found.append((heading, position))
        else:
            unknown[title.strip()] = content
    _refuse_repeats([heading for heading, _ in found], source)
    roles = [pair for role in SLOT_ROLES for pair in found if pair[0].quantity == role]
    merges = rows_are_users and not roles and all(h.user is None for h, _ in found)
    if unknown:
        _refuse_unknown(unknown, source, merges, [heading for heading, _ in found], reading)
    # Dropping these columns would merge what may be several instances into one.
    for title in (title for title in labels if rows_are_users and letters(title) == "scenario"):
        raise ValueError(
            f"{source}: if the column {title!r} tells instances apart, rename it 'instance'. "
            f"To leave it out, pass {option('ignore', [title])}."
        )
    for heading in (
        known_heading(title) for title, _ in items if merges and reading.ignores(title)
    ):
        if heading and heading.quantity in (SLOT, TIME):
            reading.warn(f"{heading.title} is ignored, so all rows are read as one instance")
    reading.note_unused(labels + [heading.title for heading, _ in roles[1:]])
    return {heading: items[i][1] for heading, i in found if (heading, i) not in roles[1:]}


def meaning_of(title: str, reading: Reading) -> Heading | None:
    """Return what a name is read as, if it is ours or the user has mapped it by more than a `*`."""
    for heading, theirs in reading.columns:
        if theirs != "*" and match(theirs, title) is not None:
            return heading
    return known_heading(path_parts(title)[-1])


def with_unit(heading: Heading, stated: str, source: str, reading: Reading) -> Heading:
    """Apply a unit that the file states apart from our name. Only the caller can overrule it."""
    if heading.quantity not in UNITS or letters(stated) in _NO_UNIT:
        return heading
    try:
        # netCDF writes kbit/s as `kbit s-1`.
        unit = find_unit(heading.quantity, re.sub(r"[ .*](s|Hz)\^?-1$", r"/\1", stated))
    except ValueError:
        unit = None
    if unit and heading.unit in (None, unit):
        return heading._replace(unit=unit)
    found = f"{source} gives {heading.title} the unit {stated!r:.60}"
    told = any(ours.unit and ours.quantity == heading.quantity for ours, _ in reading.columns)
    if heading.unit and (told or not unit):
        reading.warn(f"{found}, but it is read in {heading.unit.name}", f"unit of {heading.field}")
        return heading
    raise ValueError(
        f"{found}, which is not {heading.unit.name if heading.unit else 'one of ours'}. State the "
        f"right one, as {option('columns', {heading.quantity + '_UNIT': heading.title})}: "
        + ", ".join(unit.name for unit in UNITS[heading.quantity])
    )


def listed(titles: Sequence[str]) -> str:
    """Return the first of some names from a file, fit to print."""
    more = f" and {len(titles) - _MOST_LISTED:,} more" if len(titles) > _MOST_LISTED else ""
    return ", ".join(f"{title!r:.60}" for title in titles[:_MOST_LISTED]) + more


def _is_label(title: str) -> bool:
    return bool(_LABELS.fullmatch(letters(path_parts(title)[-1])))


def match(pattern: str, title: str) -> str | None:
    """Return what the pattern's `*` stands for in the title, or `None` if it does not match."""
    start, star, end = map(re.escape, plain_text(pattern).removeprefix("/").partition("*"))
    parts = path_parts(plain_text(title).strip())
    for name in ("/".join(parts[first:]) for first in reversed(range(len(parts)))):
        for spelling in (without_unit(name)[0], name):
            if found := re.fullmatch(f"{start}({'.+' if star else ''}){end}", spelling, re.I):
                return found[1]
    return None


def _mapped(titles: Sequence[str], source: str, reading: Reading) -> list[tuple[Heading, int]]:
    found = []
    for ours, theirs in reading.columns:
        # `h` and `H` may be two variables, so the very name comes before any that is like it.
        matches = {i: "" for i, title in enumerate(titles) if title.strip() == theirs} or {
            i: user for i, title in enumerate(titles) if (user := match(theirs, title)) is not None
        }
        if not matches:
            raise ValueError(
                f"{source} has no {theirs!r}, which {option_name('columns')} gives for "
                f"{ours.title}: it has {listed(titles)}"
            )
        if theirs == "*":
            free = [i for i in matches if not (reading.ignores(titles[i]) or _is_label(titles[i]))]
            free = [i for i in free if (meaning_of(titles[i], reading) or ours).gives == ours.gives]
            matches = {i: matches[i] for i in free} or matches
        for position, user in matches.items():
            heading = ours._replace(title=titles[position].strip(), pattern=theirs)
            if ours.quantity in UNITS:
                heading = with_unit(heading, _unit_in(heading), source, reading)
                if user and len(matches) > 1:
                    heading = heading._replace(user=str(int(user)) if user.isdecimal() else user)
            found.append((heading, position))
    return found


def _unit_in(heading: Heading) -> str:
    """Return the unit that a foreign name states, as `traffic_kbps` and `load (kB/s)` do."""
    words = re.findall(r"[^\W_]+", plain_text(heading.title))
    for count in range(min(len(words) - 1, 3), 0, -1):
        with contextlib.suppress(ValueError):
            return find_unit(heading.quantity, "/".join(words[-count:])).name
    bracketed = without_unit(heading.title)[1]
    return bracketed if any(map(str.isalpha, bracketed)) else ""


def _refuse_repeats(headings: list[Heading], source: str) -> None:
    seen: dict[tuple[str, str | None], Heading] = {}
    for heading in headings:
        key = (INSTANCE if heading.quantity == SLOT else heading.gives, heading.user)
        if key in seen and heading.quantity != INDEX:
            raise ValueError(
                f"{source}: {seen[key].title!r} and {heading.title!r} both give {key[0]}: keep "
                f"one, and leave out the other with {option_name('ignore')}"
            )
        seen[key] = heading


def _refuse_unknown(
    contents: dict[str, Any], source: str, merges: bool, found: list[Heading], reading: Reading
) -> None:
    first, *others = unknown = list(contents)
    try:
        heading_of(first)
    except ValueError as error:
        message = f"{source}: {error}" + f" Also unknown: {listed(others)}." * bool(others)
    if first == "column 1":
        message = f"{source} has no row of column names, so they are {listed(unknown)}."
    given = {heading.gives for heading in (*found, *reading.overrides)}
    if lacking := [field for field in ("gain_ap", "gain_bs", "demand") if field not in given]:
        message += _users_columns(contents, lacking[0]) if lacking[0] != "demand" else ""
        message += f" Say which is {lacking[0]} with {option('columns', {lacking[0]: 'NAME'})}."
    if merges:
        message += (
            " With no slot column all rows are one instance: if a column tells slots apart, pass "
            f"{option('columns', {SLOT: 'NAME' if others or lacking else first})}."
        )
    names = "NAME,NAME*" if lacking or unknown[_MOST_LISTED:] else unknown
    raise ValueError(f"{message} To leave any out, pass {option('ignore', names)}.")


def _users_columns(contents: dict[str, Any], field: str) -> str:
    """Advise the options that read like columns as one link, with a column for each user."""
    guesses = {title: _guess(title, content, field) for title, content in contents.items()}
    ((ours, count),) = Counter(filter(None, guesses.values())).most_common(1) or [("", 0)]
    others = [title for title in guesses if guesses[title] != ours]
    ignore = f" {option('ignore', others)}" if others and others != ["column 1"] else ""
    return f" If each user has a column, pass {option('columns', {ours: '*'})}{ignore}." * (
        count > 1
    )


def _guess(title: str, content: Any, field: str) -> str:
    """Return our name for a column of a link, as its first numbers suggest."""
    if isinstance(content, Text):
        content = content.cells[:1000].replace(",", ".").split("\n")
    if not isinstance(content, list):
        return field
    if not (numbers := [n for cell in content[:20] if (n := finite(cell))]):
        return ""
    if numbers[0] >= 1:
        return field.replace("gain", "path_loss") if min(numbers) > 10 else ""
    if re.search("rss|rsrp|dbm", title, re.IGNORECASE):
        return field.replace("gain", "received_power")
    return field + "_db" * (numbers[0] < 0)
