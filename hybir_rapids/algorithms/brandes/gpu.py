"""Brandes's algorithm on a GPU, with a block for each source: udfs/brandes.cu."""

from functools import partial
from typing import Any

import numpy as np

from hybir_rapids.algorithms.brandes.layout import Border, BrandesLayout, BrandesSolver, Search
from hybir_rapids.algorithms.gpu_driver import Arena, Buffer, Driver
from hybir_rapids.algorithms.gpu_memory import DeviceMemory, Sums
from hybir_rapids.algorithms.interface import Allowance, Lanes
from hybir_rapids.graph.demand import Demand, Dependencies
from hybir_rapids.numerics.arrays import INDEX, Array
from hybir_rapids.numerics.counts import CountOverflowError
from hybir_rapids.numerics.labels import Label, infinity, pick
from hybir_rapids.overrides import chosen

#: How many sources keep a GPU busy.
LANES = 512
# A block stops after the step in which it passes this many vertices and arcs, so that Ctrl-C is heard.
_WORK_PER_LAUNCH = 1 << 18


class GpuBrandes(BrandesSolver):
    def __init__(self, layout: BrandesLayout, demand: Demand, allowance: Allowance, driver: Driver) -> None:
        super().__init__(layout, demand, allowance)
        self.memory = DeviceMemory(self, driver, "brandes.cu", LANES)
        self.sums = Sums(*map(len, self.no_dependencies()[:3]))

    def _arrays(self) -> tuple[Any, ...]:
        layout, arcs = self.layout, self.layout.arcs.counted_in(self.layout.counts)
        shortest_out = np.full(arcs.vertex_count, infinity(layout.distances), layout.distances)
        np.minimum.at(shortest_out, arcs.tails(), arcs.lengths)
        sizes = layout.interior, layout.border, arcs.vertex_count, self.demand.cutoff
        return (arcs, *arcs.reversed(), shortest_out, self.targets, *sizes), self.sums.blank()

    def begin(self, sources: Array, weights: Array) -> Search:
        graph, sums = self.memory.part(self._arrays)
        own_sums = Buffer.allocate(self.memory.driver, sums.size, float)
        arena = self.memory.own_arena(len(sources))
        return _GpuSearch(self, self._state(graph, arena, len(sources)), own_sums, arena, sources, weights)

    def _state(self, graph: Any, arena: Arena, lanes: int) -> Any:
        """Room for so many searches."""
        layout, size = self.layout, lanes * self.layout.arcs.vertex_count
        labels = arena.zeros(size, layout.distances), arena.zeros(size, layout.counts)
        queues = (arena.zeros(length, INDEX) for length in (size, size, 2 * size, 4 * lanes))
        state = graph, (labels, arena.zeros(size, float), *queues)
        self.memory.launch("blank", lanes * self.memory.driver.block, state, 0)
        return state

    def _traverse(self, lanes: Lanes, leaving: Array | None, border: Border) -> Dependencies:
        graph, sums = self.memory.part(self._arrays)
        sums.clear()

        def run(some: slice, arena: Arena) -> None:
            state = arena.lasting(partial(self._state, graph, arena, self.memory.lanes_in(arena)))
            search = _GpuSearch(self, state, sums, arena, lanes.sources[some], lanes.weights[some])
            floors = np.zeros(some.stop - some.start, self.layout.distances)
            exits = search.forward(pick(lanes.seeds, some), floors + self.demand.cutoff + 1)
            border.exits.distance[some], border.exits.count[some] = exits
            if leaving is not None:
                border.entered[some] = search.retreat(leaving[some], floors)

        self.memory.in_passes(len(lanes.sources), int(np.count_nonzero(self.demand.sources)), run)
        return self.no_dependencies() if leaving is None else Dependencies(*self.sums.read(sums))


class _GpuSearch(Search):
    def __init__(
        self, solver: GpuBrandes, state: Any, sums: Buffer, arena: Arena, sources: Array, weights: Array
    ) -> None:
        layout, memory, lanes = solver.layout, solver.memory, len(sources)
        self._solver, self._sums, self._shape = solver, sums, (lanes, layout.border)
        self._state, on_border = state, lanes * layout.border

        def labels(size: int) -> tuple[Buffer, Buffer]:
            return arena.zeros(size, layout.distances), arena.zeros(size, layout.counts)

        self._seeds, self._exits = labels(on_border), labels(on_border)
        self._on_border, self._weights = arena.zeros(on_border, float), arena.holding(weights)
        self._limits, self._nearest = (arena.zeros(lanes, layout.distances) for _ in range(2))
        self._status = arena.zeros(2, np.int32)
        memory.launch(
            "start", lanes * memory.driver.block, self._state, arena.holding(sources.astype(np.int32))
        )

    def forward(self, seeds: Label, horizons: Array) -> Label:
        given = tuple(buffer.write(values) for buffer, values in zip(self._seeds, seeds, strict=True))
        self._in_turns("advance", given, self._exits, self._limits.write(horizons), self._nearest)
        return Label(*(buffer.read().reshape(self._shape) for buffer in self._exits))

    def advance(self, seeds: Label, horizons: Array) -> tuple[Label, Array]:
        return self.forward(seeds, horizons), self._nearest.read()

    def retreat(self, leaving: Array, floors: Array) -> Array:
        given = self._weights, self._limits.write(floors), self._on_border.write(leaving)
        self._in_turns("retreat", given, self._solver.sums.pieces(self._sums))
        return self._on_border.read().reshape(self._shape)

    def dependencies(self) -> Dependencies:
        return Dependencies(*self._solver.sums.read(self._sums))

    def _in_turns(self, kernel: str, *fields: Any) -> None:
        memory, is_first, unfinished = self._solver.memory, True, True
        while unfinished:
            turn = is_first, chosen("per_launch", _WORK_PER_LAUNCH), self._status.clear()
            memory.launch(kernel, self._shape[0] * memory.driver.block, self._state, fields, turn)
            is_first, (overflowed, unfinished) = False, self._status.read()
            if overflowed:
                raise CountOverflowError
