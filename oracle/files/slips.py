"""Catch values that no radio has, and name the unit that was probably left out."""

from typing import NamedTuple

import numpy as np

from oracle.files.headings import Reading
from oracle.files.table import Column, Place
from oracle.runtime.checks import LARGEST, SMALLEST
from oracle.units import UNITS

# More noise than this, in W/Hz, marks a normalised problem, in which any scale is plausible.
NORMALISED_NOISE = 1e-6


class _Slip(NamedTuple):
    """Bare numbers strictly between `low` and `high` were probably meant in another unit."""

    low: float
    high: float
    verdict: str
    meant: str


_SLIPS = {
    "demand": _Slip(0, 1e3, "next to nothing", "Mbps"),
    "bandwidth": _Slip(0, 1e3, "next to nothing", "MHz"),
    "max_power": _Slip(10, 1e3, "far more than a handset sends", "dBm"),
}
_DECIBELS = {"gain": "dB", "noise_density": "dBm/Hz", "max_power": "dBm"}


def check_usable(column: Column, place: Place) -> None:
    """Raise an error, with the row, for the first value that `Instance` would refuse."""
    values, title = column.values, column.heading.title
    usable = (values >= SMALLEST) & (values <= LARGEST)
    if _kind(column) not in ("bandwidth", "noise_density"):
        usable |= values == 0
    if usable.all():
        return
    row = int(usable.argmin())
    value, where = values[row], f"{place(row)}: {title}"
    if np.isnan(value):
        raise ValueError(f"{where} is empty or not a number")
    if np.isinf(value):
        raise ValueError(f"{where} is infinite, or too large for its unit")
    if value < 0 and (decibels := _DECIBELS.get(_kind(column))):
        raise ValueError(
            f"{where} is {value:g}, but a linear value cannot be negative. "
            + _if_meant(column, value, decibels)
        )
    if value <= 0:
        rule = "not be negative" if value else "be above zero"
        raise ValueError(f"{where} is {value:g}: it must {rule}")
    raise ValueError(
        f"{where} comes to {value:g} ({UNITS[column.heading.field][0].name}): "
        f"it must be between {SMALLEST:g} and {LARGEST:g}"
    )


def check_plausible(column: Column, place: Place, reading: Reading) -> None:
    """Raise an error for bare numbers that look like a slip. Stating the SI unit lets them pass."""
    if _kind(column) == "gain":
        _check_gain(column, place)
    slip = _SLIPS.get(_kind(column))
    if slip is None:
        return
    values, (title, quantity, _) = column.values, column.heading
    odd = (values > slip.low) & (values < slip.high)
    if not odd.any():
        return
    si = UNITS[quantity][0].name
    bare = ~column.has_unit & (values > 0)
    # A few tiny demands among ordinary ones are sensors, or the tail of a distribution.
    slipped = (odd & bare).any() and (quantity != "demand" or odd[bare].all())
    row = int((odd & bare if slipped else odd).argmax())
    found = f"{title} is {values[row]:g} {si}, which is {slip.verdict}"
    if slipped:
        # No handset sends 50 dBm either.
        meant = "mW" if slip.meant == "dBm" and values[row] >= 50 else slip.meant
        raise ValueError(
            f"{place(row)}: {found}. {_if_meant(column, values[row], meant)} "
            f"If it is right, state the unit {si} in the same way."
        )
    reading.note(f"{place(row)}: {found}", topic=quantity)


def _check_gain(column: Column, place: Place) -> None:
    heading, values = column.heading, column.values
    if heading.unit == UNITS["gain_ap"][0] or not (values > 1).any():
        return
    row = int((values > 1).argmax())
    where, loss = f"{place(row)}: {heading.title}", heading.field.replace("gain", "path_loss")
    decibels = 10 * np.log10(values[row])
    if heading.quantity == loss:
        raise ValueError(
            f"{where} is {-decibels:g} dB, but a loss is positive. If these are gains, "
            f"use the name {heading.field}_db."
        )
    written = f"{decibels:g} dB" if column.has_unit[row] else f"{values[row]:g}"
    raise ValueError(
        f"{where} is {written}, so more power would arrive than was sent. If it is a path loss in "
        f"dB, write it as a negative gain in dB, or use the name {loss}_db. If it is right, give "
        f"linear values under the name {heading.field}_linear."
    )


def _kind(column: Column) -> str:
    return column.heading.field.removesuffix("_ap").removesuffix("_bs")


def _if_meant(column: Column, value: float, unit: str) -> str:
    advice = f"If you meant {unit}, write {value:g}{unit}"
    if column.heading.title.startswith("--"):
        return f"{advice}."
    return f"{advice}, or use the name {column.heading.field}_{unit.lower().replace('/', '_')}."
