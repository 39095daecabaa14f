"""One source at a time: breadth first on plain arcs, else Dijkstra's search."""

from typing import NamedTuple

import numpy as np

from hybir_rapids.graph.arcs import Arcs, arc_label, arcs_of
from hybir_rapids.graph.loads import Loads
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.counts import as_float, per_path, plus, times, too_many
from hybir_rapids.numerics.jit import kernel, step
from hybir_rapids.numerics.labels import Label, label_at, set_label
from hybir_rapids.numerics.lanes import where
from hybir_rapids.solvers.frontier.cpu.queue import Heap, drop_nearest, push
from hybir_rapids.solvers.frontier.solver import Border
from hybir_rapids.solvers.interface import NO_SOURCE, Lanes

SOURCE, SETTLED, WAITING, OVERFLOWED = range(4)


class Terrain(NamedTuple):
    arcs: Arcs
    plain: bool
    targets: Array
    first_entry: int
    first_exit: int
    cutoff: int
    #: The labels of no path and of the empty path.
    constants: Label


class State(NamedTuple):
    """One search. Once a vertex has sent its load back, its count holds its load per path."""

    labels: Label
    #: The settled vertices by distance. On plain arcs, the waiting ones follow.
    order: Array
    heap: Heap
    #: Indexed by SOURCE, SETTLED, WAITING and OVERFLOWED.
    tally: Array


@step
def _state_of(states: State, lane: int) -> State:
    labels = label_at(states.labels, lane)
    heap = Heap(states.heap.distances[lane], states.heap.vertices[lane])
    return State(labels, states.order[lane], heap, states.tally[lane])


@step
def _start(terrain: Terrain, state: State, source: int) -> None:
    state.tally[SOURCE], state.tally[SETTLED], state.tally[WAITING] = source, 0, source != NO_SOURCE
    if source != NO_SOURCE:
        set_label(state.labels, source, label_at(terrain.constants, 1))
        state.order[0], state.heap.vertices[0], state.heap.distances[0] = source, source, 0


@step
def _relax_plain(terrain: Terrain, state: State, vertex: int, end: int) -> int:
    """Returns the queue's new end. There is no branch on the labels: it would be a coin toss."""
    distances, counts = state.labels
    distance, count = distances[vertex] + 1, counts[vertex]
    for arc in arcs_of(terrain.arcs, vertex):
        head = terrain.arcs.heads[arc]
        known = distances[head]
        state.order[np.uint64(end)] = head
        end += known > distance
        distances[head] = min(known, distance)
        counts[head] = plus(counts[head], where(known >= distance, count, 0))
    return end


@step
def _relax(terrain: Terrain, state: State, vertex: int, waiting: int) -> int:
    """Returns the heap's new size."""
    distances, counts = state.labels
    label = label_at(state.labels, vertex)
    for arc in arcs_of(terrain.arcs, vertex):
        head, (length, paths) = terrain.arcs.heads[arc], arc_label(terrain.arcs, arc)
        distance = label.distance + length
        if distance > terrain.cutoff:
            continue
        if distance < distances[head]:
            distances[head], counts[head] = distance, times(label.count, paths)
            push(state.heap, waiting, distance, head)
            waiting += 1
        elif distance == distances[head]:
            counts[head] = plus(counts[head], times(label.count, paths))
    return waiting


@step
def _settle(terrain: Terrain, state: State, horizon: int) -> int:
    """Settle the waiting vertices that are nearer than the horizon. Returns the next distance."""
    settled, waiting, overflowed = state.tally[SETTLED], state.tally[WAITING], False
    (distances, counts), nearest = state.labels, terrain.constants.distance[0] + 0
    if terrain.plain:
        end = settled + waiting
        while settled < end:
            vertex = state.order[np.uint64(settled)]
            if distances[vertex] >= horizon:
                nearest = distances[vertex]
                break
            settled += 1
            overflowed |= too_many(counts[vertex])
            if distances[vertex] < terrain.cutoff:
                end = _relax_plain(terrain, state, vertex, end)
        waiting = end - settled
    else:
        while waiting:
            distance, vertex = state.heap.distances[0], state.heap.vertices[0]
            if distance >= horizon:
                nearest = distance
                break
            drop_nearest(state.heap, waiting)
            waiting -= 1
            if distance == distances[vertex]:
                state.order[settled] = vertex
                settled += 1
                overflowed |= too_many(counts[vertex])
                waiting = _relax(terrain, state, vertex, waiting)
    state.tally[SETTLED], state.tally[WAITING] = settled, waiting
    state.tally[OVERFLOWED] |= overflowed
    return nearest  # type: ignore[no-any-return]


