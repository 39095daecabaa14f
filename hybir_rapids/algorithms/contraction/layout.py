"""The arrays that the sweep runs on, on CPUs and GPUs alike. Vertices go by rank."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hybir_rapids.algorithms.contraction.dissection import Dissection
from hybir_rapids.algorithms.contraction.shortcuts import Unpacking, eliminate
from hybir_rapids.algorithms.interface import Footprint, Layout
from hybir_rapids.graph.arcs import Arcs
from hybir_rapids.graph.parts import Part
from hybir_rapids.numerics.arrays import (
    INDEX,
    Array,
    DType,
    bytes_in,
    distinct_bytes_in,
    owners_of,
    positions_in,
)
from hybir_rapids.numerics.counts import CountOverflowError, within_limit
from hybir_rapids.numerics.jit import builder, kernel

#: The lanes that a CPU sweeps in one instruction stream.
TILE = 32
#: More lanes in a pass merge better, but leave the cache.
MOST_IN_A_PASS = 2**15


class Cells(NamedTuple):
    """A cell's boundary is the higher vertices from which shortcuts go down into it or its descendants.

    While lanes are in a cell, each has a row for every boundary vertex, then one for every own vertex.
    """

    starts: Array
    parents: Array
    #: The first cell of each cell's subtree.
    firsts: Array
    boundary_offsets: Array
    #: For each boundary vertex, its row in the parent cell.
    boundary_rows: Array
    of_vertex: Array


@dataclass(frozen=True, eq=False)
class HierarchyLayout(Layout):
    order: Array
    rank: Array
    cells: Cells
    depths: Array
    #: From each vertex up to higher ones.
    upward: Arcs
    #: Into each vertex from higher ones; `heads` holds their rows in the vertex's cell.
    downward: Arcs
    #: The number of the first downward shortcut among the useful ones. The upward ones start at 0.
    first_downward: int
    unpacking: Unpacking
    #: The shortcuts between border vertices, as tails, heads and numbers, and their labels.
    across: tuple[Array, Array, Array]
    across_labels: tuple[Array, Array]
    #: The most rows that one lane holds, in the ascent and in the descent.
    ascent_rows: int
    descent_rows: int

    def lanes_within(self, sources: Array) -> tuple[Array, Array]:
        """Find where the sorted sources in each cell's subtree start and end."""
        starts = self.cells.starts
        return np.searchsorted(sources, starts[self.cells.firsts]), np.searchsorted(sources, starts[1:])

    def footprint(self, on_gpu: bool) -> Footprint:
        fixed = bytes_in(self.cells) + 24 * len(self.order) + 256 * len(self.depths)
        row = self.distances.itemsize + 16
        if on_gpu:  # It holds all cells at once; this is for lanes that never merge, and their seats.
            fixed += bytes_in((self.upward, self.downward)) + 8 * (
                len(self.upward.heads) + len(self.downward.heads)
            )
            rows = self.ascent_rows + len(self.order) + len(self.cells.boundary_rows) + 3 * len(self.depths)
            scratch = 8 * len(self.order) + 104 * len(self.depths) + 4096
            return Footprint(fixed + 4096, row * rows * 21 // 20, 1, scratch)
        # Undirected shortcuts share their labels between both ways.
        fixed += distinct_bytes_in((self.upward, self.downward, self.unpacking))
        fixed += 8 * (self.unpacking.shortcut_count + len(self.unpacking.arc_share))
        rows = self.ascent_rows + self.descent_rows + int(self.depths.max()) + 4
        # A gate copies its lanes' boundaries a few times, and holds one tile of its own.
        fixed, rows = fixed + 3 * row * TILE * self.descent_rows, rows + 3 * TILE
        return Footprint(fixed, row * rows, TILE, most_lanes=MOST_IN_A_PASS)


def lay_out(part: Part, dissection: Dissection, counts: DType) -> HierarchyLayout:
    order, starts, parents, _ = dissection
    useful, unpacking = eliminate(part, dissection, counts)
    if not within_limit(useful.counts):
        raise CountOverflowError
    first_downward_row = len(order) * part.directed
    upward = _of_interior(useful, 0, part)
    downward = _of_interior(useful, first_downward_row, part) if part.directed else upward
    firsts, boundary_offsets, boundary_rows, downward_rows = _find_boundaries(
        starts, parents, downward.offsets, downward.heads
    )
    owned = np.diff(starts).astype(np.int64)
    tails, heads, across = _across(useful, first_downward_row, part)
    return HierarchyLayout(
        part.interior,
        len(part.border),
        useful.lengths.dtype,
        counts,
        order=order,
        rank=positions_in(order, len(order)),
        cells=Cells(starts, parents, firsts, boundary_offsets, boundary_rows, owners_of(starts)),
        depths=_sums_from_root(parents, np.ones_like(owned)) - 1,
        upward=upward,
        downward=downward._replace(heads=downward_rows),
        first_downward=int(useful.offsets[first_downward_row]),
        unpacking=unpacking,
        across=(tails, heads, across),
        across_labels=(useful.lengths[across], useful.counts[across]),
        ascent_rows=int(_sums_from_root(parents, owned).max()),
        descent_rows=int(_sums_from_root(parents, owned + np.diff(boundary_offsets)).max()),
    )


def _of_interior(useful: Arcs, first_row: int, part: Part) -> Arcs:
    """The shortcuts that go one way at the interior vertices. The border's rows are left empty."""
    offsets = useful.offsets[first_row : first_row + part.arcs.vertex_count + 1]
    start, end = offsets[0], offsets[part.interior]
    return Arcs(np.minimum(offsets, end) - start, *(field[start:end] for field in useful[1:]))


def _across(useful: Arcs, first_downward_row: int, part: Part) -> tuple[Array, Array, Array]:
    """The shortcuts between border vertices, as tails, heads and numbers."""

    def from_row(first: int) -> tuple[Array, Array, Array]:
        offsets = useful.offsets[first + part.interior : first + part.arcs.vertex_count + 1]
        numbers = np.arange(offsets[0], offsets[-1], dtype=INDEX)
        return owners_of(offsets), useful.heads[numbers] - part.interior, numbers

    (low, high, upward), (to, start, downward) = from_row(0), from_row(first_downward_row)
    return np.concatenate([low, start]), np.concatenate([high, to]), np.concatenate([upward, downward])


@builder
def _sums_from_root(parents: Array, values: Array) -> Array:
    sums = values.copy()
    for cell in range(len(parents) - 2, -1, -1):
        sums[cell] += sums[parents[cell]]
    return sums


def _find_boundaries(
    starts: Array, parents: Array, offsets: Array, heads: Array
) -> tuple[Array, Array, Array, Array]:
    """Each cell's first descendant and boundary, and the row of each shortcut's higher end."""
    room = len(heads) + 1
    while True:
        firsts, ends = np.arange(len(parents)), np.zeros(len(parents) + 1, INDEX)
        found = firsts, ends, np.empty(room := 2 * room, INDEX), np.empty_like(heads)
        scratch = np.full(starts[-1], -1), np.zeros(starts[-1], INDEX)
        if _list_boundaries(starts, parents, offsets, heads, *found, *scratch):
            return firsts, ends, found[2][: ends[-1]].copy(), found[3]


@kernel
def _list_boundaries(
    starts: Array,
    parents: Array,
    offsets: Array,
    heads: Array,
    firsts: Array,
    ends: Array,
    boundaries: Array,
    downward_rows: Array,
    listed_by: Array,
    row_of: Array,
) -> bool:
    """List each cell's boundary, and return False if room runs out.

    A boundary lists vertices until its parent makes them rows.
    """
    size = 0
    for cell in range(len(parents)):
        start, end, first = starts[cell], starts[cell + 1], size
        neighbours, child = heads[offsets[start] : offsets[end]], cell - 1
        while True:  # Over the heads of the cell's own shortcuts, and then over each child's boundary.
            if size + len(neighbours) > len(boundaries):
                return False
            for vertex in neighbours:
                if vertex >= end and listed_by[vertex] != cell:
                    listed_by[vertex], row_of[vertex], boundaries[size] = cell, size - first, vertex
                    size += 1
            if child < 0 or parents[child] != cell:
                break
            neighbours, firsts[cell] = boundaries[ends[child] : ends[child + 1]], firsts[child]
            child = firsts[child] - 1
        ends[cell + 1] = size
        for vertex in range(start, end):
            row_of[vertex] = size - first + vertex - start
        for arc in range(offsets[start], offsets[end]):
            downward_rows[arc] = row_of[heads[arc]]
        child = cell - 1
        while child >= firsts[cell]:
            for entry in range(ends[child], ends[child + 1]):
                boundaries[entry] = row_of[boundaries[entry]]
            child = firsts[child] - 1
    return True
