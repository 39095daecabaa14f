"""The frontier solver on a GPU: udfs/frontier.cu."""

from typing import Any

import numpy as np

from hybir_rapids.graph.loads import Demand, Loads
from hybir_rapids.numerics.arrays import INDEX, Array
from hybir_rapids.numerics.counts import CountOverflowError
from hybir_rapids.numerics.labels import Label, infinity, pick
from hybir_rapids.solvers.frontier.layout import FrontierLayout
from hybir_rapids.solvers.frontier.solver import Border, FrontierSolver, Search
from hybir_rapids.solvers.gpu import Buffer, Driver, Workbench
from hybir_rapids.solvers.interface import Allowance, Lanes


class GpuFrontier(FrontierSolver):
    def __init__(self, layout: FrontierLayout, demand: Demand, allowance: Allowance, driver: Driver) -> None:
        super().__init__(layout, demand, allowance)
        self.bench = Workbench(driver, "frontier.cu", layout, allowance)

    def terrain(self) -> tuple[Any, ...]:
        layout, arcs = self.layout, self.layout.arcs.counted_in(self.layout.counts)
        shortest_out = np.full(arcs.vertex_count, infinity(layout.distances), layout.distances)
        np.minimum.at(shortest_out, arcs.tails(), arcs.lengths)
        sizes = layout.interior, layout.border, arcs.vertex_count, self.demand.cutoff
        return arcs, *arcs.reversed(), shortest_out, self.targets, *sizes

    def begin(self, sources: Array, weights: Array) -> Search:
        return _GpuSearch(self, sources, weights)

    def _traverse(self, lanes: Lanes, leaving: Array | None, border: Border) -> Loads:
        loads = self.no_loads()

        def run(some: slice) -> None:
            search = self.begin(lanes.sources[some], lanes.weights[some])
            floors = np.zeros(some.stop - some.start, self.layout.distances)
            exits, _ = search.advance(pick(lanes.seeds, some), floors + self.demand.cutoff + 1)
            border.exits.distance[some], border.exits.count[some] = exits
            if leaving is not None:
                border.entered[some] = search.retreat(leaving[some], floors)
                loads.add(search.loads(), slice(None), slice(None))

        self.bench.in_passes(len(lanes.sources), run)
        return loads


class _GpuSearch(Search):
    def __init__(self, solver: GpuFrontier, sources: Array, weights: Array) -> None:
        layout, bench, lanes = solver.layout, solver.bench, len(sources)
        self._bench, self._shape, self._threads = bench, (lanes, layout.border), lanes * bench.driver.block
        size, on_border = lanes * layout.arcs.vertex_count, lanes * layout.border

        def labels(size: int) -> tuple[Buffer, Buffer]:
            return bench.zeros(size, layout.distances), bench.zeros(size, layout.counts)

        terrain = bench.part(solver.terrain)
        queues = (bench.zeros(length, INDEX) for length in (size, size, 2 * size, 3 * lanes))
        self._state = terrain, (labels(size), bench.zeros(size, float), *queues)
        self._seeds = labels(on_border)
        self._exits = labels(on_border)
        self._border_loads = bench.zeros(on_border, float)
        self._limits, self._overflowed = bench.zeros(lanes, layout.distances), bench.zeros(1, np.int32)
        self._weights = bench.upload(weights)
        self._vertex_loads = bench.zeros(layout.first_exit, float)
        self._arc_loads = bench.zeros(len(layout.arcs.heads) * solver.demand.on_arcs, float)
        self._sources = bench.upload(sources.astype(np.int32))
        bench.launch("start", self._threads, self._state, self._sources)

    def advance(self, seeds: Label, horizons: Array) -> tuple[Label, Array]:
        given = tuple(buffer.write(values) for buffer, values in zip(self._seeds, seeds, strict=True))
        self._bench.launch(
            "advance",
            self._threads,
            self._state,
            given,
            self._exits,
            self._limits.write(horizons),
            self._overflowed,
        )
        if self._overflowed.read()[0]:
            raise CountOverflowError
        return Label(*(buffer.read().reshape(self._shape) for buffer in self._exits)), self._limits.read()

    def retreat(self, leaving: Array, floors: Array) -> Array:
        given = self._weights, self._limits.write(floors), self._border_loads.write(leaving)
        loads = self._vertex_loads, self._arc_loads if self._arc_loads.size else 0
        self._bench.launch("retreat", self._threads, self._state, given, loads)
        return self._border_loads.read().reshape(self._shape)

    def loads(self) -> Loads:
        return Loads(self._vertex_loads.read(), self._arc_loads.read())
