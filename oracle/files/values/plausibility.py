"""Catch values that no radio has, and name the unit that was probably left out."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oracle.files.options import Reading, option
from oracle.files.table import REQUIRED_FIELDS, Column, Place, Written
from oracle.instance import Floats
from oracle.runtime.checks import LARGEST, SMALLEST
from oracle.units import UNITS

# More noise than this, in W/Hz, marks a normalised problem, in which any scale is plausible.
NORMALISED_NOISE = 1e-6
_FIXED_ZERO = re.compile(r"^ *-?0[.,](0{2,}) *$", re.MULTILINE)
_FEWEST_FOR_A_GRID = 4


# Bare numbers strictly between two bounds get a verdict, and were probably meant in another unit.
_WRONG_UNITS = {
    "demand": (0, 1e3, "next to nothing", "Mbps"),
    "bandwidth": (0, 1e3, "next to nothing", "MHz"),
    "max_power": (10, 1e3, "far more than a handset sends", "dBm"),
    "transmit_power": (10, 1e3, "as likely to be in dBm", "dBm"),
}
_DECIBELS = {"gain": "dB", "noise_density": "dBm/Hz", "max_power": "dBm", "transmit_power": "dBm"}
# What decibels can state, in SI units. No link loses under 1 dB; a Wi-Fi receiver saturates at
# -5 dBm, and a cellular one at -25 dBm.
_RANGES = {
    "gain": (1e-40, 10**-0.1),
    "received_power_ap": (1e-40, 10**-3.5),
    "received_power_bs": (1e-40, 10**-5.5),
    "max_power": (1e-40, 1e6),
    "transmit_power": (1e-13, 1e6),
}
_MOST_DECIBELS = 400
# What devices write for "no reading", with either sign: the ends of integers, and rows of nines.
_ENDS = [2**bits - less for bits in (7, 8, 15, 16, 31, 32) for less in (0, 1)]
_CODES = np.sort([0.0, 1, *_ENDS, *(10**n - 1 for n in range(2, 10))])


def no_readings(column: Column) -> NDArray[np.bool_]:
    """Return the rows that stand for no reading: a device's code, or a rare impossibility.

    A column of mostly impossible numbers has the wrong name or unit, which the checks report.
    """
    sizes, values, impossible = np.abs(column.numbers), column.values, _impossible(column)
    if column.heading.field == "demand":
        extreme = (sizes >= 9999) & (sizes / 2 > np.floor(sizes / 2))  # Odd, as 65,536 is a rate.
    else:
        # No Wi-Fi receiver hears -127 dBm, and no receiver at all -255.
        floor = 127 if column.heading.field == "received_power_ap" else 255
        extreme = (column.written == Written.IN_DECIBELS) & (sizes >= floor)
    coded = extreme | impossible
    if coded.any():
        coded &= _CODES[np.searchsorted(_CODES[:-1], sizes)] == sizes
    if column.heading.field == "demand" and coded.any():
        usual = values[~coded & (values > 0)].max(initial=0) or np.inf
        coded &= impossible | (sizes >= 2**31 - 1) | (values > 10 * usual)
    return coded | (impossible & (2 * impossible.sum() < np.isfinite(sizes).sum()))


def refuse_impossible(column: Column, rows: NDArray[np.bool_], place: Place) -> None:
    """Raise an error for the first of these rows, as a number that no radio measures."""
    if not rows.any():
        return
    row, heading = int(rows.argmax()), column.heading
    unit = (heading.unit or UNITS[heading.quantity][0]).name
    if column.written[row] != Written.IN_DECIBELS:
        fix = "" if heading.field == "demand" else " If it stands for no signal, write 0."
    else:
        unit = unit if "dB" in unit else _DECIBELS.get(_kind(column), "dB")
        fix = (
            f" If it stands for no signal, write {'inf' if 'loss' in heading.quantity else '-inf'}"
        )
        fix += "; if it is right, give a linear value with its unit."
    if heading.gives in REQUIRED_FIELDS and not heading.is_option:
        fix = f" If it stands for no reading, pass {option('missing', 'idle')}.{fix}"
    found = f"{heading.title} is {column.numbers[row]:.10g} {unit}".removesuffix(" linear")
    raise ValueError(f"{place(row)}: {found}, which is no measurement.{fix}")


def _impossible(column: Column) -> NDArray[np.bool_]:
    low, high = _RANGES.get(column.heading.field) or _RANGES.get(_kind(column), (-np.inf, np.inf))
    values, in_decibels = column.values, column.written == Written.IN_DECIBELS
    outside = in_decibels & ((values < low) | (values >= high))
    return np.isfinite(column.numbers) & (outside | (values < 0) | (values > LARGEST))


def check_usable(column: Column, place: Place) -> None:
    """Raise an error for the first value that `Instance` would refuse. Empty cells pass."""
    values, heading = column.values, column.heading
    losses = column.numbers[values >= 0] if "path_loss" in heading.quantity else np.empty(0)
    if _MOST_DECIBELS < losses.min(initial=np.inf) < np.inf:
        raise ValueError(
            f"{place(0)}: {heading.title} is never under {losses.min():g}, but a path loss is in "
            f"dB: if these are linear losses, give 10 * log10 of them. A link that is down is "
            f"{option(heading.field, 0)}."
        )
    usable = ((values >= SMALLEST) & (values <= LARGEST)) | np.isnan(values)
    if _kind(column) not in ("bandwidth", "noise_density", "transmit_power"):
        usable |= values == 0
    if usable.all():
        return
    row = int(usable.argmin())
    value, where = values[row], f"{place(row)}: {heading.title}"
    if np.isinf(value):
        raise ValueError(f"{where} is infinite, or too large for its unit")
    if value < 0 and (decibels := _DECIBELS.get(_kind(column))):
        advice = _if_meant(column, value, decibels)
        raise ValueError(f"{where} is {value:g}, but a linear value cannot be negative. {advice}")
    rule = f"be from {SMALLEST:g} to {LARGEST:g} in SI units" if value else "be above zero"
    raise ValueError(f"{where} is {value:g}: it must {'not be negative' if value < 0 else rule}")


def check_plausible(column: Column, place: Place, reading: Reading) -> None:
    """Raise an error for numbers that look like a mistake. Stating the SI unit lets them pass."""
    if _kind(column) == "gain":
        _check_gain(column, place)
    linear = (column.numbers > 0) & (column.numbers < 0.01) & (_kind(column) == "received_power")
    if (linear := linear & (column.written == Written.IN_DECIBELS)).any():
        raise ValueError(
            f"{place(int(linear.argmax()))}: {column.heading.title} is next to 0 dBm, more than a "
            f"radio receives. If these are watts, {_read_as(column, column.heading.field + '_w')}."
        )
    refuse_impossible(column, _impossible(column) & ~np.isnan(column.values), place)
    low, high, verdict, meant = _WRONG_UNITS.get(_kind(column), (0, 0, "", ""))
    values, title, quantity = column.values, column.heading.title, column.heading.quantity
    odd = (values > low) & (values < high)
    if not odd.any():
        return
    si = UNITS[quantity][0].name
    bare = (column.written == Written.BARE) & (values > 0)
    # A few tiny demands among ordinary ones are sensors, or the tail of a distribution.
    mistaken = (odd & bare).any() and (quantity != "demand" or odd[bare].all())
    row = int((odd & bare if mistaken else odd).argmax())
    found = f"{title} is {values[row]:g} {si}, which is {verdict}"
    if mistaken:
        # No handset sends 50 dBm either.
        meant = "mW" if meant == "dBm" and values[row] >= 50 else meant
        raise ValueError(
            f"{place(row)}: {found}. {_if_meant(column, values[row], meant)} "
            f"If it is right, state the unit {si} in the same way."
        )
    if _kind(column) != "transmit_power":
        reading.note(f"{place(row)}: {found}", topic=quantity)


def _check_gain(column: Column, place: Place) -> None:
    heading, values = column.heading, column.values
    loss = heading.field.replace("gain", "path_loss")
    in_decibels = column.written == Written.IN_DECIBELS
    perfect = in_decibels & (np.abs(column.numbers) < 1) & (values != 1) & ~np.isnan(values)
    odd = perfect | ((values > 1) & (column.written != Written.WITH_UNIT))
    if not odd.any():
        return
    row = int(odd.argmax())
    found = (
        f"{place(row)}: {heading.title} is {column.numbers[row]:.4g}{' dB' * int(in_decibels[row])}"
    )
    linear = _read_as(column, heading.field + "_linear")
    if perfect[row]:
        raise ValueError(f"{found}, next to no loss. If these are linear gains, {linear}.")
    if heading.quantity == loss:
        advice = _read_as(column, heading.field + "_db")
        raise ValueError(f"{found}, but a loss is positive. If these are gains, {advice}.")
    raise ValueError(
        f"{found}, so more power would arrive than was sent. If it is a path loss in dB, "
        f"{_read_as(column, loss + '_db')}. If it is right, give linear values and {linear}."
    )


def _kind(column: Column) -> str:
    return column.heading.field.removesuffix("_ap").removesuffix("_bs")


def _read_as(column: Column, name: str) -> str:
    """Advise reading the same numbers as `name`, a quantity and its unit."""
    heading = column.heading
    if heading.is_option:
        quantity, _, unit = name.rpartition("_")
        return f"pass {option(quantity, 'VALUES' + unit.replace('db', 'dB'))}"
    if heading.user is not None and not heading.pattern:
        return f"use names such as {name}_{heading.user}"
    mapping = option("columns", {name: heading.pattern or heading.title})
    return f"use the name {name}, or " * (not heading.pattern) + f"pass {mapping}"


def _if_meant(column: Column, value: float, unit: str) -> str:
    heading, advice = column.heading, f"If you meant {unit}, write {value:g}{unit}"
    if heading.is_option:
        return f"{advice}."
    name = f"{heading.field}_{unit.lower().replace('/', '_')}"
    return f"{advice}, or {_read_as(column, name)}."


def warn_of_rounding(column: Column, stored: Any, place: Place, reading: Reading) -> None:
    """Warn of zero gains that `stored`, the column's array or text, shows to be rounded."""
    heading = column.heading
    if heading.is_option or not heading.quantity.startswith("gain"):
        return
    zero = column.values.ravel() == 0
    if not zero.any() or (heading.unit and heading.unit.decibels_a_decade):
        return
    if cause := _cause(column.values[column.values > 0], stored, int(zero.sum())):
        reading.warn(
            f"{place(int(zero.argmax()))}: {heading.title} is zero in {zero.sum():,} of "
            f"{zero.size:,} values, and those links are taken as down. They may have been rounded "
            f"to zero, as {cause}: save gains in dB, as float32, or with %e",
            topic=f"rounded {heading.field}",
        )


def _cause(positive: Floats, stored: Any, zeros: int) -> str | None:
    if getattr(stored, "dtype", None) == np.float16:
        return "float16 holds nothing under 6e-08"
    if isinstance(stored, str) and (fixed := _FIXED_ZERO.search(stored)):
        return f"the file has only {len(fixed[1])} decimals"
    if not positive.size:
        return "no other value is left" if zeros > 1 else None
    distinct = np.unique(positive)
    if len(distinct) < _FEWEST_FOR_A_GRID or not np.isfinite(distinct[-1]):
        return None
    # Values that were rounded once keep their grid in whatever form they are saved next.
    for step in (2.0**-24, 10.0 ** np.floor(np.log10(distinct[0]) + 1e-6)):
        steps = distinct / step
        if step < 1 and steps[0] < 10 and np.allclose(steps, np.round(steps), rtol=2e-7, atol=0):
            return f"the others are all multiples of {step:.1g}"
    return None
