"""Chosen pairs on a CPU: from both ends where a source has few, and else by one search to its last target."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hybir_rapids.algorithms.bidirectional.lengths import join_by_lengths
from hybir_rapids.algorithms.bidirectional.levels import LINKED, Levels, join_by_levels
from hybir_rapids.algorithms.bidirectional.sides import Sides
from hybir_rapids.algorithms.brandes.cpu import CpuBrandes
from hybir_rapids.algorithms.brandes.layout import BrandesLayout
from hybir_rapids.algorithms.brandes.searches import search_to_targets
from hybir_rapids.algorithms.interface import Allowance, Footprint, Workspaces
from hybir_rapids.cached import cached_property
from hybir_rapids.graph.arcs import Arcs
from hybir_rapids.graph.demand import Demand, Dependencies, Pairs
from hybir_rapids.numerics.arrays import INDEX, Array, bytes_in, offsets_of, owners_of
from hybir_rapids.numerics.counts import CountOverflowError


@dataclass(frozen=True, eq=False)
class BidirectionalLayout(BrandesLayout):
    #: The reversed arcs, and where each one came from: None, if the arcs are their own reverse.
    inward: Arcs
    inward_origin: Array | None
    #: A source with more pairs than this gets one search for all of them.
    most_alone: int

    def footprint(self, on_gpu: bool) -> Footprint:
        fixed, per_lane, *_ = super().footprint(on_gpu=False)
        inward = 0 if self.inward_origin is None else bytes_in((self.inward, self.inward_origin))
        return Footprint(fixed + inward, 3 * per_lane, 1)


class CpuBidirectional(CpuBrandes):
    layout: BidirectionalLayout

    def __init__(self, layout: BidirectionalLayout, demand: Demand, allowance: Allowance) -> None:
        super().__init__(layout, demand, allowance)
        self._sides = Workspaces[tuple[Sides, Any]]()

    def solve(self, sources: Array) -> Dependencies:
        pairs, dependencies = self.demand.pairs, self.no_dependencies()
        assert pairs
        runs = np.stack([np.searchsorted(pairs.sources, sources, side) for side in ("left", "right")], axis=1)
        few = runs[:, 1] - runs[:, 0] <= self.layout.most_alone
        if few.any():
            offsets = offsets_of(runs[few, 1] - runs[few, 0], np.int64)
            rows = (runs[few, 0] - offsets[:-1])[owners_of(offsets)] + np.arange(offsets[-1])
            self.join(Pairs(*(field[rows] for field in pairs)), dependencies)
        if not few.all():
            graph = self.graph._replace(targets=np.zeros(self.layout.interior))
            with self.idle_state() as states:
                search_to_targets(graph, states, pairs, runs[~few], dependencies, self.allowance.halt)
        self.allowance.check()
        return dependencies

    def join(self, pairs: Pairs, dependencies: Dependencies) -> int:
        """Search from both ends. Returns the arcs read."""
        join = join_by_levels if self.layout.plain else join_by_lengths
        with self._sides.borrow(self._scratch) as scratch:
            if (read := join(*scratch, pairs, dependencies, self.allowance.halt)) < 0:
                raise CountOverflowError
        return read

    @cached_property
    def _inward(self) -> Any:
        layout, arcs = self.layout, self.graph.arcs
        if layout.inward_origin is None:
            return arcs
        inward = layout.inward
        return (
            arcs._replace(offsets=inward.offsets, heads=inward.heads)
            if layout.plain
            else inward.counted_in(layout.counts)
        )

    def _scratch(self) -> tuple[Sides, Any]:
        layout, graph, size = self.layout, self.graph, self.layout.interior
        trails = (np.empty((2, len(layout.arcs.heads)), INDEX) for _ in range(2))
        origin = np.zeros(0, INDEX) if layout.inward_origin is None else layout.inward_origin
        sides = Sides((graph.arcs, self._inward), origin, graph.cutoff, graph.constants, *trails)
        if not layout.plain:
            return sides, self.states(2)
        by_vertex = np.zeros(size, np.uint8), np.empty(size, layout.counts), np.zeros(size)
        return sides, Levels(*by_vertex, np.empty((2, size), INDEX), np.zeros((2, LINKED + 1), np.int64))
