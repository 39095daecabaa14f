"""Sizes passes to the memory allowed, and sets out the kernels' scratch."""

import numpy as np

from hybir_rapids.algorithms.contraction.cpu.ascent import Ascent, accumulate, ascend
from hybir_rapids.algorithms.contraction.cpu.classes import Classes, Limits
from hybir_rapids.algorithms.contraction.cpu.descent import descend
from hybir_rapids.algorithms.contraction.cpu.downward import Hierarchy
from hybir_rapids.algorithms.contraction.cpu.frames import Frame, Stack
from hybir_rapids.algorithms.contraction.cpu.gates.passing import pass_gate
from hybir_rapids.algorithms.contraction.cpu.gates.selection import tiles_for_a_gate
from hybir_rapids.algorithms.contraction.cpu.tiles import TileRows
from hybir_rapids.algorithms.contraction.cpu.workspace import Arena, shared_arenas
from hybir_rapids.algorithms.contraction.layout import TILE, HierarchyLayout
from hybir_rapids.algorithms.contraction.solver import Flows, HierarchySolver, Outcome, Pass
from hybir_rapids.algorithms.interface import Allowance
from hybir_rapids.graph.demand import Demand
from hybir_rapids.numerics.arrays import INDEX, Array, offsets_of
from hybir_rapids.numerics.counts import CountOverflowError
from hybir_rapids.numerics.labels import Label, constant_labels, infinity, no_cutoff

# Past this many shortcuts a vertex, boundaries are too long for many lanes to merge, and short passes win.
_SHORTCUTS_WHERE_FEW_MERGE = 7
_SHORT_PASS_BYTES, _SHORTEST_PASS, _CELLS_PER_LANE = 2**24, 256, 16


