"""The calls to udfs/set_up.cu, which numbers ids and builds arcs in a GPU's buffers."""

import math
from typing import Any, NamedTuple

import numpy as np

from hybir_rapids.algorithms.gpu_driver import WARP, Buffer, Driver, Program, as_words
from hybir_rapids.numerics.arrays import INDEX, DType

# `TILE` in udfs/set_up.cu.
_TILE = 8 * WARP
# The hash table has so many slots for each row.
_SLOTS_PER_ROW = 2


class DeviceRows(NamedTuple):
    """The kernels' `Rows`. With no `ticks` all lengths are 1, and a row with 0 ticks is closed."""

    tails: Buffer
    heads: Buffer
    ticks: Buffer | None
    size: int
    directed: bool


class DeviceArcs(NamedTuple):
    """Lengths and counts are None if all are 1. A vertex's arcs are in no particular order."""

    offsets: Buffer
    heads: Buffer
    lengths: Buffer | None
    counts: Buffer | None


class Built(NamedTuple):
    """The arcs of some rows, and the way back."""

    rows: DeviceRows
    arcs: DeviceArcs
    #: By row: the shortest and then the first row of its edge; and its arcs, with a second run if undirected.
    shortest: Buffer
    row_arcs: Buffer
    #: How many rows are open and no self-loops.
    proper: int

    @property
    def driver(self) -> Driver:
        return self.rows.tails.driver


def number_dense_ids(columns: list[Buffer]) -> tuple[Buffer, list[Buffer]] | None:
    """The distinct ids in order, and each column as positions among them; or None if the ids are sparse."""
    driver, dtype = columns[0].driver, columns[0].dtype

    def described(column: Buffer) -> tuple[Any, ...]:
        return column, column.size, dtype.itemsize, dtype.kind == "i"

    extremes = Buffer.allocate(driver, 2, np.uint64)
    for column in columns:
        _launch(driver, "find_span", column.size, described(column), extremes)
    complement, greatest = extremes.read().tolist()
    least = 2**64 - 1 - complement
    if (size := greatest - least + 1) > min(sum(column.size for column in columns), 2**31):
        return None
    table = Buffer.allocate(driver, size + 1, INDEX)
    for column in columns:
        _launch(driver, "mark_ids", column.size, described(column), least, table, size, None)
    ids = Buffer.allocate(driver, _scan(table), dtype)
    _launch(driver, "list_ids", size, described(ids), least, table, size, None)
    numbers = [Buffer.allocate(driver, column.size, INDEX) for column in columns]
    for column, its_numbers in zip(columns, numbers, strict=True):
        _launch(driver, "number_ids", column.size, described(column), least, table, size, its_numbers)
    return ids, numbers


def build_arcs(rows: DeviceRows, size: int, lengths: DType | None, multigraph: bool) -> Built:
    """One arc each way for each distinct edge. `lengths` is the type of their lengths, unless all are 1."""
    driver = rows.tails.driver
    shortest, offsets, proper = _merge(rows, size)
    arcs = _blank_arcs(offsets, lengths, multigraph)
    row_arcs = Buffer.allocate(driver, rows.size * (1 if rows.directed else 2), INDEX)
    placing = rows, shortest, _to_fill(arcs), row_arcs
    _launch(driver, "place_arcs", rows.size, *placing)
    _launch(driver, "place_repeats", rows.size, *placing)
    return Built(rows, arcs, shortest, row_arcs, proper)


def _merge(rows: DeviceRows, size: int) -> tuple[Buffer, Buffer, int]:
    """Merge repeated rows.

    Returns the row that stands for each row's edge, each vertex's number of arcs, and the proper rows.
    """
    driver = rows.tails.driver
    slots, shortest, degrees = (
        Buffer.allocate(driver, count, INDEX) for count in (_SLOTS_PER_ROW * rows.size, rows.size, size + 1)
    )
    proper = Buffer.allocate(driver, 1, np.int64)
    for kernel in ("merge_rows", "count_arcs"):
        _launch(driver, kernel, rows.size, rows, slots, slots.size, shortest, degrees, proper)
    return shortest, degrees, int(proper.read()[0])


