"""Check an argument, and name it in the error."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Far beyond any radio, and narrow enough that products of the fields stay finite and non-zero.
SMALLEST, LARGEST = 1e-40, 1e20


def check_array(name: str, value: Any) -> NDArray[np.float64]:
    """Copy `value` as floats that are finite and not negative, or raise an error that names it."""
    try:
        given = np.asarray(value)
        if given.dtype.kind not in "iufO" or value is None:
            raise TypeError
        array = given.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(
            f"{name} must be a number or a rectangular array of numbers, not {value!r:.60}"
        ) from None
    usable = (array == 0) | ((array >= SMALLEST) & (array <= LARGEST))
    if not usable.all():
        where = tuple(np.argwhere(~usable)[0].tolist())
        place = f"{name}{list(where)}" if where else name
        raise ValueError(f"{place} is {array[where]}: {_why_unusable(name, array[where])}")
    array += 0.0  # A gain of -0.0 would need a power of -inf, which is under every cap.
    return array


def check_scalar(name: str, value: Any, *, positive: bool = False) -> float:
    """Return `value` as one finite float that is not negative, or raise an error that names it."""
    if type(value) is float and SMALLEST <= value <= LARGEST:  # An array would slow a small solve.
        return value
    array = check_array(name, value)
    if array.ndim:
        raise ValueError(f"{name} must be a single number, not an array of shape {array.shape}")
    if positive and array == 0:
        raise ValueError(f"{name} must be above zero")
    return float(array)


def check_integer(name: str, value: Any, least: int = 1, most: int = 2**62) -> int:
    """Return `value` as an integer in `[least, most]`, or raise an error that names it."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    if value < least:
        raise ValueError(f"{name} must be at least {least:,}, not {value:,}")
    if value > most:
        raise ValueError(f"{name} is {value:,}; the limit is {most:,}")
    return int(value)


def check_flag(name: str, value: Any) -> bool:
    """Return `value` if it is true or false, or raise an error that names it."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be true or false, not {value!r}")
    return bool(value)


def _why_unusable(name: str, value: float) -> str:
    if not np.isfinite(value):
        return "it must be a finite number"
    if value < 0:
        hint = " (gains are linear; convert from dB with 10 ** (dB / 10))" if "gain" in name else ""
        return f"it must not be negative{hint}"
    return f"it must be zero, or between {SMALLEST:g} and {LARGEST:g}"
