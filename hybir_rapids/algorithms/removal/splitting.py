"""The inner loop of Girvan and Newman's method: remove the busiest edge, and score its component again."""

from typing import NamedTuple

import numpy as np

from hybir_rapids.graph.arcs import group_by
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.jit import kernel, step

#: The score of an edge that has been removed.
REMOVED = -1.0
#: Scores within this share of the highest tie with it.
TIE = 1e-9


class Shrinking(NamedTuple):
    """An undirected graph that loses edges. The arcs of a vertex go from its start to its stop."""

    starts: Array
    stops: Array
    heads: Array
    #: By arc: its edge. By edge: its two ends, and its score.
    edges: Array
    ends: Array
    scores: Array
    #: The vertices of the last components that were listed.
    members: Array
    #: For one search: by vertex, and then the arcs on shortest paths with their tails.
    queue: Array
    depths: Array
    counts: Array
    per_path: Array
    links: Array

    @classmethod
    def of(cls, ends: Array, size: int) -> "Shrinking":
        offsets, order = group_by(ends.ravel(), size)
        starts, stops, arcs = offsets[:-1].copy(), offsets[1:].copy(), len(order)
        lists = np.zeros(size + 1, np.uint32), np.zeros(size + 1, np.uint32)
        search = (
            np.full(size, size, np.int32),
            np.zeros(size),
            np.zeros(size),
            np.zeros((arcs + 1, 2), np.uint32),
        )
        heads, edges = ends.ravel()[order ^ 1].astype(np.uint32), (order >> 1).astype(np.uint32)
        return cls(starts, stops, heads, edges, ends, np.zeros(len(ends)), *lists, *search)


@step
def _list_component(graph: Shrinking, root: int, first: int) -> tuple[int, int]:
    """List a vertex's component in `members` from `first` on, and return where it ends and its arcs."""
    members, depths, done, found, arcs = graph.members, graph.depths, first, first + 1, 0
    members[first], depths[root] = root, 0
    while done < found:
        vertex, done = members[done], done + 1
        for arc in range(graph.starts[vertex], graph.stops[vertex]):
            members[found] = head = graph.heads[arc]
            found, arcs, depths[head] = found + (depths[head] != 0), arcs + 1, 0
    return found, arcs


@step
def _score(graph: Shrinking, members: Array) -> None:
    """Find the betweenness of a component's edges by Brandes's algorithm, for ordered pairs."""
    queue, depths, counts, per_path, links = (
        graph.queue,
        graph.depths,
        graph.counts,
        graph.per_path,
        graph.links,
    )
    for vertex in members:
        for arc in range(graph.starts[vertex], graph.stops[vertex]):
            graph.scores[graph.edges[arc]] = 0.0
    for source in members:
        queue[0], depths[source], counts[source], found, listed = source, 0, 1.0, np.uint64(1), np.uint64(0)
        for vertex in queue[: len(members)]:
            onward, paths = depths[vertex] + 1, counts[vertex]
            per_path[vertex] = 1 / paths
            for arc in range(graph.starts[vertex], graph.stops[vertex]):
                queue[found] = head = graph.heads[arc]
                links[listed, 0], links[listed, 1], is_tight = vertex, arc, depths[head] >= onward
                found, listed = found + np.uint64(depths[head] > onward), listed + np.uint64(is_tight)
                depths[head] = min(depths[head], onward)
                counts[head] += paths * is_tight
        for at in range(np.int64(listed) - 1, -1, -1):
            tail, arc = links[at, 0], links[at, 1]
            share = per_path[graph.heads[arc]]
            graph.scores[graph.edges[arc]] += counts[tail] * share
            per_path[tail] += share
        for vertex in members:
            depths[vertex], counts[vertex] = len(depths), 0.0


@step
def _unlink(graph: Shrinking, vertex: int, edge: int) -> None:
    graph.stops[vertex] = last = graph.stops[vertex] - 1
    for arc in range(graph.starts[vertex], last):
        if graph.edges[arc] == edge:
            graph.heads[arc], graph.edges[arc] = graph.heads[last], graph.edges[last]


@kernel
def remove_busiest(graph: Shrinking, most_work: int, sizes: Array) -> None:
    """Remove edges until a component splits, or one is left unscored for being over `most_work`.

    Each row of `sizes` then has where a component's members end, and whether it is still to be scored. The
    second component is empty if there was no split.
    """
    while True:
        highest, edge = REMOVED, 0
        for score in graph.scores:
            highest = max(highest, score)
        while graph.scores[edge] < highest * (1 - TIE):
            edge += 1
        graph.scores[edge] = REMOVED
        for side in range(2):
            _unlink(graph, graph.ends[edge, side], edge)
        end = 0
        for side in range(2):
            first, arcs = end, 0
            if graph.depths[graph.ends[edge, side]]:
                end, arcs = _list_component(graph, graph.ends[edge, side], first)
            sizes[side, 0], sizes[side, 1] = end, (end - first) * arcs > most_work
        for vertex in graph.members[:end]:
            graph.depths[vertex] = len(graph.depths)
        for side in range(2):
            if not sizes[side, 1]:
                _score(graph, graph.members[sizes[0, 0] * side : sizes[side, 0]])
        if sizes[1, 0] > sizes[0, 0] or sizes[0, 1]:
            return
