"""Adjacency lists with no lengths, and the breadth-first walks over them that set-up needs."""

from typing import NamedTuple

import numpy as np

from hybir_rapids.graph.arcs import Arcs, arcs_of
from hybir_rapids.numerics.arrays import INDEX, Array, ones
from hybir_rapids.numerics.jit import builder, kernel, signed, step, unsigned
from hybir_rapids.numerics.lanes import prefetch_at, where

#: The number of neighbouring vertices that `ball_order` keeps together.
BALL = 32
# A vertex's arcs are fetched this many places ahead in a queue, and its offset twice as many.
_AHEAD = 8
_HEADS_PER_LINE = 16


class Neighbours(NamedTuple):
    offsets: Array
    heads: Array

    def among(self, kept: Array) -> "Neighbours":
        """The graph on the vertices of a mask, now numbered by position."""
        if kept.all():
            return self
        arcs = Arcs(*self, ones(len(self.heads), np.int32), ones(len(self.heads), float))
        return successors(arcs.induced(np.flatnonzero(kept)))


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


def queue_for(size: int) -> Array:
    """A queue for so many vertices, in which `prefetch_queued` may look past the end."""
    return np.zeros(size + 2 * _AHEAD + 1, INDEX)


@step
def prefetch_queued(graph: Neighbours, queue: Array, position: int) -> None:
    """Start the arcs of the vertices that follow in a queue on their way into the cache."""
    prefetch_at(graph.offsets, queue[unsigned(position + 2 * _AHEAD)])
    later = queue[unsigned(position + _AHEAD)]
    first = graph.offsets[later]
    prefetch_at(graph.heads, first)
    prefetch_at(graph.heads, first + _HEADS_PER_LINE)
    prefetch_at(graph.heads, signed(graph.offsets[later + 1]) - 1)


class Forest(NamedTuple):
    """What breadth-first searches have found."""

    #: The vertices in order of discovery.
    order: Array
    #: By vertex: the root that found it, and its hops from there. Both are -1 if none did.
    roots: Array
    depths: Array


def explore(graph: Neighbours, roots: Array) -> Forest:
    """Search breadth first from each of the roots that no earlier search has found."""
    size = len(graph.offsets) - 1
    forest = Forest(queue_for(size), np.full(size, -1, np.int32), np.full(size, -1, np.int32))
    found = _explore(graph, roots.astype(INDEX, copy=False), forest, np.zeros(size, bool))
    return forest._replace(order=forest.order[:found])


@kernel
def _explore(graph: Neighbours, roots: Array, forest: Forest, known: Array) -> int:
    order, done, found = forest.order, 0, 0
    for root in roots:
        if known[root]:
            continue
        known[root], order[found] = True, root
        found += 1
        depth, level_end = 0, found
        while done < found:
            if done == level_end:
                depth, level_end = depth + 1, found
            prefetch_queued(graph, order, done)
            vertex = order[unsigned(done)]
            forest.roots[vertex], forest.depths[vertex], done = root, depth, done + 1
            for arc in arcs_of(graph, vertex):
                order[unsigned(found)] = head = graph.heads[arc]
                found += not known[head]
                known[head] = True
    return found


def on_shortest_paths(graph: Neighbours, depths: Array, vertex: int) -> int:
    """Count the vertices on the shortest paths between a vertex and its root. Arcs are taken as two-way."""
    queue = queue_for(len(depths))
    queue[0] = vertex
    return _walk_back(graph, depths, queue, np.zeros(len(depths), bool))


@kernel
def _walk_back(graph: Neighbours, depths: Array, queue: Array, known: Array) -> int:
    done, found = 0, 1
    while done < found:
        vertex, done = queue[unsigned(done)], done + 1
        for arc in arcs_of(graph, vertex):
            head = graph.heads[arc]
            if depths[head] == depths[vertex] - 1 and not known[head]:
                known[head], queue[unsigned(found)], found = True, head, found + 1
    return found


#: Bits of a vertex's mark in `ball_order`. The others hold the last seed that saw it.
_TAKEN, _LEFT_OUT = 1 << 30, 1 << 31


@builder
def ball_order(graph: Neighbours, seeds: Array, left_out: Array) -> Array:
    """The seeds, in runs of `BALL` that lie close together: good for caches, and for lanes.

    A ball grows through vertices that other balls have taken, or the last balls would be crumbs.
    """
    size = len(graph.offsets) - 1
    order, queue, marks = np.empty(size, INDEX), np.zeros(4 * BALL + 2, INDEX), np.empty(size, INDEX)
    for vertex in range(size):
        marks[vertex] = size | where(left_out[vertex], _LEFT_OUT | _TAKEN, 0)
    count = 0
    for at, seed in enumerate(seeds):
        prefetch_at(marks, seeds[min(at + 2 * _AHEAD, len(seeds) - 1)])
        if marks[seed] & _TAKEN:
            continue
        queue[0], marks[seed] = seed, seed
        done, found = 0, 1
        while done < found:
            vertex = queue[unsigned(done)]
            prefetch_at(graph.heads, graph.offsets[queue[unsigned(done + 2)]])
            done += 1
            if not marks[vertex] & _TAKEN:
                marks[vertex] |= _TAKEN
                order[count], count = vertex, count + 1
                if count % BALL == 0:
                    break
            for arc in arcs_of(graph, vertex):
                if found == 4 * BALL:
                    break
                queue[unsigned(found)] = head = graph.heads[arc]
                prefetch_at(graph.offsets, head)
                flags = marks[head] & (_TAKEN | _LEFT_OUT)
                found += (marks[head] != flags | seed) & (flags < _LEFT_OUT)
                marks[head] = flags | seed
    return order[:count]
