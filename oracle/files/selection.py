"""Choose which of a file's columns or arrays to read, and as what."""

import re
from collections.abc import Sequence

from oracle.files.advice import option, option_name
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
    unit_ending,
    without_unit,
)
from oracle.files.options import Reading
from oracle.units import UNITS, Unit, plain_text

# These say something about an instance without changing it.
_LABELS = re.compile("scenario|name|(comment|note|remark)s?|description|optimalcost|printed")
_MOST_LISTED = 12


def select(
    titles: Sequence[str], source: str, reading: Reading, *, rows_are_users: bool = False
) -> dict[Heading, int]:
    """Return the position of each heading to read. No name is dropped without a word."""
    found = _mapped(titles, source, reading)
    mapped = {position for _, position in found}
    labels, unknown, ignored = [], [], []
    for position, title in enumerate(titles):
        if position in mapped:
            continue
        if reading.ignores(title):
            ignored.append(title)
        elif _LABELS.fullmatch(letters(path_parts(title)[-1])):
            labels.append(title.strip())
        elif heading := _own_heading(title):
            found.append((heading, position))
        else:
            unknown.append(title.strip())
    _refuse_repeats([heading for heading, _ in found], source)
    roles = [pair for role in SLOT_ROLES for pair in found if pair[0].quantity == role]
    merges = rows_are_users and not roles and all(h.user is None for h, _ in found)
    if unknown:
        _refuse_unknown(unknown, source, merges, [heading for heading, _ in found], reading)
    if rows_are_users:
        _question_merging(labels, ignored if merges else [], source, reading)
    note_unused(labels + [heading.title for heading, _ in roles[1:]], reading)
    return dict(pair for pair in found if pair not in roles[1:])


def note_unused(titles: list[str], reading: Reading) -> None:
    """Say that these names were skipped."""
    if titles:
        reading.note(f"not part of the problem, so not used: {', '.join(titles)}")


def meaning_of(title: str, reading: Reading) -> Heading | None:
    """Return what one name would be read as, if it is ours or the user has mapped it."""
    for heading, theirs in reading.columns:
        if _match(theirs, title) is not None:
            return heading
    return _own_heading(title)


def listed(titles: Sequence[str]) -> str:
    """Return the first of some names from a file, fit to print."""
    more = f" and {len(titles) - _MOST_LISTED:,} more" if len(titles) > _MOST_LISTED else ""
    return ", ".join(f"{title!r:.60}" for title in titles[:_MOST_LISTED]) + more


def _own_heading(title: str) -> Heading | None:
    return known_heading(path_parts(title)[-1])


def _match(pattern: str, title: str) -> str | None:
    """Return what the pattern's `*` stands for in the title, or `None` if it does not match."""
    start, star, end = map(re.escape, plain_text(pattern).removeprefix("/").partition("*"))
    parts = path_parts(plain_text(title).strip())
    for name in ("/".join(parts[first:]) for first in reversed(range(len(parts)))):
        for spelling in (without_unit(name)[0], name):
            if found := re.fullmatch(f"{start}({'.+' if star else ''}){end}", spelling, re.I):
                return found[1]
    return None


def _stated_unit(title: str, ours: Heading, source: str) -> Unit | None:
    """Return the unit that the file's own name states, for a mapping that states none."""
    unit, bracketed = unit_ending(title, ours.quantity), without_unit(title)[1]
    if unit is None and any(map(str.isalpha, bracketed)):
        raise ValueError(
            f"{source}: {bracketed!r} in {title!r} is not a unit of {ours.quantity}. State one "
            f"after our name in {option_name('columns')}: "
            + ", ".join(unit.name for unit in UNITS[ours.quantity])
        )
    return unit


def _mapped(titles: Sequence[str], source: str, reading: Reading) -> list[tuple[Heading, int]]:
    found = []
    for ours, theirs in reading.columns:
        # `h` and `H` may be two variables, so the very name comes before any that is like it.
        matches = {i: "" for i, title in enumerate(titles) if title.strip() == theirs} or {
            i: user for i, title in enumerate(titles) if (user := _match(theirs, title)) is not None
        }
        if not matches:
            raise ValueError(
                f"{source} has no {theirs!r}, which {option_name('columns')} gives for "
                f"{ours.title}: it has {listed(titles)}"
            )
        for position, user in matches.items():
            heading = ours._replace(title=titles[position].strip())
            if ours.quantity in UNITS and ours.unit is None:
                heading = heading._replace(unit=_stated_unit(heading.title, ours, source))
            if user and len(matches) > 1 and ours.quantity in UNITS:
                heading = heading._replace(user=str(int(user)) if user.isdecimal() else user)
            found.append((heading, position))
    return found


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
    unknown: list[str], source: str, merges: bool, found: list[Heading], reading: Reading
) -> None:
    first = unknown[0]
    try:
        heading_of(first)
    except ValueError as error:
        message = f"{source}: {error}"
    if unknown[1:]:
        message += f" Also unknown: {listed(unknown[1:])}."
    given = {heading.gives for heading in (*found, *reading.overrides)}
    if lacking := [field for field in ("gain_ap", "gain_bs", "demand") if field not in given]:
        message += f" Say which is {lacking[0]} with {option('columns', {lacking[0]: 'NAME'})}."
    if merges:
        message += (
            " With no slot column all rows are one instance: if a column tells slots apart, pass "
            f"{option('columns', {SLOT: 'NAME' if unknown[1:] or lacking else first})}."
        )
    if lacking or unknown[_MOST_LISTED:]:
        raise ValueError(f"{message} Leave out the others with {option('ignore', 'NAME,NAME*')}.")
    raise ValueError(
        f"{message} To leave {'them' if unknown[1:] else 'it'} out, pass "
        f"{option('ignore', unknown)}."
    )


def _question_merging(labels: list[str], ignored: list[str], source: str, reading: Reading) -> None:
    """Dropping these columns would merge what may be several instances into one."""
    for title in labels:
        if letters(title) == "scenario":
            raise ValueError(
                f"{source}: if the column {title!r} tells instances apart, rename it 'instance'. "
                f"To leave it out, pass {option('ignore', [title])}."
            )
    for heading in map(known_heading, ignored):
        if heading and heading.quantity in (SLOT, TIME):
            reading.warn(f"{heading.title} is ignored, so all rows are read as one instance")
