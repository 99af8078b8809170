"""The two polyblock algorithms: Cen-Sub (Section V-B) and Cen-Sub-FC (Appendix IV).

Iteration k takes a vertex z^k and finds a point x^k. A child of z^k differs from it in one
coordinate, taken from x^k, so the vertex set is a heap of `(key, k * users + coordinate)`.
"""

import heapq
import math
from typing import Any, NamedTuple

import numpy as np

from oracle.instance import Floats
from oracle.paper.line_search import ROUNDING, copy_shares
from oracle.paper.subproblem import (
    Subproblem,
    corner_beside,
    cross_plane,
    in_normal_set,
    interpolate,
)
from oracle.runtime.compiling import kernel

_ROOT = -1
_BISECTIONS = 16


class Settings(NamedTuple):
    """The options of `solve_cen` that Cen-Sub reads."""

    epsilon: float
    prune: bool
    polish: bool


class Polyblock(NamedTuple):
    """Room for the vertices z^k and the points x^k, each `(max_iterations, users)`."""

    vertices: Floats
    points: Floats


@kernel
def may_be_feasible(sub: Subproblem, block: Polyblock, tally: Any) -> bool:
    """Cen-Sub-FC: push a polyblock down onto G, to learn whether G reaches the plane.

    The check ends as soon as it knows. If it runs out of iterations it rules nothing out.
    """
    for i in range(len(sub.low)):
        if sub.low[i] > sub.high[i]:
            return False
    needed = sub.budget - ROUNDING
    if sub.low.sum() > sub.budget + ROUNDING or sub.high.sum() < needed:
        return False
    heap = [(-sub.high.sum(), _ROOT)]
    for k in range(len(block.vertices)):
        if not heap:
            return False
        key, child = heapq.heappop(heap)
        vertex, point = _take(child, sub.high, block, k)
        tally.check_iterations += 1
        cross_plane(sub.low, vertex, sub, point)
        if in_normal_set(point, sub):
            return True
        _retreat_to_boundary(point, sub)
        for i in range(len(vertex)):
            reach = -key - (vertex[i] - point[i])
            if sub.low[i] < point[i] < vertex[i] and reach >= needed:
                heapq.heappush(heap, (-reach, k * len(vertex) + i))
    return len(heap) > 0


@kernel
def cen_sub(
    sub: Subproblem, block: Polyblock, settings: Settings, to_beat: float, best: Floats, tally: Any
) -> bool:
    """Cen-Sub: push a polyblock up onto the plane. Return whether `best` was set.

    `to_beat` is the `value_of` the best point at other noise shares. Only pruning uses it.
    """
    best_value = to_beat if settings.prune else math.inf
    found = False
    corner = np.empty(len(best))
    heap = [(0.0, _ROOT)]
    k = 0
    while heap and k < len(block.vertices):
        vertex, point = _take(heapq.heappop(heap)[1], sub.low, block, k)  # Line 3.
        if settings.prune and _value_bound(vertex, sub) >= best_value:
            continue
        if not in_normal_set(vertex, sub):  # Line 13, put off until the vertex is needed.
            continue
        tally.iterations += 1
        cross_plane(vertex, sub.high, sub, point)  # Lines 4 and 5.

        # Lines 6 to 8. The paper takes x^k untested, although it can lie outside G.
        inside = in_normal_set(point, sub)
        if inside and value_of(point) < best_value:
            best_value, found = value_of(point), True
            copy_shares(point, best)
        if settings.polish or not inside:
            corner_beside(point, sub, corner)
            if value_of(corner) < best_value:
                best_value, found = value_of(corner), True
                copy_shares(corner, best)
        if inside and _distance(vertex, point) < settings.epsilon:  # Lines 9 to 11.
            return found

        for i in range(len(vertex)):  # Line 12.
            if point[i] > vertex[i]:
                heapq.heappush(heap, (_child_value(vertex, i, point[i], sub), k * len(vertex) + i))
        k += 1
    tally.capped_points += len(heap) > 0
    return found


@kernel
def value_of(shares: Floats) -> float:
    """The paper's V on the plane, without its constant factor."""
    return _log_product(shares, 0.0)


@kernel
def _take(child: int, root: Floats, block: Polyblock, k: int) -> tuple[Floats, Floats]:
    """Write a vertex of the heap out as z^k, and return it with the room for x^k."""
    vertex = block.vertices[k]
    if child == _ROOT:
        copy_shares(root, vertex)
    else:
        parent, i = divmod(child, len(root))
        copy_shares(block.vertices[parent], vertex)
        vertex[i] = block.points[parent, i]
    return vertex, block.points[k]


@kernel
def _retreat_to_boundary(point: Floats, sub: Subproblem) -> None:
    """Bisect from a point outside G towards the low corner. It stays outside, so the cut holds."""
    end = point.copy()
    inside, outside = 0.0, 1.0
    for _ in range(_BISECTIONS):
        middle = 0.5 * (inside + outside)
        interpolate(sub.low, end, middle, point)
        if in_normal_set(point, sub):
            inside = middle
        else:
            outside = middle
    interpolate(sub.low, end, outside, point)


@kernel
def _child_value(vertex: Floats, i: int, raised: float, sub: Subproblem) -> float:
    """The paper's V at a child: each user's term holds the noise and the other users' shares."""
    kept = vertex[i]
    vertex[i] = raised
    value = _log_product(vertex, sub.budget - vertex.sum())
    vertex[i] = kept
    return value


@kernel
def _value_bound(vertex: Floats, sub: Subproblem) -> float:
    """No point above the vertex does better than to spend the slack at the steepest user's rate."""
    slack = max(sub.budget - vertex.sum(), 0.0)
    steepest = 0.0
    for i in range(len(vertex)):
        room = min(sub.high[i] - vertex[i], slack)
        if room > 0.0:
            steepest = min(steepest, math.log1p(-room / (1.0 - vertex[i])) / room)
    return value_of(vertex) + slack * steepest


@kernel
def _log_product(shares: Floats, slack: float) -> float:
    """The sum of log(1 - share - slack), with one logarithm unless the product would underflow."""
    total, product = 0.0, 1.0
    for share in shares:
        product *= 1.0 - share - slack
        if product < 1e-200:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@kernel
def _distance(a: Floats, b: Floats) -> float:
    squares = 0.0
    for i in range(len(a)):
        squares += (a[i] - b[i]) ** 2
    return math.sqrt(squares)
