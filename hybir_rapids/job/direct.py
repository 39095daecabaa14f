"""The routes of jobs that are over before planning could pay. They run in the calling thread."""

from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from hybir_rapids.algorithms.interface import Allowance, OverBudgetError
from hybir_rapids.algorithms.reference import in_plain_python
from hybir_rapids.algorithms.registry import single_searches
from hybir_rapids.algorithms.steps import CPU, Place
from hybir_rapids.algorithms.strategy import Replicated
from hybir_rapids.graph.demand import Demand
from hybir_rapids.graph.parts import uncut
from hybir_rapids.job import small
from hybir_rapids.job.explaining import explanation
from hybir_rapids.job.interface import DeclinedError, Outcome, Route
from hybir_rapids.job.preparing import Job
from hybir_rapids.job.verification import verify
from hybir_rapids.numerics.arrays import DType
from hybir_rapids.numerics.counts import WIDE, widening
from hybir_rapids.outputs.report import NO_GPU, Verification
from hybir_rapids.runtime.plan import Plan
from hybir_rapids.runtime.progress import Advance, ignore, progress_bar

_DIRECT = "the job is small, so it runs directly on one CPU core"
_INTERPRETED = "the job is small and its kernels are not compiled yet, so it runs in plain Python"
_WITHOUT_A_GPU = f"{NO_GPU}a job this small would not gain from one"


class Direct(Route):
    def __init__(self, job: Job, seconds: float = 0.0) -> None:
        super().__init__(job)
        self.plan = whole_network(job, seconds)

    def run(self) -> Outcome:
        job, demand = self.job, self.demand_for(self.plan)
        bar = progress_bar(True, int(np.count_nonzero(demand.sources)), 0)
        try:
            with (
                job.clock.phase("batches"),
                bar if job.execution.progress else nullcontext(ignore) as advance,
            ):
                return run_here(self.plan, demand, small.work_allowed(job.network), advance)
        except OverBudgetError:
            raise DeclinedError("the searches are longer than a sample of them was") from None

    def verify(self) -> Verification:
        return verify(self.job, self.job.demand, lambda some: run_here(self.plan, some).dependencies)

    def explain(self) -> str:
        return explanation(self.job, self.plan, self.job.demand, {CPU: 1}, [])


class PlainPython(Direct):
    def run(self) -> Outcome:
        plan, demand = replace(self.plan, reasons=(_INTERPRETED, _WITHOUT_A_GPU)), self.demand_for(self.plan)
        with self.job.clock.phase("batches"):
            found = in_plain_python(self.job.network, demand)
        return Outcome.on_one_slot(plan, found, int(np.count_nonzero(demand.sources)))


def whole_network(job: Job, seconds: float = 0.0) -> Plan:
    """Plan a search from each source, on the network as it stands, in one batch."""
    network = job.network
    cut = uncut(network.arcs, network.directed)
    algorithm = single_searches(job.demand)(cut.parts[0])
    return Plan(
        strategy=Replicated,
        cut=cut,
        algorithms=(algorithm,),
        places=(Place(),),
        batch_size=max(network.arcs.vertex_count, 1),
        reasons=(_DIRECT, _WITHOUT_A_GPU),
        seconds=seconds,
        memory=algorithm.footprint(on_gpu=False).least,
    )


def run_here(
    plan: Plan, demand: Demand, allowance: Allowance | None = None, advance: Advance = ignore
) -> Outcome:
    """Run a plan with no cut in the calling thread, into one set of sums."""
    (algorithm,) = plan.algorithms
    sources = algorithm.order[(demand.sources > 0)[algorithm.order]]

    def solve(counts: DType) -> Outcome:
        solver = algorithm.cpu_solver(algorithm.layout(counts), demand, allowance or Allowance())
        found = solver.solve_in_pieces(sources, plan.batch_size, advance)
        return Outcome.on_one_slot(plan, found, len(sources), counts == WIDE)

    return widening(solve)
