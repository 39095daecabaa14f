"""One source at a time: breadth first on plain arcs, else by Dijkstra's method."""

from hybir_rapids.algorithms.brandes import breadth_first, dijkstra
from hybir_rapids.algorithms.brandes.layout import Border
from hybir_rapids.algorithms.brandes.state import (
    LISTED,
    OVERFLOWED,
    SETTLED,
    WAITING,
    SearchGraph,
    State,
    accumulate,
)
from hybir_rapids.algorithms.interface import NO_SOURCE, Lanes
from hybir_rapids.graph.demand import Dependencies, Pairs
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.jit import kernel, signed, step, unsigned
from hybir_rapids.numerics.labels import Label, label_at, set_label


@step
def state_of(states: State, lane: int) -> State:
    by_vertex = label_at(states.labels, lane), states.dependencies[lane], states.order[lane]
    by_arc = states.tails[lane], states.followed[lane], states.keys[lane], states.items[lane]
    return State(*by_vertex, *by_arc, states.counters[lane])


@step
def _admit(graph: SearchGraph, state: State, vertex: int, label: Label) -> None:
    set_label(state.labels, vertex, label)
    if graph.plain:
        state.order[state.counters[SETTLED] + state.counters[WAITING]] = vertex
    else:
        dijkstra.push(state, state.counters[WAITING], label.distance, vertex)
    state.counters[WAITING] += 1


@step
def start(graph: SearchGraph, state: State, source: int) -> None:
    state.counters[SETTLED] = state.counters[WAITING] = state.counters[LISTED] = 0
    if source != NO_SOURCE:
        _admit(graph, state, source, label_at(graph.constants, 1))


@step
def settle(graph: SearchGraph, state: State, horizon: int) -> None:
    if graph.plain:
        breadth_first.settle(graph, state, horizon)
    else:
        dijkstra.settle(graph, state, horizon)


@step
def _nearest(graph: SearchGraph, state: State) -> int:
    """A distance below which nothing waits."""
    if not state.counters[WAITING]:
        return signed(graph.constants.distance[0])
    return signed(
        state.labels.distance[state.order[state.counters[SETTLED]]] if graph.plain else state.keys[0]
    )


@step
def _advance(
    graph: SearchGraph, state: State, seeds: Label, by_distance: Array, horizon: int, exits: Label
) -> None:
    """Search up to each seed's distance, let that seed in, and so on up to the horizon."""
    for i in range(len(by_distance) + 1):
        is_seed = i < len(by_distance) and seeds.distance[by_distance[i]] < min(horizon, graph.cutoff)
        until = seeds.distance[by_distance[i]] if is_seed else horizon
        settle(graph, state, until)
        if not is_seed:
            break
        _admit(graph, state, graph.first_entry + by_distance[i], label_at(seeds, by_distance[i]))
    for i in range(len(exits.distance)):
        set_label(exits, i, label_at(state.labels, graph.first_exit + i))


@step
def _accumulate(
    graph: SearchGraph, state: State, weight: float, leaving: Array, floor: int, on_arcs: Array
) -> None:
    for i, dependency in enumerate(leaving):
        state.dependencies[graph.first_exit + i] += dependency
    accumulate(graph, state, weight, floor, on_arcs)


@step
def _collect(graph: SearchGraph, state: State, vertex: int, on_vertices: Array, entered: Array) -> None:
    if vertex < graph.first_entry and state.labels.distance[vertex] > 0:
        on_vertices[vertex] += state.dependencies[vertex]
    elif graph.first_entry <= vertex < graph.first_exit:
        entered[vertex - graph.first_entry] = state.dependencies[vertex]


@step
def collect_and_clear(
    graph: SearchGraph, state: State, weight: float, dependencies: Dependencies, entered: Array
) -> None:
    """Add a finished search's dependencies to the sums, and reset its state.

    A small search is undone in its own order; a large one in the order of memory.
    """
    no_path, settled, size = label_at(graph.constants, 0), state.counters[SETTLED], len(state.dependencies)
    large, per_weight = 2 * settled > size, 1 / weight
    if len(dependencies.squares):  # No path passes through its own source.
        state.dependencies[state.order[0]] = 0
    for i in range(unsigned(size if large else settled)):
        vertex = unsigned(i) if large else state.order[i]
        _collect(graph, state, vertex, dependencies.vertices, entered)
        if len(dependencies.squares):
            dependencies.squares[vertex] += (
                state.dependencies[vertex] * state.dependencies[vertex] * per_weight
            )
        set_label(state.labels, vertex, no_path)
        state.dependencies[vertex] = 0


