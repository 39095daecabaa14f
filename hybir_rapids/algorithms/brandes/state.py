"""What one search works on."""

from typing import NamedTuple

from hybir_rapids.graph.arcs import Arcs
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.counts import fraction, times
from hybir_rapids.numerics.jit import step, unsigned
from hybir_rapids.numerics.labels import Label
from hybir_rapids.numerics.lanes import where

#: Positions in `State.counters`.
SETTLED, WAITING, LISTED, OVERFLOWED = range(4)


class SearchGraph(NamedTuple):
    arcs: Arcs
    plain: bool
    targets: Array
    first_entry: int
    first_exit: int
    cutoff: int
    #: The labels of no path and of the empty path.
    constants: Label


class State(NamedTuple):
    labels: Label
    #: The dependency that goes on from each vertex.
    dependencies: Array
    #: The settled vertices by distance. On plain arcs, the waiting ones follow.
    order: Array
    #: The arcs that may lie on shortest paths, and their tails, by rising distance of those.
    tails: Array
    followed: Array
    #: Dijkstra's heap.
    keys: Array
    items: Array
    counters: Array


@step
def accumulate(graph: SearchGraph, state: State, weight: float, floor: int, on_arcs: Array) -> None:
    """Move dependencies back over the followed arcs, as far as the tails at distance `floor`."""
    arcs, (distances, counts), listed = graph.arcs, state.labels, state.counters[LISTED]
    while listed:
        tail, arc = state.tails[unsigned(listed - 1)], state.followed[unsigned(listed - 1)]
        if floor and distances[tail] < floor:
            break
        head, paths, listed = arcs.heads[arc], counts[tail], listed - 1
        if not graph.plain:
            is_tight = distances[tail] + arcs.lengths[arc] == distances[head]
            paths = where(is_tight, times(paths, arcs.counts[arc]), 0)
        dependency = fraction(paths, counts[head]) * (state.dependencies[head] + weight * graph.targets[head])
        state.dependencies[tail] += dependency
        if len(on_arcs):
            on_arcs[arc] += dependency
    state.counters[LISTED] = listed
