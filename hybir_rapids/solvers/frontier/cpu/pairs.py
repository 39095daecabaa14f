"""Chosen pairs on a CPU: from both ends where a source has few, and else by one search to its last target."""

from functools import cached_property
from typing import Any

import numpy as np

from hybir_rapids.graph.loads import Demand, Loads, Pairs
from hybir_rapids.numerics.arrays import INDEX, Array, offsets_of, owners_of
from hybir_rapids.numerics.counts import CountOverflowError
from hybir_rapids.solvers.frontier.cpu.both_ends.lengths import join_by_lengths
from hybir_rapids.solvers.frontier.cpu.both_ends.levels import LINKED, Levels, join_by_levels
from hybir_rapids.solvers.frontier.cpu.both_ends.sides import Sides
from hybir_rapids.solvers.frontier.cpu.single import search_to_targets
from hybir_rapids.solvers.frontier.cpu.solver import CpuFrontier
from hybir_rapids.solvers.frontier.layout import PairsLayout
from hybir_rapids.solvers.frontier.solver import Border
from hybir_rapids.solvers.interface import Allowance, Lanes, Workspaces


class CpuPairs(CpuFrontier):
    layout: PairsLayout

    def __init__(self, layout: PairsLayout, demand: Demand, allowance: Allowance) -> None:
        super().__init__(layout, demand, allowance)
        self._sides = Workspaces[tuple[Sides, Any]]()

    def _traverse(self, lanes: Lanes, leaving: Array | None, border: Border) -> Loads:
        pairs, loads = self.demand.pairs, self.no_loads()._replace(unrouted=np.zeros(1))
        assert pairs
        runs = np.stack(
            [np.searchsorted(pairs.sources, lanes.sources, side) for side in ("left", "right")], axis=1
        )
        few = runs[:, 1] - runs[:, 0] <= self.layout.most_alone
        if few.any():
            offsets = offsets_of(runs[few, 1] - runs[few, 0], np.int64)
            rows = (runs[few, 0] - offsets[:-1])[owners_of(offsets)] + np.arange(offsets[-1])
            self.join(Pairs(*(field[rows] for field in pairs)), loads)
        if not few.all():
            terrain = self.terrain._replace(targets=np.zeros(self.layout.interior))
            with self.idle_state() as states:
                search_to_targets(terrain, states, pairs, runs[~few], loads, self.allowance.halt)
        self.allowance.check()
        return loads

    def join(self, pairs: Pairs, loads: Loads) -> int:
        """Search from both ends. Returns the arcs read."""
        join = join_by_levels if self.layout.plain else join_by_lengths
        with self._sides.borrow(self._scratch) as scratch:
            if (read := join(*scratch, pairs, loads, self.allowance.halt)) < 0:
                raise CountOverflowError
        return read

    @cached_property
    def _inward(self) -> Any:
        layout, arcs = self.layout, self.terrain.arcs
        if not layout.directed:
            return arcs
        inward = layout.inward
        return (
            arcs._replace(offsets=inward.offsets, heads=inward.heads)
            if layout.plain
            else inward.counted_in(layout.counts)
        )

    def _scratch(self) -> tuple[Sides, Any]:
        layout, terrain, size = self.layout, self.terrain, self.layout.interior
        trails = (np.empty((2, len(layout.arcs.heads)), INDEX) for _ in range(2))
        sides = Sides(
            (terrain.arcs, self._inward), layout.inward_origin, terrain.cutoff, terrain.constants, *trails
        )
        if not layout.plain:
            return sides, self.states(2)
        by_vertex = np.zeros(size, np.uint8), np.empty(size, layout.counts), np.zeros(size)
        return sides, Levels(*by_vertex, np.empty((2, size), INDEX), np.zeros((2, LINKED + 1), np.int64))
