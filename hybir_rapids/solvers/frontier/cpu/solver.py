"""Sets out the kernels' scratch, and picks between single searches and lanes."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, partial

import numpy as np

from hybir_rapids.graph.loads import Demand, Loads
from hybir_rapids.numerics.arrays import INDEX, Array
from hybir_rapids.numerics.counts import CountOverflowError
from hybir_rapids.numerics.labels import Label, constant_labels, no_paths
from hybir_rapids.solvers.frontier.cpu import single
from hybir_rapids.solvers.frontier.cpu.breadth import STRIDE
from hybir_rapids.solvers.frontier.cpu.state import OVERFLOWED, State, Terrain
from hybir_rapids.solvers.frontier.cpu.together.flock import Flock
from hybir_rapids.solvers.frontier.layout import FrontierLayout, Grouping
from hybir_rapids.solvers.frontier.solver import Border, Search, SteppingSolver
from hybir_rapids.solvers.frontier.twins import merged
from hybir_rapids.solvers.interface import NO_SOURCE, Allowance, Lanes, Workspaces


class CpuFrontier(SteppingSolver):
    def __init__(self, layout: FrontierLayout, demand: Demand, allowance: Allowance) -> None:
        super().__init__(layout, demand, allowance)
        self._states, self._flocks = Workspaces[State](), Workspaces[Flock]()

    @cached_property
    def terrain(self) -> Terrain:
        layout, constants = self.layout, constant_labels(self.layout.distances, self.layout.counts)
        arcs = layout.arcs
        if layout.plain:  # A breadth-first search reads no labels.
            arcs = arcs._replace(lengths=np.empty(0, layout.distances), counts=np.empty(0))
        return Terrain(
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
            loads=np.zeros((count, size)),
            order=np.empty((count, size + 1), INDEX),
            tails=np.empty(by_arc, INDEX),
            followed=np.empty(by_arc, INDEX),
            keys=np.empty(heap, layout.distances),
            items=np.empty(heap, INDEX),
            tally=np.zeros((count, 4), np.int64),
        )

    def _traverse(self, lanes: Lanes, leaving: Array | None, border: Border) -> Loads:
        loads = self.no_loads()
        if self.layout.grouping:
            lanes = self._in_groups(self.layout.grouping, lanes, loads)
        if not self.layout.border:
            self.add_loads(lanes.sources, lanes.weights, loads)
            return loads
        by_distance, halt = np.argsort(lanes.seeds.distance), self.allowance.halt
        leaving = border.entered[:0] if leaving is None else leaving
        with self.idle_state() as states:
            single.search_whole(self.terrain, states, lanes, by_distance, leaving, border, loads, halt)
        return loads

    def add_loads(self, sources: Array, weights: Array, loads: Loads, budget: int = 2**62) -> int:
        """Search from each source in a part with no border. It stops once its work passes the budget."""
        if not len(sources):
            return 0
        with self.idle_state() as states:
            return single.search_from_each(
                self.terrain, states, sources.astype(np.int32), weights, loads, budget, self.allowance.halt
            )

    @contextmanager
    def idle_state(self) -> Iterator[State]:
        """Searches leave it as they found it, so no batch has to clear one."""
        with self._states.borrow(partial(self.states, 1)) as states:
            yield states
            self.allowance.check()
            if states.tally[0, OVERFLOWED]:
                raise CountOverflowError

    def _in_groups(self, grouping: Grouping, lanes: Lanes, loads: Loads) -> Lanes:
        """Fill in empty loads. Returns the lanes of the groups that are left to single searches."""
        offsets, here = self.layout.arcs.offsets, lanes.sources != NO_SOURCE
        here &= offsets[lanes.sources + 1] > offsets[lanes.sources]
        sources, weights = lanes.sources[here], lanes.weights[here]
        if grouping.twins is not None and not self.demand.on_arcs:
            sources, weights = merged(grouping.twins, self.targets, sources, weights)
        left = np.zeros(len(sources), bool)
        with self._flocks.borrow(
            partial(Flock, self.layout, self.demand.cutoff, self.demand.on_arcs)
        ) as flock:
            for first in range(0, len(sources), grouping.width):
                self.allowance.check()
                group = slice(first, first + grouping.width)
                left[group] = not flock.search(sources[group], weights[group], self.targets, loads)
        if self.demand.on_arcs and grouping.inward_origin is not None:
            loads.arcs[grouping.inward_origin] = loads.arcs.copy()
        return Lanes(sources[left], weights[left], self.no_labels(int(left.sum())))


class _CpuSearch(Search):
    def __init__(self, solver: CpuFrontier, sources: Array, weights: Array) -> None:
        self._terrain, self._weights = solver.terrain, weights
        self._states, self._loads = solver.states(len(sources)), solver.no_loads()
        self._exits = solver.no_labels(len(sources))
        single.start_each(self._terrain, self._states, sources)

    def advance(self, seeds: Label, horizons: Array) -> tuple[Label, Array]:
        nearest = horizons.astype(np.int64)
        single.advance_each(
            self._terrain, self._states, seeds, np.argsort(seeds.distance), nearest, self._exits
        )
        if self._states.tally[:, OVERFLOWED].any():
            raise CountOverflowError
        return Label(*(field.copy() for field in self._exits)), nearest

    def retreat(self, leaving: Array, floors: Array) -> Array:
        entered = np.zeros(leaving.shape)
        single.retreat_each(self._terrain, self._states, self._weights, leaving, floors, entered, self._loads)
        return entered

    def loads(self) -> Loads:
        return self._loads
