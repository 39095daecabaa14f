"""Whole breadth-first searches, which number the vertices by their position in the queue.

On a large graph, a search mostly waits for memory. Here the only table by vertex is that of positions, at
four bytes each. Path counts and links go by position, so they are read and written nearly in order, and
the way back never reads the graph. The inner loops have no branch that depends on the data.
"""

from typing import NamedTuple

import numpy as np

from hybir_rapids.graph.demand import Dependencies
from hybir_rapids.graph.neighbours import Neighbours, prefetch_queued, queue_for
from hybir_rapids.numerics.arrays import INDEX, Array, DType
from hybir_rapids.numerics.counts import (
    NARROW,
    NARROW_LIMIT,
    WIDE_LIMIT,
    Count,
    as_counts,
    as_float,
    per_path,
    plus,
    times,
)
from hybir_rapids.numerics.jit import kernel, signed, step, unsigned
from hybir_rapids.numerics.lanes import prefetch_at, where

_UNSEEN = 2**32 - 1
# Arcs are read so many at a time, which spares most vertices a mispredicted end of their loop.
_STRIDE = 4
# So many links are listed before they are counted, while their heads are still in the nearest cache.
_CHUNK = 512
_AHEAD = 16
#: Positions in `Queue.constants`. A level with a count over LARGE has the next one multiplied by SHRINK.
ONE, LARGE, SHRINK, SMALL, LIMIT = range(5)
_MOST_SHRUNK_LEVELS = 4096


class Queue(NamedTuple):
    #: By vertex. Between searches, all are unseen.
    positions: Array
    #: By position: the vertex; and its path count, which the way back replaces by its dependency per path.
    vertices: Array
    counts: Array
    #: A link is an arc on a shortest path. Those of position i are offsets[i] to offsets[i + 1].
    offsets: Array
    #: By link: its arc until it is counted, then the position of its head; and its arc for good, if wanted.
    heads: Array
    arcs: Array
    #: The position of the tail, for the links of the chunk in hand.
    tails: Array
    #: The first and the end position of each level whose counts were shrunk.
    shrunk: Array
    constants: Array


def empty_queue(graph: Neighbours, counts: DType, on_arcs: bool) -> Queue:
    """Allocate one thread's working memory. Of the lists of links, a search touches only the start."""
    size, links = len(graph.offsets) - 1, len(graph.heads) + _STRIDE
    constants = as_counts(np.array([1, 2.0**-96 * NARROW_LIMIT, 2.0**-64, 2.0**-700, NARROW_LIMIT]), counts)
    if counts != NARROW:
        constants[[LARGE, LIMIT]] = WIDE_LIMIT
    return Queue(
        positions=np.full(size, _UNSEEN, INDEX),
        vertices=queue_for(size),
        counts=np.empty(size + 1, counts),
        offsets=np.zeros(size + 1, INDEX),
        heads=np.empty(links, INDEX),
        arcs=np.empty(links if on_arcs else 0, INDEX),
        tails=np.empty(size + _CHUNK + _STRIDE, INDEX),
        shrunk=np.empty((_MOST_SHRUNK_LEVELS, 2), INDEX),
        constants=constants,
    )


@step
def _offer(graph: Neighbours, queue: Queue, position: int, arc: int, first: int, links: int) -> int:
    """Write an arc down as the next link, and return the position of its head."""
    queue.tails[unsigned(links - first)], queue.heads[unsigned(links)] = position, arc
    return signed(queue.positions[graph.heads[unsigned(arc)]])


@step
def _list_links(
    graph: Neighbours, queue: Queue, position: int, level_end: int, first: int
) -> tuple[int, int]:
    """List a chunk of a level's links. Returns the next position, and the new number of links."""
    links, last_arc = first, len(graph.heads) - 1
    while position < level_end and links < first + _CHUNK:
        prefetch_queued(graph, queue.vertices, position)
        vertex = queue.vertices[unsigned(position)]
        arc, end = signed(graph.offsets[vertex]), signed(graph.offsets[vertex + 1])
        while arc + _STRIDE < end:
            for i in range(_STRIDE):
                links += _offer(graph, queue, position, arc + i, first, links) >= level_end
            arc += _STRIDE
        if arc < end:  # Most vertices of a payment or ownership graph have no arcs out.
            for i in range(_STRIDE):
                is_onward = _offer(graph, queue, position, min(arc + i, last_arc), first, links) >= level_end
                links += is_onward & (arc + i < end)
        position += 1
        queue.offsets[unsigned(position)] = links
    return position, links


@step
def _count_paths(graph: Neighbours, queue: Queue, first: int, links: int, found: int) -> int:
    """Queue the new heads of a chunk, and add to their path counts. Returns the queue's new size."""
    for link in range(unsigned(first), unsigned(links)):
        arc = queue.heads[link]
        head = graph.heads[arc]
        if len(queue.arcs):
            queue.arcs[link] = arc
        position = min(signed(queue.positions[head]), found)
        queue.vertices[unsigned(found)], queue.counts[unsigned(found)] = head, 0
        found += position == found
        queue.positions[head] = queue.heads[link] = position
        arriving = queue.counts[queue.tails[link - unsigned(first)]]
        queue.counts[unsigned(position)] = plus(queue.counts[unsigned(position)], arriving)
    return found