@kernel
def search_from_each(
    graph: SearchGraph,
    states: State,
    sources: Array,
    weights: Array,
    dependencies: Dependencies,
    budget: int,
    halt: Array,
) -> int:
    """Run Dijkstra's search from each source, in a part with no border, and add the dependencies.

    Returns the work done, and stops once that passes `budget`.
    """
    state, nothing, work = state_of(states, 0), dependencies.vertices[:0], 0
    for lane, source in enumerate(sources):
        if halt[0] or state.counters[OVERFLOWED] or work > budget:
            break
        start(graph, state, source)
        dijkstra.settle(graph, state, graph.cutoff + 1)
        work += state.counters[SETTLED] + state.counters[LISTED]
        accumulate(graph, state, weights[lane], 0, dependencies.arcs)
        collect_and_clear(graph, state, weights[lane], dependencies, nothing)
    return work


@kernel
def search_whole(
    graph: SearchGraph,
    states: State,
    lanes: Lanes,
    by_distance: Array,
    leaving: Array,
    border: Border,
    dependencies: Dependencies,
    halt: Array,
) -> None:
    """Run every lane in the first state. With no rows in `leaving`, go forward only."""
    state = state_of(states, 0)
    for lane, source in enumerate(lanes.sources):
        if halt[0] or state.counters[OVERFLOWED]:
            return
        start(graph, state, source)
        _advance(
            graph,
            state,
            label_at(lanes.seeds, lane),
            by_distance[lane],
            graph.cutoff + 1,
            label_at(border.exits, lane),
        )
        if len(leaving):
            _accumulate(graph, state, lanes.weights[lane], leaving[lane], 0, dependencies.arcs)
        collect_and_clear(graph, state, lanes.weights[lane], dependencies, border.entered[lane])


@kernel
def search_to_targets(
    graph: SearchGraph, states: State, pairs: Pairs, runs: Array, dependencies: Dependencies, halt: Array
) -> None:
    """Add the dependencies of chosen pairs, with one search for each of their sources.

    A run of pairs has one source, whose search stops at its last target. The graph has no targets.
    """
    state, nothing = state_of(states, 0), dependencies.vertices[:0]
    for run in range(len(runs)):
        if halt[0] or state.counters[OVERFLOWED]:
            return
        start(graph, state, pairs.sources[runs[run, 0]])
        for pair in range(runs[run, 0], runs[run, 1]):
            target = pairs.targets[pair]
            while state.labels.distance[target] > _nearest(graph, state):
                settle(graph, state, _nearest(graph, state) + 1)
            graph.targets[target] += pairs.weights[pair]
            dependencies.unrouted[0] += pairs.weights[pair] * (state.labels.distance[target] > graph.cutoff)
        _accumulate(graph, state, 1.0, nothing, 0, dependencies.arcs)
        for i in range(state.counters[WAITING]):
            waiting = state.order[state.counters[SETTLED] + i] if graph.plain else state.items[i]
            set_label(state.labels, waiting, label_at(graph.constants, 0))
        collect_and_clear(graph, state, 1.0, dependencies, nothing)
        for pair in range(runs[run, 0], runs[run, 1]):
            graph.targets[pairs.targets[pair]] = 0


@kernel
def start_each(graph: SearchGraph, states: State, sources: Array) -> None:
    for lane, source in enumerate(sources):
        start(graph, state_of(states, lane), source)


@kernel
def advance_each(
    graph: SearchGraph, states: State, seeds: Label, by_distance: Array, horizons: Array, exits: Label
) -> None:
    """Replaces each horizon by the distance of the nearest vertex that still waits."""
    for lane, horizon in enumerate(horizons):
        state = state_of(states, lane)
        _advance(graph, state, label_at(seeds, lane), by_distance[lane], horizon, label_at(exits, lane))
        horizons[lane] = _nearest(graph, state)


@kernel
def retreat_each(
    graph: SearchGraph,
    states: State,
    weights: Array,
    leaving: Array,
    floors: Array,
    entered: Array,
    dependencies: Dependencies,
) -> None:
    for lane, floor in enumerate(floors):
        state = state_of(states, lane)
        _accumulate(graph, state, weights[lane], leaving[lane], floor, dependencies.arcs)
        for vertex in state.order[: state.counters[SETTLED]][::-1]:
            if state.labels.distance[vertex] < floor:
                break
            _collect(graph, state, vertex, dependencies.vertices, entered[lane])
            state.counters[SETTLED] -= 1
