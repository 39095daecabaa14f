"""What a solver's estimate is made of.

Times are one CPU core's seconds. Choices rest on their ratios, which carry over to other machines
better than the seconds do. Nothing here is timed, so the same job always gets the same plan.
"""

from typing import NamedTuple

from hybir_rapids.graph.core import Shape
from hybir_rapids.graph.loads import Demand
from hybir_rapids.graph.parts import Part
from hybir_rapids.graph.reach import Reach

NANOSECOND = 1e-9
#: What Dask takes over a small task.
TASK_SECONDS = 2e-3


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
    on_gpus: bool = False
    remote: bool = False
    #: Whether to estimate as if no earlier call had left any set-up behind.
    cold: bool = False

    @property
    def small_world(self) -> bool:
        return self.shape.small_world

    def reach_in(self, part: Part) -> Reach:
        return Reach(
            part.arcs.vertex_count * self.coverage.vertices, len(part.arcs.heads) * self.coverage.arcs
        )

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
