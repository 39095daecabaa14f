"""The frontier solver's plainest way, one source at a time, and its costs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from hybir_rapids.graph.parts import Part
from hybir_rapids.numerics.arrays import DType
from hybir_rapids.solvers.costs import NANOSECOND, Estimate, Workload, missed
from hybir_rapids.solvers.frontier.layout import FrontierLayout, lay_out
from hybir_rapids.solvers.recipe import Recipe

# Nanoseconds for one search: breadth first, and by Dijkstra's method.
_BREADTH_VERTEX, _BREADTH_ARC, _DIJKSTRA_VERTEX, _DIJKSTRA_ARC, _SEARCH = 14, 3, 90, 6, 100
# Past the near cache, a search is this many times slower again; more in a small world, with no locality.
_BYTES_PER_VERTEX, _NEAR_CACHE, _MISS, _MISS_IN_SMALL_WORLDS = 20, 2**19, 0.6, 1.5
# A GPU gives such a search one block, where a group's steps are shared by all.
_BLOCK_IN_SMALL_WORLDS = 32


class Frontier(Recipe):
    solver = "frontier"
    at_home, per_border_vertex = 2.5, 2.0
    gpu_lanes = 512


@dataclass(frozen=True, eq=False)
class OneByOne(Frontier):
    way = "frontier"
    keeps_step = True

    @classmethod
    def guess(cls, part: Part, work: Workload) -> Estimate:
        vertices, arcs = part.arcs.vertex_count, len(part.arcs.heads)
        per_vertex, per_arc = (
            (_BREADTH_VERTEX, _BREADTH_ARC) if part.plain else (_DIJKSTRA_VERTEX, _DIJKSTRA_ARC)
        )
        slowed = 1 + (_MISS_IN_SMALL_WORLDS if work.small_world else _MISS) * missed(
            _BYTES_PER_VERTEX * vertices * work.coverage, _NEAR_CACHE
        )
        if work.on_gpus and work.small_world and not len(part.border):
            slowed *= _BLOCK_IN_SMALL_WORLDS
        return Estimate(
            0, ((per_vertex * vertices + per_arc * arcs) * slowed * work.coverage + _SEARCH) * NANOSECOND
        )

    @classmethod
    def prepare(cls, parts: Sequence[Part], work: Workload, memories: Sequence[int]) -> tuple[Self, ...]:
        return tuple(part.kept.setdefault(cls, cls(part)) for part in parts)

    def _lay_out(self, counts: DType) -> FrontierLayout:
        return lay_out(self.part, counts)
