"""The core of a network: what the algorithms run on.

It is what is left when hanging trees are folded, with new numbers. A few sources do not repay that work,
and search the network as it stands.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hybir_rapids.cached import cached_property
from hybir_rapids.graph.arcs import Arcs
from hybir_rapids.graph.cache import Cache
from hybir_rapids.graph.demand import Demand, Dependencies
from hybir_rapids.graph.neighbours import (
    Forest,
    Neighbours,
    ball_order,
    explore,
    on_shortest_paths,
    predecessors,
    successors,
    united,
)
from hybir_rapids.graph.network import Network
from hybir_rapids.graph.topology import KeptOrder
from hybir_rapids.graph.trees import Trees, peel
from hybir_rapids.numerics.arrays import INDEX, Array, counts_of, positions_in
from hybir_rapids.overrides import chosen

# A component of up to so many vertices and arcs is small. They are set apart if there are enough of them.
_SMALL_COMPONENT, _FEWEST_APART, _LEAST_SHARE_APART = 400, 2000, 0.1
_CHAIN_WIDTH = 32
# Two vertices lie apart if a search meets them over this many levels from each other.
_LEVELS_APART = 8
_FAR = 0.9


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
    #: The share of a level that the shortest paths between two far vertices cover: 1 on a grid, and next
    #: to 0 on roads. It is not measured in a small world.
    ties: float = 0.0


@dataclass(frozen=True, eq=False)
class Core:
    """Numbered so that neighbours are close: in balls, or outward from a small world's hub."""

    arcs: Arcs
    network_arcs: Arcs
    directed: bool
    #: The network's numbers for the core's vertices.
    vertices: Array
    trees: Trees
    shape: Shape
    #: By vertex of the core: a number that its weak component shares. None, if they were not looked for.
    components: Array | None
    #: The network's vertices in small components that are left out, to be searched directly.
    apart: Array
    kept_order: KeptOrder

    @property
    def is_the_network(self) -> bool:
        """Whether nothing was folded or renumbered."""
        return self.arcs is self.network_arcs

    @cached_property
    def arc_origin(self) -> Array:
        """The network's numbers for the core's arcs. Only edge scores need them."""
        return self.network_arcs.among(self.vertices)[1]

    def fold(self, demand: Demand) -> Demand:
        """The network's demand as a demand on the core. Chosen pairs must not end in folded trees."""
        return demand if self.is_the_network else self.trees.fold(demand).at(self.vertices)

    def unfold(self, demand: Demand, of_core: Dependencies) -> Dependencies:
        """The network's dependencies, from its demand and the core's dependencies."""
        if self.is_the_network:
            return of_core
        arcs = self.network_arcs
        dependencies = demand.zeros(arcs.vertex_count, len(arcs.heads))
        dependencies.add(of_core, self.vertices, self.arc_origin if demand.on_arcs else slice(0))
        if pairs := demand.pairs:  # An end outside the core has no arcs.
            in_core = positions_in(self.vertices, arcs.vertex_count) >= 0
            is_inside = in_core[pairs.sources] & in_core[pairs.targets]
            dependencies.unrouted[:] += pairs.weights[~is_inside].sum()
        else:
            self.trees.unfold(arcs, demand, dependencies)
        return dependencies


class Survey(NamedTuple):
    """What one search from the busiest vertex shows of a network as it stands."""

    shape: Shape
    #: The share of the vertices that lie apart from the one numbered next, and the share that are leaves.
    scattered: float
    leaves: float


CORES = Cache[Core]("cores")


def core_of(network: Network, fold_trees: bool, small_apart: bool, search: Forest | None = None) -> Core:
    """The folded and renumbered core. `search` saves work if it is at hand: see `search_from_hub`."""
    key = fold_trees, small_apart
    return CORES.get(network, lambda: _build(network, fold_trees, small_apart, search), key)


def as_it_stands(network: Network, shape: Shape) -> Core:
    """The network itself, as a core."""
    arcs, nothing = network.arcs, np.empty(0, INDEX)
    vertices, trees = np.arange(arcs.vertex_count, dtype=INDEX), Trees(nothing, nothing, nothing, nothing)
    return Core(arcs, arcs, network.directed, vertices, trees, shape, None, nothing, _kept(network, vertices))


def _kept(network: Network, vertices: Array) -> KeptOrder:
    return KeptOrder(network.topology, vertices, network.arcs.vertex_count, not network.closed)


def search_from_hub(graph: Neighbours) -> Forest:
    """Search from the busiest vertex, and then from each vertex that is still not found."""
    roots = np.arange(-1, len(graph.offsets) - 1, dtype=np.int32).view(INDEX)
    if len(roots) == 1:
        return explore(graph, roots[:0])
    roots[0] = np.argmax(np.diff(graph.offsets))
    return explore(graph, roots)


