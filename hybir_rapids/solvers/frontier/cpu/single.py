"""One source at a time: breadth first on plain arcs, else by Dijkstra's method."""

from hybir_rapids.graph.loads import Loads, Pairs
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.jit import kernel, signed, step, unsigned
from hybir_rapids.numerics.labels import Label, label_at, set_label
from hybir_rapids.solvers.frontier.cpu import breadth, dijkstra
from hybir_rapids.solvers.frontier.cpu.state import (
    LISTED,
    OVERFLOWED,
    SETTLED,
    WAITING,
    State,
    Terrain,
    send_back,
)
from hybir_rapids.solvers.frontier.solver import Border
from hybir_rapids.solvers.interface import NO_SOURCE, Lanes


@step
def state_of(states: State, lane: int) -> State:
    by_vertex = label_at(states.labels, lane), states.loads[lane], states.order[lane]
    by_arc = states.tails[lane], states.followed[lane], states.keys[lane], states.items[lane]
    return State(*by_vertex, *by_arc, states.tally[lane])


@step
def _admit(terrain: Terrain, state: State, vertex: int, label: Label) -> None:
    set_label(state.labels, vertex, label)
    if terrain.plain:
        state.order[state.tally[SETTLED] + state.tally[WAITING]] = vertex
    else:
        dijkstra.push(state, state.tally[WAITING], label.distance, vertex)
    state.tally[WAITING] += 1


@step
def _start(terrain: Terrain, state: State, source: int) -> None:
    state.tally[SETTLED] = state.tally[WAITING] = state.tally[LISTED] = 0
    if source != NO_SOURCE:
        _admit(terrain, state, source, label_at(terrain.constants, 1))


@step
def _settle(terrain: Terrain, state: State, horizon: int) -> None:
    if terrain.plain:
        breadth.settle(terrain, state, horizon)
    else:
        dijkstra.settle(terrain, state, horizon)


@step
def _nearest(terrain: Terrain, state: State) -> int:
    """A distance below which nothing waits."""
    if not state.tally[WAITING]:
        return signed(terrain.constants.distance[0])
    return signed(
        state.labels.distance[state.order[state.tally[SETTLED]]] if terrain.plain else state.keys[0]
    )


@step
def _advance(
    terrain: Terrain, state: State, seeds: Label, by_distance: Array, horizon: int, exits: Label
) -> None:
    """Search up to each seed's distance, let that seed in, and so on up to the horizon."""
    for i in range(len(by_distance) + 1):
        is_seed = i < len(by_distance) and seeds.distance[by_distance[i]] < min(horizon, terrain.cutoff)
        until = seeds.distance[by_distance[i]] if is_seed else horizon
        _settle(terrain, state, until)
        if not is_seed:
            break
        _admit(terrain, state, terrain.first_entry + by_distance[i], label_at(seeds, by_distance[i]))
    for i in range(len(exits.distance)):
        set_label(exits, i, label_at(state.labels, terrain.first_exit + i))


@step
def _send_back(
    terrain: Terrain, state: State, weight: float, leaving: Array, floor: int, arc_loads: Array
) -> None:
    for i, load in enumerate(leaving):
        state.loads[terrain.first_exit + i] += load
    send_back(terrain, state, weight, floor, arc_loads)


@step
def _collect(terrain: Terrain, state: State, vertex: int, vertex_loads: Array, entered: Array) -> None:
    if vertex < terrain.first_entry and state.labels.distance[vertex] > 0:
        vertex_loads[vertex] += state.loads[vertex]
    elif terrain.first_entry <= vertex < terrain.first_exit:
        entered[vertex - terrain.first_entry] = state.loads[vertex]


@step
def _collect_and_clear(terrain: Terrain, state: State, weight: float, loads: Loads, entered: Array) -> None:
    """A small search is undone in its own order; a large one in the order of memory."""
    no_path, settled, size = label_at(terrain.constants, 0), state.tally[SETTLED], len(state.loads)
    large, per_weight = 2 * settled > size, 1 / weight
    if len(loads.squares):  # No path passes through its own source.
        state.loads[state.order[0]] = 0
    for i in range(unsigned(size if large else settled)):
        vertex = unsigned(i) if large else state.order[i]
        _collect(terrain, state, vertex, loads.vertices, entered)
        if len(loads.squares):
            loads.squares[vertex] += state.loads[vertex] * state.loads[vertex] * per_weight
        set_label(state.labels, vertex, no_path)
        state.loads[vertex] = 0


