"""Brandes's algorithm on a GPU, with a block for each source: udfs/brandes.cu."""

from functools import partial
from typing import Any

import numpy as np

from hybir_rapids.algorithms.brandes.layout import Border, BrandesLayout, BrandesSolver, Search
from hybir_rapids.algorithms.gpu_driver import Arena, Buffer, Driver
from hybir_rapids.algorithms.gpu_memory import DeviceMemory, Sums, Zeros
from hybir_rapids.algorithms.interface import Allowance, Lanes, Layout
from hybir_rapids.graph.arcs import Arcs
from hybir_rapids.graph.demand import Demand, Dependencies
from hybir_rapids.numerics.arrays import INDEX, Array, DType, is_on_device, is_ones
from hybir_rapids.numerics.counts import CountOverflowError, as_counts
from hybir_rapids.numerics.labels import Label, pick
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
        layout = self.layout
        inward = layout.turned or (layout.arcs.reversed() if layout.needs_reverse else (layout.arcs, None))
        return search_graph(layout, layout.arcs, inward, self.targets, self.demand.cutoff), self.sums.blank()

    def begin(self, sources: Array, weights: Array) -> Search:
        graph, sums = self.memory.part(self._arrays)
        own_sums = Buffer.allocate(self.memory.driver, sums.size, float)
        arena = self.memory.own_arena(len(sources))
        return _GpuSearch(self, self._state(graph, arena, len(sources)), own_sums, arena, sources, weights)

    def _state(self, graph: Any, arena: Arena, lanes: int) -> Any:
        layout = self.layout
        return blank_searches(self.memory, graph, arena, lanes, layout.distances, layout.counts)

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
        if leaving is None:
            return self.no_dependencies()
        return Dependencies(*self.sums.read(sums, stays=is_on_device(self.layout.arcs.heads)))


def search_graph(
    layout: Layout, arcs: Arcs, inward: tuple[Arcs, Array | None] | None, targets: Array | None, cutoff: int
) -> tuple[Any, ...]:
    """What the kernels' `SearchGraph` is made from. Closeness has no inward arcs, counts or targets."""

    def fields(some: Arcs) -> tuple[Any, ...]:
        counts = None if is_ones(some.counts) or not inward else as_counts(some.counts, layout.counts)
        return some.offsets, some.heads, None if is_ones(some.lengths) else some.lengths, counts

    turned, origin = inward or (arcs, None)
    shortest_out, sizes = Zeros(arcs.vertex_count, layout.distances), (layout.interior, layout.border)
    own_inward = None if turned is arcs else fields(turned)
    return fields(arcs), own_inward, origin, shortest_out, targets, *sizes, arcs.vertex_count, cutoff


def blank_searches(
    memory: DeviceMemory, graph: Any, arena: Arena, lanes: int, distances: DType, counts: DType | None
) -> tuple[Any, ...]:
    """The kernels' `SearchGraph`, and `Searches` with room for so many lanes."""
    outward, inward, *rest = graph
    size = lanes * graph[-2]
    sums = (None, None) if counts is None else (arena.zeros(size, counts), arena.zeros(size, float))
    queues = (arena.zeros(length, INDEX) for length in (size, size, 2 * size, 4 * lanes))
    state = (outward, inward or outward, *rest), (arena.zeros(size, distances), *sums, *queues)
    memory.launch("blank", lanes * memory.driver.block, state, None)
    return state


def in_turns(memory: DeviceMemory, kernel: str, lanes: int, fields: tuple[Any, ...], status: Buffer) -> None:
    """Launch a kernel again and again, until all of its blocks are done."""
    is_first, unfinished = True, True
    while unfinished:
        turn = is_first, chosen("per_launch", _WORK_PER_LAUNCH), status.clear()
        memory.launch(kernel, lanes * memory.driver.block, fields, turn)
        is_first, (overflowed, unfinished) = False, status.read()
        if overflowed:
            raise CountOverflowError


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
        in_turns(self._solver.memory, kernel, self._shape[0], (self._state, fields), self._status)
