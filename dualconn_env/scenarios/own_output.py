"""Check what a user's generator returns, and name the fault."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from oracle.instance import Cell
from oracle.physics import noise_ap, noise_bs
from oracle.runtime.checks import check_array

FIELDS = ("gain_ap", "gain_bs", "demand")
KNOWN_FIELDS = ("known_gain_ap", "known_gain_bs")
ALL_FIELDS = FIELDS + KNOWN_FIELDS
# With more noise than this, in W, the gains may have been normalised on purpose.
_MOST_REAL_NOISE = 1e-3
_LEAST_REAL_DEMAND = 100


def named(output: Any) -> Mapping[str, Any]:
    """Return one slot's output by field."""
    if isinstance(output, tuple | list) and len(output) == len(FIELDS):
        return dict(zip(getattr(output, "_fields", FIELDS), output, strict=True))
    if isinstance(output, Mapping):
        return output
    size = f" of {len(output)}" if isinstance(output, tuple | list) else ""
    raise ValueError(
        f"it returned a {type(output).__name__}{size}: return (gain_ap, gain_bs, demand), or a "
        "dict with those keys"
    )


def values_of(output: Mapping[str, Any], users: int) -> np.ndarray:
    """Copy one slot as `(len(ALL_FIELDS), users)`. Known gains default to the true ones."""
    if unknown := [key for key in output if key not in ALL_FIELDS]:
        raise ValueError(f"it returned {unknown[0]!r}, which is none of {', '.join(ALL_FIELDS)}")
    if missing := [name for name in FIELDS if name not in output]:
        raise ValueError(f"it returned no {missing[0]}")
    values = np.empty((len(ALL_FIELDS), users))
    for row, name in enumerate(ALL_FIELDS):
        given = name in output
        values[row] = _numbers(name, output[name], users) if given else values[row - len(FIELDS)]
    return values


def check_values(values: np.ndarray) -> None:
    """Refuse `(n, len(ALL_FIELDS), users)` values if any is negative or not finite."""
    try:
        check_array("values", values)
    except ValueError:
        for slot in values:
            for name, row in zip(ALL_FIELDS, slot, strict=True):
                check_array(name, row)


def check_units(slots: np.ndarray, cell: Cell) -> None:
    """Refuse a sample of slots whose units are plainly not ours."""
    for name, noise in (("gain_ap", noise_ap), ("gain_bs", noise_bs)):
        most = max(slots[name].max(), slots[f"known_{name}"].max())
        if most > 1 and noise(cell) < _MOST_REAL_NOISE:
            raise ValueError(
                f"{name} reaches {most:.3g}, more than was sent: a gain is linear and includes "
                "the path loss, as in 10 ** (-loss_db / 10)"
            )
    if 0 < (most := slots["demand"].max()) < min(_LEAST_REAL_DEMAND, 1e-4 * cell.bandwidth_ap):
        raise ValueError(f"demand is at most {most:.3g} bit/s: multiply Mbit/s by 1e6")


def _numbers(name: str, value: Any, users: int) -> np.ndarray:
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} is not a rectangular array of numbers") from None
    if array.dtype.kind == "c":
        raise ValueError(f"{name} is complex: return the power gain, abs(h) ** 2")
    if array.dtype.kind not in "iuf":
        raise ValueError(f"{name} must be numbers, not {value!r:.60}")
    if array.shape != (users,) and (array.ndim or name != "demand"):
        raise ValueError(
            f"{name} has shape {array.shape}, and users={users} needs ({users},): return one "
            "slot, and take `users` as a parameter or register the scenario with it"
        )
    return array
