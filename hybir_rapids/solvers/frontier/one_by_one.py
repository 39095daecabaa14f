"""The frontier solver's plainest way, one source at a time, and its costs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from hybir_rapids.graph.parts import Part
from hybir_rapids.graph.reach import Reach
from hybir_rapids.numerics.arrays import DType
from hybir_rapids.solvers.costs import NANOSECOND, Estimate, Workload, missed
from hybir_rapids.solvers.frontier.layout import FrontierLayout, lay_out
from hybir_rapids.solvers.recipe import Recipe

# Nanoseconds: for a search; breadth first, for a vertex and an arc; and by Dijkstra's method, for a
# vertex and each doubling of the heap or of its degree. Its arcs cost more if coarse lengths often tie.
_SEARCH, _BREADTH_VERTEX, _BREADTH_ARC, _DIJKSTRA_STEP, _FINE_ARC, _COARSE_ARC = 120, 8, 4.5, 9, 1, 3
# Past the near cache, a search is this many times slower again; more in a small world, with no locality.
_BYTES_PER_VERTEX, _NEAR_CACHE, _MISS, _MISS_IN_SMALL_WORLDS = 20, 2**19, 0.6, 1.5
# A GPU gives such a search one block, where a group's steps are shared by all.
_BLOCK_IN_SMALL_WORLDS = 32


def search_seconds(
    reach: Reach, part: Part, small_world: bool = True, widest_level: float = math.inf
) -> float:
    per_vertex, per_arc = float(_BREADTH_VERTEX), _BREADTH_ARC
    if not part.plain:
        heap, degree = min(reach.vertices, widest_level), reach.arcs / max(reach.vertices, 1)
        per_vertex = _DIJKSTRA_STEP * math.log2((heap + 1) * (degree + 1))
        per_arc = _FINE_ARC if part.arcs.lengths.itemsize == 8 else _COARSE_ARC
    misses = missed(_BYTES_PER_VERTEX * reach.vertices, _NEAR_CACHE)
    slowed = 1 + (_MISS_IN_SMALL_WORLDS if small_world else _MISS) * misses
    return ((per_vertex * reach.vertices + per_arc * reach.arcs) * slowed + _SEARCH) * NANOSECOND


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
        seconds = search_seconds(work.reach_in(part), part, work.small_world, work.shape.widest_level)
        starved = work.on_gpus and work.small_world and not len(part.border)
        return Estimate(0, seconds * (_BLOCK_IN_SMALL_WORLDS if starved else 1))

    @classmethod
    def prepare(cls, parts: Sequence[Part], work: Workload, memories: Sequence[int]) -> tuple[Self, ...]:
        return tuple(part.kept.setdefault(cls, cls(part)) for part in parts)

    def _lay_out(self, counts: DType) -> FrontierLayout:
        return lay_out(self.part, counts)
