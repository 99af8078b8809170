"""Gather rows, a user each, into instances by the column that names their slot."""

import numpy as np

from oracle.files.advice import option
from oracle.files.headings import INSTANCE, SLOT, Heading
from oracle.files.names import is_empty, numbered, refuse_lookalikes
from oracle.files.options import Reading
from oracle.files.slot_order import times_of
from oracle.files.table import Integers, Place, Table

# A pattern counts if this part of the slots shows it, as a log has gaps and coincidences.
_MOSTLY = 0.75


def group_rows(table: Table, heading: Heading, names: np.ndarray, reading: Reading) -> Table:
    """Return the table with instances in order of first appearance. `names` is `(rows,)`."""
    names = _filled_down(names, table.place, reading)
    first, numbers = numbered(names)
    refuse_lookalikes(names, first, "instances", table.place)
    starts_run = np.concatenate([[True], numbers[1:] != numbers[:-1]])
    runs = np.flatnonzero(starts_run)
    if reading.order == "file":
        first, numbers = runs, np.cumsum(starts_run) - 1
    elif reading.order is None and len(runs) > len(first):
        _question_returns(table, heading, names, runs, numbers, reading)
    grouped = table.take(
        np.argsort(numbers, kind="stable"),
        sizes=np.bincount(numbers),
        instances=names[first],
        is_trace=heading.quantity != INSTANCE,
    )
    _question_lone_users(grouped, heading, names[first], reading)
    return grouped


def _filled_down(names: np.ndarray, place: Place, reading: Reading) -> np.ndarray:
    """A spreadsheet saves a merged cell as one name, followed by empty cells."""
    empty = is_empty(names)
    if not empty.any():
        return names
    named = names[~empty]
    if empty[0] or len(np.unique(named)) < len(named):
        raise ValueError(f"{place(int(empty.argmax()))}: the instance is empty")
    reading.note("a row with an empty instance belongs to the instance above it")
    return named[np.cumsum(~empty) - 1]


def _question_returns(
    table: Table,
    heading: Heading,
    names: np.ndarray,
    runs: Integers,
    numbers: Integers,
    reading: Reading,
) -> None:
    """A slot's rows are apart in a file that is sorted by user, and where a counter wraps."""
    if times_of(names[runs]) is None:
        return
    seen = np.maximum.accumulate(numbers[runs])
    row = int(runs[1:][numbers[runs][1:] <= seen[:-1]][0])
    found = f"{table.place(row)}: {heading.title} {str(names[row])!r} comes back after others"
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
    if table.users is None and heading.quantity != INSTANCE:
        reading.warn(
            f"{found}, and its rows are taken as the users of one slot. If the counter wraps, "
            f"pass {option('order', 'file')}."
        )


def _question_lone_users(
    table: Table, heading: Heading, names: np.ndarray, reading: Reading
) -> None:
    """Where each user is stamped with its own time, every row becomes a slot."""
    if len(names) == 1 or np.mean(table.sizes == 1) < _MOSTLY or (times := times_of(names)) is None:
        return
    if not table.is_trace and not (times % 1).any():
        return
    cause = (
        f"{heading.title} differs from row to row ({str(names[0])!r}, {str(names[1])!r}), so "
        f"{np.sum(table.sizes == 1):,} of {len(names):,} slots have one user"
    )
    fix = "If the users' times are jittered, round them so that the rows of a slot share one"
    # Users may well take turns, in slots that are counted one by one.
    if table.users is None or (heading.quantity == SLOT and (np.diff(np.sort(times)) == 1).all()):
        reading.warn(f"{table.source}: {cause}. {fix}.")
    elif (users := len(np.unique(table.users))) > 1:
        raise ValueError(f"{table.source}: {cause}, though it names {users:,}. {fix}.")
