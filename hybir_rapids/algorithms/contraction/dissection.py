"""The order of elimination, and the tree of cells that it is grouped into."""

from typing import NamedTuple

import numpy as np

from hybir_rapids.graph.arcs import arcs_of, group_by
from hybir_rapids.graph.neighbours import Neighbours, neighbours_of
from hybir_rapids.graph.ordering import elimination_order
from hybir_rapids.graph.parts import Part
from hybir_rapids.numerics.arrays import INDEX, Array, positions_in
from hybir_rapids.numerics.jit import builder, kernel

# A subtree becomes a cell if it is this many times smaller than the cell around it. In meshes, which
# have over this many shortcuts a vertex, fewer lanes merge at each step, so the steps are larger.
_SHRINK, _SHRINK_IN_MESHES, _SHORTCUTS_IN_MESHES = 2, 3, 12
# It must also be heavy enough, for the length of its boundary, that merging lanes there can pay.
_SHORTCUTS_PER_BOUNDARY_VERTEX = 10


class Dissection(NamedTuple):
    """Cells are in postorder, and the last is the root, which owns the border and nothing else.

    A vertex's rank is its position in `order`. Cell c owns the ranks starts[c] to starts[c + 1].
    """

    order: Array
    starts: Array
    parents: Array
    #: By rank: the number of higher neighbours once all shortcuts are in. A checkpoint does not keep them.
    degrees: Array | None = None


class Fill(NamedTuple):
    """The size of an elimination, known before anything is allocated for it."""

    shortcuts: int
    triangles: int


def dissect(
    part: Part, most_shortcuts: int, most_degree: int, beside_others: bool = False
) -> tuple[Dissection, Fill] | None:
    """Order a part and group it into cells. Returns None if that would leave more shortcuts than allowed.

    METIS gets only what is left once the vertices of up to `most_degree` neighbours are eliminated.
    """
    size, graph = part.arcs.vertex_count, neighbours_of(part.arcs, part.directed)
    known = part.kept_order.get() if part.kept_order else None
    last = np.arange(part.interior, size) if known is None else known
    order = elimination_order(graph, last, most_degree, beside_others)
    if part.kept_order:
        part.kept_order.offer(order)
    parents, degrees = elimination_tree(graph, order, most_shortcuts)
    if degrees.sum() > most_shortcuts:
        return None
    shrink = _SHRINK_IN_MESHES if degrees.sum() > _SHORTCUTS_IN_MESHES * size else _SHRINK
    cell_of, cell_parents = _group_into_cells(parents, degrees, part.interior, shrink)
    starts, regrouped = group_by(cell_of, len(cell_parents))
    triangles = np.square(degrees[: part.interior], dtype=np.float64).sum() / 2
    dissection = Dissection(order[regrouped], starts, cell_parents, degrees[regrouped])
    return dissection, Fill(int(degrees.sum()), int(triangles))


def elimination_tree(graph: Neighbours, order: Array, most_shortcuts: int) -> tuple[Array, Array]:
    """Find, by rank, each vertex's lowest higher neighbour and its number of shortcuts."""
    parents, degrees = np.full(len(order), -1, np.int32), np.zeros(len(order), INDEX)
    walk_shortcuts(
        graph, order, positions_in(order, len(order)), parents, degrees, degrees[:0], most_shortcuts
    )
    return parents, degrees


@builder
def walk_shortcuts(
    graph: Neighbours, order: Array, rank: Array, parents: Array, cursors: Array, heads: Array, most: int
) -> None:
    """Meet every shortcut (low, high), by up `high`: count it, and list it if there is room.

    The shortcuts that end at `high` start on the tree paths up from its lower neighbours.
    """
    met_by = np.full(len(order), -1, np.int32)
    met = 0
    for high, vertex in enumerate(order):
        for arc in arcs_of(graph, vertex):
            low = rank[graph.heads[arc]]
            while low < high and met_by[low] != high:
                met_by[low] = high
                if len(heads):
                    heads[cursors[low]] = high
                cursors[low] += 1
                met += 1
                if parents[low] < 0:
                    parents[low] = high
                low = parents[low]
        if met > most:
            return


def _group_into_cells(parents: Array, degrees: Array, interior: int, shrink: int) -> tuple[Array, Array]:
    """The cell of each vertex and the parent of each cell, numbered in postorder."""
    cell_of, cell_parents = np.zeros(len(parents), np.int32), np.zeros(interior + 1, np.int32)
    weights, children = np.zeros((2, interior + 1), np.int64), np.zeros(interior, np.int32)
    cells = _find_cells(parents, degrees, shrink, weights[0], children, cell_of, cell_parents, weights[1])
    sizes, number, next_free = np.ones((3, cells), np.int32)
    _postorder(cell_parents[:cells], sizes, number, next_free)
    numbered_parents = np.full(cells, -1, np.int32)
    numbered_parents[number[1:]] = number[cell_parents[1:cells]]
    return number[cell_of], numbered_parents


@kernel
def _find_cells(
    parents: Array,
    degrees: Array,
    shrink: int,
    weight: Array,
    children: Array,
    cell_of: Array,
    cell_parents: Array,
    cell_weight: Array,
) -> int:
    """Divide the elimination tree into cells, and return their number.

    Cell 0 is the root, and parents come first.
    """
    interior, cells = len(children), 1
    for vertex in range(interior):
        weight[vertex] += degrees[vertex] + 1
        if 0 <= parents[vertex] < interior:
            weight[parents[vertex]] += weight[vertex]
            children[parents[vertex]] += 1
    for vertex in range(interior - 1, -1, -1):
        parent = parents[vertex]
        at_top = not 0 <= parent < interior
        around = cell_of[vertex] = 0 if at_top else cell_of[parent]
        lightest = _SHORTCUTS_PER_BOUNDARY_VERTEX * (degrees[vertex] + 4)
        if at_top or (children[parent] > 1 and lightest <= weight[vertex] <= cell_weight[around] // shrink):
            cell_of[vertex], cell_parents[cells], cell_weight[cells] = cells, around, weight[vertex]
            cells += 1
    return cells


@kernel
def _postorder(parents: Array, sizes: Array, number: Array, next_free: Array) -> None:
    """Number a tree in which node 0 is the root and parents come first. The sizes start at 1."""
    for node in range(len(parents) - 1, 0, -1):
        sizes[parents[node]] += sizes[node]
    number[0], next_free[0] = sizes[0] - 1, sizes[0] - 2
    for node in range(1, len(parents)):
        number[node] = next_free[parents[node]]
        next_free[parents[node]] -= sizes[node]
        next_free[node] = number[node] - 1
