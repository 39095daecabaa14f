"""The order of elimination, and the tree of cells that it is grouped into."""

from typing import NamedTuple

import numpy as np

from hybir_rapids.graph import metis
from hybir_rapids.graph.arcs import arcs_of, group_by
from hybir_rapids.graph.neighbours import Neighbours, neighbours_of
from hybir_rapids.graph.parts import Part
from hybir_rapids.numerics.arrays import INDEX, Array, positions_in
from hybir_rapids.numerics.jit import builder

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


class Fill(NamedTuple):
    """The size of an elimination, known before anything is allocated for it."""

    shortcuts: int
    triangles: int


def dissect(part: Part, most_shortcuts: int, beside_others: bool = False) -> tuple[Dissection, Fill] | None:
    """None, if the elimination would leave more shortcuts than allowed."""
    size = part.arcs.vertex_count
    graph = neighbours_of(part.arcs, part.directed)
    interior = metis.nested_dissection(graph.among_first(part.interior), beside_others)
    order = np.concatenate([interior, np.arange(part.interior, size)]).astype(INDEX)
    parents, degrees = elimination_tree(graph, order, most_shortcuts)
    if degrees.sum() > most_shortcuts:
        return None
    shrink = _SHRINK_IN_MESHES if degrees.sum() > _SHORTCUTS_IN_MESHES * size else _SHRINK
    cell_of, cell_parents = _group_into_cells(parents, degrees, part.interior, shrink)
    starts, regrouped = group_by(cell_of, len(cell_parents))
    triangles = (degrees[: part.interior].astype(np.float64) ** 2).sum() / 2
    return Dissection(order[regrouped], starts, cell_parents), Fill(int(degrees.sum()), int(triangles))


def elimination_tree(graph: Neighbours, order: Array, most_shortcuts: int) -> tuple[Array, Array]:
    """By rank: the lowest higher neighbour once all shortcuts are in, and the number of them."""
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


@builder
def _group_into_cells(parents: Array, degrees: Array, interior: int, shrink: int) -> tuple[Array, Array]:
    """The cell of each vertex and the parent of each cell, numbered in postorder."""
    weight = np.zeros(interior, np.int64)
    children = np.zeros(interior, np.int32)
    for vertex in range(interior):
        weight[vertex] += degrees[vertex] + 1
        if 0 <= parents[vertex] < interior:
            weight[parents[vertex]] += weight[vertex]
            children[parents[vertex]] += 1

    cell_of = np.zeros(len(parents), np.int32)
    cell_parents, cell_weight = np.full(interior + 1, -1, np.int32), np.zeros(interior + 1, np.int64)
    cells = 1
    for vertex in range(interior - 1, -1, -1):
        parent = parents[vertex]
        at_top = not 0 <= parent < interior
        around = cell_of[vertex] = 0 if at_top else cell_of[parent]
        lightest, heaviest = (
            _SHORTCUTS_PER_BOUNDARY_VERTEX * (degrees[vertex] + 4),
            cell_weight[around] // shrink,
        )
        if at_top or (children[parent] > 1 and lightest <= weight[vertex] <= heaviest):
            cell_of[vertex], cell_parents[cells], cell_weight[cells] = cells, around, weight[vertex]
            cells += 1

    number = _postorder(cell_parents[:cells])
    numbered_parents = np.full(cells, -1, np.int32)
    for cell in range(1, cells):
        numbered_parents[number[cell]] = number[cell_parents[cell]]
    for vertex in range(len(parents)):
        cell_of[vertex] = number[cell_of[vertex]]
    return cell_of, numbered_parents


@builder
def _postorder(parents: Array) -> Array:
    """The postorder numbers of a tree in which node 0 is the root and parents come first."""
    size = np.ones(len(parents), np.int32)
    for node in range(len(parents) - 1, 0, -1):
        size[parents[node]] += size[node]
    number, next_free = size - 1, size - 2
    for node in range(1, len(parents)):
        number[node] = next_free[parents[node]]
        next_free[parents[node]] -= size[node]
        next_free[node] = number[node] - 1
    return number
