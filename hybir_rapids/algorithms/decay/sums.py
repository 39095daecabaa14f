"""Sums of the decayed weights of the sources that reach each vertex."""

import math

from hybir_rapids.algorithms.distances.algorithm import SingleSearches
from hybir_rapids.algorithms.distances.searches import CpuSearches, Search, search_from, term_of
from hybir_rapids.graph.demand import Decay
from hybir_rapids.graph.neighbours import Neighbours
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.jit import kernel, signed


@kernel
def add_decayed(
    graph: Neighbours,
    lengths: Array,
    cutoff: int,
    decay: Decay,
    search: Search,
    sources: Array,
    weights: Array,
    sums: Array,
    budget: int,
    halt: Array,
) -> int:
    """Add each source's decayed weight to the other vertices that it reaches, and return the work."""
    work = 0
    for lane, source in enumerate(sources):
        if halt[0] or work > budget:
            break
        found, read = search_from(graph, lengths, cutoff, search, source)
        for vertex in search.order[:found]:
            kept = math.exp(-decay.rate * term_of(decay.metric, signed(search.distances[vertex])))
            sums[vertex, 0] += weights[lane]
            sums[vertex, 1] += weights[lane] * kept if vertex != source else 0.0
            search.distances[vertex] = cutoff + 1
        work += found + read
    return work


class CpuDecayedSums(CpuSearches):
    def add(self, sources: Array, weights: Array, sums: Array) -> None:
        self.add_by(add_decayed, self.demand.decay, sources, weights, sums)


class DecayedSums(SingleSearches):
    name, takes_decay = "single searches for decayed sums", True
    cpu_solver, gpu_solver = CpuDecayedSums, None  # type: ignore[assignment]
