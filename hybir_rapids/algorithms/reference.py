"""Brandes's method in plain Python, on the input rows, with whole-number distances and counts.

No count can overflow. It shares nothing with the solvers, and its caller chooses the lengths.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from hybir_rapids.graph.demand import Demand, Dependencies, Metric
from hybir_rapids.graph.network import Network
from hybir_rapids.numerics.arrays import Array

_Arcs = defaultdict[int, list[tuple[int, int, int]]]


class Lengths(NamedTuple):
    """The lengths of a network's rows and the cutoff, as whole numbers of some unit."""

    by_row: list[int]
    cutoff: int
    #: Turns a sum of them into the distance that the user would give.
    true_distance: Callable[[int], float]
    #: Distances that differ by no more than this tie.
    tolerance: int = 0

    @classmethod
    def of(cls, network: Network, demand: Demand) -> "Lengths":
        """Take the network's own ticks."""
        metric, unit = Metric.of(network.tick, reciprocal=False), network.unit_of_distance
        return cls(network.row_lengths.tolist(), demand.cutoff, lambda ticks: metric.term(ticks) * unit)


class Reference(NamedTuple):
    """Raw dependencies through each vertex and on each input row, and the largest path count."""

    vertices: Array
    rows: Array
    most_paths: int
    #: As in `Dependencies`.
    squares: Array
    unrouted: float

    def on_arcs(self, network: Network, demand: Demand) -> Dependencies:
        sums = demand.zeros(network.arcs.vertex_count, len(network.arcs.heads))
        if demand.on_arcs:  # Repeats of an edge each show its whole sum, unless they are edges of their own.
            (np.add if network.multigraph else np.maximum).at(
                sums.arcs, network.row_to_arcs.min(axis=0), self.rows[network.rows]
            )
        sums.add(
            Dependencies(self.vertices, np.zeros(len(sums.arcs)), self.squares, np.array([self.unrouted]))
        )
        return sums


def in_plain_python(network: Network, demand: Demand) -> Dependencies:
    """Sum what a demand asks for, on the network's own ticks."""
    lengths = Lengths.of(network, demand)
    if demand.metric:
        sums = demand.zeros(network.arcs.vertex_count, 0)
        sums.vertices[:] = distance_sums(network, demand, lengths, demand.term)
        sums.vertices[:, 0] += demand.sources  # As in the kernels, each search finds its own source too.
        return sums
    return brandes(network, int(network.rows.max(initial=0)) + 1, demand, lengths).on_arcs(network, demand)


def brandes(network: Network, row_count: int, demand: Demand, lengths: Lengths) -> Reference:
    """Sum the dependencies of a demand's sources."""
    outgoing, twins = _arcs(network, row_count, lengths)
    decay = demand.decay.rate / network.unit_of_distance if demand.decay else 0.0
    through, on_rows, most_paths = [0.0] * network.arcs.vertex_count, [0.0] * len(twins), 1
    targets, squares, unrouted = demand.targets.tolist(), [0.0] * len(through), 0.0
    for source in np.flatnonzero(demand.sources).tolist():
        if pairs := demand.pairs:
            own = pairs.sources == source
            targets = np.bincount(pairs.targets[own], pairs.weights[own], len(through)).tolist()
        order, distance, count = _search(outgoing, source, lengths.cutoff, lengths.tolerance)
        if pairs:
            unrouted += sum(weight for target, weight in enumerate(targets) if target not in distance)
        weight, most_paths = float(demand.sources[source]), max(most_paths, *count.values())
        dependency: dict[int, float] = {}
        for vertex in reversed(order):
            passing = 0.0
            for head, length, row in outgoing[vertex]:
                if head in dependency and distance[vertex] + length - distance[head] <= lengths.tolerance:
                    share = count[vertex] / count[head] * dependency[head]
                    on_rows[row] += share
                    passing += share
            kept = math.exp(-decay * lengths.true_distance(distance[vertex])) if decay else 1.0
            dependency[vertex] = passing + weight * targets[vertex] * kept
            if vertex != source:
                through[vertex] += passing
                squares[vertex] += passing * passing / weight
    return Reference(np.array(through), np.array(on_rows)[twins], most_paths, np.array(squares), unrouted)


def distance_sums(network: Network, demand: Demand, lengths: Lengths, term: Callable[[int], float]) -> Array:
    """Sum, at each vertex, the weights of the other sources that reach it, and a term for each distance."""
    outgoing, _ = _arcs(network, int(network.rows.max(initial=0)) + 1, lengths)
    sums = np.zeros((network.arcs.vertex_count, 2))
    for source in np.flatnonzero(demand.sources).tolist():
        distance = _search(outgoing, source, lengths.cutoff, lengths.tolerance)[1]
        del distance[source]
        terms = np.array([(1, term(one)) for one in distance.values()]).reshape(-1, 2)
        sums[list(distance)] += demand.sources[source] * terms
    return sums


def _arcs(network: Network, row_count: int, lengths: Lengths) -> tuple[_Arcs, Array]:
    """List each vertex's arcs as (head, length, row); and for each row, the row that has its score."""
    outgoing, twins, shortest = _Arcs(list), np.arange(row_count), dict[tuple[int, int], tuple[int, int]]()
    ends = network.row_ends[0].tolist(), network.row_ends[1].tolist()
    alike = network.tick.alike
    for length, row, tail, head in sorted(zip(lengths.by_row, network.rows.tolist(), *ends, strict=True)):
        if not network.multigraph:  # Equal repeats are one edge, and longer ones are on no shortest path.
            key = (tail, head) if network.directed or tail < head else (head, tail)
            least, first = shortest.setdefault(key, (length, row))
            if first != row:
                twins[row] = first if length - least <= lengths.tolerance + alike * least else row
                continue
        outgoing[tail].append((head, length, row))
        if not network.directed:
            outgoing[head].append((tail, length, row))
    return outgoing, twins


def _search(
    outgoing: _Arcs, source: int, cutoff: int, tolerance: int
) -> tuple[list[int], dict[int, int], dict[int, int]]:
    """Run Dijkstra's search, and return the vertices by distance, their distances, and their path counts."""
    order, distance, count, heap = [], {source: 0}, {source: 1}, [(0, source)]
    while heap:
        reached, vertex = heappop(heap)
        if reached > distance[vertex]:
            continue
        order.append(vertex)
        for head, length, _ in outgoing[vertex]:
            via, known = reached + length, distance.get(head)
            if known is not None and abs(via - known) <= tolerance:
                count[head] += count[vertex]
            elif via < (cutoff + 1 if known is None else known):
                distance[head], count[head] = via, count[vertex]
                heappush(heap, (via, head))
    return order, distance, count
