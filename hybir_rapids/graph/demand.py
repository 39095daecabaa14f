"""What a job asks for, and what it sums up."""

import math
from typing import Any, NamedTuple

import numpy as np

from hybir_rapids.graph.arcs import Arcs
from hybir_rapids.numerics.arrays import Array, positions_in

_NOTHING, _ZERO, _ALL = np.zeros(0), np.zeros(1), slice(None)
#: Huge lengths of more ticks than this count as this many, or their sums would overflow.
LONGEST_TIER = 10**270


class Pairs(NamedTuple):
    """Chosen pairs, by rising source."""

    sources: Array
    targets: Array
    weights: Array

    @classmethod
    def of(cls, sources: Array, targets: Array, weights: Array) -> "Pairs":
        """Sort pairs by their source, and leave out those of one vertex or with no weight."""
        rows = np.flatnonzero((sources != targets) & (weights > 0))
        rows = rows[np.argsort(sources[rows], kind="stable")]
        return cls(
            sources[rows].astype(np.int64), targets[rows].astype(np.int64), weights[rows].astype(np.float64)
        )

    def among(self, vertices: Array, size: int) -> "Pairs":
        """Keep the pairs between some of `size` vertices, and number those by position."""
        sources, targets = (positions_in(vertices, size)[ends] for ends in (self.sources, self.targets))
        return Pairs.of(sources, targets, self.weights * ((sources >= 0) & (targets >= 0)))


class Metric(NamedTuple):
    """For closeness: what is summed of each distance, and how ticks become true distances. See `Tick`."""

    reciprocal: bool
    slots: int = 1
    #: With huge lengths: the ticks that stand for their unit, and the ticks that it truly has.
    tier_ticks: int = 0
    tier_length: float = 0.0

    @classmethod
    def of(cls, tick: Any, reciprocal: bool) -> "Metric":
        if not tick.tier:
            return cls(reciprocal, tick.slots)
        length = min(tick.tier.unit * (tick.per_unit or 1), LONGEST_TIER)
        return cls(reciprocal, tick.slots, tick.tier.ticks, float(length))

    @property
    def is_linear(self) -> bool:
        return self.slots == 1 and not self.tier_ticks

    def term(self, ticks: int) -> float:
        """What a path of so many ticks adds."""
        huge, rest = divmod(ticks, self.tier_ticks) if self.tier_ticks else (0, ticks)
        distance = rest // self.slots + huge * self.tier_length
        return 1 / distance if self.reciprocal and distance else distance


class Decay(NamedTuple):
    """A pair at a distance of d true ticks weighs exp(-rate * d)."""

    rate: float
    #: It turns a path's ticks into true ones.
    metric: Metric

    def weight(self, ticks: int) -> float:
        return math.exp(-self.rate * self.metric.term(ticks))


class Demand(NamedTuple):
    """The pair (s, t) sends sources[s] * targets[t], shared equally among its shortest paths."""

    sources: Array
    targets: Array
    #: In ticks; pairs farther apart send nothing.
    cutoff: int
    #: Whether (s, t) and (t, s) have the same shortest paths, so that one of them may be counted twice.
    symmetric: bool
    #: Whether arc dependencies are wanted. If not, a solver may leave them out.
    on_arcs: bool
    #: Whether the squares of the vertex dependencies are wanted.
    with_squares: bool = False
    #: If given, only these send anything, and `sources` just marks where they start.
    pairs: Pairs | None = None
    #: If given, distances are summed at their targets, and no dependencies.
    metric: Metric | None = None
    #: If given, a pair counts for less the farther apart it is. With a metric, that weight is what is summed.
    decay: Decay | None = None

    def term(self, ticks: int) -> float:
        """What a path of so many ticks adds to a sum of distances."""
        assert self.metric
        return self.decay.weight(ticks) if self.decay else self.metric.term(ticks)

    def weight_at(self, ticks: int) -> float:
        """The factor by which a pair's distance lowers its weight."""
        return self.decay.weight(ticks) if self.decay else 1.0

    def zeros(self, vertices: int, arcs: int) -> "Dependencies":
        """Sums for a graph of this size, with room for what is wanted."""
        if self.metric:
            return Dependencies(np.zeros((vertices, 2)), np.zeros(0), np.zeros(0), np.zeros(1))
        return Dependencies(*map(np.zeros, (vertices, arcs * self.on_arcs, vertices * self.with_squares, 1)))

    def only(self, pairs: Pairs) -> "Demand":
        sources = np.zeros(len(self.sources))
        sources[pairs.sources] = 1
        return self._replace(sources=sources, targets=np.zeros(len(sources)), symmetric=False, pairs=pairs)

    def at(self, vertices: Array) -> "Demand":
        demand = self._replace(sources=self.sources[vertices], targets=self.targets[vertices])
        return demand.only(self.pairs.among(vertices, len(self.sources))) if self.pairs else demand


class Dependencies(NamedTuple):
    """The demand that passes through each vertex, and over each arc.

    Of an undirected edge's two arcs, only the sum has a meaning. Unwanted arc dependencies are empty.
    """

    #: With a `Metric`, two columns: the weight of the sources that reach a vertex, and their summed terms.
    vertices: Array
    arcs: Array
    #: By vertex: the sum over sources of weight x (dependency for one unit of weight)^2.
    squares: Array = _NOTHING
    #: One number: the weight of the chosen pairs that found no path.
    unrouted: Array = _ZERO

    def add(self, more: "Dependencies", vertices: Array | slice = _ALL, arcs: Array | slice = _ALL) -> None:
        """Add the dependencies of a subgraph, whose vertices and arcs have these numbers here."""
        self.vertices[vertices] += more.vertices
        self.unrouted[:] += more.unrouted
        if len(self.arcs):
            self.arcs[arcs] += more.arcs
        if len(self.squares) and len(more.squares):
            self.squares[vertices] += more.squares

    def with_endpoints(self, arcs: Arcs) -> Array:
        """Return each vertex's dependency, with the paths that start or end there.

        A path that ends at a vertex uses one of its arcs, and one that passes through uses two.
        """
        size = arcs.vertex_count
        on_arcs = np.bincount(arcs.tails(), self.arcs, size) + np.bincount(arcs.heads, self.arcs, size)
        with_ends: Array = on_arcs - self.vertices
        return with_ends
