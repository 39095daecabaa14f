"""Zones: vertices where paths start and end, but through which none passes.

A zone keeps its outgoing arcs, and gives its incoming ones to an exit, numbered after all vertices.
The solvers then take a zone and its own exit for a pair, and that round trip is taken off again.
"""

from heapq import heappop, heappush

import numpy as np

from hybir_rapids.graph.arcs import Arcs
from hybir_rapids.graph.demand import Demand, Dependencies
from hybir_rapids.numerics.arrays import Array


def with_exits(demand: Demand, zones: int) -> Demand:
    if not zones:
        return demand
    nothing = np.zeros(zones)
    targets = np.concatenate([nothing, demand.targets[zones:], demand.targets[:zones]])
    return demand._replace(sources=np.concatenate([demand.sources, nothing]), targets=targets)


def without_exits(by_vertex: Array, zones: int) -> Array:
    size = len(by_vertex) - zones
    return by_vertex[:size] + np.pad(by_vertex[size:], (0, size - zones)) if zones else by_vertex


def without_round_trips(dependencies: Dependencies, arcs: Arcs, demand: Demand, zones: int) -> Dependencies:
    if not zones or demand.pairs:
        return dependencies
    trips, first_exit = (
        demand._replace(on_arcs=True).zeros(arcs.vertex_count, len(arcs.heads)),
        arcs.vertex_count - zones,
    )
    weights = demand.sources[:zones] * demand.targets[first_exit:]
    entered = np.bincount(arcs.heads, minlength=arcs.vertex_count)[first_exit:]
    listed = Arcs(*(field.tolist() for field in arcs))
    for zone in np.flatnonzero(weights * entered).tolist():
        _accumulate_pair(listed, zone, first_exit + zone, weights[zone], demand, trips)
    return dependencies._replace(
        vertices=_less(dependencies.vertices, trips.vertices),
        arcs=_less(dependencies.arcs, trips.arcs[: len(dependencies.arcs)]),
    )


def _less(whole: Array, part: Array) -> Array:
    """Exactly zero where only rounding errors are left."""
    return np.where(whole - part > 1e-12 * part, whole - part, 0.0)


def distances_without_exits(sums: Array, arcs: Arcs, demand: Demand, zones: int) -> Array:
    """A zone's sums are those of its exit, without the way from the zone itself."""
    size, listed = arcs.vertex_count - zones, Arcs(*(field.tolist() for field in arcs))
    merged, entered = sums[:size].copy(), np.bincount(arcs.heads, minlength=arcs.vertex_count)[size:]
    merged[:zones] = sums[size:] + np.outer(demand.sources[:zones], [1, 0])
    for zone in np.flatnonzero(demand.sources[:zones] * entered).tolist():
        if (ticks := _search(listed, zone, size + zone, demand.cutoff)[0].get(size + zone)) is not None:
            merged[zone] = _less(merged[zone], demand.sources[zone] * np.array([1, demand.term(ticks)]))
    return merged


def _search(
    arcs: Arcs, source: int, target: int, cutoff: int
) -> tuple[dict[int, int], dict[int, int], list[tuple[int, int, int]]]:
    """Distances, counts and followed arcs. A round trip is mostly two arcs long, so plain Python will do."""
    distance, count, heap = {source: 0}, {source: 1}, [(0, source)]
    links: list[tuple[int, int, int]] = []
    while heap and heap[0][1] != target:
        reached, tail = heappop(heap)
        for arc in range(arcs.offsets[tail], arcs.offsets[tail + 1]) if reached == distance[tail] else ():
            head, via = arcs.heads[arc], reached + arcs.lengths[arc]
            if via < distance.get(head, cutoff + 1):
                distance[head], count[head] = via, 0
                heappush(heap, (via, head))
            if via == distance.get(head):
                count[head] += count[tail] * int(arcs.counts[arc])
                links.append((tail, arc, via))
    return distance, count, links


def _accumulate_pair(
    arcs: Arcs, source: int, target: int, weight: float, demand: Demand, dependencies: Dependencies
) -> None:
    distance, count, links = _search(arcs, source, target, demand.cutoff)
    onward = {target: weight * demand.weight_at(distance.get(target, 0))}
    for tail, arc, via in reversed(links):
        if (head := arcs.heads[arc]) in onward and via == distance[head]:
            dependency = count[tail] * int(arcs.counts[arc]) / count[head] * onward[head]
            onward[tail] = onward.get(tail, 0) + dependency
            dependencies.arcs[arc] += dependency
            dependencies.vertices[tail] += dependency * (tail != source)
