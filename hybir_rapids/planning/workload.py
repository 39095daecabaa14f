"""A job, as far as its costs go."""

import numpy as np

from hybir_rapids.devices.discovery import host_cores
from hybir_rapids.devices.memory import host_memory, steady
from hybir_rapids.graph.core import Core
from hybir_rapids.graph.loads import Demand
from hybir_rapids.graph.reach import Reach, count_reach, sample_of
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.labels import no_cutoff
from hybir_rapids.pools.steps import Site
from hybir_rapids.solvers.costs import Workload

# From this many sources on, a job can afford to count one search of the whole graph.
_SOURCES_PER_WHOLE_SEARCH = 200


def workload(core: Core, demand: Demand, sites: list[Site], cpus: Site, remote: bool, cold: bool) -> Workload:
    sources, size = np.flatnonzero(demand.sources), max(core.arcs.vertex_count, 1)
    reach = _mean_reach(core, sources, demand.cutoff)
    return Workload(
        demand=demand,
        sources=len(sources),
        density=len(sources) / size,
        shape=core.shape,
        coverage=Reach(reach.vertices / size, reach.arcs / max(len(core.arcs.heads), 1)),
        has_cutoff=demand.cutoff < no_cutoff(core.arcs.lengths.dtype),
        slots=sum(site.slots for site in sites),
        threads=min(cpus.slots, host_cores()),
        cpu_memory=cpus.memory,
        host_memory=steady(host_memory()),
        on_gpus=any(site.device.runs_cuda for site in sites),
        remote=remote,
        cold=cold,
    )


def _mean_reach(core: Core, sources: Array, cutoff: int) -> Reach:
    """Where components do not tell it, searches are counted: most where the components are largest."""
    degrees, components = np.diff(core.arcs.offsets), core.components
    most = np.stack([np.bincount(components, weights)[components[sources]] for weights in (None, degrees)])
    known = np.full(len(sources), cutoff >= no_cutoff(core.arcs.lengths.dtype))
    if core.directed and known.any():
        beyond_hub = core.trees.reached_by[core.vertices] >= 0
        known = (core.trees.reaches[core.vertices[sources]] >= 0) & (2 * beyond_hub.sum() > most[0])
        most[:, known] = [[beyond_hub.sum()], [degrees[beyond_hub].sum()]]
    totals, others, most = most[:, known].sum(axis=1), sources[~known], most[:, ~known]
    if len(others):
        sample = sample_of(most[0])
        budget = int(len(core.arcs.heads) * min(len(sources) / _SOURCES_PER_WHOLE_SEARCH, 1)) + 1000
        found, gave_up = count_reach(core.arcs, others[sample], cutoff, len(others), budget)
        sampled = most[:, sample[: len(found) + gave_up]]
        sizes = sampled[0].copy()
        sampled[:, : len(found)] = found.T
        totals += (sampled / sizes).mean(axis=1) * most[0].sum()
    return Reach(*(totals / max(len(sources), 1)).tolist())