@step
def _advance(
    terrain: Terrain, state: State, seeds: Label, by_distance: Array, horizon: int, exits: Label
) -> int:
    """Search up to each seed's distance, let that seed in, and so on up to the horizon."""
    nearest = horizon
    for i in range(len(by_distance) + 1):
        is_seed = i < len(by_distance) and seeds.distance[by_distance[i]] < min(horizon, terrain.cutoff)
        nearest = _settle(terrain, state, seeds.distance[by_distance[i]] if is_seed else horizon)
        if not is_seed:
            break
        entry = terrain.first_entry + by_distance[i]
        set_label(state.labels, entry, label_at(seeds, by_distance[i]))
        settled, waiting = state.tally[SETTLED], state.tally[WAITING]
        if terrain.plain:
            state.tally[WAITING] = _relax_plain(terrain, state, entry, settled + waiting) - settled
        else:
            state.tally[WAITING] = _relax(terrain, state, entry, waiting)
    for i in range(len(exits.distance)):
        set_label(exits, i, label_at(state.labels, terrain.first_exit + i))
    return nearest


@step
def _pull_load(terrain: Terrain, state: State, vertex: int, arc_loads: Array) -> float:
    """The load that goes on from the vertex. Those beyond it must have sent theirs back."""
    arcs, (distances, counts) = terrain.arcs, state.labels
    label, load_per_path = label_at(state.labels, vertex), terrain.constants.count[0]
    for arc in arcs_of(arcs, vertex):
        head = arcs.heads[arc]
        if terrain.plain:
            onward = where(distances[head] == label.distance + 1, counts[head], 0)
        else:
            tight = distances[head] == label.distance + arcs.lengths[arc]
            onward = where(tight, times(counts[head], arcs.counts[arc]), 0)
        load_per_path = plus(load_per_path, onward)
        if len(arc_loads):
            arc_loads[arc] += as_float(times(label.count, onward))
    return as_float(times(label.count, load_per_path))  # type: ignore[no-any-return]


@step
def _retreat(terrain: Terrain, state: State, weight: float, floor: int, loads: Loads, entered: Array) -> None:
    (distances, counts), settled = state.labels, state.tally[SETTLED]
    while settled > 0 and distances[state.order[np.uint64(settled - 1)]] >= floor:
        settled -= 1
        vertex = state.order[np.uint64(settled)]
        if vertex < terrain.first_exit:
            passing = _pull_load(terrain, state, vertex, loads.arcs)
            loads.vertices[vertex] += passing if distances[vertex] > 0 else 0.0
            counts[vertex] = per_path(counts[vertex], passing + weight * terrain.targets[vertex])
    state.tally[SETTLED] = settled
    no_path = label_at(terrain.constants, 0)
    for i in range(len(entered)):
        entry = terrain.first_entry + i
        if floor <= distances[entry] < no_path.distance and entry != state.tally[SOURCE]:
            entered[i] = _pull_load(terrain, state, entry, loads.arcs)
            set_label(state.labels, entry, no_path)


@step
def _load_exits(terrain: Terrain, state: State, exit_counts: Array, leaving: Array, first_time: bool) -> None:
    for i, load in enumerate(leaving):
        if load > 0 or first_time:
            state.labels.count[terrain.first_exit + i] = where(load > 0, per_path(exit_counts[i], load), 0)


@step
def _clear(terrain: Terrain, state: State, settled: int) -> None:
    """Undo one search, at a cost that follows the search's size and not the part's."""
    no_path = label_at(terrain.constants, 0)
    if 8 * settled > terrain.first_entry:
        state.labels.distance[:], state.labels.count[:] = no_path
    else:
        for vertex in state.order[:settled]:
            set_label(state.labels, vertex, no_path)


@kernel
def search_whole(
    terrain: Terrain,
    states: State,
    lanes: Lanes,
    by_distance: Array,
    leaving: Array,
    border: Border,
    loads: Loads,
    halt: Array,
) -> None:
    """Run every lane in the first state. With no rows in `leaving`, go forward only."""
    state = _state_of(states, 0)
    for lane, source in enumerate(lanes.sources):
        if halt[0] or state.tally[OVERFLOWED]:
            return
        exits = label_at(border.exits, lane)
        _start(terrain, state, source)
        _advance(terrain, state, label_at(lanes.seeds, lane), by_distance[lane], terrain.cutoff + 1, exits)
        settled = state.tally[SETTLED]
        if len(leaving):
            _load_exits(terrain, state, exits.count, leaving[lane], True)
            _retreat(terrain, state, lanes.weights[lane], 0, loads, border.entered[lane])
        _clear(terrain, state, settled)


@kernel
def start_each(terrain: Terrain, states: State, sources: Array) -> None:
    for lane, source in enumerate(sources):
        _start(terrain, _state_of(states, lane), source)


@kernel
def advance_each(
    terrain: Terrain, states: State, seeds: Label, by_distance: Array, horizons: Array, exits: Label
) -> None:
    """Replaces each horizon by the lane's next distance."""
    for lane, horizon in enumerate(horizons):
        state = _state_of(states, lane)
        horizons[lane] = _advance(
            terrain, state, label_at(seeds, lane), by_distance[lane], horizon, label_at(exits, lane)
        )


@kernel
def retreat_each(
    terrain: Terrain,
    states: State,
    weights: Array,
    leaving: Array,
    floors: Array,
    border: Border,
    loads: Loads,
    first_time: bool,
) -> None:
    for lane, floor in enumerate(floors):
        state = _state_of(states, lane)
        _load_exits(terrain, state, border.exits.count[lane], leaving[lane], first_time)
        _retreat(terrain, state, weights[lane], floor, loads, border.entered[lane])
