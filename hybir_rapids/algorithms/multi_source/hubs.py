"""Which sources to search from together.

In a small world, nearly all of a search lies beyond a hub. Sources that reach one hub by one branch
meet most vertices at the same time, if each starts early by its distance from that hub.
"""

from typing import NamedTuple

import numpy as np

from hybir_rapids.graph.arcs import arcs_of
from hybir_rapids.graph.neighbours import Neighbours, explore
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.jit import builder


class Branches(NamedTuple):
    """The trees of fewest hops into the hubs."""

    #: The vertices, tree by tree and branch by branch; and by vertex, its hops to its hub.
    order: Array
    depth: Array

    @property
    def first_tree(self) -> int:
        """How many vertices can reach the first hub."""
        return int(np.argmax(np.append(self.depth[self.order[1:]], 0) == 0)) + 1


def branches(outward: Neighbours, inward: Neighbours, directed: bool) -> Branches:
    """Find each vertex's branch and depth, as seen from its hub.

    A hub is the busiest vertex of a strong component. The largest components come first.
    """
    degree = np.diff(outward.offsets).astype(np.int64)
    if directed:
        roots = np.lexsort((-degree - np.diff(inward.offsets), -_strong_component_sizes(outward)))
    else:  # The core's numbering starts each component at its hub, unless that was folded.
        roots = np.arange(len(degree))
    found, _, depth = explore(inward, roots)
    return Branches(_branch_by_branch(outward, found, depth), depth)


def _strong_component_sizes(graph: Neighbours) -> Array:
    from scipy.sparse import csgraph, csr_array

    size = len(graph.offsets) - 1
    matrix = csr_array(
        (np.ones(len(graph.heads)), *(field.view(np.int32) for field in graph[::-1])), (size, size)
    )
    component = csgraph.connected_components(matrix, connection="strong")[1]
    return np.asarray(np.bincount(component)[component])


@builder
def _branch_by_branch(outward: Neighbours, found: Array, depth: Array) -> Array:
    """The preorder of the trees that a breadth-first search has `found`."""
    size = len(found)
    position, parent, weight = np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size, np.int32)
    for at in range(size):  # Array expressions would take seconds to compile.
        position[found[at]], parent[at], weight[at] = at, -1, 1
    root_at = 0
    for at, vertex in enumerate(found):
        root_at = root_at if depth[vertex] else at
        for arc in arcs_of(outward, vertex):
            head = outward.heads[arc]
            if depth[head] == depth[vertex] - 1 and root_at <= position[head] < at:
                parent[at] = position[head]
                break
    for at in range(size - 1, -1, -1):
        if parent[at] >= 0:
            weight[parent[at]] += weight[at]
    order, next_free = np.empty(size, np.int32), np.empty(size, np.int32)
    for at in range(size):
        place = at if parent[at] < 0 else next_free[parent[at]]
        if parent[at] >= 0:
            next_free[parent[at]] += weight[at]
        order[place], next_free[at] = found[at], place + 1
    return order