def reverse_arcs(built: Built) -> tuple[DeviceArcs, Buffer]:
    """The arcs into each vertex of a directed graph, and the arc that each one reverses."""
    driver, rows, outward = built.driver, built.rows, built.arcs
    offsets = Buffer.allocate(driver, outward.offsets.size, INDEX)
    given = rows, built.shortest, built.row_arcs, outward.counts, offsets
    _launch(driver, "count_inward", rows.size, *given, (None,) * 6, None)
    inward = _blank_arcs(
        offsets, outward.lengths.dtype if outward.lengths else None, outward.counts is not None
    )
    origin = Buffer.allocate(driver, inward.heads.size, INDEX)
    _launch(driver, "place_inward", rows.size, *given, _to_fill(inward), origin)
    return inward, origin


def is_deep(built: Built) -> bool:
    """Whether most vertices are farther from the hub than they would be in a binary tree."""
    driver, size = built.driver, built.arcs.offsets.size - 1
    counter, levels = Buffer.allocate(driver, 1, np.int64), Buffer.allocate(driver, size, INDEX)
    _launch(driver, "find_hub", size, built.arcs.offsets, size, counter)
    levels.view(int(counter.read()[0]) % 2**32, 1).write(np.ones(1))
    reached = 1
    for level in range(1, math.ceil(math.log2(size + 1)) + 1):
        _launch(driver, "spread_level", built.rows.size, built.rows, levels, level, counter.clear())
        reached += (new := int(counter.read()[0]))
        if not new or 2 * reached >= size:
            return False
    return True


def gather_rows(built: Built, on_arcs: Buffer) -> Buffer:
    """The dependency on each row."""
    on_rows = Buffer.allocate(built.driver, built.rows.size, float)
    given = built.rows, built.shortest, built.row_arcs, built.arcs.counts, on_arcs
    _launch(built.driver, "gather_rows", built.rows.size, *given, on_rows)
    return on_rows


def list_edges(built: Built) -> Buffer:
    """List one row for each distinct edge, in the order of first appearance, that has its score."""
    driver, count = built.driver, built.rows.size
    places = Buffer.allocate(driver, count + 1, INDEX)
    given = built.shortest, count, Buffer.allocate(driver, count, INDEX), places
    for kernel in ("find_first_rows", "mark_first_rows"):
        _launch(driver, kernel, count, *given, None)
    edge_rows = Buffer.allocate(driver, _scan(places), INDEX)
    _launch(driver, "list_edges", count, *given, edge_rows)
    return edge_rows


def _blank_arcs(degrees: Buffer, lengths: DType | None, multigraph: bool) -> DeviceArcs:
    """Room for the arcs. The degrees become their offsets."""
    driver, count = degrees.driver, _scan(degrees)
    return DeviceArcs(
        degrees,
        Buffer.allocate(driver, count, INDEX),
        None if lengths is None else Buffer.allocate(driver, count, lengths),
        Buffer.allocate(driver, count, float) if multigraph else None,
    )


def _to_fill(arcs: DeviceArcs) -> tuple[Any, ...]:
    """The kernels' `NewArcs`."""
    is_long = arcs.lengths is not None and arcs.lengths.dtype.itemsize == 8
    return *arcs, is_long, Buffer.allocate(arcs.offsets.driver, arcs.offsets.size, INDEX)


def _scan(values: Buffer) -> int:
    """Replace each value by the sum of those before it, and return the last."""
    driver, tiles, tile_sums = values.driver, -(-values.size // _TILE), None
    if tiles > 1:
        tile_sums = Buffer.allocate(driver, tiles, INDEX)
        _launch(driver, "sum_tiles", WARP * tiles, values, tile_sums, values.size)
        _scan(tile_sums)
    _launch(driver, "scan_tiles", WARP * tiles, values, tile_sums, values.size)
    return int(values.view(values.size - 1).read()[0])


def _launch(driver: Driver, kernel: str, threads: int, *fields: Any) -> None:
    if threads:
        blocks = min(-(-threads // driver.block), driver.most_blocks)
        driver.launch(Program("set_up.cu", False, False, driver.block), kernel, blocks, as_words(fields))
