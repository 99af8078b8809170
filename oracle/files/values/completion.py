"""Check a table's values, lay the caller's over them, and complete what the file left open."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oracle.files.headings import field_of
from oracle.files.layouts.several_aps import at_ap
from oracle.files.options import Reading, option
from oracle.files.table import ABSENT, CELL_FIELDS, DEFAULTS, SHARED_FIELDS, Column, Table
from oracle.files.values.numbers import read_columns
from oracle.files.values.plausibility import NORMALISED_NOISE, check_values, no_readings
from oracle.instance import Floats
from oracle.several_aps.instance import PER_AP
from oracle.units import split_list

_REQUIRED = {"gain_ap": "-55dB", "gain_bs": "-75dB", "demand": "5Mbps"}


def read_overrides(reading: Reading) -> dict[str, Column]:
    """Convert the caller's values: numbers in SI units, or text such as `"2,4,6 Mbps"`."""
    columns: dict[str, Column] = {}
    for heading, value in reading.overrides.items():
        if heading.field in columns:
            other = columns[heading.field].heading.title
            raise ValueError(f"{other} and {heading.title} both give {heading.field}: keep one")
        try:
            values = split_list(value) if isinstance(value, str) else value
        except ValueError as error:
            raise ValueError(f"{heading.title}: {error}") from None
        (column,) = read_columns({heading: values}, _in_options, reading)
        if np.isnan(column.values).any() or not column.values.size:
            raise ValueError(f"{heading.title} is empty or not a number")
        columns[heading.field] = column
    return columns


def checked(table: Table, overrides: dict[str, Column], reading: Reading) -> Table:
    """Return the table without the columns that are overridden, once every value is sound."""
    columns = {}
    for key, column in table.columns.items():
        if override := overrides.get(column.heading.gives):
            stored = column.heading.title
            reading.note(f"{override.heading.title} is used in place of the stored {stored}")
        else:
            columns[key] = _shared(column, table) if field_of(key) in CELL_FIELDS else column
    table = replace(table, columns=columns)
    _refuse_lacking(table, overrides)
    noise = (columns | overrides).get("noise_density")
    physical = noise is None or not noise.values.max() >= NORMALISED_NOISE
    for key, column in columns.items() if physical and reading.missing_is_idle else ():
        columns[key] = column._replace(values=np.where(no_readings(column), np.nan, column.values))
    _refuse_empty(table, reading)
    for column in columns.values():
        check_values(column, table.place, physical, reading)
    for column in overrides.values():
        check_values(column.map(np.ravel), _in_options, physical, reading)
    return table


def final_values(table: Table, overrides: dict[str, Column], reading: Reading) -> dict[str, Floats]:
    """Return the `(rows,)` values of each field that is given, by `Heading.key`."""
    values = {field: column.values for field, column in table.columns.items()}
    idle = _without_sample(table)
    aps = sum(column.heading.gives == "gain_ap" for column in table.columns.values())
    for field, column in overrides.items():
        if field in PER_AP and column.values.shape == (aps,):
            for ap, value in enumerate(column.values):
                values[at_ap(column.heading, ap).key] = np.full(len(idle), value)
        else:
            values[field] = _spread(column, table)
    for link in ("ap", "bs"):
        sent: Any = values.pop(f"transmit_power_{link}", None)
        received = [key for key in values if field_of(key) == f"received_power_{link}"]
        for key in received:
            gains = values.pop(key) / sent
            if gains[row := int((gains >= 1).argmax())] >= 1:
                raise ValueError(
                    f"{table.place(row)}: {gains[row] * sent[row]:g} W is received, but only "
                    f"{sent[row]:g} W is sent: check the sign and the unit of both ({link.upper()})"
                )
            values[key.replace("received_power", "gain")] = np.where(gains < 0, ABSENT, gains)
        if sent is not None and not received:
            reading.warn(
                f"transmit_power_{link} is not used, as it only turns a received power into a "
                f"gain: the cap on a user's power is max_power_{link}"
            )
    if idle.any():
        reading.note(f"{idle.sum():,} of {len(idle):,} samples are missing, and taken as idle")
        values = {key: _when_idle(field_of(key), some, idle, table) for key, some in values.items()}
    return values


