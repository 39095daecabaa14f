"""Multi-source search on a GPU, with a warp for each group of 32 sources: udfs/multi_source.cu.

The host waits once a step, to hear its size.
"""

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from hybir_rapids.algorithms.gpu_driver import WARP, Arena, Buffer, Driver
from hybir_rapids.algorithms.gpu_memory import DeviceMemory, Sums
from hybir_rapids.algorithms.interface import Allowance
from hybir_rapids.algorithms.multi_source.layout import GPU_STRETCH, MultiSourceLayout, MultiSourceSolver
from hybir_rapids.graph.arcs import Arcs
from hybir_rapids.graph.demand import Demand, Dependencies
from hybir_rapids.numerics.arrays import INDEX, Array, is_on_device, is_ones
from hybir_rapids.numerics.counts import CountOverflowError, as_counts
from hybir_rapids.overrides import chosen

#: How many sources keep a GPU busy.
LANES = 256
# A larger step takes several launches, so that Ctrl-C is heard and no watchdog steps in.
_ENTRIES_PER_LAUNCH = 1 << 21
_TOUCHED, _LOGGED, _OVERFLOWED, _FOUND, _PIECES = range(5)


class GpuMultiSource(MultiSourceSolver):
    def __init__(
        self, layout: MultiSourceLayout, demand: Demand, allowance: Allowance, driver: Driver
    ) -> None:
        super().__init__(layout, demand, allowance)
        self.memory = DeviceMemory(self, driver, "multi_source.cu", LANES)
        self._sums = Sums(*map(len, demand.zeros(layout.interior, len(layout.arcs.heads))[:3]))

    def _arrays(self) -> tuple[Any, ...]:
        layout, arcs = self.layout, self.layout.arcs
        counts = 0 if is_ones(arcs.counts) else as_counts(arcs.counts, layout.counts)
        sizes = arcs.vertex_count, len(arcs.heads), self.demand.cutoff, layout.plain
        return ((*uploaded(arcs), counts), self.renumbered.targets, *sizes), self._sums.blank()

    def _solve(self, sources: Array) -> Dependencies:
        layout, (graph, sums) = self.layout, self.memory.part(self._arrays)
        pieces, rows = (
            self._sums.pieces(sums.clear()),
            (layout.counts, float, None if layout.plain else layout.distances),
        )

        def run(some: slice, arena: Arena) -> None:
            state = (
                graph,
                arena.lasting(
                    partial(
                        groups_in, arena, self.memory, layout.arcs.vertex_count, len(layout.arcs.heads), rows
                    )
                ),
            )
            weights = self.renumbered.sources[sources[some]]
            GroupPass(self.memory, state, arena, sources[some], weights, pieces).accumulate()

        self.memory.in_passes(len(sources), int(np.count_nonzero(self.demand.sources)), run)
        return Dependencies(*self._sums.read(sums, is_on_device(layout.arcs.heads)))


def uploaded(arcs: Arcs) -> tuple[Any, ...]:
    """Offsets, heads and lengths. A null pointer stands for lengths of one."""
    return arcs.offsets, arcs.heads, 0 if is_ones(arcs.lengths) else arcs.lengths


def groups_in(
    arena: Arena, memory: DeviceMemory, vertices: int, arcs: int, rows: tuple[Any, Any, Any]
) -> tuple[Any, ...]:
    """The kernels' `Groups`.

    `rows` has the types of the counts, dependencies and distances that are wanted.
    """
    groups = -(-memory.lanes_in(arena) // WARP)
    items, marks = groups * vertices, groups * arcs * all(dtype is not None for dtype in rows)
    tables = [0 if dtype is None else arena.zeros(WARP * items, dtype) for dtype in rows]
    sizes = items, items, marks, items, items, 2 * WARP * items, 2 * groups * (arcs // GPU_STRETCH)
    return *tables, *(arena.zeros(size, INDEX) for size in sizes), arena.zeros(_PIECES + 1, np.int64)


class GroupPass:
    """The searches of some groups. `state` is the kernels' `Graph` and `Groups`."""

    def __init__(
        self,
        memory: DeviceMemory,
        state: Any,
        arena: Arena,
        sources: Array,
        weights: Array,
        sums: Any = (0, 0, 0),
    ) -> None:
        self._memory, self._state, self._counters = memory, state, state[1][-1].clear()
        vertices, self._arcs, self._cutoff, self._plain = state[0][-4:]
        self._groups = -(-len(sources) // WARP)
        self._items, self._sources = self._groups * vertices, arena.holding(sources.astype(np.int32))
        self._sums: tuple[Buffer, Any] = arena.holding(weights), sums

    def accumulate(self) -> None:
        if not self._plain:
            self._find_distances()
            self._step("mark", 0, self._enter(all_found=True))
            self._counters.view(_LOGGED, 1).clear()
        steps = [0, self._start()]
        while steps[-1] > steps[-2] and not (self._plain and len(steps) - 2 >= self._cutoff):
            self._step("count", steps[-2], steps[-1])
            steps.append(self._enter())
        for first, end in reversed(list(pairwise(steps))):
            if end < steps[-1]:
                self._step("pull", first, end)
            if first:  # No path passes through its own source.
                self._step("settle", first, end, on_arcs=False)
        if (counters := self._counters.read())[_OVERFLOWED]:
            raise CountOverflowError
        self._memory.launch_for("forget", counters[_FOUND], self._state, True)

    def add_distances(self, sums: Buffer, metric: tuple[int, ...]) -> None:
        self._find_distances()
        found = self._counters.read()[_FOUND]
        self._memory.launch_for("add_distances", found, self._state, self._sums[0], sums, metric)
        self._memory.launch_for("forget", found, self._state, True)

    def _find_distances(self) -> None:
        logged = self._start()
        while logged:
            self._step("relax", 0, logged)
            self._counters.view(_LOGGED, 1).clear()
            logged = self._enter()

    def _start(self) -> int:
        self._memory.launch("start", self._sources.size, self._state, self._sources, self._sources.size)
        return self._enter()

    def _enter(self, all_found: bool = False) -> int:
        """Enter the newly found vertices in the log, and return its new length."""
        self._memory.launch_for("enter", -(-self._items // WARP), self._state, all_found)
        self._counters.view(_TOUCHED, 1).clear()
        return int(self._counters.read()[_LOGGED])

    def _step(self, kernel: str, first: int, end: int, on_arcs: bool = True) -> None:
        """Launch one step of a search.

        Only the device knows how many pieces the step's hubs have, so there are warps for the most.
        """
        if kernel in ("relax", "count"):
            self._memory.take_step(end - first)
        for start in range(first, end, most := chosen("per_launch", _ENTRIES_PER_LAUNCH)):
            count = min(end - start, most)
            given, pieces = (
                (self._state, self._sums, start, count),
                self._groups * (self._arcs // GPU_STRETCH),
            )
            if on_arcs:
                self._counters.view(_PIECES, 1).clear()
                self._memory.launch("split", count * bool(pieces), *given)
            self._memory.launch_for(kernel, count + pieces * on_arcs, *given)
