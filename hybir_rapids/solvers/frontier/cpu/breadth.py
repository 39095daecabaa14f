"""Breadth-first search on plain arcs, in flat loops over a level's arcs.

On sparse graphs the usual loop over each vertex's arcs loses most of its time to mispredicted
branches. Here a level's arcs are listed first, those on shortest paths are kept with no branch,
and the way back reads that list alone.
"""

from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.counts import plus, too_many
from hybir_rapids.numerics.jit import signed, step, unsigned
from hybir_rapids.solvers.frontier.cpu.state import (
    LISTED,
    OVERFLOWED,
    SETTLED,
    WAITING,
    State,
    Terrain,
    load_into,
)

#: Arcs are listed this many at a time, so the list needs as much room to spare.
STRIDE = 4


@step
def _list_arcs(terrain: Terrain, state: State, level: Array, listed: int) -> int:
    tails, arcs, offsets = state.keys, state.items, terrain.arcs.offsets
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
def _keep_shortest(terrain: Terrain, state: State, kept: int, listed: int, distance: int) -> int:
    """Keep the listed arcs whose heads are no nearer than `distance`. Returns the list's new end."""
    tails, arcs = state.keys, state.items
    for at in range(unsigned(kept), unsigned(listed)):
        arc = arcs[at]
        tails[unsigned(kept)], arcs[unsigned(kept)] = tails[at], arc
        kept += state.labels.distance[terrain.arcs.heads[arc]] >= distance
    return kept


@step
def _reach_heads(terrain: Terrain, state: State, start: int, end: int, distance: int, found: int) -> int:
    """Label the heads of some kept arcs, and queue the new ones. Returns the queue's new end."""
    (distances, counts), overflowed = state.labels, False
    for at in range(unsigned(start), unsigned(end)):
        head = terrain.arcs.heads[state.items[at]]
        state.order[unsigned(found)] = head
        found += distances[head] > distance
        distances[head] = distance
        counts[head] = count = plus(counts[head], counts[unsigned(state.keys[at])])
        overflowed |= too_many(count)
    state.tally[OVERFLOWED] |= overflowed
    return found


@step
def settle(terrain: Terrain, state: State, horizon: int) -> None:
    settled, kept = state.tally[SETTLED], state.tally[LISTED]
    found = settled + state.tally[WAITING]
    while settled < found and state.labels.distance[state.order[settled]] < horizon:
        level, distance = state.order[settled:found], state.labels.distance[state.order[settled]] + 1
        settled, before = found, kept
        if distance <= terrain.cutoff:
            kept = _keep_shortest(terrain, state, kept, _list_arcs(terrain, state, level, kept), distance)
            found = _reach_heads(terrain, state, before, kept, distance, found)
    state.tally[SETTLED], state.tally[WAITING], state.tally[LISTED] = settled, found - settled, kept


@step
def send_back(terrain: Terrain, state: State, weight: float, floor: int, arc_loads: Array) -> None:
    listed = state.tally[LISTED]
    while listed:
        tail, arc = unsigned(state.keys[unsigned(listed - 1)]), state.items[unsigned(listed - 1)]
        if floor and state.labels.distance[tail] < floor:
            break
        load = load_into(terrain, state, terrain.arcs.heads[arc], state.labels.count[tail], weight)
        state.loads[tail] += load
        if len(arc_loads):
            arc_loads[arc] += load
        listed -= 1
    state.tally[LISTED] = listed
