"""One vertex's step on the falling runs: its label from above, and its load back up."""

from typing import Any, NamedTuple

from hybir_rapids.graph.arcs import Arcs, arc_label, arcs_of
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.counts import plus
from hybir_rapids.numerics.jit import step
from hybir_rapids.numerics.labels import Label, load_over, then
from hybir_rapids.numerics.lanes import bits_of, filled, total, where, write
from hybir_rapids.solvers.sweep.cpu.classes import Reach
from hybir_rapids.solvers.sweep.cpu.tiles import Rows, read, read_label
from hybir_rapids.solvers.sweep.layout import Cells


class Terrain(NamedTuple):
    cells: Cells
    falls: Arcs
    targets: Array
    reach: Reach
    #: By cell.
    tiles_for_a_gate: Array
    halt: Array


@step
def clear_loads(rows: Rows, first: int, height: int, infinity: int) -> Label:
    """Returns a row's worth of the label of no path."""
    for row in range(first, first + height):
        write(rows.load, row, filled(read(rows.load, row), 0.0))
    sample = read_label(rows, first)
    return Label(filled(sample.distance, infinity), filled(sample.count, 0))


@step
def pull_label(rows: Rows, first: int, falls: Arcs, vertex: int, risen: Label) -> Label:
    """The shortest of the paths that rise to the vertex and those that fall to it."""
    distance = risen.distance
    for arc in arcs_of(falls, vertex):
        fallen = read(rows.distance, first + falls.heads[arc]) + falls.lengths[arc]
        distance = where(fallen < distance, fallen, distance)
    count = where(risen.distance == distance, risen.count, 0)
    for arc in arcs_of(falls, vertex):
        paths = then(read_label(rows, first + falls.heads[arc]), arc_label(falls, arc))
        count = where(paths.distance == distance, plus(count, paths.count), count)
    return Label(distance, count)


@step
def push_load(
    rows: Rows, first: int, falls: Arcs, vertex: int, distance: Any, load_per_path: Any, flows: Array
) -> None:
    for arc in arcs_of(falls, vertex):
        above = first + falls.heads[arc]
        paths = then(read_label(rows, above), arc_label(falls, arc))
        if bits_of(paths.distance == distance):
            load = load_over(paths, distance, load_per_path)
            write(rows.load, above, read(rows.load, above) + load)
            flows[arc] += total(load)
