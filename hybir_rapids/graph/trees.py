"""Hanging trees, which are folded into the vertices that they hang on.

Every path into or out of a tree passes its root, so the root can stand for the whole tree as a
source and as a target, and the dependencies inside the tree follow from the weights alone.
"""

from typing import NamedTuple

import numpy as np

from hybir_rapids.graph.arcs import Arcs, arcs_of, degree
from hybir_rapids.graph.demand import Demand, Dependencies
from hybir_rapids.graph.neighbours import Neighbours, successors
from hybir_rapids.numerics.arrays import INDEX, Array
from hybir_rapids.numerics.jit import builder, kernel


class Trees(NamedTuple):
    """The folded vertices, each before the one it hangs on."""

    leaves: Array
    parents: Array
    #: By vertex of the network, or else -1: of the strong components that trees hang on, the one
    #: that it can reach, and the one that it can be reached from.
    reaches: Array
    reached_by: Array

    def fold(self, demand: Demand) -> Demand:
        """Give each vertex the weights of its whole subtree."""
        if not len(self.leaves):
            return demand
        sources = self._two_way(demand.sources, self.reaches)
        targets = self._two_way(demand.targets, self.reached_by)
        for weights in (sources, targets):
            _add_to_parents(self, weights)
        return demand._replace(sources=sources, targets=targets)

    def unfold(self, arcs: Arcs, demand: Demand, sums: Dependencies) -> None:
        """Add to the core's sums, now in the network's numbering, those of the paths' ends in the trees."""
        if len(self.leaves):
            sent = self._sides(demand.sources, self.reaches)
            wanted = self._sides(demand.targets, self.reached_by)
            _add_on_vertices(self, sent, wanted, sums)
            if len(sums.arcs):
                parent_of = np.full(arcs.vertex_count, -1, np.int32)
                parent_of[self.leaves] = self.parents
                _add_on_arcs(successors(arcs), parent_of, sent, wanted, sums.arcs)

    def _two_way(self, weights: Array, component: Array) -> Array:
        """A copy of the weights. A leaf on a one-way arc sends nothing, or wants nothing."""
        weights = weights.copy()
        weights[self.leaves[component[self.leaves] < 0]] = 0
        return weights

    def _sides(self, weights: Array, component: Array) -> "_Sides":
        size = len(weights)
        sides = _Sides(
            self._two_way(weights, component), np.zeros(size), np.zeros(size), np.empty(len(self.leaves))
        )
        _weigh_sides(self, component, sides, np.zeros(size, bool), np.zeros(size + 1), np.zeros(size + 1))
        return sides


class _Sides(NamedTuple):
    #: By vertex: its own weight, that of its descendants, and that of the rest of its component.
    own: Array
    below: Array
    outside: Array
    #: By leaf: the weight outside it, without that of its parent.
    beyond: Array


@builder
def peel(graph: Neighbours, may_bear: Array) -> tuple[Array, Array, Array]:
    """Find the leaves, their parents, and all vertices outside the core: leaves, and those left alone."""
    size = len(may_bear)
    degrees, gone = np.empty(size, INDEX), np.zeros(size, np.bool_)
    for vertex in range(size):
        degrees[vertex] = degree(graph, vertex)
    leaves, parents = np.empty(size, INDEX), np.empty(size, INDEX)
    count = 0
    for start in range(size):
        leaf = start
        while degrees[leaf] == 1:
            arc = np.int64(graph.offsets[leaf])
            while gone[graph.heads[arc]]:
                arc += 1
            parent = graph.heads[arc]
            if not may_bear[parent]:
                break
            leaves[count], parents[count] = leaf, parent
            count += 1
            gone[leaf], degrees[leaf] = True, 0
            degrees[parent] -= 1
            leaf = parent
    for vertex in range(size):
        gone[vertex] = degrees[vertex] == 0
    return leaves[:count], parents[:count], gone


@kernel
def _add_to_parents(trees: Trees, weights: Array) -> None:
    for i, leaf in enumerate(trees.leaves):
        weights[trees.parents[i]] += weights[leaf]


@kernel
def _weigh_sides(
    trees: Trees, component: Array, sides: _Sides, is_leaf: Array, before: Array, after: Array
) -> None:
    """Fill in the sides by sums from both ends, since a subtraction would lose small weights beside huge."""
    own, below, outside, beyond = sides
    for i, leaf in enumerate(trees.leaves):
        is_leaf[leaf], beyond[i] = True, below[trees.parents[i]]
        below[trees.parents[i]] += own[leaf] + below[leaf]
    for vertex in range(len(own)):
        other = len(own) - 1 - vertex
        outside[vertex] += before[component[vertex] + 1]
        outside[other] += after[component[other] + 1]
        before[component[vertex] + 1] += (own[vertex] + below[vertex]) * (not is_leaf[vertex])
        after[component[other] + 1] += (own[other] + below[other]) * (not is_leaf[other])
    for parent in trees.parents:
        after[parent] = 0
    for i in range(len(trees.leaves) - 1, -1, -1):
        leaf, parent = trees.leaves[i], trees.parents[i]
        beyond[i] += after[parent] + outside[parent]
        after[parent] += own[leaf] + below[leaf]
        outside[leaf] = beyond[i] + own[parent]


@kernel
def _add_on_vertices(trees: Trees, sent: _Sides, wanted: _Sides, sums: Dependencies) -> None:
    for vertex in range(len(sums.vertices)):  # The paths from outside a vertex to below it.
        falling = wanted.below[vertex] * sent.outside[vertex]
        if len(sums.squares):
            sums.squares[vertex] += wanted.below[vertex] * (2 * sums.vertices[vertex] + falling)
        sums.vertices[vertex] += falling
    for i, leaf in enumerate(trees.leaves):  # The paths from a branch, through its parent, to all the rest.
        rising = (sent.own[leaf] + sent.below[leaf]) * wanted.beyond[i]
        sums.vertices[trees.parents[i]] += rising
        if len(sums.squares):
            sums.squares[trees.parents[i]] += rising * wanted.beyond[i]


@kernel
def _add_on_arcs(graph: Neighbours, parent_of: Array, sent: _Sides, wanted: _Sides, on_arcs: Array) -> None:
    for tail in range(len(parent_of)):
        for arc in arcs_of(graph, tail):
            head = graph.heads[arc]
            if parent_of[tail] == head:
                on_arcs[arc] += (sent.own[tail] + sent.below[tail]) * wanted.outside[tail]
            if parent_of[head] == tail:
                on_arcs[arc] += (wanted.own[head] + wanted.below[head]) * sent.outside[head]
