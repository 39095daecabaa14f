"""The vertices that a weighted search has found but not settled: a binary heap."""

from typing import NamedTuple

from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.jit import step


class Heap(NamedTuple):
    """A vertex is pushed again whenever its distance falls; the reader skips the stale entries."""

    distances: Array
    vertices: Array


@step
def push(heap: Heap, size: int, distance: int, vertex: int) -> None:
    at = size
    while at > 0 and heap.distances[(at - 1) >> 1] > distance:
        parent = (at - 1) >> 1
        heap.distances[at], heap.vertices[at] = heap.distances[parent], heap.vertices[parent]
        at = parent
    heap.distances[at], heap.vertices[at] = distance, vertex


@step
def drop_nearest(heap: Heap, size: int) -> None:
    """Move the hole down without a branch on the keys, then fill it with the last entry."""
    last, at, child = size - 1, 0, 1
    while child < last:
        child += heap.distances[child + 1] < heap.distances[child]
        heap.distances[at], heap.vertices[at] = heap.distances[child], heap.vertices[child]
        at, child = child, 2 * child + 1
    push(heap, at, heap.distances[last], heap.vertices[last])
