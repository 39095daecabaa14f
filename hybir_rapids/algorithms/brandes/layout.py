"""The arrays that Brandes's algorithm runs on, and what its solvers share on every device.

Each border vertex is split into an entry, which keeps its number and its outgoing arcs, and an exit, which
takes its incoming arcs. So no search passes through the border, and no kernel needs to know where it is.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hybir_rapids.algorithms.interface import BorderSolver, Footprint, Lanes, Layout
from hybir_rapids.cached import cached_property
from hybir_rapids.graph.arcs import Arcs
from hybir_rapids.graph.demand import Demand, Dependencies
from hybir_rapids.numerics.arrays import Array, bytes_in
from hybir_rapids.numerics.labels import Label

GPU_SCRATCH = 2560


@dataclass(frozen=True, eq=False)
class BrandesLayout(Layout):
    #: Their counts are float64, whatever the layout's are.
    arcs: Arcs
    #: Whether every arc is one path of one tick.
    plain: bool
    directed: bool = field(default=True, kw_only=True)
    #: The reversed arcs and where each came from, if a GPU has built them.
    turned: tuple[Arcs, Array | None] | None = field(default=None, kw_only=True)

    @property
    def needs_reverse(self) -> bool:
        return self.directed or self.border > 0

    @property
    def first_exit(self) -> int:
        return self.interior + self.border

    def footprint(self, on_gpu: bool) -> Footprint:
        vertices, arcs, distance = self.arcs.vertex_count, len(self.arcs.heads), self.distances.itemsize
        on_border = self.border * (2 * distance + 40)
        if on_gpu:
            inward = (bytes_in(self.arcs) + 4 * arcs) * self.needs_reverse
            fixed = bytes_in(self.arcs) + inward + vertices * (distance + 24) + GPU_SCRATCH
            return Footprint(fixed, vertices * (distance + 32) + on_border + 64, 1, GPU_SCRATCH)
        fixed, by_arc = bytes_in(self.arcs) + 16 * vertices, 8 + (distance + 4) * (not self.plain)
        fixed += 0 if self.plain else 8 * arcs  # Dijkstra's search has the counts written out.
        return Footprint(fixed, vertices * (distance + 20) + arcs * by_arc + on_border, 1)

    def footprint_for(self, demand: Demand, on_gpu: bool) -> Footprint:
        footprint = self.footprint(on_gpu).plus(8 * len(self.arcs.heads) * demand.on_arcs)
        if type(self) is BrandesLayout and self.plain and not (on_gpu or self.border):  # See `by_position`.
            links = len(self.arcs.heads) // (1 if self.directed else 2)
            return footprint._replace(per_lane=20 * self.interior + links * (8 if demand.on_arcs else 4))
        return footprint


class Search(ABC):
    """A batch's searches, run a stretch of distance at a time, as the synchronous strategy needs."""

    @abstractmethod
    def advance(self, seeds: Label, horizons: Array) -> tuple[Label, Array]:
        """Settle all that is nearer than each lane's horizon. The new seeds must be nearer too.

        Returns the exits' labels so far, and for each lane a distance below which nothing is left.
        """

    @abstractmethod
    def retreat(self, leaving: Array, floors: Array) -> Array:
        """Add dependencies to the exits, and accumulate back as far as each lane's floor.

        Returns the dependency on each seed at or beyond the floor.
        """

    @abstractmethod
    def dependencies(self) -> Dependencies:
        """The part's dependencies, once every lane is back at distance zero."""


class Border(NamedTuple):
    """What whole searches leave on the border."""

    exits: Label
    entered: Array


class BrandesSolver(BorderSolver):
    layout: BrandesLayout

    @cached_property
    def targets(self) -> Array:
        if not self.layout.border:
            return self.demand.targets
        return np.concatenate([self.demand.targets[: self.layout.interior], np.zeros(2 * self.layout.border)])

    @abstractmethod
    def begin(self, sources: Array, weights: Array) -> Search:
        """Make a search from each source, ready for its first step."""

    @abstractmethod
    def _traverse(self, lanes: Lanes, leaving: Array | None, border: Border) -> Dependencies:
        """Whole searches: forward, and back again if dependencies are given for the exits."""

    def border_matrix(self) -> Label:
        return self.to_border(self._entries())

    def to_border(self, sources: Array) -> Label:
        if not self.layout.border:
            return self.layout.no_labels(len(sources))
        return self._run(self._unseeded(sources), None)[1].exits

    def search(self, lanes: Lanes) -> tuple[Dependencies, Array]:
        found, border = self._run(lanes, np.zeros(lanes.seeds.distance.shape))
        return found, border.entered

    def route(self, sources: Array, leaving: Array) -> Dependencies:
        used = leaving.any(axis=1)
        return self._run(self._unseeded(sources[used]), leaving[used])[0]

    def route_through(self, passing: Array) -> Dependencies:
        return self.route(self._entries(), passing)

    def no_dependencies(self) -> Dependencies:
        return self.demand.zeros(self.layout.first_exit, len(self.layout.arcs.heads))

    def _entries(self) -> Array:
        return np.arange(self.layout.interior, self.layout.first_exit, dtype=np.int32)

    def _unseeded(self, sources: Array) -> Lanes:
        return Lanes(sources, np.zeros(len(sources)), self.layout.no_labels(len(sources)))

    def _run(self, lanes: Lanes, leaving: Array | None) -> tuple[Dependencies, Border]:
        border = Border(self.layout.no_labels(len(lanes.sources)), np.zeros(lanes.seeds.distance.shape))
        return self._traverse(lanes, leaving, border), border
