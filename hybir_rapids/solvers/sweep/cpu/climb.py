"""The rising runs: from each source up through its ancestors, and their loads back down."""

from typing import NamedTuple

from hybir_rapids.graph.arcs import Arcs, arc_label, arcs_of
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.counts import per_path
from hybir_rapids.numerics.jit import kernel, signed, step
from hybir_rapids.numerics.labels import Label, either, label_at, load_over, set_label, then
from hybir_rapids.numerics.lanes import bits_of, filled, total, where, write
from hybir_rapids.solvers.sweep.cpu.tiles import Rows, own_range, read, read_label, write_label
from hybir_rapids.solvers.sweep.layout import TILE, Cells
from hybir_rapids.solvers.sweep.solver import Flows


class Climb(NamedTuple):
    """A cell has rows for its own vertices, for each tile with a source in its subtree."""

    sources: Array
    first_tiles: Array
    end_tiles: Array
    first_rows: Array
    rows: Rows
    #: The labels of no path and of the empty path.
    constants: Label
    #: Scratch for the tile in hand: the cells above its sources, and its row for each vertex there.
    cone: Array
    vertex_to_row: Array


@step
def climb_row(cells: Cells, climb: Climb, cell: int, tile: int) -> int:
    """The row of the cell's first own vertex."""
    start, end = own_range(cells, cell)
    return climb.first_rows[cell] + (tile - climb.first_tiles[cell]) * (end - start)  # type: ignore[no-any-return]


@step
def _find_cone(cells: Cells, climb: Climb, tile: int) -> int:
    """List the cells above the tile's sources, in postorder, and return their number."""
    size, last = 0, min((tile + 1) * TILE, len(climb.sources)) - 1
    for lane in range(tile * TILE, last + 1):
        cell = signed(cells.of_vertex[climb.sources[lane]])
        while cell >= 0 and (lane == last or climb.sources[lane + 1] >= cells.starts[cell + 1]):
            start, end = own_range(cells, cell)
            row = climb_row(cells, climb, cell, tile)
            for vertex in range(start, end):
                climb.vertex_to_row[vertex] = row + vertex - start
            climb.cone[size] = cell
            size += 1
            cell = cells.parents[cell]
    return size


@kernel
def rise(cells: Cells, rises: Arcs, climb: Climb) -> None:
    rows, no_path = climb.rows, label_at(climb.constants, 0)
    for tile in range(-(-len(climb.sources) // TILE)):
        cone = climb.cone[: _find_cone(cells, climb, tile)]
        for cell in cone:
            start, end = own_range(cells, cell)
            for vertex in range(start, end):
                row = climb.vertex_to_row[vertex]
                write(rows.distance, row, filled(read(rows.distance, row), no_path.distance))
                write(rows.count, row, filled(read(rows.count, row), no_path.count))
                write(rows.load, row, filled(read(rows.load, row), 0.0))
        for lane, source in enumerate(climb.sources[tile * TILE : (tile + 1) * TILE]):
            at = climb.vertex_to_row[source] * TILE + lane
            set_label(Label(rows.distance, rows.count), at, label_at(climb.constants, 1))
        for cell in cone:
            start, end = own_range(cells, cell)
            for vertex in range(start, end):
                label = read_label(rows, climb.vertex_to_row[vertex])
                if not bits_of(label.distance < no_path.distance):
                    continue
                for arc in arcs_of(rises, vertex):
                    above = climb.vertex_to_row[rises.heads[arc]]
                    known, paths = read_label(rows, above), then(label, arc_label(rises, arc))
                    if bits_of(paths.distance <= known.distance):
                        write_label(rows, above, either(known, paths))


@kernel
def send_back(cells: Cells, rises: Arcs, climb: Climb, flows: Flows) -> None:
    """Bring the loads that turn at each vertex down to the sources.

    A finished row's count is not needed again, so its load per path takes that place.
    """
    rows, no_path = climb.rows, label_at(climb.constants, 0)
    for tile in range(-(-len(climb.sources) // TILE)):
        for cell in climb.cone[: _find_cone(cells, climb, tile)][::-1]:
            start, end = own_range(cells, cell)
            for vertex in range(end - 1, start - 1, -1):
                row = climb.vertex_to_row[vertex]
                label, turning = read_label(rows, row), read(rows.load, row)
                onward = filled(turning, 0.0)
                if bits_of(label.distance < no_path.distance):
                    for arc in arcs_of(rises, vertex):
                        above = read_label(rows, climb.vertex_to_row[rises.heads[arc]])
                        paths = then(label, arc_label(rises, arc))
                        if bits_of(paths.distance == above.distance):
                            load = load_over(paths, above.distance, above.count)
                            flows.rises[arc] += total(load)
                            onward += load
                    flows.vertices[vertex] += total(where(label.distance > 0, onward, 0.0))
                load = turning + onward
                write(rows.count, row, where(load > 0.0, per_path(label.count, load), 0))
