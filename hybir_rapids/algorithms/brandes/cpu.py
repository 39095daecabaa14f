"""Brandes's algorithm on a CPU core: the kernels' working memory, and the calls to them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from hybir_rapids.algorithms.brandes import searches
from hybir_rapids.algorithms.brandes.breadth_first import STRIDE
from hybir_rapids.algorithms.brandes.by_position import Queue, empty_queue, search_breadth_first
from hybir_rapids.algorithms.brandes.layout import Border, BrandesLayout, BrandesSolver, Search
from hybir_rapids.algorithms.brandes.leaves import sending_leaves, with_leaves_merged
from hybir_rapids.algorithms.brandes.state import OVERFLOWED, SearchGraph, State
from hybir_rapids.algorithms.interface import Allowance, Lanes, OverBudgetError, Workspaces
from hybir_rapids.cached import cached_property
from hybir_rapids.graph.demand import Demand, Dependencies
from hybir_rapids.graph.neighbours import successors
from hybir_rapids.numerics.arrays import INDEX, Array
from hybir_rapids.numerics.counts import CountOverflowError
from hybir_rapids.numerics.labels import Label, constant_labels, no_cutoff, no_paths

# Fewer sources would hardly repay the search for leaves.
_FEWEST_TO_MERGE = 256


class CpuBrandes(BrandesSolver):
    def __init__(self, layout: BrandesLayout, demand: Demand, allowance: Allowance) -> None:
        super().__init__(layout, demand, allowance)
        self._states, self._queues = Workspaces[State](), Workspaces[Queue]()

    @cached_property
    def graph(self) -> SearchGraph:
        layout, constants = self.layout, constant_labels(self.layout.distances, self.layout.counts)
        arcs = layout.arcs
        if layout.plain:  # A breadth-first search reads no labels.
            arcs = arcs._replace(lengths=np.empty(0, layout.distances), counts=np.empty(0))
        return SearchGraph(
            arcs.counted_in(layout.counts),
            layout.plain,
            self.targets,
            layout.interior,
            layout.first_exit,
            self.demand.cutoff,
            constants,
        )

    def begin(self, sources: Array, weights: Array) -> Search:
        return _CpuSearch(self, sources, weights)

    def states(self, count: int) -> State:
        layout, size = self.layout, self.layout.arcs.vertex_count
        by_arc = (count, len(layout.arcs.heads) + layout.border + STRIDE)
        heap = (count, 0) if layout.plain else by_arc
        return State(
            no_paths((count, size), layout.distances, layout.counts),
            dependencies=np.zeros((count, size)),
            order=np.empty((count, size + 1), INDEX),
            tails=np.empty(by_arc, INDEX),
            followed=np.empty(by_arc, INDEX),
            keys=np.empty(heap, layout.distances),
            items=np.empty(heap, INDEX),
            counters=np.zeros((count, 4), np.int64),
        )

    def solve(self, sources: Array) -> Dependencies:
        search, weights = partial(self.add_from, sums=self.no_dependencies()), self.demand.sources[sources]
        # Within a cutoff, the length of a leaf's own arc decides how far it gets.
        alike = self.layout.plain or self.demand.cutoff == no_cutoff(self.layout.distances)
        may_pay = len(sources) >= _FEWEST_TO_MERGE and not self.demand.symmetric
        if alike and may_pay and (is_leaf := self._sending_leaves) is not None:
            return with_leaves_merged(
                search, self.layout.arcs, sources, weights, np.flatnonzero(is_leaf[sources])
            )
        return search(sources, weights)

    def solve_in_pieces(self, sources: Array, size: int, advance: Callable[[int], object]) -> Dependencies:
        if size >= len(sources):
            return super().solve_in_pieces(sources, size, advance)
        sums = self.no_dependencies()
        for piece in np.split(sources, range(size, len(sources), size)):
            self.add_from(piece, self.demand.sources[piece], sums)
            advance(len(piece))
        return sums

    @cached_property
    def _sending_leaves(self) -> Array | None:
        return sending_leaves(self.layout.arcs)

    def add_from(self, sources: Array, weights: Array, sums: Dependencies) -> Dependencies:
        """Search from each source, in a part with no border."""
        budget, halt = self.allowance.work, self.allowance.halt
        asked = sources.astype(np.int32), weights, sums, budget, halt
        if self.layout.plain:
            work = self._search_breadth_first(*asked)
        else:
            with self.idle_state() as states:
                work = searches.search_from_each(self.graph, states, *asked)
        if work > budget:
            raise OverBudgetError
        return sums

    def _search_breadth_first(self, *asked: Any) -> int:
        graph, demand = successors(self.layout.arcs), self.demand
        with self._queues.borrow(partial(empty_queue, graph, self.layout.counts, demand.on_arcs)) as queue:
            work = search_breadth_first(graph, self._uneven_targets, demand.cutoff, queue, *asked)
            self.allowance.check()
            if work < 0:
                raise CountOverflowError
        return work

    @cached_property
    def _uneven_targets(self) -> Array:
        """The weights of the targets, or none if they are all 1."""
        return np.empty(0) if (self.demand.targets == 1).all() else self.demand.targets

    def _traverse(self, lanes: Lanes, leaving: Array | None, border: Border) -> Dependencies:
        sums, by_distance, halt = (
            self.no_dependencies(),
            np.argsort(lanes.seeds.distance),
            self.allowance.halt,
        )
        leaving = border.entered[:0] if leaving is None else leaving
        with self.idle_state() as states:
            searches.search_whole(self.graph, states, lanes, by_distance, leaving, border, sums, halt)
        return sums

    @contextmanager
    def idle_state(self) -> Iterator[State]:
        """Searches leave it as they found it, so no batch has to clear one."""
        with self._states.borrow(partial(self.states, 1)) as states:
            yield states
            self.allowance.check()
            if states.counters[0, OVERFLOWED]:
                raise CountOverflowError


class _CpuSearch(Search):
    def __init__(self, solver: CpuBrandes, sources: Array, weights: Array) -> None:
        self._graph, self._weights = solver.graph, weights
        self._states, self._dependencies = solver.states(len(sources)), solver.no_dependencies()
        self._exits = solver.layout.no_labels(len(sources))
        searches.start_each(self._graph, self._states, sources)

    def advance(self, seeds: Label, horizons: Array) -> tuple[Label, Array]:
        nearest = horizons.astype(np.int64)
        searches.advance_each(
            self._graph, self._states, seeds, np.argsort(seeds.distance), nearest, self._exits
        )
        if self._states.counters[:, OVERFLOWED].any():
            raise CountOverflowError
        return Label(*(field.copy() for field in self._exits)), nearest

    def retreat(self, leaving: Array, floors: Array) -> Array:
        entered = np.zeros(leaving.shape)
        searches.retreat_each(
            self._graph, self._states, self._weights, leaving, floors, entered, self._dependencies
        )
        return entered

    def dependencies(self) -> Dependencies:
        return self._dependencies
