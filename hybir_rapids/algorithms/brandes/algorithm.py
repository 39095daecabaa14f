"""What Brandes's algorithm costs."""

import math

import numpy as np

from hybir_rapids.algorithms.brandes.cpu import CpuBrandes
from hybir_rapids.algorithms.brandes.gpu import LANES, GpuBrandes
from hybir_rapids.algorithms.brandes.layout import BrandesLayout
from hybir_rapids.algorithms.interface import Algorithm
from hybir_rapids.algorithms.workload import NANOSECOND, Estimate, Workload, missed
from hybir_rapids.graph.arcs import Arcs
from hybir_rapids.graph.parts import Part
from hybir_rapids.graph.reach import Reach
from hybir_rapids.numerics.arrays import INDEX, DType, is_ones

# Nanoseconds: for a search; breadth first, for a vertex and an arc; and by Dijkstra's method, for a
# vertex and each doubling of the heap or of its degree. Its arcs cost more if coarse lengths often tie.
_SEARCH, _BREADTH_VERTEX, _BREADTH_ARC, _DIJKSTRA_STEP, _FINE_ARC, _COARSE_ARC = 120, 14, 2.0, 9, 1, 3
# Past the near cache, a search is this many times slower again; more in a small world, with no locality.
_BYTES_PER_VERTEX, _NEAR_CACHE, _MISS, _MISS_IN_SMALL_WORLDS = 20, 2**19, 0.5, 1.5
# A GPU gives such a search one block, where a group's steps are shared by all. That matters once the
# graph is past the device's cache.
_BLOCK_IN_THE_CACHE, _BLOCK_IN_SMALL_WORLDS, _GPU_CACHE, _GPU_BYTES_PER_ARC = 2, 32, 2**22, 36


def search_seconds(
    reach: Reach, arcs: Arcs, small_world: bool = True, widest_level: float = math.inf
) -> float:
    per_vertex, per_arc = float(_BREADTH_VERTEX), _BREADTH_ARC
    if not (is_ones(arcs.lengths) and is_ones(arcs.counts)):
        heap, degree = min(reach.vertices, widest_level), reach.arcs / max(reach.vertices, 1)
        per_vertex = _DIJKSTRA_STEP * math.log2((heap + 1) * (degree + 1))
        per_arc = _FINE_ARC if arcs.lengths.itemsize == 8 else _COARSE_ARC
    misses = missed(_BYTES_PER_VERTEX * reach.vertices, _NEAR_CACHE)
    slowed = 1 + (_MISS_IN_SMALL_WORLDS if small_world else _MISS) * misses
    return ((per_vertex * reach.vertices + per_arc * reach.arcs) * slowed + _SEARCH) * NANOSECOND


class Brandes(Algorithm):
    name = "Brandes's algorithm"
    cpu_solver, gpu_solver, gpu_lanes = CpuBrandes, GpuBrandes, LANES
    takes_borders = runs_in_lockstep = pauses = True
    at_home, per_border_vertex = 2.5, 2.0

    @classmethod
    def guess(cls, part: Part, work: Workload) -> Estimate:
        seconds = search_seconds(
            work.reach_in(part), part.arcs, work.shape.small_world, work.shape.widest_level
        )
        if work.on_gpus and work.shape.small_world and not len(part.border):
            misses = missed(_GPU_BYTES_PER_ARC * len(part.arcs.heads), _GPU_CACHE)
            seconds *= max(_BLOCK_IN_THE_CACHE, _BLOCK_IN_SMALL_WORLDS * misses)
        return Estimate(0, seconds)

    def _lay_out(self, counts: DType) -> BrandesLayout:
        part, arcs, border = self.part, self.part.arcs, len(self.part.border)
        if border:
            heads = np.where(arcs.heads < part.interior, arcs.heads, arcs.heads + INDEX(border))
            arcs = arcs._replace(offsets=np.pad(arcs.offsets, (0, border), "edge"), heads=heads)
        return BrandesLayout(
            part.interior, border, arcs.lengths.dtype, counts, arcs, part.plain, directed=part.directed
        )
