"""A breadth-first search that can pause and take in seeds, as borders and chosen pairs need.

On sparse graphs the usual loop over each vertex's arcs loses most of its time to mispredicted
branches. Here a level's arcs are listed first, those on shortest paths are kept with no branch,
and the way back reads that list alone.
"""

from hybir_rapids.algorithms.brandes.state import (
    LISTED,
    OVERFLOWED,
    SETTLED,
    WAITING,
    SearchGraph,
    State,
)
from hybir_rapids.graph.arcs import arcs_of
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.counts import plus, too_many
from hybir_rapids.numerics.jit import signed, step, unsigned

#: Arcs are listed this many at a time, so the list needs as much room to spare.
STRIDE = 4
# Up to so many vertices in a level, the three loops cost more than the branches that they save.
_NARROW = 4
# A wide level is taken so many vertices at a time, so that the list of their arcs stays in the cache.
_CHUNK = 128


@step
def _list_arcs(graph: SearchGraph, state: State, level: Array, listed: int) -> int:
    tails, arcs, offsets = state.tails, state.followed, graph.arcs.offsets
    for vertex in level:
        first, degree, done = offsets[vertex], signed(offsets[vertex + 1]) - signed(offsets[vertex]), 0
        while True:
            for i in range(STRIDE):
                tails[unsigned(listed + done + i)] = vertex
            for i in range(STRIDE):
                arcs[unsigned(listed + done + i)] = first + done + i
            done += STRIDE
            if done >= degree:
                break
        listed += degree
    return listed


@step
def _keep_shortest(graph: SearchGraph, state: State, kept: int, listed: int, distance: int) -> int:
    """Keep the listed arcs whose heads are no nearer than `distance`. Returns the list's new end."""
    tails, arcs = state.tails, state.followed
    for at in range(unsigned(kept), unsigned(listed)):
        arc = arcs[at]
        tails[unsigned(kept)], arcs[unsigned(kept)] = tails[at], arc
        kept += state.labels.distance[graph.arcs.heads[arc]] >= distance
    return kept


@step
def _reach_heads(graph: SearchGraph, state: State, start: int, end: int, distance: int, found: int) -> int:
    """Label the heads of some kept arcs, and queue the new ones. Returns the queue's new end."""
    (distances, counts), overflowed = state.labels, False
    for at in range(unsigned(start), unsigned(end)):
        head = graph.arcs.heads[state.followed[at]]
        state.order[unsigned(found)] = head
        found += distances[head] > distance
        distances[head] = distance
        counts[head] = count = plus(counts[head], counts[state.tails[at]])
        overflowed |= too_many(count)
    state.counters[OVERFLOWED] |= overflowed
    return found


@step
def _expand(
    graph: SearchGraph, state: State, vertex: int, distance: int, kept: int, found: int
) -> tuple[int, int]:
    """The usual loop, for a narrow level. Returns the new ends of the list and of the queue."""
    (distances, counts), paths = state.labels, state.labels.count[vertex]
    for arc in arcs_of(graph.arcs, vertex):
        head = graph.arcs.heads[arc]
        if distances[head] > distance:
            distances[head], counts[head], state.order[unsigned(found)] = distance, paths, head
            found += 1
        elif distances[head] == distance:
            counts[head] = plus(counts[head], paths)
            state.counters[OVERFLOWED] |= too_many(counts[head])
        else:
            continue
        state.tails[unsigned(kept)], state.followed[unsigned(kept)] = vertex, arc
        kept += 1
    return kept, found


@step
def settle(graph: SearchGraph, state: State, horizon: int) -> None:
    settled, kept = state.counters[SETTLED], state.counters[LISTED]
    found = settled + state.counters[WAITING]
    distance = signed(state.labels.distance[state.order[settled]]) if settled < found else horizon
    while settled < found and distance < horizon:
        first, settled, distance = settled, found, distance + 1
        if distance > graph.cutoff:
            break
        if settled - first <= _NARROW:
            for at in range(unsigned(first), unsigned(settled)):
                kept, found = _expand(graph, state, state.order[at], distance, kept, found)
        else:
            for start in range(first, settled, _CHUNK):
                listed = _list_arcs(graph, state, state.order[start : min(start + _CHUNK, settled)], kept)
                before, kept = kept, _keep_shortest(graph, state, kept, listed, distance)
                found = _reach_heads(graph, state, before, kept, distance, found)
    state.counters[SETTLED], state.counters[WAITING], state.counters[LISTED] = settled, found - settled, kept
