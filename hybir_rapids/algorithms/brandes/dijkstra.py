"""Dijkstra's search. A vertex enters the heap again whenever its distance falls.

The heap gives each entry four children, which halves the steps that wait for one another.
"""

from hybir_rapids.algorithms.brandes.state import LISTED, OVERFLOWED, SETTLED, WAITING, SearchGraph, State
from hybir_rapids.graph.arcs import arcs_of
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.counts import plus, times, too_many
from hybir_rapids.numerics.jit import signed, step, unsigned
from hybir_rapids.numerics.labels import label_at
from hybir_rapids.numerics.lanes import prefetch_at


@step
def push(state: State, at: int, distance: int, vertex: int) -> None:
    """Fill the heap's hole at `at`, moving it up as far as needed."""
    keys, items = state.keys, state.items
    while at > 0 and keys[unsigned((at - 1) >> 2)] > distance:
        parent = (at - 1) >> 2
        keys[unsigned(at)], items[unsigned(at)] = keys[unsigned(parent)], items[unsigned(parent)]
        at = parent
    keys[unsigned(at)], items[unsigned(at)] = distance, vertex


@step
def _nearer(keys: Array, one: int, other: int) -> int:
    return one + (other - one) * signed(keys[unsigned(other)] < keys[unsigned(one)])


@step
def drop_nearest(state: State, size: int) -> None:
    """Move the hole down without a branch on the keys, then fill it with the last entry."""
    keys, items, last, at, child = state.keys, state.items, size - 1, 0, 1
    while child < last:
        second, third, fourth = min(child + 1, last - 1), min(child + 2, last - 1), min(child + 3, last - 1)
        child = _nearer(keys, _nearer(keys, child, second), _nearer(keys, third, fourth))
        keys[unsigned(at)], items[unsigned(at)] = keys[unsigned(child)], items[unsigned(child)]
        at, child = child, 4 * child + 1
    push(state, at, keys[unsigned(last)], items[unsigned(last)])


@step
def _relax(graph: SearchGraph, state: State, vertex: int, waiting: int, listed: int) -> tuple[int, int]:
    """Follow a settled vertex's arcs, and return the new sizes of the heap and the list of arcs."""
    arcs, (distances, counts), label = graph.arcs, state.labels, label_at(state.labels, vertex)
    for arc in arcs_of(arcs, vertex):
        head, distance = arcs.heads[arc], label.distance + arcs.lengths[arc]
        if distance > min(distances[head], graph.cutoff):
            continue
        state.tails[unsigned(listed)], state.followed[unsigned(listed)] = vertex, arc
        paths, listed = times(label.count, arcs.counts[arc]), listed + 1
        if distance == distances[head]:
            counts[head] = plus(counts[head], paths)
        else:
            distances[head], counts[head] = distance, paths
            prefetch_at(arcs.heads, arcs.offsets[head])
            prefetch_at(arcs.lengths, arcs.offsets[head])
            prefetch_at(arcs.counts, arcs.offsets[head])
            push(state, waiting, distance, head)
            waiting += 1
    return waiting, listed


@step
def settle(graph: SearchGraph, state: State, horizon: int) -> None:
    settled, waiting, listed = state.counters[SETTLED], state.counters[WAITING], state.counters[LISTED]
    overflowed = False
    while waiting and state.keys[0] < horizon:
        distance, vertex = state.keys[0], state.items[0]
        drop_nearest(state, waiting)
        waiting -= 1
        if distance == state.labels.distance[vertex]:
            state.order[unsigned(settled)] = vertex
            settled += 1
            overflowed |= too_many(state.labels.count[vertex])
            if distance < graph.cutoff:
                waiting, listed = _relax(graph, state, vertex, waiting, listed)
    state.counters[SETTLED], state.counters[WAITING], state.counters[LISTED] = settled, waiting, listed
    state.counters[OVERFLOWED] |= overflowed
