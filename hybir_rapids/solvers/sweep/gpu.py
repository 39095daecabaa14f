"""The sweep on a GPU: udfs/sweep.cu. The host steps in once a level, to size the next one."""

from typing import Any, NamedTuple

import numpy as np

from hybir_rapids.graph.loads import Demand
from hybir_rapids.numerics.arrays import INDEX, Array, offsets_of
from hybir_rapids.numerics.counts import CountOverflowError
from hybir_rapids.numerics.labels import Label
from hybir_rapids.solvers.gpu import WARP, Buffer, Driver, Workbench
from hybir_rapids.solvers.interface import Allowance
from hybir_rapids.solvers.sweep.layout import SweepLayout
from hybir_rapids.solvers.sweep.solver import Flows, Outcome, Pass, SweepSolver

# The footprint is for lanes that never merge. Passes start this much larger, and shrink if they must.
_OPTIMISM = 8


class _Frames(NamedTuple):
    """The cells of one level: the host's side of `Frame` in udfs/cells.cuh."""

    cells: Array
    #: Each one's parent in the level above, and that parent's lanes.
    parents: Array
    parent_lanes: Array
    lanes: Array

    @property
    def threads(self) -> int:
        return int(_warps(self.lanes)[-1]) * WARP

    @property
    def pair_threads(self) -> int:
        return int(_warps(self.parent_lanes)[-1]) * WARP


class _Level(NamedTuple):
    frames: tuple[Buffer, int]
    labels: tuple[Buffer, Buffer]
    loads: Buffer
    weights: Buffer
    limits: Buffer


