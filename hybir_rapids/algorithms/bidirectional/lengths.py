"""From both ends with lengths: two of Dijkstra's searches, each in a state of its own."""

from hybir_rapids.algorithms.bidirectional.sides import Sides, add_to_arc, share_of
from hybir_rapids.algorithms.brandes.dijkstra import drop_nearest, push
from hybir_rapids.algorithms.brandes.searches import state_of
from hybir_rapids.algorithms.brandes.state import LISTED, WAITING, State
from hybir_rapids.graph.arcs import arcs_of, degree
from hybir_rapids.graph.demand import Dependencies, Pairs
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.counts import Count, plus, times, too_many
from hybir_rapids.numerics.jit import kernel, signed, step, unsigned
from hybir_rapids.numerics.labels import label_at, set_label


@step
def _nearest(sides: Sides, states: State, side: int) -> int:
    return signed(states.keys[side, 0] if states.counters[side, WAITING] else sides.constants.distance[0])


@step
def _settle_one(sides: Sides, states: State, side: int, best: int) -> int:
    """Settle one vertex on one side, and return the length of the shortest whole path so far.

    No arc is followed that cannot lead to a path as short.
    """
    state, arcs, theirs = state_of(states, side), sides.arcs[side], states.labels.distance[1 - side]
    (distances, counts), reached, vertex = state.labels, signed(state.keys[0]), state.items[0]
    drop_nearest(state, state.counters[WAITING])
    waiting, linked, at_least = (
        state.counters[WAITING] - 1,
        state.counters[LISTED],
        _nearest(sides, states, 1 - side),
    )
    if reached == distances[vertex]:
        for arc in arcs_of(arcs, vertex):
            head, distance = arcs.heads[arc], reached + arcs.lengths[arc]
            if distance > best or distance + min(theirs[head], at_least) > best or distance > distances[head]:
                continue
            best, paths = min(best, distance + theirs[head]), times(counts[vertex], arcs.counts[arc])
            if distance < distances[head]:
                distances[head], counts[head] = distance, paths
                push(state, waiting, distance, head)
                waiting += 1
            else:
                counts[head] = plus(counts[head], paths)
            sides.tails[side, unsigned(linked)], sides.links[side, unsigned(linked)] = vertex, arc
            linked += 1
    state.counters[WAITING], state.counters[LISTED] = waiting, linked
    return best


@step
def _crossing(sides: Sides, states: State, at: int, radius: int, best: int) -> Count:
    """The shortest paths that leave the radius around the source by this link."""
    arcs, tail, arc, (distances, counts) = (
        sides.arcs[0],
        sides.tails[0, at],
        sides.links[0, at],
        states.labels,
    )
    far = signed(distances[0, tail]) + arcs.lengths[arc]
    if not (distances[0, tail] < radius <= far and far + distances[1, arcs.heads[arc]] == best):
        return sides.constants.count[0]
    return times(times(counts[0, tail], arcs.counts[arc]), counts[1, arcs.heads[arc]])


@step
def _cross(sides: Sides, states: State, best: int, weight: float, on_arcs: Array) -> bool:
    """Share the weight among those links. Returns whether the count held."""
    radius, total = min(_nearest(sides, states, 0), best), sides.constants.count[0]
    for at in range(states.counters[0, LISTED]):
        total = plus(total, _crossing(sides, states, at, radius, best))
    for at in range(states.counters[0, LISTED]):
        paths = _crossing(sides, states, at, radius, best)
        if paths:
            dependency, arc = share_of(paths, total, weight), sides.links[0, at]
            states.dependencies[0, sides.tails[0, at]] += dependency
            states.dependencies[1, sides.arcs[0].heads[arc]] += dependency
            add_to_arc(sides, 0, arc, dependency, on_arcs)
    return not too_many(total)


@step
def _accumulate_and_clear(
    sides: Sides, state: State, side: int, end: int, dependencies: Dependencies
) -> None:
    arcs, (distances, counts), no_path = sides.arcs[side], state.labels, label_at(sides.constants, 0)
    for at in range(state.counters[LISTED] - 1, -1, -1):
        tail, arc = sides.tails[side, at], sides.links[side, at]
        head = arcs.heads[arc]
        if state.dependencies[head] and distances[tail] + arcs.lengths[arc] == distances[head]:
            dependency = share_of(
                times(counts[tail], arcs.counts[arc]), counts[head], state.dependencies[head]
            )
            state.dependencies[tail] += dependency
            add_to_arc(sides, side, arc, dependency, dependencies.arcs)
    for arc in sides.links[side, : state.counters[LISTED]]:
        head = arcs.heads[arc]
        set_label(state.labels, head, no_path)
        if state.dependencies[head]:
            dependencies.vertices[head] += state.dependencies[head]
            state.dependencies[head] = 0
    set_label(state.labels, end, no_path)
    state.dependencies[end] = 0


@kernel
def join_by_lengths(
    sides: Sides, states: State, pairs: Pairs, dependencies: Dependencies, halt: Array
) -> int:
    """Add the dependencies of some pairs, by Dijkstra's search from both ends.

    Returns the arcs read, or -1 if a count overflowed.
    """
    read = 0
    for pair, weight in enumerate(pairs.weights):
        if halt[0]:
            break
        ends = pairs.sources[pair], pairs.targets[pair]
        for side, end in enumerate(ends):
            set_label(label_at(states.labels, side), end, label_at(sides.constants, 1))
            states.keys[side, 0], states.items[side, 0] = 0, end
            states.counters[side, WAITING], states.counters[side, LISTED] = 1, 0
        # The source settles first, so that every path has an arc that leaves its side.
        best, side, lead = sides.cutoff + 1, 0, 0
        while True:
            cost = 1 + degree(sides.arcs[side], states.items[side, 0])
            best, read, lead = (
                _settle_one(sides, states, side, best),
                read + cost,
                lead + cost * (1 - 2 * side),
            )
            if _nearest(sides, states, 0) + _nearest(sides, states, 1) >= best:
                break
            side = (
                1
                if lead + degree(sides.arcs[0], states.items[0, 0])
                > degree(sides.arcs[1], states.items[1, 0])
                else 0
            )
        if best > sides.cutoff:
            dependencies.unrouted[0] += weight
        elif not _cross(sides, states, best, weight, dependencies.arcs):
            return -1
        for side, end in enumerate(ends):
            _accumulate_and_clear(sides, state_of(states, side), side, end, dependencies)
    return read
