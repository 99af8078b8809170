"""Lay out named arrays, of shape `(users,)` or `(instances, users)`."""

from typing import Any

import numpy as np

from oracle.files.headings import SLOT_ROLES, USER, Heading
from oracle.files.layouts.rows import table_of_rows
from oracle.files.layouts.several_aps import split_arrays
from oracle.files.layouts.users import names_of
from oracle.files.limits import refuse_too_many
from oracle.files.options import Reading, option
from oracle.files.table import CELL_FIELDS, Table, place_in_instances
from oracle.files.values.numbers import as_array, read_columns
from oracle.units import UNITS

Shape = tuple[int, ...]
# With more users than this, and than slots, the axes are more likely swapped than not.
_MANY_USERS = 12


def table_of_arrays(given: dict[Heading, Any], source: str, reading: Reading) -> Table:
    """Return the table of one instance or a batch, with shapes as `Instance` takes them."""
    arrays = {heading: as_array(value) for heading, value in given.items()}
    if _are_columns(arrays):
        arrays = {h: array.ravel() if array.ndim else array for h, array in arrays.items()}
    elif reading.transpose:
        arrays = {heading: array.T for heading, array in arrays.items()}
    arrays = split_arrays(arrays, source, reading)
    shape = _shape(arrays, source)
    count, users = shape if len(shape) == 2 else (1, shape[0])
    refuse_too_many(count * users, source)
    sizes = np.full(count, users)
    place = place_in_instances(source, sizes)
    fitted = {heading: _fitted(heading, array, shape, source) for heading, array in arrays.items()}
    if len(shape) == 1:
        return table_of_rows(fitted, users, source, place, reading)
    question_axes(shape, source, reading)
    for heading, array in arrays.items():
        if heading.field == "price_bs" and array.shape == (count,) == (users,) and count > 1:
            reading.warn(
                f"{source}: {heading.title} is taken as one price an instance. For one a user, "
                f"give it the shape (1, {users})."
            )
    read = read_columns(fitted, place, reading)
    columns = {c.heading.key: c.map(lambda v: np.broadcast_to(v, shape).reshape(-1)) for c in read}
    names: dict[str, Any] = {}
    for heading, array in fitted.items():
        if heading.quantity == USER:
            names["users"] = np.broadcast_to(names_of(array), shape).ravel()
        elif heading.quantity in SLOT_ROLES:
            names["instances"] = np.broadcast_to(names_of(array), (count, 1))[:, 0]
            names["role"] = heading.quantity
    return Table(source, place, columns, sizes, **names)


def _are_columns(arrays: dict[Heading, np.ndarray]) -> bool:
    """MATLAB has no arrays of one axis, so a table's columns come as `(rows, 1)` or `(1, rows)`."""
    if any(array.ndim > 1 and array.size not in array.shape for array in arrays.values()):
        return False
    if any(heading.user is not None for heading in arrays):
        return True
    rows = max((array.size for array in arrays.values()), default=0)
    full = {h.quantity: a for h, a in arrays.items() if h.quantity not in UNITS and a.size == rows}
    gains = [array for heading, array in arrays.items() if heading.is_gain]
    if not any(gain.ndim == 2 for gain in gains) or rows == 1:
        return False
    slots = [names_of(array) for role, array in full.items() if role != USER]
    return USER in full or (bool(slots) and len(np.unique(slots[0])) < rows)


def _shape(arrays: dict[Heading, np.ndarray], source: str) -> Shape:
    """The gains give the shape. One of them may be a single number, or be left to an option."""
    gains = [heading for heading in arrays if heading.is_gain]
    deciding = [h for h in gains if arrays[h].ndim] or [h for h in arrays if h.field == "demand"]
    if not gains and not deciding:
        raise ValueError(f"{source} has no gain_ap and no gain_bs")
    first = (deciding or gains)[0]
    shape = arrays[first].shape if first.is_gain or not gains else ()
    if len(shape) > (2 if first.user is None else 1) or 0 in shape:
        raise ValueError(
            f"{source}: {first.title} has shape {shape}: it must be (users,), (slots, users) or, "
            "to several APs, (slots, aps, users), and not empty"
        )
    for other in deciding if first.is_gain else []:
        if arrays[other].shape != shape:
            ragged = any(list in map(type, arrays[heading].flat) for heading in (first, other))
            raise ValueError(
                f"{source}: {other.title} has shape {arrays[other].shape}, but {first.title} has "
                f"{shape}{', as lists that differ in length do' * ragged}"
            )
    return shape or (1,)


def _fitted(heading: Heading, array: np.ndarray, shape: Shape, source: str) -> np.ndarray:
    """Return the array in a shape that broadcasts to the gains'."""
    by_slot, by_user = (*shape[:-1], 1), shape[-1:]
    names_slots = heading.quantity in SLOT_ROLES
    if array.size == 1 and (heading.quantity != USER or shape[-1] == 1):
        return array.reshape(())
    fits = {shape: shape}
    if len(shape) == 2 and names_slots:
        fits = dict.fromkeys([shape[:1], by_slot, by_slot[::-1]], by_slot)
    elif len(shape) == 2:
        # Later entries win where there are as many slots as users.
        fits = {(*by_user, 1): by_user, by_slot[::-1]: by_slot, (1, *by_user): by_user}
        fits |= {by_user: by_user, by_slot: by_slot, shape: shape}
        if heading.field in CELL_FIELDS:
            fits[shape[:1]] = by_slot
    if array.shape not in fits:
        raise ValueError(
            f"{source}: {heading.title} has shape {array.shape}: give one value, or one for each "
            f"{'instance' if names_slots else 'user'} to match the gains' shape {shape}"
        )
    return array.reshape(fits[array.shape])


def question_axes(shape: Shape, source: str, reading: Reading) -> None:
    """Warn of a `(slots, users)` shape that looks swapped."""
    slots, users = shape
    if reading.transpose is None and slots > 1 and (users == 1 or users > max(slots, _MANY_USERS)):
        reading.warn(
            f"{source} is read as {slots:,} slots of {users:,} user{'s' * (users > 1)}. Is it "
            f"{users:,} of {slots:,}, with users on the first axis? Then pass "
            f"{option('transpose', True)}; if not, {option('transpose', False)}.",
            topic="axes",
        )
