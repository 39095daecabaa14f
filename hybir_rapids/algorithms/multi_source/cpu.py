"""Multi-source search on a CPU core: one thread's workspace, and a group's way through the kernels."""

from functools import partial
from typing import NamedTuple

import numpy as np

from hybir_rapids.algorithms.brandes.cpu import CpuBrandes
from hybir_rapids.algorithms.interface import Allowance, Workspaces
from hybir_rapids.algorithms.multi_source.accumulation import PathRows, add_dependencies
from hybir_rapids.algorithms.multi_source.dag import RELAXED, Dag
from hybir_rapids.algorithms.multi_source.distances import (
    Distances,
    blank_distances,
    budget_for,
    find_distances,
)
from hybir_rapids.algorithms.multi_source.layout import HOPS, MultiSourceLayout, MultiSourceSolver
from hybir_rapids.algorithms.multi_source.levels import Frontier, dag_by_levels
from hybir_rapids.algorithms.multi_source.precedence import Tight, dag_by_distances
from hybir_rapids.algorithms.multi_source.twins import merged
from hybir_rapids.cached import cached_property
from hybir_rapids.graph.demand import Demand, Dependencies
from hybir_rapids.graph.neighbours import successors
from hybir_rapids.numerics.arrays import INDEX, Array, DType, is_ones
from hybir_rapids.numerics.counts import NARROW, SHORT, CountOverflowError, as_counts
from hybir_rapids.numerics.jit import typed_once
from hybir_rapids.numerics.rows import table


class Effort(NamedTuple):
    """A group's work, counted: `Dag.counters`, and whether it was left to Brandes's algorithm."""

    visits: float
    links: float
    scanned: float
    relaxed: float
    gave_up: float


class CpuMultiSource(MultiSourceSolver):
    def __init__(self, layout: MultiSourceLayout, demand: Demand, allowance: Allowance) -> None:
        super().__init__(layout, demand, allowance)
        self._workspaces, self._brandes = (
            Workspaces[Workspace](),
            CpuBrandes(layout, self.renumbered, allowance),
        )

    def _solve(self, sources: Array) -> Dependencies:
        layout, demand, sums = self.layout, self.renumbered, self._brandes.no_dependencies()
        sources = sources[layout.arcs.offsets[sources + 1] > layout.arcs.offsets[sources]]
        weights = demand.sources[sources]
        if layout.twins is not None and not demand.on_arcs:
            sources, weights = merged(layout.twins, demand.targets, sources, weights)
        left = np.zeros(len(sources), bool)
        with self._workspaces.borrow(partial(Workspace, layout, demand.cutoff, demand.on_arcs)) as workspace:
            for first in range(0, len(sources), layout.width):
                self.allowance.check()
                group = slice(first, first + layout.width)
                left[group] = not workspace.search(sources[group], weights[group], demand.targets, sums)
        if demand.on_arcs and layout.inward_origin is not None:
            sums.arcs[layout.inward_origin] = sums.arcs.copy()
        return self._brandes.add_from(sources[left], weights[left], sums) if left.any() else sums


class Workspace:
    def __init__(self, layout: MultiSourceLayout, cutoff: int, on_arcs: bool) -> None:
        self._layout, self._cutoff = layout, cutoff
        size, width, links = layout.interior, layout.width, layout.most_links
        inward = layout.inward
        parallel = not layout.plain and not is_ones(inward.counts)
        self._paths = as_counts(inward.counts if parallel else np.empty(0), layout.counts)
        self._weight_row = table(1, width, float, 0)
        self._weights = self._weight_row["lanes"][0]
        visits = min(size * width, links) + width + 2
        self._dag = Dag(
            vertices=np.zeros(visits, INDEX),
            lanes=np.zeros(visits, np.uint32),
            ends=np.zeros(visits, INDEX),
            links=np.zeros(links + 1, np.int64),
            arcs=np.empty((links + 1) * (on_arcs or parallel), INDEX),
            seen=np.zeros(size, np.uint32),
            counters=np.zeros(4, np.int64),
        )
        self._budget, self._add_dependencies = budget_for(layout.arcs), typed_once(add_dependencies)
        if layout.by_levels:
            self._dag_by_levels = partial(
                typed_once(dag_by_levels), successors(layout.arcs), successors(inward)
            )
            self._level = Frontier(np.zeros(size, np.uint32), np.zeros(size, bool), np.empty(size + 1, INDEX))
        else:
            self._find_distances = partial(typed_once(find_distances), layout.arcs, layout.from_hub)
            self._dag_by_distances = partial(typed_once(dag_by_distances), inward)
            self._distances, arcs = self._no_distances(), len(inward.heads) + 1
            kinds = (
                (size, INDEX),
                (size, INDEX),
                (arcs, np.int64),
                (arcs, INDEX),
                (size, np.uint32),
                (size, np.int64),
                (size, INDEX),
            )
            self._tight = Tight(*(np.zeros(*kind) for kind in kinds))

    def probe(self, sources: Array) -> Effort:
        visits = self._visit(sources)
        self._dag.seen[:] = 0
        return Effort(*self._dag.counters.tolist(), not visits)  # type: ignore[call-arg]

    def search(self, sources: Array, weights: Array, targets: Array, dependencies: Dependencies) -> bool:
        """Add a group's dependencies, by inward arc.

        False, with none added, if its lanes share too little.
        """
        if not self._visit(sources):
            self._dag.seen[:] = 0
            return False
        self._weights[: len(weights)] = weights
        while not self._add_dependencies(self._dag, self._rows, targets, dependencies):
            if self._rows.one.dtype != SHORT:
                raise CountOverflowError
            self._rows = self._rows._replace(**self._counts_in(NARROW))
            self._add_dependencies = typed_once(add_dependencies)
        return True

    def _visit(self, sources: Array) -> bool:
        layout, dag, sources = self._layout, self._dag, sources.astype(np.int64)
        dag.counters.fill(0)
        if layout.by_levels:
            hops = layout.from_hub[sources]
            return self._dag_by_levels(sources, hops.max() - hops, self._cutoff, self._level, dag)
        work, size = self._find_distances(sources, self._budget, self._distances)
        dag.counters[RELAXED] = work
        if work > self._budget:
            self._distances = self._no_distances()
            return False
        reached = self._distances.listed[:size]
        return self._dag_by_distances(sources, self._distances, reached, self._tight, dag)

    def _no_distances(self) -> Distances:
        layout = self._layout
        dtype = HOPS if layout.plain else layout.distances
        return blank_distances(layout.interior, self._layout.width, dtype, self._cutoff)

    @cached_property
    def _rows(self) -> PathRows:
        """Counts start short where paths are few hops long, and are widened for good once they must be."""
        layout, width = self._layout, self._layout.width
        short = layout.counts == NARROW and (self._layout.small_world or not layout.plain)
        return PathRows(
            onward=table(layout.interior, width, layout.counts, 0),
            weights=self._weight_row,
            paths=self._paths,
            **self._counts_in(SHORT if short else layout.counts),
        )

    def _counts_in(self, dtype: DType) -> dict[str, Array]:
        one = as_counts(np.ones(1), self._layout.counts).astype(dtype)
        return {"counts": table(self._layout.interior, self._layout.width, dtype, 0), "one": one}
