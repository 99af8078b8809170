"""The open nodes, as a binary heap with the least bound first, in an array that outlives a call."""

from typing import Any, NamedTuple

import numpy as np

from oracle.runtime.compiling import inlined_kernel


class Node(NamedTuple):
    """A `state.NODE` by value."""

    bound: float
    bottom: float
    top: float
    price: float
    cut: int


@inlined_kernel
def push(search: Any, heap: np.ndarray, node: Node) -> None:
    """Open a node."""
    place = search.open_nodes
    search.open_nodes += 1
    while place > 0 and heap[(place - 1) // 2].bound >= node.bound:
        heap[place] = heap[(place - 1) // 2]
        place = (place - 1) // 2
    slot = heap[place]
    slot.bound, slot.bottom, slot.top, slot.price, slot.cut = node


@inlined_kernel
def pop(search: Any, heap: np.ndarray) -> Node:
    """Take the open node with the least bound."""
    first = heap[0]
    node = Node(first.bound, first.bottom, first.top, first.price, first.cut)
    search.open_nodes -= 1
    last = search.open_nodes
    place, child = 0, 1
    while child < last:
        child += (child + 1 < last) & (heap[child + 1].bound < heap[child].bound)
        if heap[child].bound >= heap[last].bound:
            break
        heap[place] = heap[child]
        place, child = child, 2 * child + 1
    heap[place] = heap[last]
    return node
