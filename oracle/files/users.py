"""Match users between slots by name, so that a position is the same user in every slot."""

import numpy as np

from oracle.files.advice import option
from oracle.files.fields import SHARED_FIELDS
from oracle.files.limits import refuse_too_many
from oracle.files.names import is_empty, numbered, refuse_lookalikes
from oracle.files.options import Reading
from oracle.files.table import Integers, Table


def match_users(table: Table, reading: Reading, *, as_batch: bool, by_position: bool) -> Table:
    """Order each instance's users alike, and add a row of NaN for each that is taken as idle.

    Args:
        as_batch: Whether the instances have to make one `(n, users)` batch.
        by_position: Whether an option gives a value for each user in turn.
    """
    if table.users is None:
        return _with_note_on_sizes(table, reading)
    first, numbers = numbered(table.users)
    empty = is_empty(table.users)
    _refuse_repeats(table, table.users, numbers, empty)
    if len(table.sizes) == 1:
        return table
    if empty.any():
        if not empty.all():
            reading.warn(
                f"{table.place(int(empty.argmax()))}: the user has no name, so users are matched "
                "between instances by their position"
            )
        return _with_note_on_sizes(table, reading)
    # The first instance that has the most users sets their order.
    fullest = table.starts[table.sizes.argmax()] + np.arange(table.sizes.max())
    order = np.concatenate([numbers[fullest], np.arange(len(first))])
    order = order[numbered(order)[0]]
    first, numbers = first[order], np.argsort(order)[numbers]
    if (table.sizes == len(first)).all():
        return _aligned(table, table.users[first], numbers)
    if reading.missing_is_idle:
        refuse_lookalikes(table.users, first, "users", table.place)
        return _aligned(table, table.users[first], numbers)
    if len(first) == len(numbers):
        return _with_note_on_sizes(table, reading)
    instance = int((table.sizes < len(first)).argmax())
    absent = np.setdiff1d(np.arange(len(first)), numbers[table.owners == instance])[0]
    slots = len(table.sizes) * len(first)
    message = (
        f"{table.source}: user {str(table.users[first[absent]])!r} has no sample in "
        f"{table.name_of(instance)} ({slots - len(numbers):,} of {slots:,} samples are missing). "
        f"To take such users as idle, pass {option('missing', 'idle')}."
    )
    if by_position or (as_batch and (table.is_trace or np.ptp(table.sizes))):
        refuse_lookalikes(table.users, first, "users", table.place)
        raise ValueError(message)
    reading.warn(message)
    return table


def _aligned(table: Table, names: np.ndarray, numbers: Integers) -> Table:
    count, users = len(table.sizes), len(names)
    refuse_too_many(count * users, table.source)
    places = table.owners * users + numbers
    # An absent user starts as a copy of its instance's first row, which has the shared fields.
    rows, absent = np.repeat(table.starts, users), np.ones(count * users, bool)
    rows[places], absent[places] = np.arange(len(places)), False
    aligned = table.take(rows, sizes=np.full(count, users), users=np.tile(names, count))
    for column in aligned.columns.values():
        if column.heading.field not in SHARED_FIELDS:
            column.values[absent] = np.nan
    return aligned


def _refuse_repeats(table: Table, names: np.ndarray, numbers: Integers, empty: np.ndarray) -> None:
    repeated = ~empty
    repeated[np.unique(table.owners * len(numbers) + numbers, return_index=True)[1]] = False
    if repeated.any():
        row = int(repeated.argmax())
        raise ValueError(
            f"{table.place(row)}: user {str(names[row])!r} appears twice in one instance: "
            "remove the row, or tell instances apart with an 'instance' or 'slot' column"
        )


def _with_note_on_sizes(table: Table, reading: Reading) -> Table:
    """A mistyped name splits an instance in two, and shows in nothing else."""
    fewest = int(table.sizes.argmin())
    if table.instances is not None and table.sizes[fewest] < table.sizes.max():
        reading.note(
            f"instances differ in size, from {table.sizes[fewest]} "
            f"({str(table.instances[fewest])!r}) to {table.sizes.max()} users"
        )
    return table