class CpuHierarchy(HierarchySolver):
    def __init__(self, layout: HierarchyLayout, demand: Demand, allowance: Allowance) -> None:
        super().__init__(layout, demand, allowance)
        self._arenas = shared_arenas()
        limits = Limits(demand.cutoff, infinity(layout.distances))
        gates = tiles_for_a_gate(layout.cells, has_cutoff := demand.cutoff < no_cutoff(layout.distances))
        # A pass looks at every cell, which costs too much if its lanes enter only a few.
        selective = len(layout.depths) // _CELLS_PER_LANE if has_cutoff else np.sum(layout.depths == 1)
        self._shortest_pass = max(int(selective), _SHORTEST_PASS)
        self._hierarchy = Hierarchy(
            layout.cells, layout.downward, self.targets, limits, gates, allowance.halt
        )

    def _sweep(self, lanes: Pass, outcome: Outcome, flows: Flows) -> None:
        size = self._pass_size(len(lanes.sources))
        for start in range(0, len(lanes.sources), size):
            some = slice(start, start + size)
            with self._arenas.borrow(Arena) as arena:
                self._sweep_once(lanes.cut(some), outcome.cut(some), flows, arena)
            self.allowance.check()

    def _pass_size(self, lanes: int) -> int:
        """Whole tiles, shared evenly among as few passes as memory allows."""
        layout, footprint = self.layout, self.layout.footprint(on_gpu=False)
        # Gathers address a frame's rows with 32 bits.
        most = min(footprint.lanes_in(self.allowance.memory), 2**31 // (layout.descent_rows + 1))
        if len(layout.downward.heads) > _SHORTCUTS_WHERE_FEW_MERGE * layout.interior:
            most = min(most, max(_SHORT_PASS_BYTES // footprint.per_lane, self._shortest_pass))
        tiles = max(-(-lanes // TILE), 1)
        passes = -(-tiles // max(most // TILE, 1))
        return -(-tiles // passes) * TILE

    def _sweep_once(self, lanes: Pass, outcome: Outcome, flows: Flows, arena: Arena) -> None:
        layout = self.layout
        ascent = self._prepare_ascent(lanes.sources[lanes.sources < layout.interior], arena)
        ascend(layout.cells, layout.upward, ascent)
        on_border = TileRows(*(field[ascent.first_rows[-2] * TILE :] for field in ascent.rows))
        if lanes.seeds is not None:
            self._descend(lanes, lanes.seeds, ascent, flows, outcome.entered, arena)
        elif lanes.leaving is not None:
            _to_tiles(lanes.leaving, on_border.dependency, 0)
        else:
            _from_tiles(on_border.distance, outcome.exits.distance)
            _from_tiles(on_border.count, outcome.exits.count)
            return
        self.allowance.check()
        accumulate(layout.cells, layout.upward, ascent, flows)

    def _prepare_ascent(self, sources: Array, arena: Arena) -> Ascent:
        layout, cells = self.layout, self.layout.cells
        first, end = layout.lanes_within(sources)
        first_tiles = first // TILE
        end_tiles = np.where(end > first, -(-end // TILE), first_tiles)
        first_rows = offsets_of((end_tiles - first_tiles) * np.diff(cells.starts), np.int64)
        return Ascent(
            sources,
            first_tiles,
            end_tiles,
            first_rows,
            arena.rows("ascent", int(first_rows[-1]), layout),
            constant_labels(layout.distances, layout.counts),
            cone=np.empty(len(cells.parents), INDEX),
            vertex_to_row=np.empty(len(layout.order), INDEX),
        )

    def _descend(
        self, lanes: Pass, seeds: Label, ascent: Ascent, flows: Flows, entered: Array, arena: Arena
    ) -> None:
        layout, count = self.layout, len(lanes.sources)
        tiles, depth = -(-count // TILE), int(layout.depths.max()) + 1
        size = tiles * TILE
        stack = Stack(
            np.empty((depth, len(Frame._fields)), np.int64),
            arena.rows("descent", tiles * layout.descent_rows, layout),
            weights=np.zeros(depth * size),
            limits=np.zeros(depth * size, np.int32),
            places=np.empty(depth * size, np.int32),
        )
        stack.frames[0] = Frame(len(layout.depths) - 1, tiles, layout.border, 0, 0, 0, 0, tiles)
        stack.weights[:count], stack.limits[:count] = lanes.weights, self.limits(lanes.sources)
        _to_tiles(seeds.distance, stack.rows.distance, infinity(layout.distances))
        _to_tiles(seeds.count, stack.rows.count, 0)
        stack.rows.dependency[: size * layout.border] = 0

        def scratch(size: int) -> tuple[Array, Array, Label]:
            forms = Label(np.empty(size, layout.distances), np.empty(size, layout.counts))
            return np.empty(size, np.int64), np.zeros(size, np.int32), forms

        tile_keys, tile_classes, tile_forms = scratch(TILE)
        classes = Classes(np.empty(4 * size, np.int32), *scratch(size), tile_keys, tile_forms, tile_classes)
        depth, cell = 0, len(layout.depths) - 2
        while True:
            depth, cell, held = descend(self._hierarchy, ascent, stack, classes, flows, depth, cell)
            if not (held and (depth == 0 or pass_gate(layout, self._hierarchy, stack, depth, flows))):
                raise CountOverflowError
            if depth == 0:
                break
        _from_tiles(stack.rows.dependency, entered)


def _to_tiles(by_lane: Array, rows: Array, padding: int) -> None:
    """Write a lanes x border matrix to the first rows."""
    count, border = by_lane.shape
    tiles = -(-count // TILE)
    padded = np.full((tiles * TILE, border), padding, by_lane.dtype)
    padded[:count] = by_lane
    rows[: padded.size].reshape(tiles, border, TILE)[:] = padded.reshape(tiles, TILE, border).swapaxes(1, 2)


def _from_tiles(rows: Array, by_lane: Array) -> None:
    count, border = by_lane.shape
    tiles = -(-count // TILE)
    tiled = rows[: tiles * border * TILE].reshape(tiles, border, TILE)
    by_lane[:] = tiled.swapaxes(1, 2).reshape(tiles * TILE, border)[:count]
