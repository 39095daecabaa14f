"""What a job asks for, and what it sums up."""

from typing import NamedTuple

import numpy as np

from hybir_rapids.graph.arcs import Arcs
from hybir_rapids.numerics.arrays import Array, positions_in

_NOTHING, _ZERO = np.zeros(0), np.zeros(1)


class Pairs(NamedTuple):
    """Chosen pairs, by rising source."""

    sources: Array
    targets: Array
    weights: Array

    @classmethod
    def of(cls, sources: Array, targets: Array, weights: Array) -> "Pairs":
        """Pairs of one vertex, or with no weight, are left out."""
        rows = np.flatnonzero((sources != targets) & (weights > 0))
        rows = rows[np.argsort(sources[rows], kind="stable")]
        return cls(
            sources[rows].astype(np.int64), targets[rows].astype(np.int64), weights[rows].astype(np.float64)
        )

    def among(self, vertices: Array, size: int) -> "Pairs":
        """Those between some of `size` vertices, now numbered by position."""
        sources, targets = (positions_in(vertices, size)[ends] for ends in (self.sources, self.targets))
        return Pairs.of(sources, targets, self.weights * ((sources >= 0) & (targets >= 0)))


class Demand(NamedTuple):
    """The pair (s, t) sends sources[s] * targets[t], shared equally among its shortest paths."""

    sources: Array
    targets: Array
    #: In ticks; pairs farther apart send nothing.
    cutoff: int
    #: Whether (s, t) and (t, s) load the graph alike, so that one of them may be counted twice.
    symmetric: bool
    #: Whether arc loads are wanted. If not, a solver may leave them out.
    on_arcs: bool
    #: Whether the squares of the vertex loads are wanted.
    with_squares: bool = False
    #: If given, only these send anything, and `sources` just marks where they start.
    pairs: Pairs | None = None

    def only(self, pairs: Pairs) -> "Demand":
        sources = np.zeros(len(self.sources))
        sources[pairs.sources] = 1
        return self._replace(sources=sources, targets=np.zeros(len(sources)), symmetric=False, pairs=pairs)

    def at(self, vertices: Array) -> "Demand":
        demand = self._replace(sources=self.sources[vertices], targets=self.targets[vertices])
        return demand.only(self.pairs.among(vertices, len(self.sources))) if self.pairs else demand


class Loads(NamedTuple):
    """The demand that passes through each vertex, and over each arc.

    Of an undirected edge's two arcs, only the sum has a meaning. Unwanted arc loads are empty.
    """

    vertices: Array
    arcs: Array
    #: By vertex, over sources: the square of the load from one unit of a source's weight, times that weight.
    squares: Array = _NOTHING
    #: One number: the weight of the chosen pairs that found no path.
    unrouted: Array = _ZERO

    @classmethod
    def none(cls, arcs: Arcs, on_arcs: bool, with_squares: bool = False) -> "Loads":
        size = arcs.vertex_count
        return cls(
            np.zeros(size), np.zeros(len(arcs.heads) * on_arcs), np.zeros(size * with_squares), np.zeros(1)
        )

    def add(self, more: "Loads", vertices: Array | slice, arcs: Array | slice) -> None:
        """Add the loads of a subgraph, whose vertices and arcs have these numbers here."""
        self.vertices[vertices] += more.vertices
        self.unrouted[:] += more.unrouted
        if len(self.arcs):
            self.arcs[arcs] += more.arcs
        if len(self.squares) and len(more.squares):
            self.squares[vertices] += more.squares
