"""The random numbers of a batch of slots, handed to one part after another.

Released slots fix the order in which a stream's numbers are used, and there are two such orders.
Values come as `(kinds, n, users)`, so that the kernels that use them compile to vector code.
"""

import numpy as np

from dualconn_env.core.streams import advanced, uniform_ahead, uniforms
from oracle.runtime.compiling import inner_kernel, kernel

_POINT_DRAWS = 2


class ByUser:
    """A user takes all its numbers before the next: a point, if `placed`, and then `rest` more.

    The `(n,)` streams move past them all at once.
    """

    def __init__(self, streams: np.ndarray, users: int, placed: bool, rest: int) -> None:
        self._starts, self._taken = _locate(streams, users, _POINT_DRAWS * placed, rest), 0

    def take(self, kinds: int) -> np.ndarray:
        """`(kinds, n, users)` uniform values."""
        self._taken += kinds
        return _ahead(self._starts, self._taken - kinds, kinds)

    def points(self) -> np.ndarray:
        """`(2, n, users)`: x and y, uniform in the unit disc."""
        points = self.take(_POINT_DRAWS)
        points *= 2.0
        points -= 1.0
        return points

    def sizes(self, idle: float) -> tuple[np.ndarray | None, np.ndarray]:
        """`(n, users)` each: who is idle, if any may be, and a uniform size for the others."""
        (size,) = self.take(1)
        return (size < idle, (size - idle) / (1.0 - idle)) if idle else (None, size)

    def lend(self, count: int, each: int) -> np.ndarray:
        """`(count, n, users)` streams that have `each` of the next numbers to give."""
        self._taken += count * each
        return _lent(self._starts, self._taken - count * each, count, each)


class ByKind:
    """All users take one kind of number before any takes the next. The streams move as they do."""

    def __init__(self, streams: np.ndarray, users: int, placed: bool, rest: int) -> None:
        self._streams, self._users = streams, users

    def take(self, kinds: int) -> np.ndarray:
        """As `ByUser.take`."""
        return uniforms(self._streams, kinds, self._users)

    def take_shared(self, kinds: int) -> np.ndarray:
        """`(kinds, n, 1)`: values for a whole cell."""
        return uniforms(self._streams, kinds, 1)

    def points(self) -> np.ndarray:
        """As `ByUser.points`."""
        area, angle = self.take(2)
        points = np.sqrt(area) * np.exp(2j * np.pi * angle)
        return np.stack([points.real, points.imag])

    def sizes(self, idle: float) -> tuple[np.ndarray | None, np.ndarray]:
        """As `ByUser.sizes`."""
        busy, size = self.take(2)
        return busy < idle, size


Draws = ByUser | ByKind


@kernel
def _locate(streams: np.ndarray, users: int, point: int, rest: int) -> np.ndarray:
    """`(n, users)`: where each user's draws begin. It draws `point` until they fall in the disc."""
    starts = np.empty((len(streams), users), np.uint64)
    for index in range(users):
        if point:
            _pass_misses(streams)
        for at in range(len(streams)):
            starts[at, index], streams[at] = streams[at], advanced(streams[at], point + rest)
    return starts


@kernel
def _pass_misses(counters: np.ndarray) -> None:
    """Move each stream on to its next point in the disc.

    All the streams try in each round, so that the processor need not guess which will miss.
    """
    count, trying, missed = len(counters), counters.copy(), np.arange(len(counters))
    outside = np.empty(count, np.bool_)
    while count:
        for at in range(count):
            outside[at] = _centred(trying[at], 0) ** 2 + _centred(trying[at], 1) ** 2 >= 1.0
        tried, count = count, 0
        for at in range(tried):
            missed[count], trying[count] = missed[at], advanced(trying[at], _POINT_DRAWS)
            count += outside[at]
        for at in range(count):
            counters[missed[at]] = trying[at]


@inner_kernel
def _centred(counter: np.uint64, skipped: int) -> float:
    return 2.0 * uniform_ahead(counter, skipped) - 1.0


@kernel
def _ahead(starts: np.ndarray, skipped: int, kinds: int) -> np.ndarray:
    values, flat = np.empty((kinds, *starts.shape)), starts.ravel()
    for kind in range(kinds):
        out = values[kind].ravel()
        for user in range(len(flat)):
            out[user] = uniform_ahead(flat[user], skipped + kind)
    return values


@kernel
def _lent(starts: np.ndarray, skipped: int, count: int, each: int) -> np.ndarray:
    streams, flat = np.empty((count, *starts.shape), np.uint64), starts.ravel()
    for kind in range(count):
        out = streams[kind].ravel()
        for user in range(len(flat)):
            out[user] = advanced(flat[user], skipped + kind * each)
    return streams
