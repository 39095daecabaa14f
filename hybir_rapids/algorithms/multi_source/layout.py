"""The arrays that a multi-source search runs on, and what its solvers share on every device."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from hybir_rapids.algorithms.brandes.layout import GPU_SCRATCH, BrandesLayout
from hybir_rapids.algorithms.interface import Footprint, Solver
from hybir_rapids.algorithms.multi_source.pruning import Renumbering
from hybir_rapids.cached import cached_property
from hybir_rapids.graph.arcs import Arcs
from hybir_rapids.graph.demand import Demand, Dependencies
from hybir_rapids.numerics.arrays import Array, bytes_in
from hybir_rapids.overrides import chosen

#: The type of a group's distances on plain arcs.
HOPS = np.dtype(np.int16)
#: The most arcs that a GPU gives one warp: `STRETCH` in udfs/groups.cuh.
GPU_STRETCH = 32
# Room for the links of a group's DAG, for each arc. Lanes that arrive at fewer levels need fewer.
_LINKS_IN_SMALL_WORLDS, _LINKS_ELSEWHERE = 3, 16


def gpu_footprint(arcs: Arcs, fixed: int, row_bytes: int, marks: int) -> Footprint:
    """Return the bytes that a multi-source search needs on a GPU.

    A lane has rows, at worst an entry in the log for each vertex, and its share of the group's lists.
    """
    of_group = 16 * arcs.vertex_count + marks * len(arcs.heads) + 8 * (len(arcs.heads) // GPU_STRETCH)
    per_lane = arcs.vertex_count * (row_bytes + 8) + of_group // 32 + 16
    return Footprint(fixed + GPU_SCRATCH, per_lane, 32, GPU_SCRATCH)


def betweenness_on_gpu(arcs: Arcs, plain: bool) -> Footprint:
    uploaded = bytes_in(arcs) + 24 * arcs.vertex_count
    return gpu_footprint(arcs, uploaded, 16 + arcs.lengths.itemsize * (not plain), 4 * (not plain))


@dataclass(frozen=True, eq=False)
class MultiSourceLayout(BrandesLayout):
    """Brandes's algorithm can run on it too, for a group whose searches share too little."""

    #: The sources in a group.
    width: int
    by_levels: bool
    small_world: bool
    #: The reversed arcs, and where each one came from: None, if the arcs are their own reverse.
    inward: Arcs
    inward_origin: Array | None
    #: By levels, each vertex's hops to its hub; else the vertices by falling distance to the hub.
    from_hub: Array
    #: Each vertex's first twin, if twins were looked for; and the new numbers, if arcs were dropped.
    twins: Array | None
    renumbering: Renumbering | None

    @property
    def most_links(self) -> int:
        each = _LINKS_IN_SMALL_WORLDS if self.small_world else _LINKS_ELSEWHERE
        return chosen("most_links", min(each * len(self.inward.heads) + self.width * 1024, 2**32 - 2**8))

    def footprint(self, on_gpu: bool) -> Footprint:
        vertices, arcs, distance = self.arcs.vertex_count, len(self.arcs.heads), self.distances.itemsize
        fixed = bytes_in(self.arcs) + 16 * vertices
        if on_gpu:
            return betweenness_on_gpu(self.arcs, self.plain)
        directed = self.inward_origin is not None
        fixed += arcs * (16 * directed + 12 * (not self.by_levels)) + 12 * self.most_links
        return Footprint(fixed, vertices * (28 + distance * (not self.by_levels)), self.width)


class MultiSourceSolver(Solver):
    layout: MultiSourceLayout

    @cached_property
    def renumbered(self) -> Demand:
        numbers = self.layout.renumbering
        return self.demand.at(numbers.vertices) if numbers else self.demand

    def solve(self, sources: Array) -> Dependencies:
        if not (numbers := self.layout.renumbering):
            return self._solve(sources)
        found, whole = (
            self._solve(numbers.rank[sources]),
            self.demand.zeros(self.layout.interior, numbers.part_arcs),
        )
        whole.add(found, numbers.vertices, numbers.arc_origin)
        return whole

    @abstractmethod
    def _solve(self, sources: Array) -> Dependencies:
        """Sum the dependencies of some sources, in the layout's own numbering."""
