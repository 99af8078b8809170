"""Gather rows into the slots that a column names, and put those in time order."""

import contextlib
import datetime
import re
from dataclasses import replace

import numpy as np

from oracle.files.headings import SLOT, TIME, Heading
from oracle.files.layouts.users import is_empty, numbered, refuse_lookalikes
from oracle.files.options import Reading, option
from oracle.files.table import Integers, Place, Table

# A pattern counts if this part of the slots shows it, as a log has gaps and coincidences.
_MOSTLY = 0.75
_CLOCK = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?")
_NUMBER_IN_TEXT = re.compile(r"(\D*)\d+(?:\.\d+)?(\D*)")
_DATE = re.compile(r"^(\d{4})[-/.](\d\d)[-/.]")
# A time with its zone, or one since 1970, never goes back.
_UNIVERSAL = re.compile(r":.*(Z|[+-]\d\d:?\d\d)$|^1\d{9}(\d{3})*(\.\d*)?$")
_DAY = 24 * 3600
# Fewer names than this may be in alphabetical order by chance.
_FEWEST_SORTED_AS_TEXT = 4


def group_rows(table: Table, heading: Heading, names: np.ndarray, reading: Reading) -> Table:
    """Return the table with instances in order of first appearance. `names` is `(rows,)`."""
    names = _filled_down(names, table.place, reading)
    first, numbers = numbered(names)
    refuse_lookalikes(names, first, "instances", table.place)
    starts_run = np.concatenate([[True], numbers[1:] != numbers[:-1]])
    runs, table = np.flatnonzero(starts_run), replace(table, role=heading.quantity)
    times = times_of(names[first]) if len(runs) > len(first) else None
    if reading.order == "file" and not _each_user_rises(table, numbers, from_first=True):
        first, numbers = runs, np.cumsum(starts_run) - 1
    elif reading.order is None and times is not None:
        _question_returns(table, heading.title, names, runs, numbers, reading)
        if table.is_trace and _each_user_rises(table, times[numbers]):
            order = np.argsort(times, kind="stable")
            first, numbers = first[order], np.argsort(order)[numbers]
    rows = np.argsort(numbers, kind="stable")
    grouped = table.take(rows, sizes=np.bincount(numbers), instances=names[first])
    _question_lone_users(grouped, heading.title, names[first], reading)
    return grouped


def _each_user_rises(table: Table, times: np.ndarray, from_first: bool = False) -> bool:
    """Whether each user's own rows are in this order; `from_first`, if the first has them all."""
    if table.users is None:
        return False
    users = numbered(table.users)[1]
    rows = np.argsort(users, kind="stable")
    rises = (times[rows][1:] > times[rows][:-1]) | (np.diff(users[rows]) > 0)
    return bool(rises.all()) and not (from_first and users[: times.max() + 1].any())


def _filled_down(names: np.ndarray, place: Place, reading: Reading) -> np.ndarray:
    """A spreadsheet saves a merged cell as one name, followed by empty cells."""
    if not (empty := is_empty(names)).any():
        return names
    named = names[~empty]
    if empty[0] or len(np.unique(named)) < len(named):
        raise ValueError(f"{place(int(empty.argmax()))}: the instance is empty")
    reading.note("a row with an empty instance belongs to the instance above it")
    return named[np.cumsum(~empty) - 1]


def _question_returns(
    table: Table, title: str, names: np.ndarray, runs: Integers, numbers: Integers, reading: Reading
) -> None:
    """A slot's rows are apart in a file that is sorted by user, and where a counter wraps."""
    seen = np.maximum.accumulate(numbers[runs])
    row = int(runs[1:][numbers[runs][1:] <= seen[:-1]][0])
    found = f"{table.place(row)}: {title} {str(names[row])!r} comes back after others"
    if table.users is not None and not is_empty(table.users).any():
        pairs = numbers * len(numbers) + numbered(table.users)[1]
        wraps = len(np.unique(pairs)) <= _MOSTLY * len(pairs) or pairs[row] in pairs[:row]
    else:
        wraps = float(np.mean(np.diff(runs, append=len(names)) > 1)) >= _MOSTLY
    if wraps:
        gather = f"; if its rows do make one slot, {option('order', 'time')}"
        raise ValueError(
            f"{found}, as if the counter wraps or logs were joined. To start a new slot wherever "
            f"it changes, pass {option('order', 'file')}{gather if table.users is None else ''}."
        )
    if table.users is None and table.is_trace:
        reading.warn(
            f"{found}, and its rows are taken as the users of one slot. If the counter wraps, "
            f"pass {option('order', 'file')}."
        )


def _question_lone_users(table: Table, title: str, names: np.ndarray, reading: Reading) -> None:
    """Where each user is stamped with its own time, every row becomes a slot."""
    if len(names) == 1 or np.mean(table.sizes == 1) < _MOSTLY or (times := times_of(names)) is None:
        return
    if not table.is_trace and not (times % 1).any():
        return
    cause = (
        f"{title} differs from row to row ({str(names[0])!r}, {str(names[1])!r}), so "
        f"{np.sum(table.sizes == 1):,} of {len(names):,} slots have one user"
    )
    fix = "If the users' times are jittered, round them so that the rows of a slot share one"
    # Users may well take turns, in slots that are counted one by one.
    if table.users is None or (table.role == SLOT and (np.diff(np.sort(times)) == 1).all()):
        reading.warn(f"{table.source}: {cause}. {fix}.")
    elif (users := len(np.unique(table.users))) > 1:
        raise ValueError(f"{table.source}: {cause}, though it names {users:,}. {fix}.")


