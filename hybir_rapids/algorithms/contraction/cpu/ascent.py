"""The up runs: from each source up through its ancestors, and their dependencies back down."""

from typing import NamedTuple

from hybir_rapids.algorithms.contraction.cpu.tiles import TileRows, own_range, read, read_label, write_label
from hybir_rapids.algorithms.contraction.layout import TILE, Cells
from hybir_rapids.algorithms.contraction.solver import Flows
from hybir_rapids.graph.arcs import Arcs, arc_label, arcs_of
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.counts import per_path
from hybir_rapids.numerics.jit import kernel, signed, step
from hybir_rapids.numerics.labels import Label, dependency_over, either, label_at, set_label, then
from hybir_rapids.numerics.lanes import bits_of, filled, total, where, write


class Ascent(NamedTuple):
    """A cell has rows for its own vertices, for each tile with a source in its subtree."""

    sources: Array
    first_tiles: Array
    end_tiles: Array
    first_rows: Array
    rows: TileRows
    #: The labels of no path and of the empty path.
    constants: Label
    #: Scratch for the tile in hand: the cells above its sources, and its row for each vertex there.
    cone: Array
    vertex_to_row: Array


@step
def ascent_row(cells: Cells, ascent: Ascent, cell: int, tile: int) -> int:
    """The row of the cell's first own vertex."""
    start, end = own_range(cells, cell)
    return ascent.first_rows[cell] + (tile - ascent.first_tiles[cell]) * (end - start)  # type: ignore[no-any-return]


@step
def _find_cone(cells: Cells, ascent: Ascent, tile: int) -> int:
    """List the cells above the tile's sources, in postorder, and return their number."""
    size, last = 0, min((tile + 1) * TILE, len(ascent.sources)) - 1
    for lane in range(tile * TILE, last + 1):
        cell = signed(cells.of_vertex[ascent.sources[lane]])
        while cell >= 0 and (lane == last or ascent.sources[lane + 1] >= cells.starts[cell + 1]):
            start, end = own_range(cells, cell)
            row = ascent_row(cells, ascent, cell, tile)
            for vertex in range(start, end):
                ascent.vertex_to_row[vertex] = row + vertex - start
            ascent.cone[size] = cell
            size += 1
            cell = cells.parents[cell]
    return size


@kernel
def ascend(cells: Cells, upward: Arcs, ascent: Ascent) -> None:
    rows, no_path = ascent.rows, label_at(ascent.constants, 0)
    for tile in range(-(-len(ascent.sources) // TILE)):
        cone = ascent.cone[: _find_cone(cells, ascent, tile)]
        for cell in cone:
            start, end = own_range(cells, cell)
            for vertex in range(start, end):
                row = ascent.vertex_to_row[vertex]
                write(rows.distance, row, filled(read(rows.distance, row), no_path.distance))
                write(rows.count, row, filled(read(rows.count, row), no_path.count))
                write(rows.dependency, row, filled(read(rows.dependency, row), 0.0))
        for lane, source in enumerate(ascent.sources[tile * TILE : (tile + 1) * TILE]):
            at = ascent.vertex_to_row[source] * TILE + lane
            set_label(Label(rows.distance, rows.count), at, label_at(ascent.constants, 1))
        for cell in cone:
            start, end = own_range(cells, cell)
            for vertex in range(start, end):
                label = read_label(rows, ascent.vertex_to_row[vertex])
                if not bits_of(label.distance < no_path.distance):
                    continue
                for arc in arcs_of(upward, vertex):
                    above = ascent.vertex_to_row[upward.heads[arc]]
                    known, paths = read_label(rows, above), then(label, arc_label(upward, arc))
                    if bits_of(paths.distance <= known.distance):
                        write_label(rows, above, either(known, paths))


@kernel
def accumulate(cells: Cells, upward: Arcs, ascent: Ascent, flows: Flows) -> None:
    """Bring the dependencies that turn at each vertex down to the sources.

    A finished row's count is not needed again, so its dependency per path takes that place.
    """
    rows, no_path = ascent.rows, label_at(ascent.constants, 0)
    for tile in range(-(-len(ascent.sources) // TILE)):
        for cell in ascent.cone[: _find_cone(cells, ascent, tile)][::-1]:
            start, end = own_range(cells, cell)
            for vertex in range(end - 1, start - 1, -1):
                row = ascent.vertex_to_row[vertex]
                label, turning = read_label(rows, row), read(rows.dependency, row)
                onward = filled(turning, 0.0)
                if bits_of(label.distance < no_path.distance):
                    for arc in arcs_of(upward, vertex):
                        above = read_label(rows, ascent.vertex_to_row[upward.heads[arc]])
                        paths = then(label, arc_label(upward, arc))
                        if bits_of(paths.distance == above.distance):
                            dependency = dependency_over(paths, above.distance, above.count)
                            flows.upward[arc] += total(dependency)
                            onward += dependency
                    flows.vertices[vertex] += total(where(label.distance > 0, onward, 0.0))
                dependency = turning + onward
                write(rows.count, row, where(dependency > 0.0, per_path(label.count, dependency), 0))
