"""What every route provides: a way to score, verify and explain one job."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from hybir_rapids.algorithms.steps import CPU
from hybir_rapids.algorithms.strategy import Traffic
from hybir_rapids.graph.demand import Demand, Dependencies
from hybir_rapids.job.preparing import Job
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.outputs.report import Sampling, Verification
from hybir_rapids.runtime.plan import Plan


class DeclinedError(Exception):
    """A route cannot do its job after all, and the next one must. The text says why."""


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
    verification: Verification | None = None
    #: For `epsilon` or a time limit: what was sampled.
    sampling: Sampling | None = None
    #: If time ran out before all sources were searched: the weights of those that were.
    searched: Array | None = None
    #: If the sample's error is bounded: what gives how far below and above each vertex's sum the truth lies.
    margins: Callable[[], tuple[Array, Array]] | None = None

    @classmethod
    def on_one_slot(
        cls, plan: Plan, found: Dependencies, sources: int, is_wide: bool = False, site: str = CPU
    ) -> "Outcome":
        traffic = Traffic(wide_sources=sources if is_wide else 0)
        return cls(plan, found, sources, 1.0, traffic, {site: float("inf")}, {site: 1})

    def after(self, earlier: "Outcome") -> "Outcome":
        """Add the work of an earlier run of the same job, but not its dependencies."""
        busy = {site: seconds + earlier.busy.get(site, 0) for site, seconds in self.busy.items()}
        traffic = self.traffic.plus(earlier.traffic)
        return self._replace(sources=self.sources + earlier.sources, traffic=traffic, busy=busy)

    def noting(self, *notes: str) -> "Outcome":
        return self._replace(notes=(*self.notes, *notes))


class Route(ABC):
    def __init__(self, job: Job) -> None:
        self.job = job

    def score(self, verified: bool) -> Outcome:
        """Run the job. A check comes first, so that a long job does not fail at its end."""
        verification = self.verify() if verified else None
        return self.run()._replace(verification=verification)

    @abstractmethod
    def run(self) -> Outcome:
        """Sum the dependencies of the whole network."""

    @abstractmethod
    def verify(self) -> Verification:
        """Check a sample of sources through the job's own plan. No other source runs."""

    @abstractmethod
    def explain(self) -> str:
        """Describe the plan, its reasons, and the expected time and memory."""

    def has_squares(self, plan: Plan) -> bool:
        """Return whether to sum the squares of the dependencies, from which standard errors follow.

        That needs one kernel to see all that a source gives a vertex.
        """
        job = self.job
        return job.measure.may_have_standard_error(len(job.edges.ids)) and not (
            plan.strategy.cuts or plan.algorithms[0].halves_pairs or job.checkpoint
        )

    def demand_for(self, plan: Plan) -> Demand:
        return self.job.demand._replace(with_squares=self.has_squares(plan))