@kernel
def search_from_each(
    terrain: Terrain, states: State, sources: Array, weights: Array, loads: Loads, budget: int, halt: Array
) -> int:
    """Whole searches in a part with no border. Returns their work, and stops once that passes `budget`."""
    state, nothing, work = state_of(states, 0), loads.vertices[:0], 0
    for lane, source in enumerate(sources):
        if halt[0] or state.tally[OVERFLOWED] or work > budget:
            break
        _start(terrain, state, source)
        _settle(terrain, state, terrain.cutoff + 1)
        work += state.tally[SETTLED] + state.tally[LISTED]
        send_back(terrain, state, weights[lane], 0, loads.arcs)
        _collect_and_clear(terrain, state, weights[lane], loads, nothing)
    return work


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
    state = state_of(states, 0)
    for lane, source in enumerate(lanes.sources):
        if halt[0] or state.tally[OVERFLOWED]:
            return
        _start(terrain, state, source)
        _advance(
            terrain,
            state,
            label_at(lanes.seeds, lane),
            by_distance[lane],
            terrain.cutoff + 1,
            label_at(border.exits, lane),
        )
        if len(leaving):
            _send_back(terrain, state, lanes.weights[lane], leaving[lane], 0, loads.arcs)
        _collect_and_clear(terrain, state, lanes.weights[lane], loads, border.entered[lane])


@kernel
def search_to_targets(
    terrain: Terrain, states: State, pairs: Pairs, runs: Array, loads: Loads, halt: Array
) -> None:
    """A run of pairs has one source, whose search stops at its last target. The terrain has no targets."""
    state, nothing = state_of(states, 0), loads.vertices[:0]
    for run in range(len(runs)):
        if halt[0] or state.tally[OVERFLOWED]:
            return
        _start(terrain, state, pairs.sources[runs[run, 0]])
        for pair in range(runs[run, 0], runs[run, 1]):
            target = pairs.targets[pair]
            while state.labels.distance[target] > _nearest(terrain, state):
                _settle(terrain, state, _nearest(terrain, state) + 1)
            terrain.targets[target] += pairs.weights[pair]
            loads.unrouted[0] += pairs.weights[pair] * (state.labels.distance[target] > terrain.cutoff)
        _send_back(terrain, state, 1.0, nothing, 0, loads.arcs)
        for i in range(state.tally[WAITING]):
            waiting = state.order[state.tally[SETTLED] + i] if terrain.plain else state.items[i]
            set_label(state.labels, waiting, label_at(terrain.constants, 0))
        _collect_and_clear(terrain, state, 1.0, loads, nothing)
        for pair in range(runs[run, 0], runs[run, 1]):
            terrain.targets[pairs.targets[pair]] = 0


@kernel
def start_each(terrain: Terrain, states: State, sources: Array) -> None:
    for lane, source in enumerate(sources):
        _start(terrain, state_of(states, lane), source)


@kernel
def advance_each(
    terrain: Terrain, states: State, seeds: Label, by_distance: Array, horizons: Array, exits: Label
) -> None:
    """Replaces each horizon by the distance of the nearest vertex that still waits."""
    for lane, horizon in enumerate(horizons):
        state = state_of(states, lane)
        _advance(terrain, state, label_at(seeds, lane), by_distance[lane], horizon, label_at(exits, lane))
        horizons[lane] = _nearest(terrain, state)


@kernel
def retreat_each(
    terrain: Terrain,
    states: State,
    weights: Array,
    leaving: Array,
    floors: Array,
    entered: Array,
    loads: Loads,
) -> None:
    for lane, floor in enumerate(floors):
        state = state_of(states, lane)
        _send_back(terrain, state, weights[lane], leaving[lane], floor, loads.arcs)
        for vertex in state.order[: state.tally[SETTLED]][::-1]:
            if state.labels.distance[vertex] < floor:
                break
            _collect(terrain, state, vertex, loads.vertices, entered[lane])
            state.tally[SETTLED] -= 1
