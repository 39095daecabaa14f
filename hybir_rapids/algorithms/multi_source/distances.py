"""A group's distances, by passes over the vertices whose rows have changed.

Vertices are numbered by distance from the hub. Most paths of a small world go towards the hub and
then away from it, so one pass each way does nearly all the work. A pass looks at every vertex, so a
group begins with a queue, and turns to passes only once it has done work in proportion to the graph.
"""

from typing import NamedTuple

import numpy as np

from hybir_rapids.graph.arcs import Arcs, arcs_of, degree
from hybir_rapids.numerics.arrays import INDEX, Array, DType
from hybir_rapids.numerics.jit import kernel, signed, step, unsigned
from hybir_rapids.numerics.labels import infinity
from hybir_rapids.numerics.lanes import any_of, lowest_bit, only, where
from hybir_rapids.numerics.rows import AHEAD, prefetch, row, set_row, table
from hybir_rapids.overrides import chosen

#: Past this many passes over all arcs, single searches are faster.
MOST_PASSES = 64
# The queue is left once it has read one arc for so many vertices of the graph.
_VERTICES_PER_QUEUED_ARC = 4
# A vertex is as much work as so many arcs.
_VERTEX = 2


class Distances(NamedTuple):
    #: Between groups, every lane holds `far`. That is just past the cutoff, so no longer path is ever noted.
    rows: Array
    far: int
    cutoff: int
    #: The greatest distance that the rows can hold.
    limit: int
    #: By vertex: a bit for whether its row has changed since it was passed on; and whether it ever has.
    changed: Array
    reached: Array
    #: The queue; and afterwards, the reached vertices.
    listed: Array


def blank_distances(size: int, width: int, dtype: DType, cutoff: int) -> Distances:
    far = min(cutoff + 1, infinity(dtype))
    return Distances(
        table(size, width, dtype, far),
        far,
        far - 1,
        infinity(dtype) - 1,
        np.zeros(size // 64 + 1, np.int64),
        np.zeros(size, bool),
        np.empty(size + width + 1, INDEX),
    )


def budget_for(arcs: Arcs) -> int:
    return chosen("most_passes", MOST_PASSES) * (len(arcs.heads) + _VERTEX * arcs.vertex_count)


@step
def _flag(distances: Distances, vertex: int, changed: bool) -> None:
    distances.changed[unsigned(vertex >> 6)] |= signed(changed) << (vertex & 63)


@step
def _is_flagged(distances: Distances, vertex: int) -> bool:
    return bool(distances.changed[unsigned(vertex >> 6)] >> (vertex & 63) & 1)


@step
def _pass_on(arcs: Arcs, distances: Distances, vertex: int) -> int:
    """Pass a vertex's distances on along its arcs, and return the work done."""
    distances.changed[unsigned(vertex >> 6)] &= ~(1 << (vertex & 63))
    distances.reached[unsigned(vertex)] = True
    rows, last = distances.rows, len(arcs.heads) - 1
    here = row(rows, vertex)
    if not any_of(here < distances.cutoff):
        return _VERTEX
    for arc in arcs_of(arcs, unsigned(vertex)):
        prefetch(rows, arcs.heads[unsigned(min(signed(arc) + AHEAD, last))])
        head = arcs.heads[arc]
        known, offered = row(rows, head), here + arcs.lengths[arc]
        best = where(offered < known, offered, known)
        set_row(rows, head, best)
        _flag(distances, signed(head), any_of(best != known))
    return degree(arcs, unsigned(vertex)) + _VERTEX


@step
def _by_queue(arcs: Arcs, distances: Distances, size: int) -> tuple[int, int]:
    """Lower the distances of queued vertices until none changes.

    Returns the work, and how many vertices were queued: none, if the search is unfinished.
    """
    queue, done, work = distances.listed, 0, 0
    while done < size:
        vertex = signed(queue[unsigned(done)])
        done += 1
        if not _is_flagged(distances, vertex):
            continue
        if _VERTICES_PER_QUEUED_ARC * (work + degree(arcs, vertex)) > len(distances.reached):
            return work, 0
        read = _pass_on(arcs, distances, vertex)
        work, first = work + read, signed(arcs.offsets[unsigned(vertex)])
        for arc in range(unsigned(first), unsigned(first + read - _VERTEX)):
            queue[unsigned(size)] = arcs.heads[arc]
            size += _is_flagged(distances, signed(arcs.heads[arc]))
    return work, size


@step
def _by_passes(arcs: Arcs, inbound: Array, distances: Distances, work: int, budget: int) -> int:
    changed = distances.changed
    for vertex in inbound:
        if _is_flagged(distances, signed(vertex)):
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


@kernel
def find_distances(
    arcs: Arcs, inbound: Array, sources: Array, budget: int, distances: Distances
) -> tuple[int, int]:
    """Find the distances from a group of sources to every vertex.

    `inbound` has the vertices by falling distance to the hub. It stops past `budget`.

    Returns the work, and the number of vertices that were reached and are now listed.
    """
    for lane, source in enumerate(sources):
        set_row(distances.rows, source, only(~(1 << lane), row(distances.rows, source)))
        _flag(distances, signed(source), True)
        distances.listed[lane] = source
    work, queued = _by_queue(arcs, distances, len(sources))
    if not queued:
        work = _by_passes(arcs, inbound, distances, work, budget)
    size = 0
    for at in range(unsigned(queued or len(distances.reached))):
        vertex = distances.listed[at] if queued else at
        distances.listed[unsigned(size)] = vertex
        size += distances.reached[vertex]
        distances.reached[vertex] = False
    return work, size
