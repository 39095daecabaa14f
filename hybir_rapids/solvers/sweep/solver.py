"""The part of the sweep that is the same on every device."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from hybir_rapids.graph.loads import Demand, Loads
from hybir_rapids.numerics.arrays import Array, add_at
from hybir_rapids.numerics.labels import Label, no_paths, pick
from hybir_rapids.solvers.interface import NO_SOURCE, Allowance, Lanes, Solver
from hybir_rapids.solvers.sweep.layout import SweepLayout


class Flows(NamedTuple):
    """Loads before unpacking: through vertices, and on rising and falling shortcuts."""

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
        outcome, flows = self._in_rank_order(Pass(lanes.sources, lanes.weights * (1 + twice), lanes.seeds))
        return self._unpack(flows), outcome.entered

    def route(self, sources: Array, leaving: Array) -> Loads:
        return self._unpack(self._in_rank_order(Pass(sources, np.ones(len(sources)), leaving=leaving))[1])

    def route_through(self, passing: Array) -> Loads:
        return self._unpack(self._no_flows(), passing)

    def limits(self, ranks: Array) -> Array:
        """For each lane, the rank below which its targets lie."""
        return ranks if self.demand.symmetric else np.full_like(ranks, len(self.layout.order))

    def _in_rank_order(self, lanes: Pass) -> tuple[Outcome, Flows]:
        layout = self.layout
        ranks = np.append(layout.rank, np.int32(len(layout.rank)))[lanes.sources]
        order = np.argsort(ranks, kind="stable")
        shape = (len(ranks), layout.border)
        outcome = Outcome(no_paths(shape, layout.distances, layout.counts), np.zeros(shape))
        flows = self._no_flows()
        lanes = lanes._replace(sources=ranks)
        if (order[1:] > order[:-1]).all():
            self._sweep(lanes, outcome, flows)
            return outcome, flows
        self._sweep(lanes.cut(order), outcome, flows)
        back = np.argsort(order)
        return Outcome(pick(outcome.exits, back), outcome.entered[back]), flows

    def _no_flows(self) -> Flows:
        layout = self.layout
        return Flows(*map(np.zeros, (len(layout.order), len(layout.rises.heads), len(layout.falls.heads))))

    def _unpack(self, flows: Flows, passing: Array | None = None) -> Loads:
        layout = self.layout
        loads = np.zeros(layout.shortcut_count + 1)
        add_at(loads, layout.rise_to_shortcut, flows.rises)
        add_at(loads, layout.fall_to_shortcut, flows.falls)
        if passing is not None:
            tails, heads, shortcuts = layout.across
            add_at(loads, shortcuts, passing[tails, heads])
        arc_loads = layout.unpacking.apply(loads, flows.vertices, self.demand.on_arcs)
        return Loads(flows.vertices.take(layout.rank), arc_loads)
