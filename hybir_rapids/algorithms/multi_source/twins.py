"""Twins: vertices of a plain undirected graph with the same neighbours, but for each other.

Searches from two twins give every vertex the same dependency, so one can stand for both. A quarter of the
authors in a graph of coauthors are twins, as are many of the accounts that only repost.
"""

import numpy as np

from hybir_rapids.graph.arcs import arcs_of, degree
from hybir_rapids.graph.neighbours import Neighbours
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.jit import builder


def first_twins(graph: Neighbours) -> Array:
    """Find, for each vertex, the first vertex that has the same neighbours."""
    size = len(graph.offsets) - 1
    keys, first = np.random.default_rng(0).integers(2**63, size=size), np.arange(size, dtype=np.int32)
    sums = _sums_over_neighbours(graph, keys)
    for digests in (sums, sums + keys):  # Twins that are not joined, and those that are.
        _confirm(graph, digests, np.argsort(digests, kind="stable"), first)
    return first


def merged(twins: Array, targets: Array, sources: Array, weights: Array) -> tuple[Array, Array]:
    """Twins in a row, as one source. Each is the other's target, so those weights must match."""
    sources = np.where(targets[twins[sources]] == targets[sources], twins[sources], sources)
    starts = np.flatnonzero(np.diff(sources, prepend=-1))
    return sources[starts], np.add.reduceat(weights, starts)


@builder
def _sums_over_neighbours(graph: Neighbours, keys: Array) -> Array:
    sums = np.zeros_like(keys)
    for vertex in range(len(keys)):
        for arc in arcs_of(graph, vertex):
            sums[vertex] += keys[graph.heads[arc]]
    return sums


@builder
def _confirm(graph: Neighbours, digests: Array, order: Array, first: Array) -> None:
    """Equal digests only suggest twins."""
    beside, model, marked = np.full(len(order), -1), -1, -1
    for vertex in order:
        if model < 0 or digests[vertex] != digests[model]:
            model = vertex
            continue
        if marked != model:
            marked = model
            for arc in arcs_of(graph, model):
                beside[graph.heads[arc]] = model
        alike = degree(graph, vertex) == degree(graph, model)
        for arc in arcs_of(graph, vertex):
            alike &= graph.heads[arc] == model or beside[graph.heads[arc]] == model
        if alike:
            first[vertex] = model
