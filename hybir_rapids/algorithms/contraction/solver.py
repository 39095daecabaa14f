"""The part of the sweep that is the same on every device."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from hybir_rapids.algorithms.contraction.layout import HierarchyLayout
from hybir_rapids.algorithms.interface import NO_SOURCE, Allowance, BorderSolver, Lanes
from hybir_rapids.graph.demand import Demand, Dependencies
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.labels import Label, no_paths, pick


class Flows(NamedTuple):
    """Dependencies before unpacking.

    Where shortcuts are undirected, `upward` and `downward` are one array.
    """

    vertices: Array
    upward: Array
    downward: Array


class Pass(NamedTuple):
    """Lanes that a device sweeps together, by up rank of source; lanes with none come last."""

    sources: Array
    weights: Array
    #: The border's labels, for a descent.
    seeds: Label | None = None
    #: The dependencies that the ascent delivers to the border.
    leaving: Array | None = None

    def cut(self, lanes: slice | Array) -> "Pass":
        seeds = None if self.seeds is None else pick(self.seeds, lanes)
        leaving = None if self.leaving is None else self.leaving[lanes]
        return Pass(self.sources[lanes], self.weights[lanes], seeds, leaving)


class Outcome(NamedTuple):
    """What a pass leaves on the border: labels after a bare ascent, dependencies after a descent."""

    exits: Label
    entered: Array

    def cut(self, lanes: slice) -> "Outcome":
        """A view."""
        return Outcome(Label(*(field[lanes] for field in self.exits)), self.entered[lanes])


class HierarchySolver(BorderSolver):
    layout: HierarchyLayout

    def __init__(self, layout: HierarchyLayout, demand: Demand, allowance: Allowance) -> None:
        super().__init__(layout, demand, allowance)
        self.targets = demand.targets[layout.order]

    @abstractmethod
    def _sweep(self, lanes: Pass, outcome: Outcome, flows: Flows) -> None:
        """Ascend; descend if there are seeds; and accumulate if there are dependencies. Fill in the rest."""

    def border_matrix(self) -> Label:
        layout = self.layout
        matrix = no_paths((layout.border,) * 2, layout.distances, layout.counts)
        for field, values in zip(matrix, layout.across_labels, strict=True):
            field[layout.across[:2]] = values
        return matrix

    def to_border(self, sources: Array) -> Label:
        return self._in_rank_order(Pass(sources, np.ones(len(sources))))[0].exits

    def search(self, lanes: Lanes) -> tuple[Dependencies, Array]:
        # A symmetric pair is counted twice from its higher end, and not from its lower.
        twice = self.demand.symmetric & (lanes.sources != NO_SOURCE)
        outcome, packed = self._in_rank_order(Pass(lanes.sources, lanes.weights * (1 + twice), lanes.seeds))
        return self._unpack(packed), outcome.entered

    def route(self, sources: Array, leaving: Array) -> Dependencies:
        return self._unpack(self._in_rank_order(Pass(sources, np.ones(len(sources)), leaving=leaving))[1])

    def route_through(self, passing: Array) -> Dependencies:
        packed, (tails, heads, shortcuts) = self._no_dependencies(), self.layout.across
        np.add.at(packed.arcs, shortcuts, passing[tails, heads])
        return self._unpack(packed)

    def limits(self, ranks: Array) -> Array:
        """Return, for each lane, the rank below which its targets lie."""
        return ranks if self.demand.symmetric else np.full_like(ranks, len(self.layout.order))

    def _in_rank_order(self, lanes: Pass) -> tuple[Outcome, Dependencies]:
        layout = self.layout
        ranks = np.append(layout.rank, np.int32(len(layout.rank)))[lanes.sources]
        order = np.argsort(ranks, kind="stable")
        shape = (len(ranks), layout.border)
        outcome = Outcome(no_paths(shape, layout.distances, layout.counts), np.zeros(shape))
        packed = self._no_dependencies()
        on_downward = packed.arcs[layout.first_downward :][: len(layout.downward.heads)]
        flows = Flows(packed.vertices, packed.arcs[: len(layout.upward.heads)], on_downward)
        lanes = lanes._replace(sources=ranks)
        if (order[1:] > order[:-1]).all():
            self._sweep(lanes, outcome, flows)
            return outcome, packed
        self._sweep(lanes.cut(order), outcome, flows)
        back = np.argsort(order)
        return Outcome(pick(outcome.exits, back), outcome.entered[back]), packed

    def _no_dependencies(self) -> Dependencies:
        """Make sums of zero for each vertex, by rank, and for each shortcut."""
        return Dependencies(
            np.zeros(len(self.layout.order)), np.zeros(self.layout.unpacking.shortcut_count + 1)
        )

    def _unpack(self, packed: Dependencies) -> Dependencies:
        on_arcs = self.layout.unpacking.apply(packed, self.demand.on_arcs)
        return Dependencies(packed.vertices.take(self.layout.rank), on_arcs)