def survey_of(network: Network, search: Forest) -> Survey:
    """Describe the vertices that the hub reaches, from `search_from_hub` along the arcs."""
    degrees, reached = np.diff(network.arcs.offsets), search.roots == search.order[0]
    scattered = np.count_nonzero(np.abs(np.diff(search.depths)) > _LEVELS_APART) / len(degrees)
    leaves = np.count_nonzero(degrees == 1) / len(degrees)
    depths = search.depths if reached.all() else search.depths[reached]
    shape = _shape_of(depths, depths, int(degrees.sum(where=reached)))
    return Survey(_with_ties(shape, successors(network.arcs), search), scattered, leaves)


def _build(network: Network, fold_trees: bool, small_apart: bool, search: Forest | None) -> Core:
    arcs, size = network.arcs, network.arcs.vertex_count
    outward = successors(arcs)
    inward = predecessors(arcs) if network.directed else outward
    neighbours = united(outward, inward) if network.directed else outward
    search = search if search and not network.directed else search_from_hub(neighbours)
    discovered, component, depth = search
    apart = _in_small_components(arcs, component) if small_apart else np.zeros(size, bool)
    reaches = reached_by = component
    if network.directed and size:  # Trees fold only onto the busiest vertex's strong component.
        reached_by, reaches = explore(outward, discovered[:1]).roots, explore(inward, discovered[:1]).roots
    leaves, parents, left_out = peel(neighbours, (np.minimum(reaches, reached_by) >= 0) & ~apart & fold_trees)
    left_out |= apart
    largest = component == _most_common(component[~left_out])
    ends = np.diff(neighbours.offsets).sum(where=largest) - 2 * np.count_nonzero(largest & left_out)
    shape = _shape_of(depth[largest], depth[largest & ~left_out], int(ends))
    shape = _with_ties(shape, neighbours, search)
    if shape.small_world:
        vertices = discovered[~left_out[discovered]]
    else:
        vertices = ball_order(neighbours, discovered, left_out)
        # A search that misses the hub is short, and would waste a lane beside long ones.
        if network.directed:
            vertices = np.concatenate([vertices[reaches[vertices] >= 0], vertices[reaches[vertices] < 0]])
    del search, inward, neighbours, discovered, depth  # Before the arcs are copied.
    trees = Trees(leaves, parents, reaches, reached_by)
    return Core(
        arcs.induced(vertices),
        arcs,
        network.directed,
        vertices,
        trees,
        shape,
        component[vertices],
        np.flatnonzero(apart),
        _kept(network, vertices),
    )


def _in_small_components(arcs: Arcs, component: Array) -> Array:
    """A mask of the vertices in small components. It is all false if they are too few to matter."""
    small = np.bincount(component, np.diff(arcs.offsets) + 1)[component] <= _SMALL_COMPONENT
    return np.asarray(small & (small.sum() >= max(_FEWEST_APART, _LEAST_SHARE_APART * len(small))))


def _most_common(numbers: Array) -> int:
    """Return the commonest number. It counts no further if the middle one has a majority."""
    if len(numbers) and 2 * np.count_nonzero(numbers == numbers[len(numbers) // 2]) > len(numbers):
        return int(numbers[len(numbers) // 2])
    return int(np.bincount(numbers, minlength=1).argmax())


def _shape_of(depths: Array, unfolded_depths: Array, arcs: int) -> Shape:
    """Describe a component by its vertices' depths, the depths of those not folded, and their arcs."""
    widths = counts_of(unfolded_depths)
    size, levels, wide = int(widths.sum()), len(widths), int(np.sum(widths > _CHAIN_WIDTH))
    is_small_world = chosen("small_world", _is_small_world(depths))
    return Shape(size, max(arcs / max(size, 1), 0), levels, wide, int(widths.max()), is_small_world)


def _with_ties(shape: Shape, graph: Neighbours, search: Forest) -> Shape:
    """Measure the ties on the paths from the hub to a vertex that is found late."""
    if shape.small_world or not shape.vertices:
        return shape
    far = int(search.order[int(_FAR * shape.vertices)])
    width = on_shortest_paths(graph, search.depths, far) / (int(search.depths[far]) + 1)
    return shape._replace(ties=min((width - 1) * shape.levels / shape.vertices, 1.0))


def _is_small_world(depth: Array) -> bool:
    """Whether a typical vertex is no deeper than in a binary tree. Lone vertices and pairs have no say."""
    deep = np.count_nonzero(depth > 1)
    return bool(2 * np.count_nonzero(depth > int(np.log2(deep + 1))) <= deep) if deep else True
