"""What a job asks for, and what it sums up."""

from typing import NamedTuple

import numpy as np

from hybir_rapids.graph.arcs import Arcs
from hybir_rapids.numerics.arrays import Array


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

    def at(self, vertices: Array) -> "Demand":
        return self._replace(sources=self.sources[vertices], targets=self.targets[vertices])


class Loads(NamedTuple):
    """The demand that passes through each vertex, and over each arc.

    Of an undirected edge's two arcs, only the sum has a meaning. Unwanted arc loads are empty.
    """

    vertices: Array
    arcs: Array

    @classmethod
    def none(cls, arcs: Arcs, on_arcs: bool) -> "Loads":
        return cls(np.zeros(arcs.vertex_count), np.zeros(len(arcs.heads) if on_arcs else 0))

    def add(self, more: "Loads", vertices: Array | slice, arcs: Array | slice) -> None:
        """Add the loads of a subgraph, whose vertices and arcs have these numbers here."""
        self.vertices[vertices] += more.vertices
        if len(self.arcs):
            self.arcs[arcs] += more.arcs
