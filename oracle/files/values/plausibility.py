"""Catch values that no radio has, and name the unit that was probably left out."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oracle.files.options import Reading, option
from oracle.files.table import Column, Place, Written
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
    "gain": (SMALLEST, 10**-0.1),
    "received_power_ap": (SMALLEST, 10**-3.5),
    "received_power_bs": (SMALLEST, 10**-5.5),
    "max_power": (SMALLEST, 1e6),
    "transmit_power": (1e-13, 1e6),
}
_MOST_DECIBELS = 400
# What devices write for "no reading", with either sign: the ends of integers, and rows of nines.
_MARKS = [0, 1, *(2**n - 1 for n in (7, 8, 15, 16, 31, 32)), *(10**n - 1 for n in range(2, 10))]
_CODES = np.sort([*_MARKS, *np.negative(_MARKS), -(2.0**7), -(2**15), -(2**31)])
# Smaller codes may be measurements. No Wi-Fi receiver hears -127 dBm, and none at all -255.
_LEAST_CODE = {"demand": 9999, "received_power_ap": 127}


def no_readings(column: Column) -> NDArray[np.bool_]:
    """Return the rows that stand for no reading: a device's code, or a rare impossibility.

    A column of mostly impossible numbers has the wrong name or unit, which the checks report.
    """
    numbers, values, field = column.numbers, column.values, column.heading.field
    impossible = _impossible(column)
    large = np.abs(numbers) >= _LEAST_CODE.get(field, 255)
    coded = impossible | (large & ((column.written == Written.IN_DECIBELS) | (field == "demand")))
    coded[coded] = _CODES[np.searchsorted(_CODES[:-1], numbers[coded])] == numbers[coded]
    if field == "demand" and coded.any():
        usual = values[~coded & (values > 0)].max(initial=0) or np.inf
        coded &= impossible | (numbers >= 2**31 - 1) | (values > 10 * usual)
    is_rare = 2 * impossible.sum() < np.isfinite(numbers).sum()
    return (coded | (impossible & is_rare)) & column.heading.is_sample


def check_values(column: Column, place: Place, physical: bool, reading: Reading) -> None:
    """Raise an error for the first value that no instance can have, or, if `physical`, no radio."""
    _check_usable(column, place)
    if physical and column.heading.is_gain:
        _check_decibels(column, place)
    if physical and (column.heading.field == "demand" or Written.IN_DECIBELS in column.written):
        _check_range(column, place, reading)
    if physical:
        _check_unit(column, place, reading)


def _check_range(column: Column, place: Place, reading: Reading) -> None:
    odd = _impossible(column) | (False if reading.missing_is_idle else no_readings(column))
    if not (odd := odd & ~np.isnan(column.values)).any():
        return
    row, heading = int(odd.argmax()), column.heading
    unit, fix = (heading.unit or UNITS[heading.quantity][0]).name, ""
    if heading.is_sample:
        fix = f" If it stands for no reading, pass {option('missing', 'idle')}."
    if column.written[row] == Written.IN_DECIBELS:
        unit = unit if "dB" in unit else _DECIBELS.get(_kind(column), "dB")
        fix += f" If it stands for no signal, write {'-' * ('loss' not in heading.quantity)}inf"
        fix += "; if it is right, give a linear value with its unit."
    found = f"{heading.title} is {column.numbers[row]:.10g} {unit}"
    raise ValueError(f"{place(row)}: {found}, which is no measurement.{fix}")


def _impossible(column: Column) -> NDArray[np.bool_]:
    low, high = _RANGES.get(column.heading.field) or _RANGES.get(_kind(column), (-np.inf, np.inf))
    values, in_decibels = column.values, column.written == Written.IN_DECIBELS
    outside = in_decibels & ((values < low) | (values >= high))
    return np.isfinite(column.numbers) & (outside | (values < 0) | (values > LARGEST))


def _check_usable(column: Column, place: Place) -> None:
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
    if usable[row := int(usable.argmin())]:
        return
    value, where = values[row], f"{place(row)}: {heading.title}"
    if np.isinf(value):
        raise ValueError(f"{where} is infinite, or too large for its unit")
    if value < 0 and (decibels := _DECIBELS.get(_kind(column))):
        advice = _if_meant(column, value, decibels)
        raise ValueError(f"{where} is {value:g}, but a linear value cannot be negative. {advice}")
    rule = f"be from {SMALLEST:g} to {LARGEST:g} in SI units" if value else "be above zero"
    raise ValueError(f"{where} is {value:g}: it must {'not be negative' if value < 0 else rule}")


def _check_unit(column: Column, place: Place, reading: Reading) -> None:
    """Refuse bare numbers that suit another unit. Stating the SI unit lets them pass."""
    low, high, verdict, meant = _WRONG_UNITS.get(_kind(column), (0, 0, "", ""))
    values, title, quantity = column.values, column.heading.title, column.heading.quantity
    if not (odd := (values > low) & (values < high)).any():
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


def _check_decibels(column: Column, place: Place) -> None:
    """Refuse a link whose linear values are taken as decibels, or whose loss is taken as a gain."""
    heading, values, numbers = column.heading, column.values, column.numbers
    in_decibels, is_gain = column.written == Written.IN_DECIBELS, _kind(column) == "gain"
    linear = np.abs(numbers) < 1 if is_gain else (numbers > 0) & (numbers < 0.01)
    linear &= in_decibels & (numbers != 0) & ~np.isnan(values)
    odd = linear | (is_gain & (values > 1) & (column.written != Written.WITH_UNIT))
    if not odd[row := int(odd.argmax())]:
        return
    unit = (" dB" if is_gain else " dBm") * int(in_decibels[row])
    found = f"{place(row)}: {heading.title} is {numbers[row]:.4g}{unit}"
    as_linear = _read_as(column, heading.field + ("_linear" if is_gain else "_w"))
    if linear[row]:
        meant = "linear gains" if is_gain else "watts"
        raise ValueError(f"{found}, next to zero. If these are {meant}, {as_linear}.")
    if "loss" in heading.quantity:
        advice = _read_as(column, heading.field + "_db")
        raise ValueError(f"{found}, but a loss is positive. If these are gains, {advice}.")
    as_loss = _read_as(column, heading.field.replace("gain", "path_loss") + "_db")
    raise ValueError(
        f"{found}, so more power would arrive than was sent. If it is a path loss in dB, "
        f"{as_loss}. If it is right, give linear values and {as_linear}."
    )


def _kind(column: Column) -> str:
    return column.heading.field.removesuffix("_ap").removesuffix("_bs")


def _read_as(column: Column, name: str) -> str:
    """Advise reading the same numbers as `name`, a quantity and its unit."""
    if (heading := column.heading).is_option:
        quantity, _, unit = name.rpartition("_")
        return f"pass {option(quantity, 'VALUES' + unit.replace('db', 'dB'))}"
    if heading.user is not None and not heading.pattern:
        return f"use names such as {name}_{heading.user}"
    mapping = option("columns", {name: heading.pattern or heading.title})
    return f"use the name {name}, or " * (not heading.pattern) + f"pass {mapping}"


def _if_meant(column: Column, value: float, unit: str) -> str:
    name = f"{column.heading.field}_{unit.lower().replace('/', '_')}"
    other = "" if column.heading.is_option else f", or {_read_as(column, name)}"
    return f"If you meant {unit}, write {value:g}{unit}{other}."


def warn_of_rounding(column: Column, stored: Any, place: Place, reading: Reading) -> None:
    """Warn of zero gains that `stored`, the column's array or text, shows to be rounded."""
    if (heading := column.heading).is_option or not heading.quantity.startswith("gain"):
        return
    zero = ((column.values == 0) & (column.written != Written.IN_DECIBELS)).ravel()
    if zero.any() and (cause := _cause(column.values[column.values > 0], stored, int(zero.sum()))):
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
    if len(distinct := np.unique(positive)) < _FEWEST_FOR_A_GRID or np.isinf(distinct[-1]):
        return "no other value is left" if zeros > 1 and not positive.size else None
    # Values that were rounded once keep their grid in whatever form they are saved next.
    for step in (2.0**-24, 10.0 ** np.floor(np.log10(distinct[0]) + 1e-6)):
        steps = distinct / step
        if step < 1 and steps[0] < 10 and np.allclose(steps, np.round(steps), rtol=2e-7, atol=0):
            return f"the others are all multiples of {step:.1g}"
    return None
