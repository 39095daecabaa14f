"""Brandes's method in plain Python, on the input rows, with whole-number distances and counts.

No count can overflow. It shares nothing with the solvers but those ticks that are exact.
"""

from collections import defaultdict
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from hybir_rapids.graph.demand import Demand, Dependencies
from hybir_rapids.graph.network import Network
from hybir_rapids.numerics.arrays import Array

# The bits by which unrounded ticks are finer.
_FINER = 128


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


def unrounded(network: Network, given: Array | None, cutoff: int) -> tuple[list[int], int]:
    """The rows' lengths and the cutoff, in ticks so fine that no length is rounded."""
    tick, ticks = network.tick, network.row_lengths.tolist()
    if given is None or tick.exact:
        return ticks, cutoff
    above, below = tick.per_unit.numerator * tick.slots << _FINER, tick.per_unit.denominator
    fine = []
    for length, rounded in zip(
        given[network.rows].astype(float if given.dtype.kind == "f" else np.uint64).tolist(),
        ticks,
        strict=True,
    ):
        numerator, denominator = length.as_integer_ratio()
        true = numerator * above // (denominator * below)
        huge = tick.tier is not None and rounded >= tick.tier.ticks
        # Within its dtype's precision, a float may stand for the fraction that it was rounded to.
        fine.append(
            rounded << _FINER
            if huge or abs(true - (rounded << _FINER)) <= 2 * tick.precision * true
            else max(true, 1)
        )
    return fine, cutoff << _FINER


def brandes(network: Network, row_count: int, demand: Demand, lengths: list[int]) -> Reference:
    outgoing: defaultdict[int, list[tuple[int, int, int]]] = defaultdict(list)
    stands_for: dict[tuple[int, int, int], int] = {}
    twins = np.arange(row_count)
    ends = network.row_ends[0].tolist(), network.row_ends[1].tolist()
    for row, tail, head, length in zip(network.rows.tolist(), *ends, lengths, strict=True):
        if not network.multigraph:  # Equal repeats are one edge, and longer ones are on no shortest path.
            key = (tail, head, length) if network.directed or tail < head else (head, tail, length)
            twins[row] = stands_for.setdefault(key, row)
        if twins[row] == row:
            outgoing[tail].append((head, length, row))
            if not network.directed:
                outgoing[head].append((tail, length, row))

    through, on_rows, most_paths = [0.0] * network.arcs.vertex_count, [0.0] * len(twins), 1
    targets, squares, unrouted = demand.targets.tolist(), [0.0] * len(through), 0.0
    for source in np.flatnonzero(demand.sources).tolist():
        if pairs := demand.pairs:
            own = pairs.sources == source
            targets = np.bincount(pairs.targets[own], pairs.weights[own], len(through)).tolist()
        order, distance, count = _search(outgoing, source, demand.cutoff)
        if pairs:
            unrouted += sum(weight for target, weight in enumerate(targets) if target not in distance)
        weight, most_paths = float(demand.sources[source]), max(most_paths, *count.values())
        dependency: dict[int, float] = {}
        for vertex in reversed(order):
            passing = 0.0
            for head, length, row in outgoing[vertex]:
                if distance.get(head) == distance[vertex] + length:
                    share = count[vertex] / count[head] * dependency[head]
                    on_rows[row] += share
                    passing += share
            dependency[vertex] = passing + weight * targets[vertex]
            if vertex != source:
                through[vertex] += passing
                squares[vertex] += passing * passing / weight
    return Reference(np.array(through), np.array(on_rows)[twins], most_paths, np.array(squares), unrouted)


def distance_sums(network: Network, demand: Demand) -> Dependencies:
    """For a demand with a metric."""
    assert demand.metric
    outgoing = defaultdict[int, list[tuple[int, int, int]]](list)
    for tail, head, length in zip(
        *(field.tolist() for field in (*network.row_ends, network.row_lengths)), strict=True
    ):
        outgoing[tail].append((head, length, 0))
        if not network.directed:
            outgoing[head].append((tail, length, 0))
    sums = demand.zeros(network.arcs.vertex_count, 0)
    for source in np.flatnonzero(demand.sources).tolist():
        distance = _search(outgoing, source, demand.cutoff)[1]
        terms = [(1, demand.metric.term(ticks)) for ticks in distance.values()]
        sums.vertices[list(distance)] += demand.sources[source] * np.array(terms)
    return sums


def _search(
    outgoing: dict[int, list[tuple[int, int, int]]], source: int, cutoff: int
) -> tuple[list[int], dict[int, int], dict[int, int]]:
    order, distance, count, heap = [], {source: 0}, {source: 1}, [(0, source)]
    while heap:
        reached, vertex = heappop(heap)
        if reached > distance[vertex]:
            continue
        order.append(vertex)
        for head, length, _ in outgoing[vertex]:
            if reached + length < distance.get(head, cutoff + 1):
                distance[head], count[head] = reached + length, count[vertex]
                heappush(heap, (reached + length, head))
            elif reached + length == distance.get(head):
                count[head] += count[vertex]
    return order, distance, count
