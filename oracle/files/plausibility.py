"""Catch values that no radio has, and name the unit that was probably left out."""

from typing import NamedTuple

import numpy as np

from oracle.files.advice import option
from oracle.files.headings import Heading
from oracle.files.options import Reading
from oracle.files.table import Column, Place, Written
from oracle.runtime.checks import LARGEST, SMALLEST
from oracle.units import UNITS

# More noise than this, in W/Hz, marks a normalised problem, in which any scale is plausible.
NORMALISED_NOISE = 1e-6


class _WrongUnit(NamedTuple):
    """Bare numbers strictly between `low` and `high` were probably meant in another unit."""

    low: float
    high: float
    verdict: str
    meant: str


_WRONG_UNITS = {
    "demand": _WrongUnit(0, 1e3, "next to nothing", "Mbps"),
    "bandwidth": _WrongUnit(0, 1e3, "next to nothing", "MHz"),
    "max_power": _WrongUnit(10, 1e3, "far more than a handset sends", "dBm"),
    "transmit_power": _WrongUnit(10, 1e3, "as likely to be in dBm", "dBm"),
}
_DECIBELS = {"gain": "dB", "noise_density": "dBm/Hz", "max_power": "dBm", "transmit_power": "dBm"}
# Within this factor (1 dB) of a perfect link, decibels are not a measurement.
_NEARLY_PERFECT = 10**0.1


def check_usable(column: Column, place: Place) -> None:
    """Raise an error, with the row, for the first value that `Instance` would refuse.

    Empty cells pass: `values.py` decides whether they are missing samples.
    """
    values, title = column.values, column.heading.title
    usable = ((values >= SMALLEST) & (values <= LARGEST)) | np.isnan(values)
    if _kind(column) not in ("bandwidth", "noise_density", "transmit_power"):
        usable |= values == 0
    if usable.all():
        return
    row = int(usable.argmin())
    value, where = values[row], f"{place(row)}: {title}"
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
        f"{where} is {value:g} in SI units, but must be from {SMALLEST:g} to {LARGEST:g}"
    )


def check_plausible(column: Column, place: Place, reading: Reading) -> None:
    """Raise an error for numbers that look like a mistake. Stating the SI unit lets them pass."""
    if _kind(column) == "gain":
        _check_gain(column, place)
    if _kind(column) == "received_power":
        _check_received_power(column, place)
    suspect = _WRONG_UNITS.get(_kind(column))
    if suspect is None:
        return
    values, title, quantity = column.values, column.heading.title, column.heading.quantity
    odd = (values > suspect.low) & (values < suspect.high)
    if not odd.any():
        return
    si = UNITS[quantity][0].name
    bare = (column.written == Written.BARE) & (values > 0)
    # A few tiny demands among ordinary ones are sensors, or the tail of a distribution.
    mistaken = (odd & bare).any() and (quantity != "demand" or odd[bare].all())
    row = int((odd & bare if mistaken else odd).argmax())
    found = f"{title} is {values[row]:g} {si}, which is {suspect.verdict}"
    if mistaken:
        # No handset sends 50 dBm either.
        meant = "mW" if suspect.meant == "dBm" and values[row] >= 50 else suspect.meant
        raise ValueError(
            f"{place(row)}: {found}. {_if_meant(column, values[row], meant)} "
            f"If it is right, state the unit {si} in the same way."
        )
    if _kind(column) != "transmit_power":
        reading.note(f"{place(row)}: {found}", topic=quantity)


def _check_gain(column: Column, place: Place) -> None:
    heading, values = column.heading, column.values
    loss = heading.field.replace("gain", "path_loss")
    in_decibels = (column.written == Written.IN_DECIBELS) | (heading.quantity == loss)
    perfect = in_decibels & (values > 1 / _NEARLY_PERFECT) & (values < _NEARLY_PERFECT)
    odd = perfect | ((values > 1) & (column.written != Written.WITH_UNIT))
    if not odd.any():
        return
    row = int(odd.argmax())
    where = f"{place(row)}: {heading.title}"
    decibels = (-10 if heading.quantity == loss else 10) * np.log10(values[row])
    if values[row] == 1:
        raise ValueError(
            f"{where} is 0 dB, a link that loses nothing. If it stands for no signal, write "
            f"{'inf' if heading.quantity == loss else '-inf'} dB, or a linear gain of 0."
        )
    if perfect[row]:
        raise ValueError(
            f"{where} is {decibels:.4g} dB, a link that loses next to nothing. If these are "
            f"linear gains and not dB, {_read_as(heading, heading.field + '_linear')}."
        )
    if heading.quantity == loss:
        raise ValueError(
            f"{where} is {decibels:g} dB, but a loss is positive. If these are gains, "
            f"{_read_as(heading, heading.field + '_db')}."
        )
    written = f"{decibels:g} dB" if in_decibels[row] else f"{values[row]:g}"
    raise ValueError(
        f"{where} is {written}, so more power would arrive than was sent. If it is a path loss in "
        f"dB, {_read_as(heading, loss + '_db')}. If it is right, give linear values and "
        f"{_read_as(heading, heading.field + '_linear')}."
    )


def _check_received_power(column: Column, place: Place) -> None:
    heading, values = column.heading, column.values
    in_decibels = column.written != Written.WITH_UNIT
    odd = in_decibels & (np.abs(np.log10(np.maximum(values, SMALLEST) / 1e-3)) < 1e-3)
    if odd.any():
        raise ValueError(
            f"{place(int(odd.argmax()))}: {heading.title} is 0 dBm, or next to it, which is far "
            "more than a radio receives. If it stands for no signal, write -inf. If these are "
            f"watts, {_read_as(heading, heading.field + '_w')}."
        )


def _kind(column: Column) -> str:
    return column.heading.field.removesuffix("_ap").removesuffix("_bs")


def _read_as(heading: Heading, name: str) -> str:
    """Advise reading the same numbers as `name`, a quantity and its unit."""
    if heading.is_option:
        quantity, _, unit = name.rpartition("_")
        return f"pass {option(quantity, 'VALUES' + unit.replace('db', 'dB'))}"
    if heading.user is not None:
        return f"use names such as {name}_{heading.user}"
    return f"use the name {name}, or pass {option('columns', {name: heading.title})}"


def _if_meant(column: Column, value: float, unit: str) -> str:
    heading, advice = column.heading, f"If you meant {unit}, write {value:g}{unit}"
    if heading.is_option:
        return f"{advice}."
    name = f"{heading.field}_{unit.lower().replace('/', '_')}"
    return f"{advice}, or {_read_as(heading, name)}."
