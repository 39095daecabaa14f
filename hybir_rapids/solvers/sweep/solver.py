"""The part of the sweep that is the same on every device."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from hybir_rapids.graph.loads import Demand, Loads
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.labels import Label, no_paths, pick
from hybir_rapids.solvers.interface import NO_SOURCE, Allowance, Lanes, Solver
from hybir_rapids.solvers.sweep.layout import SweepLayout


class Flows(NamedTuple):
    """Loads before unpacking. Where shortcuts are undirected, `rises` and `falls` are one array."""

    vertices: Array
    rises: Array
    falls: Array


class Pass(NamedTuple):
    """Lanes that a device sweeps together, by rising rank of source; lanes with none come last."""

    sources: Array
    weights: Array
    #: The border's labels, for a descent.
    seeds: Label | None = None
    #: The loads that the climb delivers to the border.
    leaving: Array | None = None

    def cut(self, lanes: slice | Array) -> "Pass":
        seeds = None if self.seeds is None else pick(self.seeds, lanes)
        leaving = None if self.leaving is None else self.leaving[lanes]
        return Pass(self.sources[lanes], self.weights[lanes], seeds, leaving)


class Outcome(NamedTuple):
    """What a pass leaves on the border: labels after a bare climb, loads after a descent."""

    exits: Label
    entered: Array

    def cut(self, lanes: slice) -> "Outcome":
        """A view."""
        return Outcome(Label(*(field[lanes] for field in self.exits)), self.entered[lanes])


class SweepSolver(Solver):
    def __init__(self, layout: SweepLayout, demand: Demand, allowance: Allowance) -> None:
        super().__init__(demand, allowance)
        self.layout = layout
        self.targets = demand.targets[layout.order]

    @abstractmethod
    def _sweep(self, lanes: Pass, outcome: Outcome, flows: Flows) -> None:
        """Climb; descend if there are seeds; send loads back if there are any. Fill in the rest."""

    def border_matrix(self) -> Label:
        layout = self.layout
        matrix = no_paths((layout.border,) * 2, layout.distances, layout.counts)
        for field, values in zip(matrix, layout.across_labels, strict=True):
            field[layout.across[:2]] = values
        return matrix

    def reach(self, sources: Array) -> Label:
        return self._in_rank_order(Pass(sources, np.ones(len(sources))))[0].exits

    def spread(self, lanes: Lanes) -> tuple[Loads, Array]:
        # A symmetric pair is counted twice from its higher end, and not from its lower.
        twice = self.demand.symmetric & (lanes.sources != NO_SOURCE)
        outcome, packed = self._in_rank_order(Pass(lanes.sources, lanes.weights * (1 + twice), lanes.seeds))
        return self._unpack(packed), outcome.entered

    def route(self, sources: Array, leaving: Array) -> Loads:
        return self._unpack(self._in_rank_order(Pass(sources, np.ones(len(sources)), leaving=leaving))[1])

    def route_through(self, passing: Array) -> Loads:
        packed, (tails, heads, shortcuts) = self._no_loads(), self.layout.across
        np.add.at(packed.arcs, shortcuts, passing[tails, heads])
        return self._unpack(packed)

    def limits(self, ranks: Array) -> Array:
        """For each lane, the rank below which its targets lie."""
        return ranks if self.demand.symmetric else np.full_like(ranks, len(self.layout.order))

    def _in_rank_order(self, lanes: Pass) -> tuple[Outcome, Loads]:
        layout = self.layout
        ranks = np.append(layout.rank, np.int32(len(layout.rank)))[lanes.sources]
        order = np.argsort(ranks, kind="stable")
        shape = (len(ranks), layout.border)
        outcome = Outcome(no_paths(shape, layout.distances, layout.counts), np.zeros(shape))
        packed = self._no_loads()
        on_falls = packed.arcs[layout.first_fall :][: len(layout.falls.heads)]
        flows = Flows(packed.vertices, packed.arcs[: len(layout.rises.heads)], on_falls)
        lanes = lanes._replace(sources=ranks)
        if (order[1:] > order[:-1]).all():
            self._sweep(lanes, outcome, flows)
            return outcome, packed
        self._sweep(lanes.cut(order), outcome, flows)
        back = np.argsort(order)
        return Outcome(pick(outcome.exits, back), outcome.entered[back]), packed

    def _no_loads(self) -> Loads:
        """By rank and by shortcut."""
        return Loads(np.zeros(len(self.layout.order)), np.zeros(self.layout.unpacking.shortcut_count + 1))

    def _unpack(self, packed: Loads) -> Loads:
        arc_loads = self.layout.unpacking.apply(packed, self.demand.on_arcs)
        return Loads(packed.vertices.take(self.layout.rank), arc_loads)
