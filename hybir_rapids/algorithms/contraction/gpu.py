"""The sweep on a GPU: udfs/contraction.cu. The host waits once in a pass, to hear that the descent held."""

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from hybir_rapids.algorithms.contraction.layout import HierarchyLayout
from hybir_rapids.algorithms.contraction.solver import Flows, HierarchySolver, Outcome, Pass
from hybir_rapids.algorithms.gpu_driver import ALIGNMENT, WARP, Arena, ArenaFullError, Driver
from hybir_rapids.algorithms.gpu_memory import DeviceMemory, Sums
from hybir_rapids.algorithms.interface import Allowance
from hybir_rapids.graph.demand import Demand
from hybir_rapids.numerics.arrays import INDEX, Array, offsets_of, owners_of
from hybir_rapids.numerics.counts import CountOverflowError
from hybir_rapids.numerics.labels import Label

#: How many sources keep a GPU busy.
LANES = 8192
# The footprint is for lanes that never merge. Passes start this much larger, and shrink if they must.
_OPTIMISM = 64
# A full warp's lanes take at least so many bytes of the heap.
_BYTES_PER_SEAT = 28 * WARP


class GpuHierarchy(HierarchySolver):
    def __init__(self, layout: HierarchyLayout, demand: Demand, allowance: Allowance, driver: Driver) -> None:
        super().__init__(layout, demand, allowance)
        self.memory = DeviceMemory(self, driver, "contraction.cu", LANES, _OPTIMISM)
        self.by_depth = np.argsort(layout.depths, kind="stable").astype(INDEX)
        #: Where each level starts in `by_depth`. An empty one comes last.
        self.levels = offsets_of(np.append(np.bincount(layout.depths), 0), np.int64).tolist()
        self._sums = Sums(len(layout.order), len(layout.upward.heads), len(layout.downward.heads))
        self._sources = int(np.count_nonzero(demand.sources))

    def _arrays(self) -> tuple[Any, ...]:
        layout, cells = self.layout, self.layout.cells
        tree = cells.starts, cells.parents.astype(INDEX), cells.starts[cells.firsts]
        boundaries = cells.boundary_offsets, cells.boundary_rows, self.by_depth
        return (
            *tree,
            *boundaries,
            layout.upward,
            layout.downward,
            self.targets,
            self.demand.cutoff,
        ), self._sums.blank()

    def _sweep(self, lanes: Pass, outcome: Outcome, flows: Flows) -> None:
        hierarchy, sums = self.memory.part(self._arrays)
        pieces = self._sums.pieces(sums.clear())

        def run(some: slice, arena: Arena) -> None:
            _GpuPass(self, lanes.cut(some), arena, hierarchy, pieces).run(outcome.cut(some))

        self.memory.in_passes(len(lanes.sources), self._sources, run)
        if lanes.seeds is not None or lanes.leaving is not None:
            for total, flow in zip(flows, self._sums.read(sums), strict=True):
                total += flow  # noqa: PLW2901


