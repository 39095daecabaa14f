"""Brandes's method in plain Python, on the input rows, with whole-number distances and counts.

It shares nothing with the solvers but the ticks, and no count can overflow.
"""

from collections import defaultdict
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from hybir_rapids.graph.loads import Demand
from hybir_rapids.graph.network import Network
from hybir_rapids.inputs.graph import EdgeList
from hybir_rapids.numerics.arrays import Array


class Reference(NamedTuple):
    """Raw loads through each vertex and on each input row, and the largest path count."""

    vertices: Array
    rows: Array
    most_paths: int


def brandes(edges: EdgeList, network: Network, demand: Demand) -> Reference:
    outgoing: defaultdict[int, list[tuple[int, int, int]]] = defaultdict(list)
    stands_for: dict[tuple[int, int, int], int] = {}
    twins = np.arange(len(edges.tails))
    ends = edges.tails[network.rows].tolist(), edges.heads[network.rows].tolist()
    for row, tail, head, length in zip(
        network.rows.tolist(), *ends, network.row_lengths.tolist(), strict=True
    ):
        if not edges.multigraph:  # Equal repeats are one edge, and longer ones are on no shortest path.
            key = (tail, head, length) if edges.directed or tail < head else (head, tail, length)
            twins[row] = stands_for.setdefault(key, row)
        if twins[row] == row:
            outgoing[tail].append((head, length, row))
            if not edges.directed:
                outgoing[head].append((tail, length, row))

    through, on_rows, most_paths = [0.0] * len(edges.ids), [0.0] * len(twins), 1
    targets = demand.targets.tolist()
    for source in np.flatnonzero(demand.sources).tolist():
        order, distance, count = _search(outgoing, source, demand.cutoff)
        weight, most_paths = float(demand.sources[source]), max(most_paths, *count.values())
        load: dict[int, float] = {}
        for vertex in reversed(order):
            passing = 0.0
            for head, length, row in outgoing[vertex]:
                if distance.get(head) == distance[vertex] + length:
                    share = count[vertex] / count[head] * load[head]
                    on_rows[row] += share
                    passing += share
            load[vertex] = passing + weight * targets[vertex]
            through[vertex] += passing if vertex != source else 0
    return Reference(np.array(through), np.array(on_rows)[twins], most_paths)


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
