"""Eliminating the vertices of low degree, which leaves METIS a small part of a road network to order.

Ost, Schulz and Strash, "Engineering Data Reduction for Nested Dissection", arXiv:2004.11315, reduce a graph
in this way among others.
"""

import numpy as np

from hybir_rapids.graph.arcs import arcs_of, degree
from hybir_rapids.graph.neighbours import Neighbours
from hybir_rapids.numerics.arrays import INDEX, Array
from hybir_rapids.numerics.jit import kernel, signed, step, unsigned

# The limit on the degree starts here. It rises whenever a round takes less than this share of the vertices.
_FIRST_LIMIT, _GOOD_ROUND = 2, 0.2
# In a mesh, the arcs soon grow instead, and then METIS gains nothing more.
_MOST_GROWTH = 1.1
#: In place of a vertex's new number.
_ELIMINATED = 2**32 - 1


def eliminate_low_degrees(
    graph: Neighbours, pinned: Array, most_degree: int
) -> tuple[Array, Array, Neighbours]:
    """Eliminate vertices in rounds, each of which takes no two neighbours, and none that is `pinned`.

    Returns the eliminated vertices in order, the other vertices, and the graph that is left on those.
    """
    vertices, limit = np.arange(len(pinned), dtype=INDEX), _FIRST_LIMIT
    rounds, free = [vertices[:0]], len(pinned) - int(np.count_nonzero(pinned))
    most_arcs = _MOST_GROWTH * len(graph.heads)
    while free and limit <= most_degree and len(graph.heads) <= most_arcs:
        numbers = np.empty(len(vertices), INDEX)
        left, room = _choose(graph, limit, pinned.copy(), numbers)
        if taken := len(vertices) - left:
            stays = numbers != _ELIMINATED
            rounds.append(vertices[~stays])
            graph, vertices, pinned = _contracted(graph, numbers, left, room), vertices[stays], pinned[stays]
        if taken < _GOOD_ROUND * free:
            limit += 1 + limit // 4
        free -= taken
    return np.concatenate(rounds), vertices, graph


@kernel
def _choose(graph: Neighbours, limit: int, blocked: Array, numbers: Array) -> tuple[int, int]:
    """Number the vertices that stay. Returns how many do, and a bound on their arcs."""
    left, room = 0, len(graph.heads)
    for vertex in range(len(numbers)):
        size = degree(graph, vertex)
        is_chosen = size <= limit and not blocked[vertex]
        if is_chosen:
            room += size * (size - 3)
            for arc in arcs_of(graph, vertex):
                blocked[graph.heads[arc]] = True
        numbers[vertex] = _ELIMINATED if is_chosen else left
        left += not is_chosen
    return left, room


def _contracted(graph: Neighbours, numbers: Array, left: int, room: int) -> Neighbours:
    smaller = Neighbours(np.zeros(left + 1, INDEX), np.empty(room + 1, INDEX))
    _contract(graph, numbers, smaller, np.full(left, _ELIMINATED, INDEX))
    return smaller._replace(heads=smaller.heads[: smaller.offsets[-1]])


@step
def _list_once(heads: Array, size: int, listed_by: Array, tail: int, head: int) -> int:
    heads[unsigned(size)] = head
    size += signed(listed_by[head] != tail)
    listed_by[head] = tail
    return size


@kernel
def _contract(graph: Neighbours, numbers: Array, smaller: Neighbours, listed_by: Array) -> None:
    """Give each vertex that stays the neighbours of its eliminated neighbours."""
    size = 0
    for vertex, tail in enumerate(numbers):
        if tail == _ELIMINATED:
            continue
        listed_by[tail] = tail
        for arc in arcs_of(graph, vertex):
            neighbour = graph.heads[arc]
            if numbers[neighbour] != _ELIMINATED:
                size = _list_once(smaller.heads, size, listed_by, tail, numbers[neighbour])
                continue
            for onward in arcs_of(graph, neighbour):
                size = _list_once(smaller.heads, size, listed_by, tail, numbers[graph.heads[onward]])
        smaller.offsets[tail + 1] = size
