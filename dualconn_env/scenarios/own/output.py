"""Check what a user's generator returns, and name the fault."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dualconn_env.slots.records import KNOWN_GAINS, aps_of
from oracle.instance import Cell
from oracle.physics import noise_ap, noise_bs
from oracle.runtime.checks import check_array

FIELDS = ("gain_ap", "gain_bs", "demand")
ALL_FIELDS = FIELDS + KNOWN_GAINS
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


def aps_in(output: Mapping[str, Any], users: int) -> int | None:
    """The number of APs, if the gains to them are `(aps, users)`."""
    shape = np.asarray(output.get("gain_ap"), object).shape
    return shape[0] if shape[1:] == (users,) else None


def row_names(aps: int) -> list[str]:
    """The field that each row of `values_of` belongs to."""
    return [name for name in ALL_FIELDS for _ in range(aps if aps and name[-2:] == "ap" else 1)]


def values_of(output: Mapping[str, Any], users: int, aps: int) -> np.ndarray:
    """Copy one slot as `(len(row_names), users)`. Known gains default to the true ones."""
    if unknown := [key for key in output if key not in ALL_FIELDS]:
        raise ValueError(f"it returned {unknown[0]!r}, which is none of {', '.join(ALL_FIELDS)}")
    if missing := [name for name in FIELDS if name not in output]:
        raise ValueError(f"it returned no {missing[0]}")
    rows: dict[str, np.ndarray] = {}
    for name in ALL_FIELDS:
        shape = (aps, users) if aps and name.endswith("ap") else (users,)
        true = name.removeprefix("known_")
        rows[name] = _numbers(name, output[name], shape) if name in output else rows[true]
    return np.concatenate(list(rows.values()), None, dtype=np.float64).reshape(-1, users)


def write(rows: list[np.ndarray], slots: np.ndarray) -> None:
    """Write each `values_of` into its slot, or refuse one that is negative or not finite."""
    names = np.array(row_names(aps_of(slots)))
    values = np.reshape(rows, (len(rows), len(names), slots.shape[1]))
    for name in ALL_FIELDS:
        own = values[:, names == name] if slots[name].ndim == 3 else values[:, names == name][:, 0]
        try:
            slots[name] = np.moveaxis(check_array(name, own), -1, 1)
        except ValueError:  # Name the place within its own slot.
            for slot in own:
                check_array(name, slot)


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


def _numbers(name: str, value: Any, shape: tuple[int, ...]) -> np.ndarray:
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} is not a rectangular array of numbers") from None
    if array.dtype.kind == "c":
        raise ValueError(f"{name} is complex: return the power gain, abs(h) ** 2")
    if array.dtype.kind not in "iuf":
        raise ValueError(f"{name} must be numbers, not {value!r:.60}")
    if name == "demand" and not array.ndim:
        return np.full(shape, array)
    if array.shape != shape:
        sizes = f"aps={shape[0]} with " * (len(shape) - 1) + f"users={shape[-1]}"
        raise ValueError(
            f"{name} has shape {array.shape}, and {sizes} needs {shape}: return one slot, and "
            "take `users` as a parameter or register the scenario with it"
        )
    return array
