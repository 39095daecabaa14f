"""Adjacency lists with no lengths, and the breadth-first walks over them that set-up needs."""

from typing import NamedTuple

import numpy as np

from hybir_rapids.graph.arcs import Arcs, arcs_of
from hybir_rapids.numerics.arrays import INDEX, Array, offsets_of
from hybir_rapids.numerics.jit import builder, unsigned

#: The number of neighbouring vertices that `ball_order` keeps together.
BALL = 32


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


@builder
def explore(graph: Neighbours, roots: Array) -> tuple[Array, Array, Array]:
    """The vertices in order of discovery; and by vertex, the root that found it (or -1) and its depth."""
    size = len(graph.offsets) - 1
    order, root_of, depth = np.empty(size, INDEX), np.full(size, -1, np.int32), np.zeros(size, np.int32)
    known = np.zeros(size, np.bool_)  # A quarter of the cache that `root_of` would take.
    done = found = 0
    for root in roots:
        if known[root]:
            continue
        known[root], order[found] = True, root
        found += 1
        while done < found:
            vertex = order[unsigned(done)]
            root_of[vertex], done = root, done + 1
            for arc in arcs_of(graph, vertex):
                head = graph.heads[arc]
                if not known[head]:
                    known[head], depth[head], order[unsigned(found)] = True, depth[vertex] + 1, head
                    found += 1
    return order[:found], root_of, depth


@builder
def ball_order(graph: Neighbours, seeds: Array, left_out: Array) -> Array:
    """The seeds, in runs of `BALL` that lie close together: good for caches, and for lanes.

    A ball grows through vertices that other balls have taken, or the last balls would be crumbs.
    """
    size = len(graph.offsets) - 1
    order, queue = np.empty(size, INDEX), np.empty(4 * BALL, INDEX)
    taken, seen_from = left_out.copy(), np.full(size, size, INDEX)
    count = 0
    for seed in seeds:
        if taken[seed]:
            continue
        queue[0], seen_from[seed] = seed, seed
        done, found = 0, 1
        while done < found:
            vertex = queue[unsigned(done)]
            done += 1
            if not taken[vertex]:
                taken[vertex], order[count] = True, vertex
                count += 1
                if count % BALL == 0:
                    break
            for arc in arcs_of(graph, vertex):
                if found == len(queue):
                    break
                queue[unsigned(found)] = head = graph.heads[arc]
                found += (seen_from[head] != seed) & ~left_out[head]
                seen_from[head] = seed
    return order[:count]
