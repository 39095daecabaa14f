"""What a solver's estimate is made of.

Times are one CPU core's seconds. Choices rest on their ratios, which carry over to other machines
better than the seconds do. Nothing here is timed, so the same job always gets the same plan.
"""

from typing import NamedTuple

from hybir_rapids.graph.loads import Demand

NANOSECOND = 1e-9
#: What Dask takes over a small task.
TASK_SECONDS = 2e-3


class Workload(NamedTuple):
    #: In the core's numbering.
    demand: Demand
    sources: int
    #: The share of all vertices that are sources. Where it is high, a batch's sources are neighbours.
    density: float
    small_world: bool
    #: The depth of a search in levels, and the share of the graph that it covers within the cutoff.
    levels: int
    coverage: float
    #: The tasks that can run at once, and the threads that set-up may use.
    slots: int
    threads: int
    #: The bytes that a CPU worker has, and those available on this host.
    cpu_memory: int
    host_memory: int
    #: Whether GPUs take part, and whether tasks go to a cluster.
    on_gpus: bool = False
    remote: bool = False

    @property
    def symmetric(self) -> bool:
        return self.demand.symmetric


class Estimate(NamedTuple):
    #: What is still to be done once, on one core.
    set_up: float
    per_source: float


class Refusal(NamedTuple):
    """Why a job cannot run in some way."""

    #: For the report, if another way runs; and for the error, if none does.
    brief: str
    in_full: str


def missed(size: float, cache: float) -> float:
    """The share of random reads from so many bytes that a cache does not hold."""
    return max(1 - cache / max(size, 1), 0)
