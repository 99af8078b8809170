"""The columns of a dataset's rows."""

import numpy as np

from oracle import Status

Columns = dict[str, np.ndarray]

STATUS_NAMES = np.array([status.value for status in Status])


def slots_from(columns: Columns, slot_type: np.dtype) -> np.ndarray:
    """Stored slots. A known value that was left out is the true one; any other is NaN."""
    first = next(columns[name] for name in slot_type.names or () if name in columns)
    slots = np.empty((len(first), first.shape[-1]), slot_type)
    for name in slot_type.names or ():
        values = columns.get(name, columns.get(name.removeprefix("known_")))
        slots[name] = np.nan if values is None else np.moveaxis(values, -1, 1)
    return slots
