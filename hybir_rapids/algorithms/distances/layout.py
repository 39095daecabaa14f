"""The arrays that the searches for distances run on, and what their solvers share on every device."""

from abc import abstractmethod
from dataclasses import dataclass

from hybir_rapids.algorithms.brandes.layout import GPU_SCRATCH
from hybir_rapids.algorithms.interface import Footprint, Layout, Solver
from hybir_rapids.algorithms.multi_source.layout import gpu_footprint
from hybir_rapids.algorithms.multi_source.pruning import Renumbering
from hybir_rapids.cached import cached_property
from hybir_rapids.graph.arcs import Arcs
from hybir_rapids.graph.demand import Dependencies, Metric
from hybir_rapids.numerics.arrays import Array, array_module, bytes_in, distinct_bytes_in


@dataclass(frozen=True, eq=False)
class DistanceLayout(Layout):
    arcs: Arcs
    #: The bytes that one thread needs for each vertex.
    vertex_bytes: int
    #: For masks, the reversed arcs. For rows, their width and the vertices by falling distance to the hub.
    inward: Arcs | None = None
    width: int = 1
    inbound: Array | None = None
    renumbering: Renumbering | None = None
    #: Whether a GPU searches from each source alone, and not from groups.
    is_single: bool = False

    def footprint(self, on_gpu: bool) -> Footprint:
        if on_gpu and self.is_single:
            by_vertex = self.interior * (self.distances.itemsize + 16)
            return Footprint(
                bytes_in(self.arcs[:3]) + by_vertex + GPU_SCRATCH, by_vertex + 64, 1, GPU_SCRATCH
            )
        if on_gpu:
            return gpu_footprint(
                self.arcs, bytes_in(self.arcs[:3]) + 16 * self.interior, self.distances.itemsize, 0
            )
        heap = (self.distances.itemsize + 4) * len(self.arcs.heads)
        return Footprint(
            distinct_bytes_in((self.arcs, self.inward)) + 32 * self.interior,
            self.vertex_bytes * self.interior + heap,
            1,
        )


class DistanceSolver(Solver):
    layout: DistanceLayout

    @cached_property
    def metric(self) -> Metric:
        assert self.demand.metric
        return self.demand.metric

    def solve(self, sources: Array) -> Dependencies:
        numbers, sums = self.layout.renumbering, self.demand.zeros(self.layout.interior, 0)
        sums = sums._replace(vertices=array_module(self.layout.arcs.heads).zeros(sums.vertices.shape))
        weights = self.demand.sources[sources]
        self.add((numbers.rank[sources] if numbers else sources).astype("int64"), weights, sums.vertices)
        self.allowance.check()
        return sums._replace(vertices=sums.vertices[numbers.rank]) if numbers else sums

    @abstractmethod
    def add(self, sources: Array, weights: Array, sums: Array) -> None:
        """Add the distances from some sources to the sums, all in the layout's own numbering."""
