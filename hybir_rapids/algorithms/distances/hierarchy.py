"""A sweep of the contraction hierarchy that finds distances only.

A batch ascends from its sources, and then descends through the cells. Sources outside a cell whose distances
to its boundary differ by a constant merge into one lane, which carries their summed weight and summed
constants.
Reciprocals and cutoffs depend on the constant, so for those only equal distances merge.
"""

from typing import NamedTuple

import numpy as np

from hybir_rapids.algorithms.contraction.cpu.tiles import boundary_of, own_range, read
from hybir_rapids.algorithms.contraction.layout import TILE, Cells, HierarchyLayout
from hybir_rapids.algorithms.distances.terms import add_row
from hybir_rapids.algorithms.interface import Solver
from hybir_rapids.cached import cached_property
from hybir_rapids.graph.arcs import arcs_of
from hybir_rapids.graph.demand import Dependencies
from hybir_rapids.numerics.arrays import Array, aligned, offsets_of
from hybir_rapids.numerics.jit import kernel, signed, step, unsigned
from hybir_rapids.numerics.labels import infinity, no_cutoff
from hybir_rapids.numerics.lanes import Vector, any_of, filled, total, where, write

_MIXER = 0x2545F491


class Shortcuts(NamedTuple):
    offsets: Array
    heads: Array
    lengths: Array


class Ascent(NamedTuple):
    """By cell: the tiles of the sources in its subtree.

    The row of own vertex v in tile t is origin + t * own + v.
    """

    first_tiles: Array
    end_tiles: Array
    origins: Array
    rows: Array
    weights: Array


class Frame(NamedTuple):
    """A cell's lanes: the ascent's tiles, then those of merged sources.

    A tile has boundary rows, then own rows.
    """

    cell: int
    height: int
    tiles: int
    first_row: int
    first_tile: int


class Stack(NamedTuple):
    frames: Array
    rows: Array
    #: By lane of each frame: its sources' weight, and their constants times their weights.
    weights: Array
    offsets: Array
    #: For merging: a hash table of lanes; and one tile's boundary, then its constants and its keys.
    table: Array
    scratch: Array


class Rules(NamedTuple):
    far: int
    cutoff: int
    reciprocal: bool
    #: Whether lanes merge at all, and whether they may differ by a constant.
    merges: bool
    shifts: bool


def rules_for(has_cutoff: bool, reciprocal: bool, plain: bool) -> tuple[bool, bool]:
    """Say whether sources may merge into one lane, and whether they may do so at different distances.

    With lengths, hardly any two sources have equal distances.
    """
    return has_cutoff or plain or not reciprocal, not (has_cutoff or reciprocal)


