"""Tiles of lanes, and the rows that hold their labels and loads."""

from typing import Any, NamedTuple

from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.jit import signed, step
from hybir_rapids.numerics.labels import Label
from hybir_rapids.numerics.lanes import reader, write
from hybir_rapids.solvers.sweep.layout import TILE, Cells

read = reader(TILE)


class Rows(NamedTuple):
    """A row is one vertex for one tile. A tile's rows in one cell are contiguous."""

    distance: Array
    count: Any
    load: Array


@step
def read_label(rows: Rows, row: int) -> Label:
    return Label(read(rows.distance, row), read(rows.count, row))


@step
def write_label(rows: Rows, row: int, label: Label) -> None:
    write(rows.distance, row, label.distance)
    write(rows.count, row, label.count)


@step
def own_range(cells: Cells, cell: int) -> tuple[int, int]:
    return signed(cells.starts[cell]), signed(cells.starts[cell + 1])


@step
def rim_of(cells: Cells, cell: int) -> slice:
    return slice(cells.rim_offsets[cell], cells.rim_offsets[cell + 1])
