"""The core of a network: what is left when hanging trees are folded into the vertices they hang on.

Every path into or out of a tree passes its root, so the root can stand for the whole tree as a
source and as a target, and the dependencies inside the tree follow from the weights alone.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hybir_rapids.graph.arcs import Arcs
from hybir_rapids.graph.cache import Cache
from hybir_rapids.graph.demand import Demand, Dependencies
from hybir_rapids.graph.neighbours import Neighbours, ball_order, explore, predecessors, successors, united
from hybir_rapids.graph.network import Network
from hybir_rapids.numerics.arrays import INDEX, Array, positions_in
from hybir_rapids.numerics.jit import builder
from hybir_rapids.overrides import chosen

# A component of up to so many vertices and arcs is small. They are set apart if there are enough of them.
_SMALL_COMPONENT, _FEWEST_APART, _LEAST_SHARE_APART = 400, 2000, 0.1
_CHAIN_WIDTH = 32


class Shape(NamedTuple):
    """What a breadth-first search shows of the largest component."""

    vertices: int
    #: The mean number of neighbours, whichever way the arcs go.
    degree: float
    #: About the diameter, in hops; and how many of those levels are wider than a chain's.
    levels: int
    wide_levels: int
    #: The most vertices in one level. Any level separates the component.
    widest_level: int
    #: Whether most vertices are a few hops from a hub.
    small_world: bool


class Trees(NamedTuple):
    """The folded vertices, each before the one it hangs on."""

    leaves: Array
    parents: Array
    #: By vertex of the network, or else -1: of the strong components that trees hang on, the one
    #: that it can reach, and the one that it can be reached from.
    reaches: Array
    reached_by: Array

    def two_way(self, demand: Demand) -> Demand:
        """A leaf on a one-way arc is like any other leaf that sends nothing, or wants nothing."""
        sources, targets = demand.sources.copy(), demand.targets.copy()
        sources[self.leaves[self.reaches[self.leaves] < 0]] = 0
        targets[self.leaves[self.reached_by[self.leaves] < 0]] = 0
        return demand._replace(sources=sources, targets=targets)


@dataclass(frozen=True, eq=False)
class Core:
    """Numbered so that neighbours are close: in balls, or outward from a small world's hub."""

    arcs: Arcs
    directed: bool
    #: The network's numbers for the core's vertices and arcs.
    vertices: Array
    arc_origin: Array
    trees: Trees
    shape: Shape
    #: By vertex of the core: a number that its weak component shares.
    components: Array
    #: The network's vertices in small components that are left out, to be searched directly.
    apart: Array

    def fold(self, demand: Demand) -> Demand:
        """The network's demand as a demand on the core. Chosen pairs must not end in folded trees."""
        demand = self.trees.two_way(demand)
        sources, targets = (_subtree_sums(self.trees, w) for w in (demand.sources, demand.targets))
        return demand._replace(sources=sources, targets=targets).at(self.vertices)

    def unfold(self, network: Network, demand: Demand, of_core: Dependencies) -> Dependencies:
        """The network's dependencies, from its demand and the core's dependencies."""
        dependencies = demand.zeros(network.arcs.vertex_count, len(network.arcs.heads))
        dependencies.add(of_core, self.vertices, self.arc_origin)
        trees = self.trees
        if pairs := demand.pairs:  # An end outside the core has no arcs.
            in_core = positions_in(self.vertices, network.arcs.vertex_count) >= 0
            dependencies.unrouted[:] += pairs.weights[
                ~(in_core[pairs.sources] & in_core[pairs.targets])
            ].sum()
        if pairs or not len(trees.leaves):
            return dependencies
        demand, size = trees.two_way(demand), network.arcs.vertex_count
        sent, sent_outside = _inside_and_outside(trees, demand.sources, trees.reaches)
        wanted, wanted_outside = _inside_and_outside(trees, demand.targets, trees.reached_by)
        sent_below, wanted_below = (
            np.bincount(trees.parents, sums[trees.leaves], size) for sums in (sent, wanted)
        )
        from_below = sent_below * wanted_outside
        _add_forks(trees, sent, wanted, from_below)
        if demand.with_squares:  # A source in a branch passes the branch's root to all but that branch.
            beyond = (wanted_outside + wanted_below)[trees.parents] - wanted[trees.leaves]
            dependencies.squares[:] += wanted_below * (
                2 * dependencies.vertices + wanted_below * sent_outside
            )
            dependencies.squares[:] += np.bincount(trees.parents, sent[trees.leaves] * beyond**2, size)
        dependencies.vertices[:] += from_below + wanted_below * sent_outside
        rising, falling = sent * wanted_outside, wanted * sent_outside
        if demand.on_arcs:
            parent = np.full(size, -1)
            parent[trees.leaves] = trees.parents
            tails, heads = network.arcs.tails(), network.arcs.heads
            dependencies.arcs[:] += (parent[tails] == heads) * rising[tails]
            dependencies.arcs[:] += (parent[heads] == tails) * falling[heads]
        return dependencies


_CORES = Cache[Core]("cores")


def core_of(network: Network, fold_trees: bool, small_apart: bool = False) -> Core:
    return _CORES.get(network, lambda: _build(network, fold_trees, small_apart), (fold_trees, small_apart))


