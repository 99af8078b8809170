"""The names that a file gives to its instances and users."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oracle.files.numbers import Text
from oracle.files.table import Integers, Place
from oracle.units import plain_text

_SUMMARIES = ("total", "totals", "grand total", "subtotal", "sum", "mean", "average")


def names_of(given: Any) -> np.ndarray:
    """Return names in a form that sorts; a missing one is empty."""
    if isinstance(given, Text):
        return np.array([name.strip() for name in given.cells.split("\n")], "T")
    if isinstance(given, np.ndarray) and given.dtype.kind != "O":
        # MATLAB counts in doubles, and pandas does wherever a column has had a gap.
        if given.dtype.kind == "f" and (np.abs(given) < 2**53).all() and not (given % 1).any():
            return given.astype(np.int64)
        return np.strings.strip(given.astype("T")) if given.dtype.kind in "SU" else given
    array = np.array(given, dtype=object)
    texts = ["" if name is None else str(name).strip() for name in array.flat]
    return np.array(texts, "T").reshape(array.shape)


def numbered(names: np.ndarray) -> tuple[Integers, Integers]:
    """Return the row where each name first appears, in order, and each row's place in that list."""
    _, first, numbers = np.unique(names, return_index=True, return_inverse=True)
    return np.sort(first), np.argsort(np.argsort(first))[numbers]


def is_empty(names: np.ndarray) -> NDArray[np.bool_]:
    """Return which names are missing."""
    if names.dtype.kind in "UT":
        return names == ""
    return np.isnan(names) if names.dtype.kind in "fmM" else np.zeros(len(names), bool)


def refuse_summary(names: np.ndarray, place: Place) -> None:
    """Raise an error for a spreadsheet's row of totals."""
    if names.dtype.kind not in "UT":
        return
    plain = np.strings.strip(np.strings.lower(names), ":")
    for row in np.flatnonzero(np.any([plain == word for word in _SUMMARIES], axis=0))[:1]:
        raise ValueError(
            f"{place(int(row))}: {str(names[row])!r} looks like a row of totals, not a user: "
            "remove the row, or rename it"
        )


def refuse_lookalikes(names: np.ndarray, rows: Integers, what: str, place: Place) -> None:
    """Raise an error if these rows hold `Noon` and `noon.`, or `7` and `07`: one name, or two?"""
    seen: dict[str, str] = {}
    for number, name in enumerate(names[rows].tolist() if names.dtype.kind in "UT" else []):
        key = re.sub(r"^0+(?=\d)|\.0*$", "", " ".join(plain_text(name).casefold().split()))
        if seen.setdefault(key, name) != name:
            raise ValueError(
                f"{place(int(rows[number]))}: the {what} {seen[key]!r} and {name!r} look like "
                "one: spell them the same, or tell them further apart"
            )
