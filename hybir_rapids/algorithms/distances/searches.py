"""One source at a time: breadth first where every arc has one tick, else by Dijkstra's method."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hybir_rapids.algorithms.brandes.dijkstra import drop_nearest, push
from hybir_rapids.algorithms.distances.layout import DistanceSolver
from hybir_rapids.algorithms.interface import OverBudgetError, Workspaces
from hybir_rapids.cached import cached_property
from hybir_rapids.graph.arcs import arcs_of, degree
from hybir_rapids.graph.demand import Metric
from hybir_rapids.graph.neighbours import Neighbours, prefetch_queued, queue_for, successors
from hybir_rapids.numerics.arrays import INDEX, Array, DType, is_ones
from hybir_rapids.numerics.jit import kernel, signed, step, unsigned
from hybir_rapids.numerics.lanes import prefetch_at

_STRIDE = 4


class Search(NamedTuple):
    #: Between searches, all are just beyond the cutoff.
    distances: Array
    order: Array
    #: Dijkstra's heap.
    keys: Array
    items: Array


class CpuSearches(DistanceSolver):
    def __init__(self, *given: Any) -> None:
        super().__init__(*given)
        self._searches = Workspaces[Search]()

    @cached_property
    def _lengths(self) -> Array:
        lengths = self.layout.arcs.lengths
        return np.empty(0, lengths.dtype) if is_ones(lengths) else lengths

    def add(self, sources: Array, weights: Array, sums: Array) -> None:
        self.add_by(add_from_each, self.metric, sources, weights, sums)

    def add_by(
        self, add: Callable[..., int], terms: Any, sources: Array, weights: Array, sums: Array
    ) -> None:
        """Call a kernel that searches from each source, and adds some kind of terms."""
        given = successors(self.layout.arcs), self._lengths, self.demand.cutoff, terms
        with self._searches.borrow(self._blank) as search:
            work = add(*given, search, sources, weights, sums, self.allowance.work, self.allowance.halt)
        if work > self.allowance.work:
            raise OverBudgetError

    def _blank(self) -> Search:
        return blank_search(
            self.layout.interior, len(self._lengths), self.demand.cutoff, self.layout.distances
        )


def blank_search(size: int, arcs_with_lengths: int, cutoff: int, dtype: DType) -> Search:
    heap = arcs_with_lengths + 1
    return Search(
        np.full(size, cutoff + 1, dtype), queue_for(size), np.empty(heap, dtype), np.empty(heap, INDEX)
    )


@step
def _breadth_first(graph: Neighbours, cutoff: int, search: Search) -> tuple[int, int]:
    """Search breadth first, and return how many vertices were found and how many arcs read."""
    distances, order, done, found, read = search.distances, search.order, 0, 1, 0
    while done < found and distances[order[unsigned(done)]] < cutoff:
        prefetch_queued(graph, order, done)
        vertex = order[unsigned(done)]
        done, read, onward = done + 1, read + degree(graph, vertex), distances[vertex] + 1
        arc, last = signed(graph.offsets[vertex]), signed(graph.offsets[vertex + 1]) - 1
        while arc <= last:
            for i in range(_STRIDE):  # Reading the last arc again does no harm, and spares a branch.
                order[unsigned(found)] = head = graph.heads[unsigned(min(arc + i, last))]
                found += distances[head] > onward
                distances[head] = min(distances[head], onward)
            arc += _STRIDE
    return found, read


@step
def _dijkstra(graph: Neighbours, lengths: Array, search: Search) -> tuple[int, int]:
    distances, found, read, waiting = search.distances, 0, 0, 1
    search.keys[0], search.items[0] = 0, search.order[0]
    while waiting:
        distance, vertex = search.keys[0], search.items[0]
        drop_nearest(search, waiting)  # type: ignore[arg-type]
        waiting -= 1
        if distance == distances[vertex]:
            search.order[unsigned(found)], found, read = vertex, found + 1, read + degree(graph, vertex)
            for arc in arcs_of(graph, vertex):
                via = distance + lengths[arc]
                if via < distances[graph.heads[arc]]:
                    distances[graph.heads[arc]] = via
                    prefetch_at(graph.heads, graph.offsets[graph.heads[arc]])
                    prefetch_at(lengths, graph.offsets[graph.heads[arc]])
                    push(search, waiting, via, graph.heads[arc])  # type: ignore[arg-type]
                    waiting += 1
    return found, read


@step
def search_from(
    graph: Neighbours, lengths: Array, cutoff: int, search: Search, source: int
) -> tuple[int, int]:
    """Find the distances from a source, and return how many vertices were found and how many arcs read."""
    search.order[0], search.distances[source] = source, 0
    return _dijkstra(graph, lengths, search) if len(lengths) else _breadth_first(graph, cutoff, search)


@step
def term_of(metric: Metric, ticks: int) -> float:
    """Return what a path of so many ticks adds, as `Metric.term` does."""
    distance = float(ticks)
    if metric.slots > 1 or metric.tier_ticks:
        huge = ticks // metric.tier_ticks if metric.tier_ticks else 0
        distance = (ticks - huge * metric.tier_ticks) // metric.slots + huge * metric.tier_length
    return 1 / distance if metric.reciprocal and distance else distance


@kernel
def add_from_each(
    graph: Neighbours,
    lengths: Array,
    cutoff: int,
    metric: Metric,
    search: Search,
    sources: Array,
    weights: Array,
    sums: Array,
    budget: int,
    halt: Array,
) -> int:
    """Add each source's distances to the sums, and return the work. It stops past `budget`."""
    work = 0
    for lane, source in enumerate(sources):
        if halt[0] or work > budget:
            break
        found, read = search_from(graph, lengths, cutoff, search, source)
        for vertex in search.order[:found]:
            sums[vertex, 0] += weights[lane]
            sums[vertex, 1] += weights[lane] * term_of(metric, signed(search.distances[vertex]))
            search.distances[vertex] = cutoff + 1
        work += found + read
    return work
