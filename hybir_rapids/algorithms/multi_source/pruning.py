"""Arcs with lengths, made ready for many searches.

An arc that is longer than a way round through some pivot is on no shortest path, and is dropped.
The vertices are numbered by their distance from the first pivot.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from hybir_rapids.algorithms.multi_source.distances import blank_distances, budget_for, find_distances
from hybir_rapids.graph.arcs import Arcs, arcs_of
from hybir_rapids.numerics.arrays import INDEX, Array, positions_in
from hybir_rapids.numerics.jit import kernel
from hybir_rapids.numerics.labels import no_cutoff
from hybir_rapids.numerics.lanes import any_of
from hybir_rapids.numerics.rows import row
from hybir_rapids.numerics.threads import side_by_side


class Renumbering(NamedTuple):
    #: By vertex of the part, its new number; and by new vertex and arc, those of the part.
    rank: Array
    vertices: Array
    arc_origin: Array
    part_arcs: int


def pruned(arcs: Arcs, inward: Arcs, hub: int, width: int) -> tuple[Arcs, Renumbering, Array]:
    """The arcs that are left, their numbering, and the vertices by falling distance to the hub."""
    size = arcs.vertex_count
    busiest = np.argsort(-np.diff(arcs.offsets).astype(np.int64) * np.diff(inward.offsets), kind="stable")
    pivots = np.concatenate([[hub], busiest[: width - 1]])

    def from_pivots(graph: Arcs) -> Array:
        """Find the distances from the pivots.

        If the budget ends first, these are still the lengths of real paths.
        """
        found = blank_distances(size, width, graph.lengths.dtype, no_cutoff(graph.lengths.dtype))
        find_distances(graph, np.arange(size, dtype=INDEX)[::-1].copy(), pivots, budget_for(graph), found)
        return found.rows

    ways = [arcs] if inward is arcs else [arcs, inward]
    tables = side_by_side([partial(from_pivots, graph) for graph in ways])
    away, toward, useful = tables[0], tables[-1], np.empty(len(arcs.heads), bool)
    _no_way_round(arcs, toward, away, useful)
    vertices = np.argsort(away["lanes"][:, 0], kind="stable")
    left, origin = arcs.among(vertices, useful)
    inbound = np.argsort(toward["lanes"][vertices, 0], kind="stable")[::-1].astype(INDEX)
    return left, Renumbering(positions_in(vertices, size), vertices, origin, len(arcs.heads)), inbound


@kernel
def _no_way_round(arcs: Arcs, toward: Array, away: Array, useful: Array) -> None:
    for tail in range(len(toward)):
        to_pivots = row(toward, tail)
        for arc in arcs_of(arcs, tail):
            useful[arc] = not any_of(to_pivots + row(away, arcs.heads[arc]) < arcs.lengths[arc])
