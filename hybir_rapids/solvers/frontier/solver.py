"""The part of the frontier solver that is the same on every device."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from hybir_rapids.graph.loads import Demand, Loads
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.labels import Label, no_paths
from hybir_rapids.solvers.frontier.layout import FrontierLayout
from hybir_rapids.solvers.interface import NO_SOURCE, Allowance, Lanes, Solver


class Search(ABC):
    """A batch's searches, run a stretch of distance at a time, as the synchronous strategy needs."""

    @abstractmethod
    def advance(self, seeds: Label, horizons: Array) -> tuple[Label, Array]:
        """Settle all that is nearer than each lane's horizon; the new seeds must be so too.

        Returns the exits' labels so far, and for each lane a distance below which nothing is left.
        """

    @abstractmethod
    def retreat(self, leaving: Array, floors: Array) -> Array:
        """Put more loads on exits, and send loads back as far as each lane's floor.

        Returns the load on each seed at or beyond the floor.
        """

    @abstractmethod
    def loads(self) -> Loads:
        """The part's loads, once every lane is back at zero."""


class Border(NamedTuple):
    """What whole searches leave on the border."""

    exits: Label
    entered: Array


class FrontierSolver(Solver):
    def __init__(self, layout: FrontierLayout, demand: Demand, allowance: Allowance) -> None:
        super().__init__(demand, allowance)
        self.layout = layout
        self.targets = np.concatenate([demand.targets[: layout.interior], np.zeros(2 * layout.border)])
        if layout.renumbering:
            self.targets[layout.renumbering.rank] = demand.targets

    @abstractmethod
    def _traverse(self, lanes: Lanes, leaving: Array | None, border: Border) -> Loads:
        """Whole searches: forward, and back again if loads are given for the exits."""

    def border_matrix(self) -> Label:
        return self.reach(self._entries())

    def reach(self, sources: Array) -> Label:
        if not self.layout.border:
            return self.no_labels(len(sources))
        return self._run(self._unseeded(sources), None)[1].exits

    def spread(self, lanes: Lanes) -> tuple[Loads, Array]:
        loads, border = self._run(lanes, np.zeros(lanes.seeds.distance.shape))
        return loads, border.entered

    def route(self, sources: Array, leaving: Array) -> Loads:
        loaded = leaving.any(axis=1)
        return self._run(self._unseeded(sources[loaded]), leaving[loaded])[0]

    def route_through(self, passing: Array) -> Loads:
        return self.route(self._entries(), passing)

    def no_loads(self) -> Loads:
        return Loads(*map(np.zeros, self.load_sizes()))

    def load_sizes(self) -> tuple[int, int, int]:
        vertices, demand = self.layout.first_exit, self.demand
        return vertices, len(self.layout.arcs.heads) * demand.on_arcs, vertices * demand.with_squares

    def no_labels(self, lanes: int) -> Label:
        return no_paths((lanes, self.layout.border), self.layout.distances, self.layout.counts)

    def _entries(self) -> Array:
        return np.arange(self.layout.interior, self.layout.first_exit, dtype=np.int32)

    def _unseeded(self, sources: Array) -> Lanes:
        return Lanes(sources, np.zeros(len(sources)), self.no_labels(len(sources)))

    def _run(self, lanes: Lanes, leaving: Array | None) -> tuple[Loads, Border]:
        border = Border(self.no_labels(len(lanes.sources)), np.zeros(lanes.seeds.distance.shape))
        if not (numbers := self.layout.renumbering):
            return self._traverse(lanes, leaving, border), border
        sources = np.where(lanes.sources == NO_SOURCE, NO_SOURCE, numbers.rank[lanes.sources])
        loads = self._traverse(lanes._replace(sources=sources), leaving, border)
        on_arcs = np.zeros(numbers.part_arcs * self.demand.on_arcs)
        on_arcs[numbers.arc_origin[: len(loads.arcs)]] = loads.arcs
        squares = loads.squares[numbers.rank] if len(loads.squares) else loads.squares
        return Loads(loads.vertices[numbers.rank], on_arcs, squares), border


class SteppingSolver(FrontierSolver):
    @abstractmethod
    def begin(self, sources: Array, weights: Array) -> Search:
        """Searches that have not moved yet."""