class _GpuPass:
    def __init__(self, solver: GpuHierarchy, lanes: Pass, arena: Arena, hierarchy: Any, flows: Any) -> None:
        self.solver, self.lanes, self.layout, self.memory = solver, lanes, solver.layout, solver.memory
        self.arena, self.hierarchy, self.flows = arena, hierarchy, flows
        first, end = self.layout.lanes_within(lanes.sources)
        self.first_inside, self.inside = first.astype(np.int32), (end - first).astype(np.int32)

    def run(self, outcome: Outcome) -> None:
        memory, arena, lanes, layout = self.memory, self.arena, self.lanes, self.layout
        origins = arena.lasting(partial(arena.zeros, len(layout.order), np.int64))
        starts = offsets_of(self.inside.astype(np.int64) * np.diff(layout.cells.starts), np.int64)
        labels = arena.zeros(starts[-1], layout.distances), arena.zeros(starts[-1], layout.counts)
        dependencies, on_border = arena.zeros(starts[-1], float), int(starts[-2])
        insiders = arena.holding(self.first_inside), arena.holding(self.inside)
        shared, cells = (self.hierarchy, insiders, (origins, labels, dependencies)), len(self.inside)
        memory.launch("locate", cells, self.hierarchy, insiders, arena.holding(starts), origins, cells)
        job = *shared, arena.holding(lanes.sources), self.flows
        upward = [(WARP * count, job, seats, count) for seats, count in self._ascending_tiles()]

        memory.launch("forget", labels[0].size, labels[0], labels[0].size)
        for launch in reversed(upward):
            memory.launch("ascend", *launch)
        if lanes.seeds is not None:
            outcome.entered[:] = self._descend(lanes.seeds, shared)
        elif lanes.leaving is not None:
            dependencies.view(on_border).write(lanes.leaving.T)
        else:
            for field, buffer in zip(outcome.exits, labels, strict=True):
                field[:] = buffer.view(on_border).read().reshape(field.T.shape).T
            return
        for launch in upward:
            memory.launch("accumulate", *launch)

    def _ascending_tiles(self) -> list[tuple[Any, int]]:
        """List the seats of each level below the root, with their number."""
        by_depth, levels = self.solver.by_depth, self.solver.levels
        offsets = offsets_of(-(-self.inside[by_depth] // WARP), np.int64)
        owners = owners_of(offsets)
        first_lanes = WARP * (np.arange(len(owners)) - offsets[owners])
        seats = self.arena.holding(np.stack([by_depth[owners], first_lanes], axis=1).astype(INDEX))
        return [(seats.view(2 * first), int(end - first)) for first, end in pairwise(offsets[levels[1:]])]

    def _descend(self, seeds: Label, shared: Any) -> Array:
        memory, arena, levels, cells = self.memory, self.arena, self.solver.levels, len(self.inside)
        lanes, depth = len(self.lanes.sources), len(levels) - 2
        places, status = arena.zeros(3 * cells, np.int64), arena.zeros(2 + 2 * (depth + 1), np.int64)
        most_seats = cells + (arena.size - arena.used) // _BYTES_PER_SEAT
        seatings = tuple(
            (arena.zeros(most_seats, np.int64), status.view(2 + i * (depth + 1))) for i in (0, 1)
        )
        heap = arena.zeros(max(arena.size - arena.used - ALIGNMENT, 0), np.uint8)

        # The root's frame comes first in the heap, laid out as `Descend::frame` has it.
        seeded = [np.zeros(seeds.count.size), seeds.count.T, self.lanes.weights, seeds.distance.T]
        root = np.concatenate(
            [field.ravel().view(np.uint8) for field in (*seeded, self.solver.limits(self.lanes.sources))]
        )
        if len(root) > heap.size:
            raise ArenaFullError
        heap.write(root)
        status.write(np.array([-(-len(root) // 8) * 8]))
        places.view(3 * (cells - 1)).write(np.array([lanes - self.inside[-1]]))

        descent = *shared, self.flows, places, heap, heap.size, status, seatings
        for level in range(depth):
            first, below, end = levels[level : level + 3]
            most = (below - first) * -(-lanes // WARP) * bool(level)
            first = first if level else below
            memory.launch_for("classify", most, descent, level)
            memory.launch("open_cells", end - first, descent, level, first, below, end)
            memory.launch_for("fall", most, descent, level)
        used, overflowed, *seats = status.read().tolist()
        if used > heap.size:
            raise ArenaFullError
        arena.used -= heap.size - used
        if overflowed:
            raise CountOverflowError
        for level in range(depth - 1, 0, -1):
            memory.launch_for("accumulate_cells", seats[level], descent, level)
            memory.launch_for("pass_up", seats[depth + 1 + level], descent, level)
        return heap.view(0, seeds.count.size, float).read().reshape(seeds.count.T.shape).T
