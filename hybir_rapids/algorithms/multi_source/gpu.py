"""A warp for each group of 32 sources: udfs/multi_source.cu. The host waits once a step, to hear its size."""

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from hybir_rapids.algorithms.gpu_driver import WARP, Arena, Buffer, Driver
from hybir_rapids.algorithms.gpu_memory import DeviceMemory, Sums
from hybir_rapids.algorithms.interface import Allowance
from hybir_rapids.algorithms.multi_source.layout import GPU_STRETCH, MultiSourceLayout, MultiSourceSolver
from hybir_rapids.graph.demand import Demand, Dependencies
from hybir_rapids.numerics.arrays import INDEX, Array
from hybir_rapids.numerics.counts import CountOverflowError
from hybir_rapids.overrides import chosen

#: How many sources keep a GPU busy.
LANES = 256
# A larger step takes several launches, so that Ctrl-C is heard and no watchdog steps in.
_ENTRIES_PER_LAUNCH = 1 << 19


class GpuMultiSource(MultiSourceSolver):
    def __init__(
        self, layout: MultiSourceLayout, demand: Demand, allowance: Allowance, driver: Driver
    ) -> None:
        super().__init__(layout, demand, allowance)
        self.memory = DeviceMemory(driver, "multi_source.cu", layout, allowance, LANES)
        self._sums = Sums(*map(len, demand.zeros(layout.interior, len(layout.arcs.heads))[:3]))

    def _arrays(self) -> tuple[Any, ...]:
        layout, arcs = self.layout, self.layout.arcs
        labelled = (arcs.offsets, arcs.heads, 0, 0) if layout.plain else arcs.counted_in(layout.counts)
        sizes = arcs.vertex_count, len(arcs.heads), self.demand.cutoff, layout.plain
        return (labelled, self.renumbered.targets, *sizes), self._sums.blank()

    def _solve(self, sources: Array) -> Dependencies:
        graph, sums = self.memory.part(self._arrays)
        pieces = self._sums.pieces(sums.clear())

        def run(some: slice, arena: Arena) -> None:
            state = graph, arena.lasting(partial(self._groups, arena))
            _Pass(self, state, pieces, arena, sources[some], self.renumbered.sources[sources[some]]).run()

        self.memory.in_passes(len(sources), int(np.count_nonzero(self.demand.sources)), run)
        return Dependencies(*self._sums.read(sums))

    def _groups(self, arena: Arena) -> tuple[Buffer, ...]:
        """The last buffer counts touched items, logged entries, overflows and found items."""
        layout, groups = self.layout, -(-self.memory.lanes_in(arena) // WARP)
        items, arcs, with_lengths = (
            groups * layout.arcs.vertex_count,
            len(layout.arcs.heads),
            not layout.plain,
        )
        kinds = (layout.counts, True), (float, True), (layout.distances, with_lengths)
        rows = [arena.zeros(WARP * items * wanted, dtype) for dtype, wanted in kinds]
        lists = [
            arena.zeros(size, INDEX) for size in (items, items, groups * arcs * with_lengths, items, items)
        ]
        log = arena.zeros(3 * WARP * (items + groups * (arcs // GPU_STRETCH)), INDEX)
        return *rows, *lists, log, arena.zeros(4, np.int64)


class _Pass:
    def __init__(
        self, solver: GpuMultiSource, state: Any, sums: Any, arena: Arena, sources: Array, weights: Array
    ) -> None:
        self._solver, self._state, self._counters = solver, state, state[1][-1].clear()
        self._items = -(-len(sources) // WARP) * solver.layout.arcs.vertex_count
        self._sources, self._dependencies = (
            arena.holding(sources.astype(np.int32)),
            (arena.holding(weights), sums),
        )

    def run(self) -> None:
        solver = self._solver
        if not solver.layout.plain:
            self._mark_shortest_paths()
        steps = [0, self._start()]
        while steps[-1] > steps[-2] and not (solver.layout.plain and len(steps) - 2 >= solver.demand.cutoff):
            self._step("count", *steps[-2:])
            steps.append(self._enter())
        for first, end in reversed(list(pairwise(steps))):
            if end < steps[-1]:
                self._step("pull", first, end)
            if first:  # No path passes through its own source.
                self._step("settle", first, end)
        _, _, overflowed, found = self._counters.read()
        if overflowed:
            raise CountOverflowError
        solver.memory.launch_for("forget", found, self._state, True)

    def _mark_shortest_paths(self) -> None:
        logged = self._start()
        while logged:
            self._step("relax", 0, logged)
            self._forget_the_log()
            logged = self._enter()
        self._step("mark", 0, self._enter(all_found=True))
        self._forget_the_log()

    def _start(self) -> int:
        self._solver.memory.launch(
            "start", self._sources.size, self._state, self._sources, self._sources.size
        )
        return self._enter()

    def _enter(self, all_found: bool = False) -> int:
        """Returns the log's new length."""
        self._solver.memory.launch_for("enter", -(-self._items // WARP), self._state, all_found)
        self._counters.view(0, 1).clear()
        return int(self._counters.read()[1])

    def _forget_the_log(self) -> None:
        self._counters.view(1, 1).clear()

    def _step(self, kernel: str, first: int, end: int) -> None:
        for start in range(first, end, most := chosen("per_launch", _ENTRIES_PER_LAUNCH)):
            count = min(end - start, most)
            self._solver.memory.launch_for(kernel, count, self._state, self._dependencies, start, count)
