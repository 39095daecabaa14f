"""A block for each source: udfs/frontier.cu."""

from functools import partial
from typing import Any

import numpy as np

from hybir_rapids.graph.loads import Demand, Loads
from hybir_rapids.numerics.arrays import INDEX, Array
from hybir_rapids.numerics.counts import CountOverflowError
from hybir_rapids.numerics.labels import Label, infinity, pick
from hybir_rapids.solvers.frontier.layout import FrontierLayout
from hybir_rapids.solvers.frontier.one_by_one import OneByOne
from hybir_rapids.solvers.frontier.solver import Border, Search, SteppingSolver
from hybir_rapids.solvers.gpu import Arena, Buffer, Driver
from hybir_rapids.solvers.interface import Allowance, Lanes
from hybir_rapids.solvers.workbench import Sums, Workbench

# A block stops after the step in which it passes this many vertices, so that Ctrl-C is heard.
_VERTICES_PER_LAUNCH = 1 << 16


class GpuFrontier(SteppingSolver):
    def __init__(self, layout: FrontierLayout, demand: Demand, allowance: Allowance, driver: Driver) -> None:
        super().__init__(layout, demand, allowance)
        self.bench = Workbench(driver, "frontier.cu", layout, allowance, OneByOne.gpu_lanes)
        self.sums = Sums(*self.load_sizes())

    def _arrays(self) -> tuple[Any, ...]:
        layout, arcs = self.layout, self.layout.arcs.counted_in(self.layout.counts)
        shortest_out = np.full(arcs.vertex_count, infinity(layout.distances), layout.distances)
        np.minimum.at(shortest_out, arcs.tails(), arcs.lengths)
        sizes = layout.interior, layout.border, arcs.vertex_count, self.demand.cutoff
        return (arcs, *arcs.reversed(), shortest_out, self.targets, *sizes), self.sums.blank()

    def begin(self, sources: Array, weights: Array) -> Search:
        terrain, sums = self.bench.part(self._arrays)
        own_sums = Buffer.allocate(self.bench.driver, sums.size, float)
        arena = self.bench.own_arena(len(sources))
        return _GpuSearch(self, self._state(terrain, arena, len(sources)), own_sums, arena, sources, weights)

    def _state(self, terrain: Any, arena: Arena, lanes: int) -> Any:
        """Room for so many searches."""
        layout, size = self.layout, lanes * self.layout.arcs.vertex_count
        labels = arena.zeros(size, layout.distances), arena.zeros(size, layout.counts)
        queues = (arena.zeros(length, INDEX) for length in (size, size, 2 * size, 4 * lanes))
        state = terrain, (labels, arena.zeros(size, float), *queues)
        self.bench.launch("blank", lanes * self.bench.driver.block, state, 0)
        return state

    def _traverse(self, lanes: Lanes, leaving: Array | None, border: Border) -> Loads:
        terrain, sums = self.bench.part(self._arrays)
        sums.clear()

        def run(some: slice, arena: Arena) -> None:
            state = arena.lasting(partial(self._state, terrain, arena, self.bench.lanes_in(arena)))
            search = _GpuSearch(self, state, sums, arena, lanes.sources[some], lanes.weights[some])
            floors = np.zeros(some.stop - some.start, self.layout.distances)
            exits = search.forward(pick(lanes.seeds, some), floors + self.demand.cutoff + 1)
            border.exits.distance[some], border.exits.count[some] = exits
            if leaving is not None:
                border.entered[some] = search.retreat(leaving[some], floors)

        self.bench.in_passes(len(lanes.sources), int(np.count_nonzero(self.demand.sources)), run)
        return self.no_loads() if leaving is None else Loads(*self.sums.read(sums))


class _GpuSearch(Search):
    def __init__(
        self, solver: GpuFrontier, state: Any, sums: Buffer, arena: Arena, sources: Array, weights: Array
    ) -> None:
        layout, bench, lanes = solver.layout, solver.bench, len(sources)
        self._solver, self._sums, self._shape = solver, sums, (lanes, layout.border)
        self._state, on_border = state, lanes * layout.border

        def labels(size: int) -> tuple[Buffer, Buffer]:
            return arena.zeros(size, layout.distances), arena.zeros(size, layout.counts)

        self._seeds, self._exits = labels(on_border), labels(on_border)
        self._border_loads, self._weights = arena.zeros(on_border, float), arena.holding(weights)
        self._limits, self._nearest = (arena.zeros(lanes, layout.distances) for _ in range(2))
        self._status = arena.zeros(2, np.int32)
        bench.launch(
            "start", lanes * bench.driver.block, self._state, arena.holding(sources.astype(np.int32))
        )

    def forward(self, seeds: Label, horizons: Array) -> Label:
        given = tuple(buffer.write(values) for buffer, values in zip(self._seeds, seeds, strict=True))
        self._in_turns("advance", given, self._exits, self._limits.write(horizons), self._nearest)
        return Label(*(buffer.read().reshape(self._shape) for buffer in self._exits))

    def advance(self, seeds: Label, horizons: Array) -> tuple[Label, Array]:
        return self.forward(seeds, horizons), self._nearest.read()

    def retreat(self, leaving: Array, floors: Array) -> Array:
        given = self._weights, self._limits.write(floors), self._border_loads.write(leaving)
        self._in_turns("retreat", given, self._solver.sums.pieces(self._sums))
        return self._border_loads.read().reshape(self._shape)

    def loads(self) -> Loads:
        return Loads(*self._solver.sums.read(self._sums))

    def _in_turns(self, kernel: str, *fields: Any) -> None:
        bench, is_first, unfinished = self._solver.bench, True, True
        while unfinished:
            turn = is_first, _VERTICES_PER_LAUNCH, self._status.clear()
            bench.launch(kernel, self._shape[0] * bench.driver.block, self._state, fields, turn)
            is_first, (overflowed, unfinished) = False, self._status.read()
            if overflowed:
                raise CountOverflowError
