"""Sets out the kernels' scratch, and picks between single searches and lanes."""

from functools import cached_property

import numpy as np

from hybir_rapids.graph.loads import Loads
from hybir_rapids.graph.neighbours import Neighbours, predecessors, successors
from hybir_rapids.numerics.arrays import INDEX, Array, aligned, mark
from hybir_rapids.numerics.counts import CountOverflowError
from hybir_rapids.numerics.labels import Label, constant_labels, no_paths
from hybir_rapids.solvers.frontier.cpu import single
from hybir_rapids.solvers.frontier.cpu.breadth import STRIDE
from hybir_rapids.solvers.frontier.cpu.state import OVERFLOWED, State, Terrain
from hybir_rapids.solvers.frontier.cpu.together import WIDTH, Flock, search_together
from hybir_rapids.solvers.frontier.solver import Border, FrontierSolver, Search
from hybir_rapids.solvers.interface import NO_SOURCE, Lanes


class CpuFrontier(FrontierSolver):
    @cached_property
    def terrain(self) -> Terrain:
        layout, constants = self.layout, constant_labels(self.layout.distances, self.layout.counts)
        return Terrain(
            layout.arcs,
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
        pairs = (count, len(layout.arcs.heads) + layout.border + STRIDE)
        return State(
            no_paths((count, size), layout.distances, layout.counts),
            loads=np.zeros((count, size)),
            order=np.empty((count, size + 1), INDEX),
            keys=np.empty(pairs, layout.distances),
            items=np.empty(pairs, INDEX),
            tally=np.zeros((count, 4), np.int64),
        )

    def _traverse(self, lanes: Lanes, leaving: Array | None, border: Border) -> Loads:
        loads, halt = self.no_loads(), self.allowance.halt
        if self.layout.in_lanes and leaving is not None:
            offsets = self.layout.arcs.offsets
            here = (lanes.sources != NO_SOURCE) & (offsets[lanes.sources + 1] > offsets[lanes.sources])
            lanes = lanes._replace(sources=lanes.sources[here], weights=lanes.weights[here])
            held = search_together(self.terrain, self._inward, self._flock(), lanes, loads, halt)
        else:
            states, by_distance = self.states(1), np.argsort(lanes.seeds.distance)
            leaving = border.entered[:0] if leaving is None else leaving
            single.search_whole(self.terrain, states, lanes, by_distance, leaving, border, loads, halt)
            held = not states.tally[0, OVERFLOWED]
        self.allowance.check()
        if not held:
            raise CountOverflowError
        return loads

    @cached_property
    def _inward(self) -> Neighbours:
        """The reversed arcs, but for those from vertices that can only be met as sources."""
        arcs = self.layout.arcs
        if not self.layout.directed:
            return successors(arcs)
        entered = np.zeros(arcs.vertex_count, bool)
        mark(arcs.heads, entered)
        return predecessors(arcs, among=np.flatnonzero(entered))

    def _flock(self) -> Flock:
        size = self.layout.interior
        counts = aligned(size * WIDTH, self.layout.counts)
        counts[:] = 0
        seen, current, following = np.zeros((3, size), np.uint32)
        vertices, masks = np.empty((2, size * WIDTH + 1), np.uint32)
        level_starts, arcs = np.zeros(size + 2, np.int64), np.empty(size + 1, INDEX)
        return Flock(counts, seen, current, following, vertices, masks, level_starts, arcs, np.zeros(WIDTH))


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
