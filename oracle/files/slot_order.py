"""Put a trace's slots in the order of their numbers or times."""

import contextlib
import datetime
import re

import numpy as np

from oracle.files.advice import option
from oracle.files.options import Reading
from oracle.files.table import Table

_CLOCK = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?")
_NUMBER_IN_TEXT = re.compile(r"(\D*?)(\d+(?:[.,]\d+)?)(\D*)")
_YEAR_FIRST = re.compile(r"^(\d{4})[/.](\d\d)[/.]")
# Fewer names than this may be in alphabetical order by chance.
_FEWEST_SORTED_AS_TEXT = 4


def in_time_order(table: Table, reading: Reading) -> Table:
    """Sort slots. Instances, whose names need be no times, keep the file's order."""
    names = table.instances
    if names is None or len(names) == 1 or reading.order == "file":
        return table
    times = times_of(names)
    if times is None:
        problem = f"{table.name_of(0)} and the rest are not all numbers or ISO 8601 times"
        if reading.order == "time":
            raise ValueError(f"{table.source}: {problem}, so they cannot be sorted")
        if table.is_trace and any(map(str.isdigit, str(names[0]))):
            reading.note(f"{problem}, so they keep the file's order")
        return table
    if (times[1:] >= times[:-1]).all():
        return table
    if reading.order is None and (reason := _why_not_sort(table, names, times)):
        reading.note(f"{reason}, so the file's order is kept; {option('order', 'time')} sorts them")
        return table
    reading.note(f"{table.source} is not in the order of its slots, so they were sorted")
    order = np.argsort(times, kind="stable")
    rows = np.argsort(np.argsort(order)[table.owners], kind="stable")
    return table.take(rows, sizes=table.sizes[order], instances=names[order])


def times_of(names: np.ndarray) -> np.ndarray | None:
    """Return numbers that order names such as `12`, `slot12`, `09:30` or ISO 8601 times."""
    if names.dtype.kind in "mM":
        return names.astype(np.int64)
    if names.dtype.kind in "iuf":
        return names
    texts = [str(name) for name in names.tolist()]
    for read in (_whole_numbers, _numbers, _dates, _clock_times, _numbers_in_text):
        with contextlib.suppress(ValueError, OverflowError):
            return np.array(read(texts))
    return None


def _why_not_sort(table: Table, names: np.ndarray, times: np.ndarray) -> str | None:
    if len(np.unique(times)) < len(times):
        return "the slots' numbers or times repeat, as those of a counter that wraps"
    texts = names.astype("T")
    sorted_as_text = (texts[1:] > texts[:-1]).all()
    if sorted_as_text and (table.is_trace or len(names) >= _FEWEST_SORTED_AS_TEXT):
        return None
    if not table.is_trace:
        return "the instances' numbers do not rise, but they are names and not slots"
    steps = np.diff(times.astype(np.float64))
    if (steps < 0).sum() == 1 and len(steps) > 2:
        # 1022, 1023, 0, 1: it starts again from nothing, and never comes near where it began.
        usual = np.median(steps[steps > 0])
        if 0 <= times.min() <= usual and float(times[0]) - float(times[-1]) > 2 * usual:
            restart = table.name_of(int(steps.argmin()) + 1)
            return f"the count starts again at {restart}, as a counter or a clock that wraps does"
    return None


def _whole_numbers(texts: list[str]) -> np.ndarray:
    """Nanoseconds since 1970 have more digits than a float."""
    return np.array([int(text) for text in texts], np.int64)


def _numbers(texts: list[str]) -> list[float]:
    return [float(text.replace(",", ".")) for text in texts]


def _dates(texts: list[str]) -> list[float]:
    dates = (datetime.datetime.fromisoformat(_YEAR_FIRST.sub(r"\1-\2-", text)) for text in texts)
    return [date.replace(tzinfo=date.tzinfo or datetime.UTC).timestamp() for date in dates]


def _clock_times(texts: list[str]) -> list[float]:
    parts = (_numbers(list(_groups(_CLOCK, text))) for text in texts)
    return [3600 * hours + 60 * minutes + seconds for hours, minutes, seconds in parts]


def _numbers_in_text(texts: list[str]) -> list[float]:
    before, numbers, after = zip(*(_groups(_NUMBER_IN_TEXT, text) for text in texts), strict=True)
    if len(set(before)) > 1 or len(set(after)) > 1:
        raise ValueError("the names differ in more than their number")
    return _numbers(list(numbers))


def _groups(pattern: re.Pattern[str], text: str) -> tuple[str, ...]:
    if found := pattern.fullmatch(text):
        return found.groups("0")
    raise ValueError(f"{text!r} has another form")
