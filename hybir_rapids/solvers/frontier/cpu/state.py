"""What one search works on."""

from typing import NamedTuple

from hybir_rapids.graph.arcs import Arcs
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.counts import as_float, per_path, times
from hybir_rapids.numerics.jit import step
from hybir_rapids.numerics.labels import Label

#: Positions in `State.tally`.
SETTLED, WAITING, LISTED, OVERFLOWED = range(4)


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
    labels: Label
    #: The load that goes on from each vertex.
    loads: Array
    #: The settled vertices by distance. On plain arcs, the waiting ones follow.
    order: Array
    #: Room for a pair for each arc: Dijkstra's heap, or the arcs that a breadth-first search lists.
    keys: Array
    items: Array
    tally: Array


@step
def load_into(terrain: Terrain, state: State, head: int, paths: float, weight: float) -> float:
    """The load on some of a vertex's shortest paths."""
    load = state.loads[head] + weight * terrain.targets[head]
    return as_float(times(paths, per_path(state.labels.count[head], load)))  # type: ignore[no-any-return]
