"""Breadth first from 512 sources of equal weight. A vertex has a bit for each, and counts the new ones."""

from typing import Any, NamedTuple

import numpy as np

from hybir_rapids.algorithms.distances.layout import DistanceSolver
from hybir_rapids.algorithms.distances.terms import count_bits
from hybir_rapids.algorithms.interface import Workspaces
from hybir_rapids.graph.arcs import arcs_of, degree
from hybir_rapids.graph.neighbours import Neighbours, successors
from hybir_rapids.numerics.arrays import INDEX, Array
from hybir_rapids.numerics.jit import kernel, signed, step, unsigned
from hybir_rapids.numerics.lanes import any_of, filled
from hybir_rapids.numerics.rows import AHEAD, prefetch, row, set_row, table

WORDS = 8
LANES = 64 * WORDS
# Sending a mask over an arc costs as much as fetching so many.
_PUSH_COST = 3


class Masks(NamedTuple):
    """Between groups, all masks are empty."""

    seen: Array
    #: For the last level and the next, by turns: the new bits, and the vertices that have some.
    fresh: tuple[Array, Array]
    listed: Array
    reached: Array
    #: One mask, of the group's lanes.
    every: Array


class CpuMasks(DistanceSolver):
    def __init__(self, *given: Any) -> None:
        super().__init__(*given)
        self._masks = Workspaces[Masks]()

    def add(self, sources: Array, weights: Array, sums: Array) -> None:
        assert self.layout.inward
        graphs = successors(self.layout.arcs), successors(self.layout.inward)
        with self._masks.borrow(self._blank) as masks:
            for first in range(0, len(sources), LANES):
                self.allowance.check()
                group = sources[first : first + LANES]
                bits = np.packbits(np.arange(LANES) < len(group), bitorder="little").view(np.int64)
                masks.every["lanes"][0], lanes = bits, np.arange(len(group))
                masks.fresh[0]["lanes"][group, lanes // 64] = 1 << lanes % 64
                masks.listed[0, : len(group)] = group
                add_by_levels(*graphs, len(group), self.demand.cutoff, self.metric.reciprocal, masks, sums)
        sums *= weights[0] if len(weights) else 1

    def _blank(self) -> Masks:
        size = self.layout.interior
        seen, *fresh = (table(size, WORDS, np.int64, 0) for _ in range(3))
        return Masks(
            seen,
            (fresh[0], fresh[1]),
            np.empty((2, size + 1), INDEX),
            np.empty(size + 1, INDEX),
            table(1, WORDS, np.int64, 0),
        )


@step
def _push(graph: Neighbours, level: Array, last: Array, seen: Array, onward: Array, listed: Array) -> int:
    size, end = 0, len(graph.heads) - 1
    for vertex in level:
        bits = row(last, vertex)
        for arc in arcs_of(graph, vertex):
            prefetch(seen, graph.heads[unsigned(min(signed(arc) + AHEAD, end))])
            head = graph.heads[arc]
            new = bits & (row(seen, head) ^ -1)
            if any_of(new != 0):
                listed[unsigned(size)] = head
                size += not any_of(row(onward, head) != 0)
                set_row(onward, head, row(onward, head) | new)
    return size


@step
def _pull(inward: Neighbours, last: Array, masks: Masks, onward: Array, listed: Array) -> int:
    size, every, end = 0, row(masks.every, 0), len(inward.heads) - 1
    for vertex in range(unsigned(len(last))):
        known = bits = row(masks.seen, vertex)
        arc, stop = signed(inward.offsets[vertex]), signed(inward.offsets[vertex + unsigned(1)])
        while arc < stop and any_of(bits != every):
            for at in range(arc, min(arc + 8, stop)):
                prefetch(last, inward.heads[unsigned(min(at + 2 * AHEAD, end))])
                bits |= row(last, inward.heads[unsigned(at)])
            arc += 8
        if any_of(bits != known):
            set_row(onward, vertex, bits ^ known)
            listed[unsigned(size)], size = vertex, size + 1
    return size


@kernel
def add_by_levels(
    graph: Neighbours, inward: Neighbours, size: int, cutoff: int, reciprocal: bool, masks: Masks, sums: Array
) -> None:
    """The first `size` listed vertices are the sources, and have their bits."""
    (last, onward), every = masks.fresh, row(masks.every, 0)
    depth, reached, unfinished, nothing = 0, 0, len(inward.heads) + len(last), filled(every, 0)
    while size:
        level, listed, leaving = masks.listed[depth & 1, :size], masks.listed[~depth & 1], 0
        term = 1 / depth if reciprocal and depth else float(depth)
        for vertex in level:
            new, known = row(last, vertex), row(masks.seen, vertex)
            set_row(masks.seen, vertex, known | new)
            masks.reached[unsigned(reached)] = vertex
            reached += not any_of(known != 0)
            unfinished -= degree(inward, vertex) * (not any_of((known | new) != every))
            leaving, count = leaving + degree(graph, vertex), count_bits(new)
            sums[vertex, 0] += count
            sums[vertex, 1] += count * term
        if depth >= cutoff:
            size = 0
        elif _PUSH_COST * leaving < unfinished:
            size = _push(graph, level, last, masks.seen, onward, listed)
        else:
            size = _pull(inward, last, masks, onward, listed)
        for vertex in level:
            set_row(last, vertex, nothing)
        last, onward, depth = onward, last, depth + 1
    for vertex in masks.reached[:reached]:
        set_row(masks.seen, vertex, nothing)