@step
def _has_count_over(queue: Queue, start: int, end: int, bound: int) -> bool:
    is_over = False
    for position in range(unsigned(start), unsigned(end)):
        is_over |= queue.counts[position] > queue.constants[bound]
    return is_over


@step
def _shrink(queue: Queue, start: int, end: int) -> None:
    for position in range(unsigned(start), unsigned(end)):
        queue.counts[position] = times(queue.counts[position], queue.constants[SHRINK])


@step
def _may_shrink(queue: Queue, start: int, end: int) -> bool:
    """Whether a level's counts are within the limit, and none is so small that it would lose digits."""
    for position in range(unsigned(start), unsigned(end)):
        if not queue.constants[SMALL] < queue.counts[position] <= queue.constants[LIMIT]:
            return False
    return True


@step
def _search(graph: Neighbours, queue: Queue, source: int, cutoff: int) -> tuple[int, int, int]:
    """Count the paths. Returns the vertices found, or 0 on overflow; those expanded; and the shrunk levels.

    Counts grow without bound in a deep mesh, but only their ratios between adjacent levels matter. So a
    level is scaled down by a power of two when its counts near the limit of their type.
    """
    queue.vertices[0], queue.positions[source], queue.counts[0] = source, 0, queue.constants[ONE]
    position, found, links, depth, shrunk = 0, 1, 0, 0, 0
    while position < found and depth < cutoff:
        level_end, depth = found, depth + 1
        while position < level_end:
            first = links
            position, links = _list_links(graph, queue, position, level_end, first)
            found = _count_paths(graph, queue, first, links, found)
        if _has_count_over(queue, level_end, found, LARGE):
            if shrunk == len(queue.shrunk) or not _may_shrink(queue, level_end, found):
                return 0, 0, 0
            _shrink(queue, level_end, found)
            queue.shrunk[shrunk, 0], queue.shrunk[shrunk, 1] = level_end, found
            shrunk += 1
    return found, position, shrunk


@step
def _onward(queue: Queue, position: int, found: int) -> Count:
    """The summed dependency per path at the heads of a position's links. That at `found` is zero."""
    link, end = signed(queue.offsets[unsigned(position)]), signed(queue.offsets[unsigned(position + 1)])
    total = zero = queue.counts[unsigned(found)]
    while True:
        some = zero
        for i in range(_STRIDE):
            head = where(link + i < end, signed(queue.heads[unsigned(link + i)]), found)
            some = plus(some, queue.counts[unsigned(head)])
        total, link = plus(total, some), link + _STRIDE
        if link >= end:
            return total


@step
def _accumulate(
    queue: Queue, start: int, end: int, found: int, weight: float, targets: Array, sums: Dependencies
) -> None:
    """Add the dependencies of a range of positions, from the last to the first."""
    for position in range(end - 1, start - 1, -1):
        vertex, later = (
            queue.vertices[unsigned(position)],
            queue.vertices[unsigned(max(position - _AHEAD, 0))],
        )
        count, onward = queue.counts[unsigned(position)], _onward(queue, position, found)
        dependency = where(position > 0, as_float(times(count, onward)), 0.0)
        prefetch_at(sums.vertices, later)
        sums.vertices[vertex] += weight * dependency
        if len(sums.squares):
            prefetch_at(sums.squares, later)
            sums.squares[vertex] += weight * dependency * dependency
        if len(sums.arcs):
            prefetch_at(sums.arcs, queue.arcs[queue.offsets[unsigned(max(position - _AHEAD, 0))]])
            for link in range(queue.offsets[unsigned(position)], queue.offsets[unsigned(position + 1)]):
                share = times(count, queue.counts[queue.heads[link]])
                sums.arcs[queue.arcs[link]] += weight * as_float(share)
        target = 1.0
        if len(targets):
            prefetch_at(targets, later)
            target = targets[vertex]
        queue.counts[unsigned(position)] = plus(onward, per_path(count, target))


@kernel
def search_breadth_first(
    graph: Neighbours,
    targets: Array,
    cutoff: int,
    queue: Queue,
    sources: Array,
    weights: Array,
    sums: Dependencies,
    budget: int,
    halt: Array,
) -> int:
    """Add the dependencies of each source. With no `targets`, every vertex has the weight 1.

    Returns the work done, and stops once that passes `budget`. If path counts overflow, it returns -1.
    """
    work, cutoff = 0, cutoff if len(graph.heads) else 0
    for lane, source in enumerate(sources):
        if halt[0] or work > budget:
            break
        found, expanded, shrunk = _search(graph, queue, source, cutoff)
        if not found:
            return -1
        links, end = queue.offsets[expanded], found
        queue.offsets[expanded : found + 1] = links
        queue.counts[found] = 0
        for level in range(shrunk, -1, -1):
            start = signed(queue.shrunk[level - 1, 0]) if level else 0
            _accumulate(queue, start, end, found, weights[lane], targets, sums)
            if level:
                _shrink(queue, start, signed(queue.shrunk[level - 1, 1]))
            end = start
        # Over a shrunk count, a huge target weight can overflow on the way back.
        if shrunk and not as_float(queue.counts[0]) < np.inf:
            return -1
        if 8 * found > len(queue.positions):
            queue.positions[:] = _UNSEEN
        else:
            for vertex in queue.vertices[:found]:
                queue.positions[vertex] = _UNSEEN
        work += found + signed(links)
    return work
