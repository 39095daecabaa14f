"""Tiles of lanes, and the rows that hold their labels and dependencies."""

from typing import Any, NamedTuple

from hybir_rapids.algorithms.contraction.layout import TILE, Cells
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.jit import signed, step
from hybir_rapids.numerics.labels import Label
from hybir_rapids.numerics.lanes import reader, write

read = reader(TILE)


class TileRows(NamedTuple):
    """A row is one vertex for one tile. A tile's rows in one cell are contiguous."""

    distance: Array
    count: Any
    dependency: Array


@step
def read_label(rows: TileRows, row: int) -> Label:
    return Label(read(rows.distance, row), read(rows.count, row))


@step
def write_label(rows: TileRows, row: int, label: Label) -> None:
    write(rows.distance, row, label.distance)
    write(rows.count, row, label.count)


@step
def own_range(cells: Cells, cell: int) -> tuple[int, int]:
    return signed(cells.starts[cell]), signed(cells.starts[cell + 1])


@step
def boundary_of(cells: Cells, cell: int) -> slice:
    return slice(cells.boundary_offsets[cell], cells.boundary_offsets[cell + 1])
