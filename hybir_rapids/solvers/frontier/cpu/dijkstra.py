"""Dijkstra's search. A vertex enters the heap again whenever its distance falls."""

from hybir_rapids.graph.arcs import arc_label, arcs_of
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.counts import plus, times, too_many
from hybir_rapids.numerics.jit import step
from hybir_rapids.numerics.labels import label_at
from hybir_rapids.solvers.frontier.cpu.state import OVERFLOWED, SETTLED, WAITING, State, Terrain, load_into


@step
def push(state: State, at: int, distance: int, vertex: int) -> None:
    """Fill the heap's hole at `at`, moving it up as far as needed."""
    while at > 0 and state.keys[(at - 1) >> 1] > distance:
        parent = (at - 1) >> 1
        state.keys[at], state.items[at] = state.keys[parent], state.items[parent]
        at = parent
    state.keys[at], state.items[at] = distance, vertex


@step
def drop_nearest(state: State, size: int) -> None:
    """Move the hole down without a branch on the keys, then fill it with the last entry."""
    last, at, child = size - 1, 0, 1
    while child < last:
        child += state.keys[child + 1] < state.keys[child]
        state.keys[at], state.items[at] = state.keys[child], state.items[child]
        at, child = child, 2 * child + 1
    push(state, at, state.keys[last], state.items[last])


@step
def _relax(terrain: Terrain, state: State, vertex: int, waiting: int) -> int:
    """Returns the heap's new size."""
    (distances, counts), label = state.labels, label_at(state.labels, vertex)
    for arc in arcs_of(terrain.arcs, vertex):
        head, (length, paths) = terrain.arcs.heads[arc], arc_label(terrain.arcs, arc)
        distance = label.distance + length
        if distance > terrain.cutoff:
            continue
        if distance < distances[head]:
            distances[head], counts[head] = distance, times(label.count, paths)
            push(state, waiting, distance, head)
            waiting += 1
        elif distance == distances[head]:
            counts[head] = plus(counts[head], times(label.count, paths))
    return waiting


@step
def settle(terrain: Terrain, state: State, horizon: int) -> None:
    settled, waiting = state.tally[SETTLED], state.tally[WAITING]
    while waiting and state.keys[0] < horizon:
        distance, vertex = state.keys[0], state.items[0]
        drop_nearest(state, waiting)
        waiting -= 1
        if distance == state.labels.distance[vertex]:
            state.order[settled] = vertex
            settled += 1
            state.tally[OVERFLOWED] |= too_many(state.labels.count[vertex])
            waiting = _relax(terrain, state, vertex, waiting)
    state.tally[SETTLED], state.tally[WAITING] = settled, waiting


@step
def send_back(terrain: Terrain, state: State, weight: float, floor: int, arc_loads: Array) -> None:
    arcs, distances = terrain.arcs, state.labels.distance
    for vertex in state.order[: state.tally[SETTLED]][::-1]:
        label, passing = label_at(state.labels, vertex), 0.0
        if label.distance < floor:
            break
        for arc in arcs_of(arcs, vertex):
            if label.distance + arcs.lengths[arc] == distances[arcs.heads[arc]] <= terrain.cutoff:
                load = load_into(
                    terrain, state, arcs.heads[arc], times(label.count, arcs.counts[arc]), weight
                )
                passing += load
                if len(arc_loads):
                    arc_loads[arc] += load
        state.loads[vertex] += passing
