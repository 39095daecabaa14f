"""One vertex's step on the down runs: its label from above, and its dependency back up."""

from typing import Any, NamedTuple

from hybir_rapids.algorithms.contraction.cpu.classes import Limits
from hybir_rapids.algorithms.contraction.cpu.tiles import TileRows, read, read_label
from hybir_rapids.algorithms.contraction.layout import Cells
from hybir_rapids.graph.arcs import Arcs, arc_label, arcs_of
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.counts import plus
from hybir_rapids.numerics.jit import step
from hybir_rapids.numerics.labels import Label, dependency_over, then
from hybir_rapids.numerics.lanes import bits_of, filled, total, where, write


class Hierarchy(NamedTuple):
    cells: Cells
    downward: Arcs
    targets: Array
    limits: Limits
    #: By cell.
    tiles_for_a_gate: Array
    halt: Array


@step
def clear_dependencies(rows: TileRows, first: int, height: int, infinity: int) -> Label:
    """Set some rows' dependencies to zero, and return a row of labels that mean no path."""
    for row in range(first, first + height):
        write(rows.dependency, row, filled(read(rows.dependency, row), 0.0))
    sample = read_label(rows, first)
    return Label(filled(sample.distance, infinity), filled(sample.count, 0))


@step
def pull_label(rows: TileRows, first: int, downward: Arcs, vertex: int, from_below: Label) -> Label:
    """The shortest of the paths that ascend to the vertex and those that fall to it."""
    distance = from_below.distance
    for arc in arcs_of(downward, vertex):
        from_above = read(rows.distance, first + downward.heads[arc]) + downward.lengths[arc]
        distance = where(from_above < distance, from_above, distance)
    count = where(from_below.distance == distance, from_below.count, 0)
    for arc in arcs_of(downward, vertex):
        paths = then(read_label(rows, first + downward.heads[arc]), arc_label(downward, arc))
        count = where(paths.distance == distance, plus(count, paths.count), count)
    return Label(distance, count)


@step
def push_dependency(
    rows: TileRows, first: int, downward: Arcs, vertex: int, distance: Any, per_path_share: Any, flows: Array
) -> None:
    for arc in arcs_of(downward, vertex):
        above = first + downward.heads[arc]
        paths = then(read_label(rows, above), arc_label(downward, arc))
        if bits_of(paths.distance == distance):
            dependency = dependency_over(paths, distance, per_path_share)
            write(rows.dependency, above, read(rows.dependency, above) + dependency)
            flows[arc] += total(dependency)
