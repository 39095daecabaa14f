"""The route of a job that is planned, and then run in batches on threads, GPUs or a cluster."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hybir_rapids.algorithms.interface import Allowance
from hybir_rapids.algorithms.steps import CPU
from hybir_rapids.cached import cached_property
from hybir_rapids.devices import trials
from hybir_rapids.graph.demand import Demand, Dependencies, Pairs
from hybir_rapids.job import small
from hybir_rapids.job.direct import run_here, whole_network
from hybir_rapids.job.explaining import explanation
from hybir_rapids.job.interface import Outcome, Route
from hybir_rapids.job.preparing import Job
from hybir_rapids.job.verification import verify
from hybir_rapids.outputs.report import Verification
from hybir_rapids.planning.planner import Planner, bytes_held, least_on_a_gpu
from hybir_rapids.runtime.accumulator import Accumulator
from hybir_rapids.runtime.batches import Batches
from hybir_rapids.runtime.interface import Runtime
from hybir_rapids.runtime.opening import open_runtime
from hybir_rapids.runtime.plan import Plan
from hybir_rapids.runtime.progress import Advance, ignore, progress_bar

#: Opens what is told of each count of finished sources, given their total and how many are done already.
Watch = Callable[[int, int], AbstractContextManager[Advance]]


def unwatched(total: int, done: int) -> AbstractContextManager[Advance]:
    return nullcontext(ignore)


class Planned(Route):
    def __init__(self, job: Job, client: Any) -> None:
        super().__init__(job)
        self._client, self._held = client, ExitStack()

    @cached_property
    def runtime(self) -> Runtime:
        job = self.job
        gpu_bytes = None if job.demand.pairs else least_on_a_gpu(job.core, job.demand)
        opening = open_runtime(job.execution, self._client, bytes_held(job.core), gpu_bytes)
        return self._held.enter_context(opening)

    def close(self) -> None:
        """Stop whatever runs, and release the devices. A later run takes them again."""
        vars(self).pop("runtime", None)
        self._held.close()

    @cached_property
    def first_demand(self) -> Demand:
        """The demand on the core that is verified and explained."""
        return self.job.core_demand

    @cached_property
    def first_plan(self) -> Plan:
        return self.plan(self.first_demand)

    @property
    def shown(self) -> Watch:
        return partial(progress_bar, self.job.execution.progress)

    def run(self) -> Outcome:
        demand = self.demand_for(plan := self.first_plan)
        on_core = self.job.core_demand._replace(with_squares=demand.with_squares)
        return self.unfolded(demand, self.run_plan(plan, on_core, self.shown, is_saved=True))

    def verify(self) -> Verification:
        job, demand, vertices = self.job, self.job.demand, self.job.core.vertices
        if (pairs := self.first_demand.pairs) and not demand.pairs:  # They were sampled, on the core.
            demand = demand.only(Pairs.of(vertices[pairs.sources], vertices[pairs.targets], pairs.weights))

        def through_the_plan(some: Demand) -> Dependencies:
            return self.unfolded(some, self.run_plan(self.first_plan, job.core.fold(some))).dependencies

        return verify(job, demand, through_the_plan)

    def explain(self) -> str:
        plan = self.first_plan
        return explanation(self.job, plan, self.first_demand, self.runtime.slots(), self.runtime.notes)

    def plan(self, demand: Demand) -> Plan:
        """Choose the algorithm, cut and batches for a demand on the core, or take a checkpoint's."""
        job, runtime = self.job, self.runtime
        with job.clock.phase("plan"):
            saved, planner = job.checkpoint and job.checkpoint.saved_plan(), planner_for(job, demand, runtime)
            if runtime.remote and not demand.pairs:  # Its workers compile meanwhile.
                is_long = job.core.arcs.lengths.itemsize == 8
                runtime.ahead(partial(trials.warm_up, planner.likely_algorithm(), is_long))
            return planner.resume(*saved) if saved else planner.plan()

    def run_plan(
        self, plan: Plan, demand: Demand, watch: Watch = unwatched, is_saved: bool = False
    ) -> Outcome:
        """Sum the core's dependencies. With `is_saved`, the run uses the job's checkpoint."""
        job, runtime, sources = self.job, self.runtime, int(np.count_nonzero(demand.sources))
        is_brief = plan.seconds < small.BRIEF and sources <= plan.batch_size and plan.sites == [CPU]
        # One worker's few, long searches share one set of sums, which would else be a third of the memory.
        is_alone = job.core.is_the_network and runtime.slots() == {CPU: 1} and plan.algorithms[0].pauses
        if (
            plan.strategy.cuts
            or runtime.remote
            or (is_saved and job.checkpoint)
            or not (is_brief or is_alone)
        ):
            return self._in_batches(plan, demand, watch, is_saved)
        if not is_brief:  # It pauses about so often, for Ctrl-C and the progress bar.
            plan = replace(plan, batch_size=math.ceil(small.BRIEF * sources / plan.seconds))
        elif not job.execution.progress:
            watch = unwatched
        with job.clock.phase("batches"), watch(sources, 0) as advance:
            outcome = run_here(plan, demand, Allowance(runtime.sites[-1].memory, runtime.halt), advance)
        return outcome._replace(slots=runtime.slots(), notes=tuple(runtime.notes))

    def _in_batches(self, plan: Plan, demand: Demand, watch: Watch, is_saved: bool) -> Outcome:
        job, runtime, sources = self.job, self.runtime, int(np.count_nonzero(demand.sources))
        checkpoint = job.checkpoint if is_saved else None
        with job.clock.phase("border"):
            batches, sums = Batches(plan, demand, runtime), Accumulator(plan, demand)
        if checkpoint and (done := checkpoint.restore(sums)):
            runtime.note(f"resumed from the checkpoint with {done / sources:.0%} of the sources done")
        share_run = 1 - sums.done.sum() / max(sources, 1)
        runtime.take_busy_seconds()
        with job.clock.phase("batches"), watch(sources, int(sums.done.sum())) as advance:

            def after_each(count: int) -> None:
                advance(count)
                if checkpoint:
                    checkpoint.save_if_due(sums, runtime.warn)

            try:
                batches.run(sums, after_each)
            finally:
                if checkpoint and not sums.adding:
                    checkpoint.save(sums, runtime.warn)
        slots, busy = runtime.slots(), runtime.take_busy_seconds()
        busy = {site: busy[site] / slots[site] for site in (*plan.sites, *(busy if runtime.lost else ()))}
        with job.clock.phase("border"):
            batches.finish(sums)
        notes = tuple(runtime.notes)
        return Outcome(plan, sums.dependencies, sources, share_run, sums.traffic, busy, slots, notes)

    def unfolded(self, demand: Demand, outcome: Outcome) -> Outcome:
        """Add the dependencies of the folded trees and the small components to those of the core."""
        job = self.job
        with job.clock.phase("scale"):
            whole, apart = job.core.unfold(demand, outcome.dependencies), job.core.apart
        if len(apart):
            demand = demand._replace(sources=np.bincount(apart, demand.sources[apart], len(demand.sources)))
            with job.clock.phase("batches"):
                whole.add(run_here(whole_network(job), demand).dependencies)
            outcome = outcome.noting(f"{len(apart):,} vertices in small components were searched directly")
        return outcome._replace(dependencies=whole)


def planner_for(job: Job, demand: Demand, runtime: Runtime) -> Planner:
    """Make a planner. What earlier calls have left must change no sample, and cost no standard error."""
    is_repeatable = job.question.epsilon is not None and job.question.time_limit is None
    is_cold = is_repeatable or job.measure.may_have_standard_error(len(job.edges.ids))
    return Planner.of(job.core, demand, job.execution, runtime, is_repeatable, is_cold)