def in_time_order(table: Table, reading: Reading) -> Table:
    """Sort slots. Instances, whose names need be no times, keep the file's order."""
    names = table.instances
    if names is None or len(names) == 1 or reading.order == "file":
        return table
    if (times := times_of(names)) is None:
        problem = f"{table.name_of(0)} and the rest are not all numbers or ISO 8601 times"
        if reading.order == "time":
            raise ValueError(f"{table.source}: {problem}, so they cannot be sorted")
        if table.is_trace and any(map(str.isdigit, str(names[0]))):
            reading.note(f"{problem}, so they keep the file's order")
        return table
    if (times[1:] >= times[:-1]).all():
        return table
    if reading.order is None and table.is_trace and _CLOCK.fullmatch(str(names[0])):
        # A time of day starts again after 24 hours, and minutes with seconds after 60.
        unwrapped = np.unwrap(times, period=_DAY if times.max() <= _DAY else 60 * 3600)
        times = unwrapped if np.ptp(np.sign(np.diff(unwrapped))) == 0 else times
    if reading.order is None and (reason := _why_not_sort(table, names, times)):
        reading.note(f"{reason}, so the file's order is kept; {option('order', 'time')} sorts them")
        return table
    reading.note(f"{table.source} is not in the order of its slots, so they were sorted")
    order = np.argsort(times, kind="stable")
    rows = np.argsort(np.argsort(order)[table.owners], kind="stable")
    return table.take(rows, sizes=table.sizes[order], instances=names[order])


def times_of(names: np.ndarray) -> np.ndarray | None:
    """Return numbers that order names such as `12`, `slot12`, `09:30` or ISO 8601 times."""
    if names.dtype.kind in "mM":
        return names.astype(f"{names.dtype.kind}8[us]").astype(np.int64) / 1e6
    if names.dtype.kind in "iuf":
        return names
    texts = [str(name).replace(",", ".") for name in names.tolist()]
    affixes = _NUMBER_IN_TEXT.fullmatch(texts[0])
    before, after = affixes.groups() if affixes else ("", "")

    def in_text(text: str) -> float:
        return float(text.removeprefix(before).removesuffix(after))

    # Nanoseconds since 1970 have more digits than a float.
    for read, dtype in ((int, np.int64), (float, None), (_seconds, None), (in_text, None)):
        with contextlib.suppress(ValueError, OverflowError):
            return np.array(list(map(read, texts)), dtype)
    return None


def _seconds(text: str) -> float:
    if clock := _CLOCK.fullmatch(text):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3] or 0)
    date = datetime.datetime.fromisoformat(_DATE.sub(r"\1-\2-", text))
    return date.replace(tzinfo=date.tzinfo or datetime.UTC).timestamp()


def _why_not_sort(table: Table, names: np.ndarray, times: np.ndarray) -> str | None:
    """Tell a log whose clock starts again from one out of order; refuse one that may be either."""
    if (times[1:] > times[:-1]).all():
        return "the clock starts again, as at midnight"
    if len(np.unique(times)) < len(times):
        return "the slots' numbers or times repeat, as those of a counter that wraps"
    texts = names.astype("T")
    sorted_as_text = (texts[1:] > texts[:-1]).all()
    if not table.is_trace:
        plain = sorted_as_text and len(names) >= _FEWEST_SORTED_AS_TEXT
        return None if plain else "the instances' numbers do not rise, but they are names"
    steps = np.diff(times.astype(np.float64) if times.dtype.kind == "u" else times)
    turns = min(np.flatnonzero(steps < 0), np.flatnonzero(steps > 0), key=len)
    # Times of day are in some order whatever their dates, so only a steady fall shows it.
    is_clock = bool(_CLOCK.fullmatch(str(names[0])))
    newest_first = not len(turns) and not (is_clock and len(steps) == 1 and steps[0] < -3600)
    if newest_first or (len(turns) > max(1, len(steps) / 3) and not is_clock):
        return None
    turns = turns if len(turns) else np.zeros(1, int)
    usual, where = np.median(np.abs(steps)), table.name_of(int(turns[0]) + 1)
    restarts = (steps < 0).sum() == 1 and float(times[0]) - float(times[-1]) > 2 * usual
    # 1022, 1023, 0, 1: it starts again from nothing, and never comes near where it began.
    if restarts and len(steps) > 2 and 0 <= times.min() <= usual:
        return f"the count starts again at {where}, as a counter or a clock that wraps does"
    if (sorted_as_text and not restarts) or _only_misplaced(table, names, times, turns):
        return None
    raise ValueError(
        f"{table.source}: {where} goes against the order of the others. If a clock or a counter "
        f"went back there, pass {option('order', 'file')}; to sort them, {option('order', 'time')}."
    )


def _only_misplaced(table: Table, names: np.ndarray, times: np.ndarray, turns: Integers) -> bool:
    """Whether no clock or counter of this kind explains the steps at `turns`."""
    name, jumps = str(names[0]), np.abs(times[turns + 1] - times[turns].astype(np.float64))
    if _UNIVERSAL.search(name) or (_DATE.match(name) and jumps.min() >= _DAY):
        return True
    if table.role == TIME or _DATE.match(name) or _CLOCK.fullmatch(name):
        return False
    is_whole = (np.diff(np.sort(times)) == 1).all() and (times[0] < times[-1] or len(times) <= 3)
    return bool(is_whole or (jumps.max() < np.ptp(times) / 2 and times.argmin() == 0))
