"""Who is joined to whom, with no labels."""

from typing import NamedTuple

import numpy as np

from hybir_rapids.graph.arcs import Arcs, arcs_of
from hybir_rapids.numerics.arrays import INDEX, Array, offsets_of
from hybir_rapids.numerics.jit import builder, unsigned


class Neighbours(NamedTuple):
    offsets: Array
    heads: Array

    def among_first(self, size: int) -> "Neighbours":
        heads = self.heads[: self.offsets[size]]
        return Neighbours(offsets_of(heads < size)[self.offsets[: size + 1]], heads[heads < size])


def successors(arcs: Arcs) -> Neighbours:
    return Neighbours(arcs.offsets, arcs.heads)


def predecessors(arcs: Arcs) -> Neighbours:
    return _turned(successors(arcs))


def neighbours_of(arcs: Arcs, directed: bool) -> Neighbours:
    """Symmetric, with no repeats and no self-loops, as METIS requires."""
    return united(successors(arcs), predecessors(arcs)) if directed else successors(arcs)


@builder
def _turned(graph: Neighbours) -> Neighbours:
    offsets = np.zeros(len(graph.offsets) + 1, INDEX)
    sizes, cursors = offsets[2:], offsets[1:]
    for head in graph.heads:
        sizes[head] += 1
    for head in range(1, len(sizes)):
        sizes[head] += sizes[head - 1]
    heads = np.empty(offsets[-1], INDEX)
    for tail in range(len(graph.offsets) - 1):
        for arc in arcs_of(graph, tail):
            heads[cursors[graph.heads[arc]]] = tail
            cursors[graph.heads[arc]] += 1
    return Neighbours(offsets[:-1], heads)


@builder
def united(one: Neighbours, other: Neighbours) -> Neighbours:
    offsets, heads = np.zeros_like(one.offsets), np.empty(len(one.heads) + len(other.heads), INDEX)
    listed_by, size = np.full(len(offsets), -1, np.int32), 0
    for tail in range(len(offsets) - 1):
        for graph in (one, other):
            for arc in arcs_of(graph, tail):
                heads[unsigned(size)] = head = graph.heads[arc]
                size += listed_by[head] != tail
                listed_by[head] = tail
        offsets[tail + 1] = size
    return Neighbours(offsets, heads[:size])
