"""From both ends on plain arcs, a level at a time. A vertex belongs to one side only."""

from typing import NamedTuple

from hybir_rapids.algorithms.bidirectional.sides import Sides, add_to_arc, share_of
from hybir_rapids.graph.arcs import arcs_of, degree
from hybir_rapids.graph.demand import Dependencies, Pairs
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.counts import plus, times, too_many
from hybir_rapids.numerics.jit import kernel, step, unsigned

#: Columns of `Levels.counters`: the last level's place in the queue; how much of it is summed, to how many
#: arcs; and the number of links.
FIRST, END, SUMMED, COST, LINKED = range(5)
_NEW, _SUMMED_AT_ONCE = 3, 16


class Levels(NamedTuple):
    #: By vertex: its side plus one. Between pairs, these and the dependencies are zero.
    marks: Array
    counts: Array
    dependencies: Array
    #: By side.
    queues: Array
    counters: Array


@step
def _cheaper_side(sides: Sides, levels: Levels) -> int:
    """Choose the side whose next level has fewer arcs.

    A hub's neighbours are many, so a level's arcs are summed only as far as is needed to tell.
    """
    counters = levels.counters
    while True:
        side = 1 if counters[1, COST] < counters[0, COST] else 0
        at, end = counters[side, SUMMED], min(counters[side, SUMMED] + _SUMMED_AT_ONCE, counters[side, END])
        if at == end:
            return side
        for vertex in levels.queues[side, at:end]:
            counters[side, COST] += degree(sides.arcs[side], vertex)
        counters[side, SUMMED] = end


@step
def _meet(sides: Sides, levels: Levels, side: int) -> int:
    """List the arcs into the other side after the links. Most work ends here, so nothing else is written."""
    arcs, counters, marks, other = sides.arcs[side], levels.counters[side], levels.marks, 2 - side
    tails, links, listed = sides.tails[side], sides.links[side], counters[LINKED]
    for vertex in levels.queues[side, counters[FIRST] : counters[END]]:
        for arc in arcs_of(arcs, vertex):
            if marks[arcs.heads[arc]] == other:
                tails[unsigned(listed)], links[unsigned(listed)] = vertex, arc
                listed += 1
    return listed  # type: ignore[no-any-return]


@step
def _grow(sides: Sides, levels: Levels, side: int) -> None:
    arcs, counters, queue, marks, counts = (
        sides.arcs[side],
        levels.counters[side],
        levels.queues[side],
        levels.marks,
        levels.counts,
    )
    tails, links, linked, end = sides.tails[side], sides.links[side], counters[LINKED], counters[END]
    for vertex in queue[counters[FIRST] : end]:
        paths = counts[vertex]
        for arc in arcs_of(arcs, vertex):
            head = arcs.heads[arc]
            if not marks[head]:
                marks[head], counts[head], queue[unsigned(end)] = _NEW, paths, head
                end += 1
            elif marks[head] == _NEW:
                counts[head] = plus(counts[head], paths)
            else:
                continue
            tails[unsigned(linked)], links[unsigned(linked)] = vertex, arc
            linked += 1
    for vertex in queue[counters[END] : end]:
        marks[vertex] = side + 1
    counters[FIRST] = counters[SUMMED] = counters[END]
    counters[END], counters[COST], counters[LINKED] = end, 0, linked


@step
def _cross(sides: Sides, levels: Levels, side: int, listed: int, weight: float, on_arcs: Array) -> bool:
    """Share the weight among the arcs that meet. Returns whether the count held."""
    heads, counts, total = sides.arcs[side].heads, levels.counts, sides.constants.count[0]
    for at in range(levels.counters[side, LINKED], listed):
        total = plus(total, times(counts[sides.tails[side, at]], counts[heads[sides.links[side, at]]]))
    for at in range(levels.counters[side, LINKED], listed):
        tail, arc = sides.tails[side, at], sides.links[side, at]
        dependency = share_of(times(counts[tail], counts[heads[arc]]), total, weight)
        levels.dependencies[tail] += dependency
        levels.dependencies[heads[arc]] += dependency
        add_to_arc(sides, side, arc, dependency, on_arcs)
    return not too_many(total)


@step
def _accumulate_and_clear(sides: Sides, levels: Levels, side: int, dependencies: Dependencies) -> None:
    heads, counts, passing = sides.arcs[side].heads, levels.counts, levels.dependencies
    tails, links = sides.tails[side], sides.links[side]
    for at in range(levels.counters[side, LINKED] - 1, -1, -1):
        arc = links[unsigned(at)]
        if passing[heads[arc]]:
            tail = tails[unsigned(at)]
            dependency = share_of(counts[tail], counts[heads[arc]], passing[heads[arc]])
            passing[tail] += dependency
            add_to_arc(sides, side, arc, dependency, dependencies.arcs)
    passing[levels.queues[side, 0]] = 0
    for vertex in levels.queues[side, : levels.counters[side, END]]:
        levels.marks[vertex] = 0
        if passing[vertex]:
            dependencies.vertices[vertex] += passing[vertex]
            passing[vertex] = 0


@kernel
def join_by_levels(
    sides: Sides, levels: Levels, pairs: Pairs, dependencies: Dependencies, halt: Array
) -> int:
    """Add the dependencies of some pairs, by breadth-first search from both ends.

    Returns the arcs read, or -1 if a count overflowed.
    """
    read, counters = 0, levels.counters
    for pair, weight in enumerate(pairs.weights):
        if halt[0]:
            break
        for side in range(2):
            end = pairs.targets[pair] if side else pairs.sources[pair]
            levels.marks[end], levels.counts[end], levels.queues[side, 0] = (
                side + 1,
                sides.constants.count[1],
                end,
            )
            counters[side, FIRST] = counters[side, SUMMED] = counters[side, COST] = counters[side, LINKED] = 0
            counters[side, END] = 1
        hops = 0
        while True:
            side, hops = _cheaper_side(sides, levels), hops + 1
            if not counters[side, COST] or hops > sides.cutoff:
                dependencies.unrouted[0] += weight
                break
            read += counters[side, COST]
            listed = _meet(sides, levels, side)
            if listed > counters[side, LINKED]:
                if not _cross(sides, levels, side, listed, weight, dependencies.arcs):
                    return -1
                break
            _grow(sides, levels, side)
        for side in range(2):
            _accumulate_and_clear(sides, levels, side, dependencies)
    return read
