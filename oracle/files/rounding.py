"""Notice gains that were saved with too few digits. A zero gain is a link that is down."""

import re
from typing import Any

import numpy as np

from oracle.files.options import Reading
from oracle.files.table import Column, Place
from oracle.instance import Floats

_FIXED_ZERO = re.compile(r"^ *-?0[.,](0{2,}) *$", re.MULTILINE)
_FEWEST_FOR_A_GRID = 4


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
