"""A group's distances, with no queue: passes over the vertices whose rows have changed.

Vertices are numbered by distance from the hub. Most paths of a small world go towards the hub and
then away from it, so one pass each way does nearly all the work.
"""

from typing import NamedTuple

import numpy as np

from hybir_rapids.graph.arcs import Arcs, arcs_of, degree
from hybir_rapids.numerics.arrays import Array, DType
from hybir_rapids.numerics.jit import kernel, signed, step, unsigned
from hybir_rapids.numerics.labels import infinity
from hybir_rapids.numerics.lanes import any_of, lowest_bit, only, where
from hybir_rapids.numerics.rows import AHEAD, prefetch, row, set_row, table

#: Past this many passes over all arcs, single searches are faster.
MOST_PASSES = 64


class Distances(NamedTuple):
    #: Between groups, every lane holds `far`.
    rows: Array
    far: int
    cutoff: int
    #: By vertex: a bit for whether its row has changed since it was passed on; and whether it ever has.
    changed: Array
    reached: Array


def blank_distances(size: int, width: int, dtype: DType, cutoff: int) -> Distances:
    far = infinity(dtype)
    return Distances(
        table(size, width, dtype, far),
        far,
        min(cutoff, far - 1),
        np.zeros(size // 64 + 1, np.int64),
        np.zeros(size, bool),
    )


def budget_for(arcs: Arcs) -> int:
    return MOST_PASSES * (len(arcs.heads) + 2 * arcs.vertex_count)


@step
def _flag(distances: Distances, vertex: int, changed: bool) -> None:
    distances.changed[unsigned(vertex >> 6)] |= signed(changed) << (vertex & 63)


@step
def _pass_on(arcs: Arcs, distances: Distances, vertex: int) -> int:
    """Returns the work done."""
    distances.changed[unsigned(vertex >> 6)] &= ~(1 << (vertex & 63))
    distances.reached[unsigned(vertex)] = True
    rows, last = distances.rows, len(arcs.heads) - 1
    here = where(row(rows, vertex) < distances.cutoff, row(rows, vertex), distances.far)
    for arc in arcs_of(arcs, unsigned(vertex)):
        prefetch(rows, arcs.heads[unsigned(min(signed(arc) + AHEAD, last))])
        head = arcs.heads[arc]
        known, offered = row(rows, head), here + arcs.lengths[arc]
        best = where(offered < known, offered, known)
        set_row(rows, head, best)
        _flag(distances, signed(head), any_of(best != known))
    return degree(arcs, unsigned(vertex)) + 2


@kernel
def find_distances(arcs: Arcs, inbound: Array, sources: Array, budget: int, distances: Distances) -> int:
    """`inbound` has the vertices by falling distance to the hub. Returns the work; stops past `budget`."""
    for lane, source in enumerate(sources):
        set_row(distances.rows, source, only(~(1 << lane), row(distances.rows, source)))
        _flag(distances, signed(source), True)
    work, changed = 0, distances.changed
    for vertex in inbound:
        if changed[vertex >> 6] >> (vertex & 63) & 1:
            work += _pass_on(arcs, distances, signed(vertex))
    while work <= budget:
        before = work
        for word in range(len(changed)):
            while changed[word] and work <= budget:
                work += _pass_on(arcs, distances, 64 * word + lowest_bit(changed[word]))
        if work == before:
            break
        work += len(changed) // 8
    return work