class CpuHierarchySums(Solver):
    layout: HierarchyLayout

    @cached_property
    def _given(self) -> tuple[Shortcuts, Shortcuts, Rules]:
        """Return the shortcuts and rules in true ticks, in which a zero-length edge is 0."""
        layout, metric, cutoff = self.layout, self.demand.metric, self.demand.cutoff
        assert metric
        upward, downward = (
            Shortcuts(arcs.offsets, arcs.heads, arcs.lengths // metric.slots)
            for arcs in (layout.upward, layout.downward)
        )
        has_cutoff, is_short = cutoff < no_cutoff(layout.distances), bool(np.mean(upward.lengths == 1) > 0.1)
        rules = rules_for(has_cutoff, metric.reciprocal, is_short) if len(upward.lengths) else (False, False)
        return (
            upward,
            downward,
            Rules(
                infinity(layout.distances),
                cutoff // metric.slots if has_cutoff else cutoff,
                metric.reciprocal,
                *rules,
            ),
        )

    def solve(self, sources: Array) -> Dependencies:
        layout, sums = self.layout, self.demand.zeros(self.layout.interior, 0)
        ranks = np.sort(layout.rank[sources])
        most = layout.footprint(on_gpu=False).lanes_in(self.allowance.memory) // TILE * TILE
        for first in range(0, len(ranks), most):
            self._sweep(ranks[first : first + most], sums.vertices)
        return sums._replace(vertices=sums.vertices[layout.rank])

    def _sweep(self, ranks: Array, sums: Array) -> None:
        layout, (upward, downward, rules), cells = self.layout, self._given, self.layout.cells
        (first, end), own, tiles = (
            layout.lanes_within(ranks),
            np.diff(cells.starts).astype(np.int64),
            -(-len(ranks) // TILE),
        )
        first_tiles = first // TILE
        end_tiles = np.where(end > first, -(-end // TILE), first_tiles)
        first_rows = offsets_of((end_tiles - first_tiles) * own, np.int64)
        weights = np.pad(self.demand.sources[layout.order[ranks]], (0, -len(ranks) % TILE))
        rows = aligned(int(first_rows[-1]) * TILE, layout.distances)
        ascent = Ascent(
            first_tiles, end_tiles, first_rows[:-1] - first_tiles * own - cells.starts[:-1], rows, weights
        )
        rows[:], lanes, homes = rules.far, np.arange(len(ranks)), cells.of_vertex[ranks]
        rows[(ascent.origins[homes] + lanes // TILE * own[homes] + ranks) * TILE + lanes % TILE] = 0
        ascend(cells, upward, ascent, rules.cutoff)
        depth = int(layout.depths.max()) + 1
        stack = Stack(
            np.empty((depth, len(Frame._fields)), np.int64),
            aligned(tiles * layout.descent_rows * TILE, layout.distances),
            np.empty(depth * tiles * TILE),
            np.empty(depth * tiles * TILE),
            np.empty(4 * tiles * TILE, np.int32),
            aligned((layout.descent_rows + 2) * TILE, layout.distances),
        )
        descend(cells, layout.depths, downward, ascent, stack, rules, sums, self.allowance.halt)
        self.allowance.check()


@step
def _nearer(one: Vector, other: Vector) -> Vector:
    return where(one < other, one, other)


@step
def _ascent_row(cells: Cells, ascent: Ascent, cell: int, tile: int, vertex: int) -> int:
    own = signed(cells.starts[unsigned(cell + 1)]) - signed(cells.starts[unsigned(cell)])
    return signed(ascent.origins[unsigned(cell)] + tile * own + vertex)


@kernel
def ascend(cells: Cells, upward: Shortcuts, ascent: Ascent, cutoff: int) -> None:
    for cell in range(len(cells.parents)):
        start, end = own_range(cells, cell)
        for tile in range(ascent.first_tiles[cell], ascent.end_tiles[cell]):
            for vertex in range(start, end):
                here = read(ascent.rows, _ascent_row(cells, ascent, cell, tile, vertex))
                if any_of(here <= cutoff):
                    for arc in arcs_of(upward, unsigned(vertex)):
                        head = signed(upward.heads[arc])
                        at = _ascent_row(cells, ascent, signed(cells.of_vertex[unsigned(head)]), tile, head)
                        write(ascent.rows, at, _nearer(here + upward.lengths[arc], read(ascent.rows, at)))


@step
def _copy_tile(stack: Stack, parent: Frame, tile: int, boundary: Array, child: Frame, to: int) -> None:
    for i, row in enumerate(boundary):
        write(
            stack.rows,
            child.first_row + to * child.height + i,
            read(stack.rows, parent.first_row + tile * parent.height + row),
        )
    write(stack.weights, child.first_tile + to, read(stack.weights, parent.first_tile + tile))
    write(stack.offsets, child.first_tile + to, read(stack.offsets, parent.first_tile + tile))


@step
def _normalize(stack: Stack, first_row: int, boundary: Array, rules: Rules) -> None:
    """Fill the scratch: a tile's boundary less each lane's constant, its nearest distances, and its keys."""
    nearest = filled(read(stack.scratch, 0), rules.far)
    for row in boundary:
        nearest = _nearer(read(stack.rows, first_row + row), nearest)
    constants, keys = nearest if rules.shifts else filled(nearest, 0), filled(nearest, 0)
    for i, row in enumerate(boundary):
        found = read(stack.rows, first_row + row)
        relative = where(found <= rules.cutoff, found - constants, rules.far)
        write(stack.scratch, i, relative)
        keys = (keys + relative) * _MIXER
    write(stack.scratch, len(boundary), nearest)
    write(stack.scratch, len(boundary) + 1, keys ^ keys >> 15)


@step
def _lane_for(stack: Stack, child: Frame, size: int, lane: int, lanes: int, mask: int, far: int) -> int:
    """The child's lane that has the same boundary as one of the scratch. It is `lanes`, if that is new."""
    slot = signed(stack.scratch[unsigned((size + 1) * TILE + lane)]) & mask
    while stack.table[unsigned(slot)] >= 0:
        known = stack.table[unsigned(slot)]
        first, i = (child.first_row + known // TILE * child.height) * TILE + known % TILE, 0
        while i < size and stack.rows[unsigned(first + i * TILE)] == stack.scratch[unsigned(lane + i * TILE)]:
            i += 1
        if i == size:
            return signed(known)
        slot = (slot + 1) & mask
    stack.table[unsigned(slot)], first_row = lanes, child.first_row + lanes // TILE * child.height
    if lanes % TILE == 0:
        for i in range(size):
            write(stack.rows, first_row + i, filled(read(stack.scratch, 0), far))
        for sums in (stack.weights, stack.offsets):
            write(sums, child.first_tile + lanes // TILE, filled(read(sums, 0), 0.0))
    for i in range(size):
        stack.rows[unsigned((first_row + i) * TILE + lanes % TILE)] = stack.scratch[unsigned(lane + i * TILE)]
    return lanes


@step
def _enter(cells: Cells, ascent: Ascent, stack: Stack, parent: Frame, cell: int, rules: Rules) -> Frame:
    boundary, (start, end) = cells.boundary_rows[boundary_of(cells, cell)], own_range(cells, cell)
    size, inside = len(boundary), ascent.end_tiles[cell] - ascent.first_tiles[cell]
    child = Frame(
        cell,
        size + end - start,
        0,
        parent.first_row + parent.tiles * parent.height,
        parent.first_tile + parent.tiles,
    )
    skipped, lanes, mask = ascent.first_tiles[cell] - ascent.first_tiles[parent.cell], inside * TILE, 1
    for tile in range(inside):
        _copy_tile(stack, parent, skipped + tile, boundary, child, tile)
    while size and rules.merges and mask < 2 * TILE * (parent.tiles - inside):
        mask = 2 * mask + 1
    stack.table[: mask + 1] = -1
    for tile in range(parent.tiles if size else 0):
        if skipped <= tile < skipped + inside:
            continue
        if not rules.merges:
            _copy_tile(stack, parent, tile, boundary, child, lanes // TILE)
            lanes += TILE
            continue
        _normalize(stack, parent.first_row + tile * parent.height, boundary, rules)
        for lane in range(TILE):
            nearest, old = (
                stack.scratch[unsigned(size * TILE + lane)],
                unsigned((parent.first_tile + tile) * TILE + lane),
            )
            if nearest <= rules.cutoff:
                found = _lane_for(stack, child, size, lane, lanes, mask, rules.far)
                lanes, new = lanes + (found == lanes), unsigned(child.first_tile * TILE + found)
                stack.weights[new] += stack.weights[old]
                stack.offsets[new] += stack.offsets[old] + stack.weights[old] * nearest * rules.shifts
    return Frame(cell, child.height, -(-lanes // TILE), child.first_row, child.first_tile)


@step
def _label(
    cells: Cells, downward: Shortcuts, ascent: Ascent, stack: Stack, frame: Frame, rules: Rules, sums: Array
) -> None:
    (start, end), nothing = own_range(cells, frame.cell), filled(read(stack.scratch, 0), rules.far)
    for tile in range(frame.tiles):
        first_row, own_tile = frame.first_row + tile * frame.height, ascent.first_tiles[frame.cell] + tile
        weights, offsets = (
            read(stack.weights, frame.first_tile + tile),
            read(stack.offsets, frame.first_tile + tile),
        )
        for vertex in range(end - 1, start - 1, -1):
            found = nothing
            if own_tile < ascent.end_tiles[frame.cell]:
                found = read(ascent.rows, _ascent_row(cells, ascent, frame.cell, own_tile, vertex))
            for arc in arcs_of(downward, unsigned(vertex)):
                found = _nearer(
                    read(stack.rows, first_row + downward.heads[arc]) + downward.lengths[arc], found
                )
            write(stack.rows, first_row + frame.height - end + vertex, found)
            add_row(sums, vertex, found, weights, rules.cutoff, rules.reciprocal)
            if rules.shifts:
                sums[unsigned(vertex), 1] += total(where(found <= rules.cutoff, offsets, 0.0))


@kernel
def descend(
    cells: Cells,
    depths: Array,
    downward: Shortcuts,
    ascent: Ascent,
    stack: Stack,
    rules: Rules,
    sums: Array,
    halt: Array,
) -> None:
    """Cells come after their subtrees, so going down by number visits each after its parent."""
    cell = len(depths) - 1
    for lane, weight in enumerate(ascent.weights):
        stack.weights[lane], stack.offsets[lane] = weight, 0.0
    frame = Frame(cell, 0, len(ascent.weights) // TILE, 0, 0)
    while not halt[0]:
        for i, value in enumerate(frame):
            stack.frames[depths[cell], i] = value
        cell = cell - 1 if frame.tiles else cells.firsts[cell] - 1
        if cell < 0:
            break
        above = stack.frames[depths[cell] - 1]
        frame = _enter(
            cells, ascent, stack, Frame(above[0], above[1], above[2], above[3], above[4]), cell, rules
        )
        _label(cells, downward, ascent, stack, frame, rules, sums)
