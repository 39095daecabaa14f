"""Every answer to "is this job small?". `route.py` acts on them, and no other file has a threshold."""

import numpy as np

from hybir_rapids.algorithms.brandes.algorithm import search_seconds
from hybir_rapids.algorithms.interface import Allowance
from hybir_rapids.algorithms.multi_source.gpu import LANES
from hybir_rapids.algorithms.workload import NANOSECOND, missed
from hybir_rapids.devices import discovery
from hybir_rapids.graph.network import Network
from hybir_rapids.graph.reach import Reach, count_reach, sample_of
from hybir_rapids.job.preparing import Job
from hybir_rapids.numerics.arrays import Array, ones
from hybir_rapids.numerics.threads import in_a_task
from hybir_rapids.overrides import chosen

#: About the seconds that it takes to compile the kernels of a small job.
COMPILING = 4.0
#: A planned job of up to so many seconds needs no threads, and Ctrl-C can wait for it.
BRIEF = 0.1
#: With more sources, CPU workers and other algorithms can repay the host's set-up of a cuDF frame.
SOURCES_FOR_ONE_GPU = 4 * LANES
# Fewer rows are set up on the host before a GPU has compiled its kernels.
_ROWS_FOR_A_GPU = 200_000
# A GPU can repay its start on a job of this many seconds, however few its sources.
_WORTH_A_GPU = 0.05
# A cluster that was not asked for gets the jobs of at least so many seconds of one core.
_WORTH_A_CLUSTER, _WORTH_A_CLUSTER_IN_A_TASK = 0.5, 60.0
# One of many graphs is large from so many rows, or so many rows times sources.
_LARGE_ROWS, _LARGE_WORK = 200_000, 2e8

# The reference takes so many seconds for a vertex or an arc of one search.
_INTERPRETED_STEP = 4e-7
# What planning takes: in seconds at least, and in nanoseconds for a vertex and for an arc.
_PLANNING, _PLANNING_VERTEX, _PLANNING_ARC = 4e-3, 120, 25
# No other algorithm beats searches that read so few arcs, so such jobs may be this many times longer.
_SHORT_SEARCH, _IF_SHORT = 100, 4
# A plan renumbers the vertices. Past the cache, that saves so many nanoseconds for each that was far away.
_BYTES_PER_VERTEX, _FAR_CACHE, _MISS = 40, 2**23, 150
# A sample can miss a few long searches. A direct run stops at this much work for each second allowed.
_WORK_PER_SECOND = 2e9


def interpreted_seconds(job: Job) -> float:
    """Return an upper bound on the seconds that plain Python would take."""
    arcs, sources = job.network.arcs, int(np.count_nonzero(job.demand.sources))
    return sources * (4 * arcs.vertex_count + len(arcs.heads)) * _INTERPRETED_STEP


def direct_seconds(job: Job) -> float | None:
    """Estimate the seconds of a search from each source, or return None if planning could pay.

    No plan saves more than all searches but one.
    """
    arcs, sources = job.network.arcs, np.flatnonzero(job.demand.sources)
    each = search_seconds(Reach(arcs.vertex_count, len(arcs.heads)), arcs)
    allowed = planning_seconds(arcs.vertex_count, len(arcs.heads))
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
    return seconds


def planning_seconds(vertices: int, arcs: int) -> float:
    return _PLANNING + (_PLANNING_VERTEX * vertices + _PLANNING_ARC * arcs) * NANOSECOND


def work_allowed(network: Network) -> Allowance:
    """Return the work after which a direct run has proved not to be small."""
    seconds = planning_seconds(network.arcs.vertex_count, len(network.arcs.heads))
    return Allowance(work=int(_WORK_PER_SECOND * seconds))


def is_worth_a_cluster(seconds: float) -> bool:
    """Say whether a job of so many seconds on one core goes to a cluster that was not asked for.

    Within a task, the user has divided the work already, and only a long job divides it further.
    """
    return seconds >= chosen(
        "worth_a_cluster", _WORTH_A_CLUSTER_IN_A_TASK if in_a_task() else _WORTH_A_CLUSTER
    )


def is_worth_a_gpu(rows: int) -> bool:
    """Say whether a cuDF frame of so many rows is set up on its GPU, unasked."""
    return rows >= chosen("rows_for_a_gpu", _ROWS_FOR_A_GPU)


def shares_of_a_large_job(rows: Array, sources: Array) -> Array:
    """Rate each of many graphs: from 1 up, it is large, and is planned like any other job."""
    return np.asarray(np.maximum(rows / _LARGE_ROWS, rows * sources / _LARGE_WORK))