def _warps(lanes: Array) -> Array:
    return offsets_of(-(-lanes // WARP), np.int64)


class GpuSweep(SweepSolver):
    def __init__(self, layout: SweepLayout, demand: Demand, allowance: Allowance, driver: Driver) -> None:
        super().__init__(layout, demand, allowance)
        self.bench = Workbench(driver, "sweep.cu", layout, allowance)
        self.levels = [np.flatnonzero(layout.depths == depth) for depth in range(layout.depths.max() + 1)]
        self.heights = np.diff(layout.cells.starts).astype(np.int64) + np.diff(layout.cells.rim_offsets)

    def terrain(self) -> tuple[Any, ...]:
        layout, cells = self.layout, self.layout.cells
        ranks = cells.starts, cells.starts[cells.firsts], cells.rim_offsets, cells.rim_rows
        return *ranks, layout.rises, layout.falls, self.targets, self.demand.cutoff

    def _sweep(self, lanes: Pass, outcome: Outcome, flows: Flows) -> None:
        def run(some: slice) -> None:
            _GpuPass(self, lanes.cut(some)).run(outcome.cut(some), flows)

        self.bench.in_passes(len(lanes.sources), run, _OPTIMISM)


class _GpuPass:
    def __init__(self, solver: GpuSweep, lanes: Pass) -> None:
        self.solver, self.lanes, self.layout, self.bench = solver, lanes, solver.layout, solver.bench
        self.terrain, self.room = self.bench.part(solver.terrain), self.bench.room()
        first, end = self.layout.lanes_within(lanes.sources)
        self.first_inside, self.inside = first, end - first

    def run(self, outcome: Outcome, totals: Flows) -> None:
        bench, lanes, layout, cells = self.bench, self.lanes, self.layout, self.layout.cells
        flows = tuple(bench.zeros(len(total), float) for total in totals)
        sizes = self.inside[cells.of_vertex]
        starts = offsets_of(sizes, np.int64)
        labels, loads = self._labels(starts[-1]), self._zeros(starts[-1], float)
        climb = bench.upload(starts[:-1] - self.first_inside[cells.of_vertex]), labels, loads
        sources, on_border = bench.upload(lanes.sources), int(starts[layout.interior])
        rises = []
        for level in self.solver.levels[1:]:
            if len(climbed := level[self.inside[level] > 0]):
                frames = _Frames(climbed, 0 * climbed, 0 * climbed, self.inside[climbed])
                rises.append((frames.threads, self.terrain, self._upload(frames), climb, sources, flows))

        bench.launch("forget", labels[0].size, labels[0], labels[0].size)
        for launch in reversed(rises):
            bench.launch("rise", *launch)
        if lanes.seeds is not None:
            outcome.entered[:] = self._descend(lanes.seeds, climb, flows)
        elif lanes.leaving is not None:
            loads.write(lanes.leaving.T, on_border)
        else:
            for field, buffer in zip(outcome.exits, labels, strict=True):
                field[:] = buffer.read(on_border).reshape(field.T.shape).T
            return
        for launch in rises:
            bench.launch("send_back", *launch)
        for total, flow in zip(totals, flows, strict=True):
            total += flow.read()  # noqa: PLW2901

    def _descend(self, seeds: Label, climb: Any, flows: Any) -> Array:
        bench, root = self.bench, self.solver.levels[0]
        frames = _Frames(root, 0 * root, 0 * root, np.array([len(self.lanes.sources)]))
        above = top = self._level(frames)
        for buffer, field in zip(top.labels, seeds, strict=True):
            buffer.write(field.T)
        top.weights.write(self.lanes.weights)
        top.limits.write(self.solver.limits(self.lanes.sources))
        overflowed, visited = bench.zeros(1, np.int32), []
        for cells in self.solver.levels[1:]:
            if not len((frames := self._children(frames, cells)).cells):
                break
            pairs = int(frames.parent_lanes.sum())
            by_pair = (self._zeros(pairs, dtype) for dtype in (np.int32, np.int32, np.int32, float))
            classes = self._zeros(2 * pairs, INDEX), *by_pair, bench.zeros(len(frames.cells), INDEX)
            rest = classes, climb, flows, overflowed
            bench.launch(
                "classify", frames.pair_threads, self.terrain, above, self._upload(frames), (0,) * 5, rest
            )
            frames = frames._replace(lanes=self.inside[frames.cells] + classes[-1].read())
            level = self._level(frames)
            bench.launch("fall", frames.threads, self.terrain, above, level, rest)
            visited.append((frames, (self.terrain, above, level, rest)))
            above = level
        if overflowed.read()[0]:
            raise CountOverflowError
        for frames, job in reversed(visited):
            bench.launch("load", frames.threads, job)
            bench.launch("hand_back", frames.pair_threads, job)
        return top.loads.read().reshape(seeds.distance.T.shape).T

    def _children(self, above: _Frames, cells: Array) -> _Frames:
        """Those of a level's cells that some lane may enter."""
        cells = cells[np.isin(self.layout.cells.parents[cells], above.cells[above.lanes > 0])]
        rims = self.layout.cells.rim_offsets
        cells = cells[(self.inside[cells] > 0) | (rims[cells + 1] > rims[cells])]
        parents = np.searchsorted(above.cells, self.layout.cells.parents[cells])
        return _Frames(cells, parents, above.lanes[parents], 0 * cells)

    def _upload(self, frames: _Frames) -> tuple[Buffer, int]:
        cells, lanes, pairs = frames.cells, frames.lanes, frames.parent_lanes
        elements, first_lanes, first_pairs = (
            offsets_of(sizes, np.int64) for sizes in (lanes * self.solver.heights[cells], lanes, pairs)
        )
        starts = (
            offsets[:-1] for offsets in (_warps(lanes), elements, first_lanes, _warps(pairs), first_pairs)
        )
        table = np.stack(
            [cells, frames.parents, self.first_inside[cells], self.inside[cells], lanes, *starts], axis=1
        )
        return self.bench.upload(table.astype(np.int64)), len(cells)

    def _level(self, frames: _Frames) -> _Level:
        size, lanes = int(frames.lanes @ self.solver.heights[frames.cells]), int(frames.lanes.sum())
        by_lane = self._zeros(lanes, float), self._zeros(lanes, np.int32)
        return _Level(self._upload(frames), self._labels(size), self._zeros(size, float), *by_lane)

    def _labels(self, size: int) -> tuple[Buffer, Buffer]:
        return self._zeros(size, self.layout.distances), self._zeros(size, self.layout.counts)

    def _zeros(self, size: int, dtype: Any) -> Buffer:
        self.room -= int(size) * np.dtype(dtype).itemsize
        if self.room < 0 and len(self.lanes.sources) > 1:
            raise MemoryError("the pass would exceed its allowance")
        return self.bench.zeros(size, dtype)
