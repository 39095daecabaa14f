"""What an algorithm's estimate of its cost is made from.

Times are seconds on one CPU core. Choices rest on their ratios, which carry over to other machines better
than the seconds do. Work is counted and never timed, so the same job always gets the same plan.
"""

from typing import NamedTuple

import numpy as np

from hybir_rapids.graph.core import Core, Shape
from hybir_rapids.graph.demand import Demand
from hybir_rapids.graph.parts import Part
from hybir_rapids.graph.reach import Reach, count_reach, sample_of
from hybir_rapids.numerics.labels import no_cutoff

NANOSECOND = 1e-9
#: What Dask takes over a small task.
TASK_SECONDS = 2e-3
# From this many sources on, a job can afford to count one search of the whole graph.
_SOURCES_PER_WHOLE_SEARCH = 200


class Workload(NamedTuple):
    #: In the core's numbering.
    demand: Demand
    sources: int
    #: The share of all vertices that are sources. Where it is high, a batch's sources are neighbours.
    density: float
    shape: Shape
    #: The shares of all vertices and arcs that a search reaches, on average.
    coverage: Reach
    has_cutoff: bool
    #: The tasks that can run at once, and the threads that set-up may use.
    slots: int
    threads: int
    #: The bytes that a CPU worker has, and those available on this host.
    cpu_memory: int
    host_memory: int
    #: Whether GPUs take part, and whether tasks go to a cluster.
    on_gpus: bool
    remote: bool
    #: Whether to estimate as if no earlier call had left any set-up behind.
    cold: bool

    def reach_in(self, part: Part) -> Reach:
        vertices, arcs = self.coverage
        return Reach(part.arcs.vertex_count * vertices, len(part.arcs.heads) * arcs)


class Estimate(NamedTuple):
    #: What is still to be done once, on one core.
    set_up: float
    per_source: float


class Refusal(NamedTuple):
    """Why a plan cannot run: briefly for the report if another one runs, and in full for an error."""

    brief: str
    in_full: str


def missed(size: float, cache: float) -> float:
    """The share of random reads from so many bytes that a cache does not hold."""
    return max(1 - cache / max(size, 1), 0)


def coverage_of(core: Core, demand: Demand) -> Reach:
    """Component sizes tell how far most searches reach. The others are counted, on a sample."""
    arcs, components, sources = core.arcs, core.components, np.flatnonzero(demand.sources)
    has_cutoff = demand.cutoff < no_cutoff(arcs.lengths.dtype)
    if components is None:
        if not has_cutoff:
            return Reach(*[core.shape.vertices / arcs.vertex_count] * 2)
        components = np.zeros(arcs.vertex_count, np.int32)
    degrees, homes = np.diff(arcs.offsets), components[sources]
    sizes = np.stack([np.bincount(components, weights) for weights in (None, degrees)])
    if has_cutoff:
        totals, others = np.zeros(2), sources
    elif core.directed and len(sources):
        beyond_hub = core.trees.reached_by[core.vertices] >= 0
        known = (core.trees.reaches[core.vertices[sources]] >= 0) & (2 * beyond_hub.sum() > sizes[0][homes])
        totals = np.array([beyond_hub.sum(), degrees[beyond_hub].sum()], float) * known.sum()
        others = sources[~known]
    else:
        totals, others = (sizes * np.bincount(homes, minlength=sizes.shape[1])).sum(axis=1), sources[:0]
    if len(others):
        sample = others[sample_of(most := sizes[0][components[others]])]
        budget = int(len(arcs.heads) * min(len(sources) / _SOURCES_PER_WHOLE_SEARCH, 1)) + 1000
        found, gave_up = count_reach(arcs, sample, demand.cutoff, len(others), budget)
        sampled = sizes[:, components[sample[: len(found) + gave_up]]]
        whole = sampled[0].copy()
        sampled[:, : len(found)] = found.T[:2]
        totals += (sampled / whole).mean(axis=1) * most.sum()
    return Reach(*(totals / max(len(sources), 1) / np.maximum([arcs.vertex_count, len(arcs.heads)], 1)))
