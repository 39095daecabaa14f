"""Searches on a graph in which a few arcs are closed for a while."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from hybir_rapids.algorithms.distances.searches import Search, blank_search, search_from, term_of
from hybir_rapids.graph.arcs import Arcs
from hybir_rapids.graph.demand import Metric
from hybir_rapids.graph.neighbours import Neighbours
from hybir_rapids.numerics.arrays import Array, is_ones
from hybir_rapids.numerics.jit import kernel, signed


class Ends(NamedTuple):
    """Some vertices, their weights, and their distances to or from what is closed."""

    vertices: Array
    weights: Array
    distances: Array

    def at(self, chosen: Array) -> "Ends":
        return Ends(*(field[chosen] for field in self))


class Searcher:
    """One thread's copy of some arcs, which it may close. Distances have 64 bits, since detours are long."""

    def __init__(self, arcs: Arcs, cutoff: int) -> None:
        self._graph, self._cutoff = Neighbours(arcs.offsets, arcs.heads.copy()), cutoff
        self._lengths = np.empty(0, np.int64) if is_ones(arcs.lengths) else arcs.lengths.astype(np.int64)
        self._search = blank_search(arcs.vertex_count, len(self._lengths), cutoff, np.dtype(np.int64))

    @contextmanager
    def changed(self, arcs: Array, tails: Array, lengths: Array) -> Iterator[None]:
        """Give some arcs other lengths. A length of 0 closes the arc, by turning it into a loop."""
        heads, own = self._graph.heads, self._lengths
        longer = arcs[lengths > 0] if len(own) else arcs[:0]
        before = heads[arcs], own[longer]
        heads[arcs[lengths == 0]], own[longer] = tails[lengths == 0], lengths[lengths > 0][: len(longer)]
        try:
            yield
        finally:
            heads[arcs], own[longer] = before

    def distances(self, source: int, among: Array | None = None) -> tuple[Array, Array]:
        """Return the vertices that a source reaches, or else those `among`, and their distances."""
        search = self._search
        reached = search.order[: _search(self._graph, self._lengths, self._cutoff, search, int(source))]
        vertices = reached.astype(np.int64) if among is None else among
        found = search.distances[vertices]
        search.distances[reached] = self._cutoff + 1
        return vertices, found

    def detours(self, sources: Ends, targets: Ends, spans: Array, metric: Metric, size: int) -> Array:
        """Sum the added distance of some pairs, and the weight of those that are cut off.

        Each source pairs with the targets in its row of `spans`. Vertices whose numbers differ by `size` are
        a zone and its own exit, and are no pair.
        """
        sums, graph = np.zeros(2), (self._graph, self._lengths, self._cutoff, self._search)
        _sum_detours(*graph, metric, sources, targets, spans, size, sums)
        return sums


@kernel
def _search(graph: Neighbours, lengths: Array, cutoff: int, search: Search, source: int) -> int:
    return search_from(graph, lengths, cutoff, search, source)[0]


@kernel
def _sum_detours(
    graph: Neighbours,
    lengths: Array,
    cutoff: int,
    search: Search,
    metric: Metric,
    sources: Ends,
    targets: Ends,
    spans: Array,
    size: int,
    sums: Array,
) -> None:
    """A pair's old distance was the shorter of its new one and the way through what is closed."""
    for at, source in enumerate(sources.vertices):
        found, added, cut_off = search_from(graph, lengths, cutoff, search, source)[0], 0.0, 0.0
        for other in range(spans[at, 0], spans[at, 1]):
            target, through = targets.vertices[other], sources.distances[at] + targets.distances[other]
            detour = signed(search.distances[target])
            if through < detour and abs(target - source) != size:
                if detour > cutoff:
                    cut_off += targets.weights[other]
                else:
                    added += targets.weights[other] * (term_of(metric, detour) - term_of(metric, through))
        sums[0] += sources.weights[at] * added
        sums[1] += sources.weights[at] * cut_off
        for vertex in search.order[:found]:
            search.distances[vertex] = cutoff + 1