def _build(network: Network, fold_trees: bool, small_apart: bool) -> Core:
    arcs, size = network.arcs, network.arcs.vertex_count
    outward = successors(arcs)
    inward = predecessors(arcs) if network.directed else outward
    neighbours = united(outward, inward) if network.directed else outward
    hub = np.argmax(np.diff(neighbours.offsets), keepdims=True) if size else np.arange(0)
    discovered, component, depth = explore(neighbours, np.concatenate([hub, np.arange(size)]))
    apart = _in_small_components(arcs, component) if small_apart else np.zeros(size, bool)
    reaches = reached_by = component
    if network.directed and size:  # Trees fold only onto the busiest vertex's strong component.
        reached_by, reaches = explore(outward, hub)[1], explore(inward, hub)[1]
    leaves, parents, left_out = _peel(
        neighbours, (np.minimum(reaches, reached_by) >= 0) & ~apart & fold_trees
    )
    left_out |= apart
    largest = component == np.bincount(component[~left_out], minlength=1).argmax()
    shape = _shape_of(depth[largest], np.diff(neighbours.offsets)[largest], left_out[largest])
    if shape.small_world:
        vertices = discovered[~left_out[discovered]]
    else:
        vertices = ball_order(neighbours, discovered, left_out)
        # A search that misses the hub is short, and would waste a lane beside long ones.
        vertices = np.concatenate([vertices[reaches[vertices] >= 0], vertices[reaches[vertices] < 0]])
    core_arcs, arc_origin = arcs.among(vertices)
    trees = Trees(leaves, parents, reaches, reached_by)
    return Core(
        core_arcs,
        network.directed,
        vertices,
        arc_origin,
        trees,
        shape,
        component[vertices],
        np.flatnonzero(apart),
    )


def _in_small_components(arcs: Arcs, component: Array) -> Array:
    """None, if they are too few to matter."""
    small = np.bincount(component, np.diff(arcs.offsets) + 1)[component] <= _SMALL_COMPONENT
    return np.asarray(small & (small.sum() >= max(_FEWEST_APART, _LEAST_SHARE_APART * len(small))))


def _shape_of(depth: Array, degrees: Array, folded: Array) -> Shape:
    widths = np.bincount(depth[~folded], minlength=1)
    size, levels, wide = int(widths.sum()), len(widths), int(np.sum(widths > _CHAIN_WIDTH))
    degree = (int(degrees.sum()) - 2 * int(folded.sum())) / max(size, 1)
    return Shape(
        size, max(degree, 0), levels, wide, int(widths.max()), chosen("small_world", _is_small_world(depth))
    )


def _is_small_world(depth: Array) -> bool:
    """Whether a typical vertex is no deeper than in a binary tree. Lone vertices and pairs have no say."""
    deep = depth[depth > 1]
    return bool(2 * np.count_nonzero(deep <= np.log2(len(deep) + 1)) >= len(deep))


@builder
def _peel(graph: Neighbours, may_bear: Array) -> tuple[Array, Array, Array]:
    """Leaves, their parents, and all vertices outside the core: leaves, and those left alone."""
    size = len(may_bear)
    degree, gone = np.empty(size, np.int64), np.zeros(size, np.bool_)
    for vertex in range(size):
        degree[vertex] = graph.offsets[vertex + 1] - graph.offsets[vertex]
    leaves, parents = np.empty(size, INDEX), np.empty(size, INDEX)
    count = 0
    for start in range(size):
        leaf = start
        while degree[leaf] == 1:
            arc = np.int64(graph.offsets[leaf])
            while gone[graph.heads[arc]]:
                arc += 1
            parent = graph.heads[arc]
            if not may_bear[parent]:
                break
            leaves[count], parents[count] = leaf, parent
            count += 1
            gone[leaf], degree[leaf] = True, 0
            degree[parent] -= 1
            leaf = parent
    for vertex in range(size):
        gone[vertex] = degree[vertex] == 0
    return leaves[:count], parents[:count], gone


@builder
def _subtree_sums(trees: Trees, weights: Array) -> Array:
    sums = weights.copy()
    for i, leaf in enumerate(trees.leaves):
        sums[trees.parents[i]] += sums[leaf]
    return sums


def _inside_and_outside(trees: Trees, weights: Array, component: Array) -> tuple[Array, Array]:
    """By vertex: the weight of its subtree, and of the rest of its component."""
    inside, group = _subtree_sums(trees, weights), component.astype(np.int64) + len(weights) + 1
    group[trees.leaves] = trees.parents
    return inside, _outside(trees, weights, inside, group)


@builder
def _outside(trees: Trees, weights: Array, inside: Array, group: Array) -> Array:
    """Nothing is subtracted, or a huge weight would wipe out the small ones beside it."""
    size = len(weights)
    outside, before, after = np.zeros(size), np.zeros(2 * size + 1), np.zeros(2 * size + 1)
    for vertex in range(size):
        other = size - 1 - vertex
        outside[vertex] += before[group[vertex]]
        outside[other] += after[group[other]]
        before[group[vertex]] += inside[vertex]
        after[group[other]] += inside[other]
    for i in range(len(trees.leaves) - 1, -1, -1):
        outside[trees.leaves[i]] += outside[trees.parents[i]] + weights[trees.parents[i]]
    return outside


@builder
def _add_forks(trees: Trees, sent: Array, wanted: Array, through: Array) -> None:
    """Add the dependencies of the paths from one branch of a vertex to another."""
    sent_before, wanted_before = np.zeros(len(through)), np.zeros(len(through))
    for i, leaf in enumerate(trees.leaves):
        parent = trees.parents[i]
        through[parent] += sent[leaf] * wanted_before[parent] + wanted[leaf] * sent_before[parent]
        sent_before[parent] += sent[leaf]
        wanted_before[parent] += wanted[leaf]