def _in_options(row: int) -> str:
    return "options"


def _shared(column: Column, table: Table) -> Column:
    """A constant may stand on just one of its instance's rows. Only the BS's price may vary."""
    values = np.repeat(np.fmax.reduceat(column.values, table.starts), table.sizes)
    if (differs := column.values < values).any():
        if column.heading.field not in SHARED_FIELDS:
            return column
        row = int(differs.argmax())
        raise ValueError(
            f"{table.place(row)}: {column.heading.title} is {column.values[row]:g} here and "
            f"{values[row]:g} on another row of the instance (in SI units), but its users share it"
        )
    written = np.repeat(np.maximum.reduceat(column.written, table.starts), table.sizes)
    return column._replace(values=values, written=written)


def _refuse_lacking(table: Table, overrides: dict[str, Column]) -> None:
    columns = table.columns | overrides
    given = {column.heading.gives for column in columns.values()}
    for field, example in _REQUIRED.items():
        if field not in given:
            fix = f"add it, or pass {option(field, example)} or another constant"
            raise ValueError(f"{table.source} has no {field}: {fix}")
    received = [link for link in ("ap", "bs") if f"received_power_{link}" in columns]
    if unknown := [link for link in received if f"transmit_power_{link}" not in columns]:
        titles = " and ".join(columns[f"received_power_{link}"].heading.title for link in unknown)
        options = " and ".join(option(f"transmit_power_{link}", "POWER") for link in unknown)
        raise ValueError(
            f"{table.source}: the received power in {titles} gives a gain only with the transmit "
            f"power at which it was measured: pass {options}, such as 20dBm (for an RSRP, the "
            "power of one resource element)"
        )


def _without_sample(table: Table) -> NDArray[np.bool_]:
    gaps = [np.isnan(c.values) for c in table.columns.values() if c.heading.is_sample]
    return np.any(gaps, axis=0) if gaps else np.zeros(table.sizes.sum(), bool)


def _refuse_empty(table: Table, reading: Reading) -> None:
    idle = _without_sample(table) if reading.missing_is_idle else np.False_
    for column in table.columns.values():
        empty = np.isnan(column.values) & (~idle | (column.heading.field in SHARED_FIELDS))
        if not empty[row := int(empty.argmax())]:
            continue
        message = f"{table.place(row)}: {column.heading.title} is empty or not a number"
        if table.users is not None:
            message += f" for user {str(table.users[row])!r}"
        if table.instances is not None:
            message += f" in {table.name_of(int(table.owners[row]))}"
        if column.heading.is_sample:
            message += f". To take such users as idle, pass {option('missing', 'idle')}."
        raise ValueError(message)


def _spread(column: Column, table: Table) -> Floats:
    """Repeat one value for everyone, or one value a user for every instance."""
    given, count = column.values, len(table.sizes)
    if given.size == 1:
        return np.broadcast_to(given.reshape(()), (table.sizes.sum(),))
    if column.heading.field in SHARED_FIELDS:
        raise ValueError(f"{column.heading.title} takes one number, with a point for decimals")
    other = table.sizes[table.sizes != given.shape[-1]]
    if len(other) or given.shape[:-1] not in ((), (count,)):
        raise ValueError(
            f"{column.heading.title} has {' by '.join(map(str, given.shape))} values, but "
            f"{table.source} has {(other if len(other) else table.sizes)[0]} users in an instance: "
            "give one value, or one for each user"
        )
    return np.broadcast_to(given, (count, given.shape[-1])).ravel()


def _when_idle(field: str, values: Floats, idle: NDArray[np.bool_], table: Table) -> Floats:
    """An idle user asks for nothing, its unknown links are down, and it keeps its own caps."""
    if field == "demand":
        return np.where(idle, 0.0, values)
    if field in CELL_FIELDS:
        highest = np.repeat(np.fmax.reduceat(values, table.starts), table.sizes)
        values = values if (values < highest).any() else highest
    if field in DEFAULTS and not np.ptp(table.sizes):
        by_user = values.reshape(len(table.sizes), -1)
        values = np.where(np.isnan(by_user), np.fmax.reduce(by_user), by_user).ravel()
    return np.where(np.isnan(values), DEFAULTS.get(field, 0.0), values)
