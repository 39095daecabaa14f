"""What a multi-source search costs on a GPU, whose kernel does other work than a CPU's.

A warp visits a vertex whenever some of its 32 lanes arrive there. The seconds are on the scale of the block
for each source in `udfs/brandes.cu`, which visits each vertex once for each source.
"""

import math

from hybir_rapids.algorithms.brandes.algorithm import search_seconds
from hybir_rapids.algorithms.gpu_driver import WARP
from hybir_rapids.algorithms.workload import Workload
from hybir_rapids.graph.parts import Part

# A warp's visit moves whole rows, and so costs this many visits of a single search.
_WARP_VISIT = 1.5
# The lanes of a group arrive at one level in so many; and neighbouring sources at no more than so many.
_LEVELS_PER_ARRIVAL, _LEVELS_PER_ARRIVAL_AFTER_HUB, _ARRIVALS_OF_BALLS = 3, 8, 14
# With lengths, Bellman-Ford improves a distance so often for the root of the levels: 63 times on NY's 409.
_IMPROVEMENTS = 2


def seconds_in_groups(part: Part, work: Workload) -> float:
    """The seconds for each source."""
    shape, lanes = work.shape, min(max(work.sources, 1), WARP)
    levels = shape.levels * math.sqrt(work.coverage.vertices)
    if work.has_cutoff:  # Even neighbouring sources share little.
        arrivals = 2 / max(work.coverage.vertices, 1 / lanes)
    elif shape.small_world:
        arrivals = 1 + levels / _LEVELS_PER_ARRIVAL_AFTER_HUB
    else:
        arrivals = min(1 + levels / _LEVELS_PER_ARRIVAL, _ARRIVALS_OF_BALLS if work.density > 0.5 else lanes)
    visits = min(arrivals, lanes) / lanes
    if not part.plain:  # In a small world, the lanes improve together, in a few rounds.
        visits *= 2 if shape.small_world else 1 + _IMPROVEMENTS * math.sqrt(levels)
    one_search = search_seconds(work.reach_in(part), part.arcs, shape.small_world, shape.widest_level)
    return _WARP_VISIT * visits * one_search
