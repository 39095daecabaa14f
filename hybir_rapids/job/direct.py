"""Jobs that are over before planning could pay. They run in the calling thread, with no Dask graph."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hybir_rapids.algorithms.brandes.algorithm import Brandes, search_seconds
from hybir_rapids.algorithms.distances.algorithm import SingleSearches
from hybir_rapids.algorithms.interface import Allowance
from hybir_rapids.algorithms.steps import CPU, Place
from hybir_rapids.algorithms.strategy import Replicated, Traffic
from hybir_rapids.algorithms.workload import NANOSECOND, missed
from hybir_rapids.devices import discovery
from hybir_rapids.graph.demand import Demand, Dependencies
from hybir_rapids.graph.network import Network
from hybir_rapids.graph.parts import uncut
from hybir_rapids.graph.reach import Reach, count_reach, sample_of
from hybir_rapids.graph.reference import brandes, distance_sums
from hybir_rapids.job.preparing import Job
from hybir_rapids.numerics.arrays import DType, ones
from hybir_rapids.numerics.counts import WIDE, widening
from hybir_rapids.runtime.plan import Plan

# What planning takes: in seconds at least, and in nanoseconds for a vertex and for an arc.
_PLANNING, _PLANNING_VERTEX, _PLANNING_ARC = 4e-3, 120, 25
# No other algorithm beats searches that read so few arcs, so such jobs may be this many times longer.
_SHORT_SEARCH, _IF_SHORT = 100, 4
# A plan renumbers the vertices. Past the cache, that saves so many nanoseconds for each that was far away.
_BYTES_PER_VERTEX, _FAR_CACHE, _MISS = 40, 2**23, 150
# A sample can miss a few long searches. A direct run stops at this much work for each second allowed.
_WORK_PER_SECOND = 2e9
# A GPU can repay its start on a job of this many seconds, however few its sources.
_WORTH_A_GPU = 0.05
# The reference takes so many seconds for a vertex or an arc of one search.
_INTERPRETED_STEP = 4e-7
_INTERPRETED = (
    "the job is small and its kernels are not compiled yet, so it runs in plain Python, with no GPU"
)
_REASON = "the job is small, so it runs directly on one CPU core, with no pool and no GPU"


class Outcome(NamedTuple):
    """What running a plan gives."""

    plan: Plan
    dependencies: Dependencies
    #: The sources that were asked for, and the share of them that no checkpoint had.
    sources: int
    share_run: float
    traffic: Traffic
    #: By site: the seconds that its steps ran, for each of its slots; and the slots at the end.
    busy: dict[str, float]
    slots: dict[str, int]
    notes: tuple[str, ...] = ()


def plan_directly(job: Job) -> Plan | None:
    """None, if planning could pay. No plan saves more than all searches but one."""
    if not job.may_run_directly:
        return None
    arcs, sources = job.network.arcs, np.flatnonzero(job.demand.sources)
    each = search_seconds(Reach(arcs.vertex_count, len(arcs.heads)), arcs)
    allowed = _planning_seconds(job.network)
    if (len(sources) - 1) * each > allowed:
        sample = sources[sample_of(ones(len(sources), float))]
        budget = (arcs.vertex_count + len(arcs.heads)) // 16 + 1000
        found, gave_up = count_reach(arcs, sample, job.demand.cutoff, 0, budget)
        if gave_up:
            return None
        vertices, read, far = found.mean(axis=0)
        # Numbering helps little where searches spread like trees, and seldom meet a vertex twice.
        misses = far * (1 - vertices / max(read, vertices))
        misses *= missed(_BYTES_PER_VERTEX * arcs.vertex_count, _FAR_CACHE)
        each = search_seconds(Reach(vertices, read), arcs) + misses * _MISS * NANOSECOND
        if (len(sources) - 1) * each > allowed * (_IF_SHORT if read < _SHORT_SEARCH else 1):
            return None
    seconds = len(sources) * each
    if seconds > _WORTH_A_GPU and job.execution.devices != "cpu" and discovery.usable_gpus()[0]:
        return None
    return whole_network(job, seconds)


def whole_network(job: Job, seconds: float = 0.0) -> Plan:
    """A search from each source, on the network as it stands, in one batch."""
    network, kind = job.network, SingleSearches if job.demand.metric else Brandes
    cut = uncut(network.arcs, network.directed)
    return Plan(
        strategy=Replicated,
        cut=cut,
        algorithms=(algorithm := kind(cut.parts[0]),),
        places=(Place(),),
        batch_size=max(network.arcs.vertex_count, 1),
        reasons=(_REASON,),
        seconds=seconds,
        memory=algorithm.footprint(on_gpu=False).least,
    )


def work_allowed(network: Network) -> Allowance:
    return Allowance(work=int(_WORK_PER_SECOND * _planning_seconds(network)))


def run_here(
    plan: Plan, demand: Demand, allowance: Allowance, advance: Callable[[int], object] = int
) -> Outcome:
    """Run a plan with no cut in the calling thread, into one set of sums."""
    (algorithm,) = plan.algorithms
    sources = algorithm.order[(demand.sources > 0)[algorithm.order]]
    size = plan.batch_size

    def solve(counts: DType) -> Outcome:
        solver = algorithm.cpu_solver(algorithm.layout(counts), demand, allowance)
        found = solver.solve_in_pieces(sources, size, advance)
        traffic = Traffic(wide_sources=len(sources) * (counts == WIDE))
        return Outcome(plan, found, len(sources), 1.0, traffic, {CPU: np.inf}, {CPU: 1})

    return widening(solve)


def interpreted_seconds(job: Job) -> float:
    """At most."""
    arcs = job.network.arcs
    return (
        int(np.count_nonzero(job.demand.sources))
        * (4 * arcs.vertex_count + len(arcs.heads))
        * _INTERPRETED_STEP
    )


def run_interpreted(job: Job, demand: Demand) -> Outcome:
    network = job.network
    if demand.metric:
        found = distance_sums(network, demand)
    else:
        found = brandes(network, len(job.edges.tails), demand, network.row_lengths.tolist()).on_arcs(
            network, demand
        )
    plan, sources = (
        replace(whole_network(job), reasons=(_INTERPRETED,)),
        int(np.count_nonzero(demand.sources)),
    )
    return Outcome(plan, found, sources, 1.0, Traffic(), {CPU: np.inf}, {CPU: 1})


def _planning_seconds(network: Network) -> float:
    arcs = network.arcs
    return _PLANNING + (_PLANNING_VERTEX * arcs.vertex_count + _PLANNING_ARC * len(arcs.heads)) * NANOSECOND
