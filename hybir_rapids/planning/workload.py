"""A job, as far as its costs go."""

import numpy as np

from hybir_rapids.devices.discovery import host_cores
from hybir_rapids.devices.memory import host_memory, steady
from hybir_rapids.graph.core import Core
from hybir_rapids.graph.loads import Demand
from hybir_rapids.numerics.arrays import is_ones
from hybir_rapids.numerics.labels import no_cutoff
from hybir_rapids.pools.steps import Site
from hybir_rapids.solvers.costs import Workload

# A search covers a map within about this share of its levels.
_LEVELS_TO_COVER = 0.85


def workload(core: Core, demand: Demand, sites: list[Site], cpus: Site, remote: bool) -> Workload:
    lengths, sources, coverage = core.arcs.lengths, int(np.count_nonzero(demand.sources)), 1.0
    if demand.cutoff < no_cutoff(lengths.dtype) and len(lengths):
        hops = demand.cutoff / (1 if is_ones(lengths) else float(lengths.mean()))
        coverage = min((hops + 1) / core.levels / _LEVELS_TO_COVER, 1) ** 2
    return Workload(
        demand=demand,
        sources=sources,
        density=sources / max(core.arcs.vertex_count, 1),
        small_world=core.small_world,
        levels=core.levels,
        coverage=coverage,
        slots=sum(site.slots for site in sites),
        threads=min(cpus.slots, host_cores()),
        cpu_memory=cpus.memory,
        host_memory=steady(host_memory()),
        on_gpus=any(site.device.runs_cuda for site in sites),
        remote=remote,
    )
