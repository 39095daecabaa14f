"""A job from start to end: `prepare` it, `plan` it, `run` the plan, and `finish` the scores."""

import math
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext, suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hybir_rapids.algorithms.brandes.algorithm import Brandes
from hybir_rapids.algorithms.interface import Allowance, OverBudgetError
from hybir_rapids.algorithms.steps import CPU
from hybir_rapids.compiling.helpers import compiling_side_by_side
from hybir_rapids.devices import trials
from hybir_rapids.execution import Execution
from hybir_rapids.graph.demand import Demand, Dependencies, Pairs
from hybir_rapids.job import verification
from hybir_rapids.job.direct import (
    Outcome,
    interpreted_seconds,
    plan_directly,
    run_here,
    run_interpreted,
    whole_network,
    work_allowed,
)
from hybir_rapids.job.finishing import explanation, finish, has_standard_error
from hybir_rapids.job.preparing import Job
from hybir_rapids.job.sampling import Sampler, unsampled
from hybir_rapids.numerics.interpreting import compiled_only, unless_compiled
from hybir_rapids.numerics.threads import in_a_task, set_up_threads
from hybir_rapids.outputs.result import Result
from hybir_rapids.overrides import chosen
from hybir_rapids.planning.planner import Planner, bytes_held, least_on_a_gpu
from hybir_rapids.runtime.accumulator import Accumulator
from hybir_rapids.runtime.batches import Batches
from hybir_rapids.runtime.interface import NOTHING_HELD, Runtime
from hybir_rapids.runtime.local import LocalRuntime
from hybir_rapids.runtime.opening import client_for, open_runtime
from hybir_rapids.runtime.plan import Plan
from hybir_rapids.runtime.progress import progress_bar

# A local job of one batch and up to so many seconds needs no threads, and Ctrl-C can wait for it.
_BRIEF_SECONDS = 0.1
# A cluster that was not asked for gets the jobs of at least so many seconds of one core.
_WORTH_A_CLUSTER, _WORTH_A_CLUSTER_IN_A_TASK = 0.5, 60.0
# About what it takes to compile the kernels of a small job.
_COMPILING = 4.0


def score(job: Job, verified: bool = False) -> Result:
    """A small job does not wait for the compiler, unless it is to be verified."""
    with compiling_side_by_side(job.execution.workers), compiled_only(verified):
        seconds = interpreted_seconds(job)
        # What epsilon samples must not depend on what happens to be compiled.
        if (
            seconds > _COMPILING
            or not job.is_unconstrained
            or (job.question.epsilon and not plan_directly(job))
        ):
            return _score(job, verified)
        ways = partial(_score, job, verified), partial(_score_interpreted, job)
        result: Result = unless_compiled("jobs", *ways, lambda: seconds, _COMPILING)
        return result


def _score(job: Job, verified: bool) -> Result:
    with suppress(OverBudgetError):
        if (result := _score_directly(job, verified)) is not None:
            return result
    with _started(job) as runtime:
        if job.question.epsilon is not None:
            return _score_within_epsilon(job, runtime, verified)
        found = plan(job, job.core_demand, runtime)
        check = _verify(job, found, job.core_demand, runtime) if verified else None
        with_squares = has_standard_error(job, found)
        outcome = run(job, found, job.core_demand._replace(with_squares=with_squares), runtime)
        return finish(job, _unfolded(job, job.demand._replace(with_squares=with_squares), outcome), check)


def explain(job: Job) -> str:
    """The plan, the reasons, and the expected time and memory. No batch runs, but for epsilon's pilot."""
    if found := plan_directly(job):
        return explanation(job, found, job.demand, {CPU: 1}, [])
    with _started(job) as runtime:
        demand = _first_demand(job, runtime)
        return explanation(job, plan(job, demand, runtime), demand, runtime.slots(), runtime.notes)


def verify(job: Job) -> dict[str, Any]:
    """Check a sample of sources through the whole job's plan. No other source runs."""
    if found := plan_directly(job):
        return _verify_directly(job, found)
    with _started(job) as runtime:
        demand = _first_demand(job, runtime)
        return _verify(job, plan(job, demand, runtime), demand, runtime)


def plan(job: Job, demand: Demand, runtime: Runtime) -> Plan:
    """For a demand on the core."""
    with job.clock.phase("plan"):
        saved, planner = job.checkpoint and job.checkpoint.saved_plan(), _planner(job, demand, runtime)
        if runtime.remote and not demand.pairs:  # Its workers compile meanwhile.
            runtime.ahead(
                partial(trials.warm_up, planner.likely_algorithm(), job.core.arcs.lengths.itemsize == 8)
            )
        return planner.resume(*saved) if saved else planner.plan()


def run(job: Job, plan: Plan, demand: Demand, runtime: Runtime, is_main: bool = True) -> Outcome:
    """The core's dependencies. Only the job's main run shows progress and uses the checkpoint."""
    checkpoint, sources = job.checkpoint if is_main else None, int(np.count_nonzero(demand.sources))
    progress = job.execution.progress if is_main else False
    is_brief = plan.seconds < _BRIEF_SECONDS and sources <= plan.batch_size and plan.sites == [CPU]
    # One worker's few, long searches share one set of sums, which would otherwise be a third of the memory.
    is_alone = job.core.is_the_network and runtime.slots() == {CPU: 1} and type(plan.algorithms[0]) is Brandes
    if (is_brief or is_alone) and not (plan.strategy.cuts or runtime.remote or checkpoint):
        if not is_brief:  # It pauses about so often, for Ctrl-C and the progress bar.
            plan = replace(plan, batch_size=math.ceil(_BRIEF_SECONDS * sources / plan.seconds))
        outcome = _run_here(job, plan, demand, Allowance(runtime.sites[-1].memory, runtime.halt), progress)
        return outcome._replace(slots=runtime.slots(), notes=tuple(runtime.notes))
    with job.clock.phase("border"):
        batches, sums = Batches(plan, demand, runtime), Accumulator(plan, demand)
    if checkpoint and (done := checkpoint.restore(sums)):
        runtime.note(f"resumed from the checkpoint with {done / sources:.0%} of the sources done")
    share_run = 1 - sums.done.sum() / max(sources, 1)
    runtime.take_busy_seconds()
    with job.clock.phase("batches"), progress_bar(progress, sources, int(sums.done.sum())) as advance:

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
    return Outcome(
        plan, sums.dependencies, sources, share_run, sums.traffic, busy, slots, tuple(runtime.notes)
    )


@contextmanager
def _started(job: Job) -> Iterator[Runtime]:
    execution = job.execution
    with set_up_threads(execution.workers), compiling_side_by_side(execution.workers):
        client = client_for(execution)
        if client and execution.client is None and _is_too_brief_for_a_cluster(job):
            client = None
        gpu_bytes = None if job.demand.pairs else least_on_a_gpu(job.core, job.demand)
        with open_runtime(execution, client, bytes_held(job.core), gpu_bytes) as runtime:
            yield runtime


def _is_too_brief_for_a_cluster(job: Job) -> bool:
    """Within a task, the user has divided the work already, and only a long job divides it further."""
    asked = job.execution
    if asked.devices == "gpu" or asked.gpu_share or asked.memory_limit or asked.parts:
        return False
    with closing(LocalRuntime(Execution(devices="cpu", workers=1), NOTHING_HELD)) as one_core:
        seconds = _planner(job, job.core_demand, one_core).seconds_for()
    return seconds < chosen(
        "worth_a_cluster", _WORTH_A_CLUSTER_IN_A_TASK if in_a_task() else _WORTH_A_CLUSTER
    )


def _planner(job: Job, demand: Demand, runtime: Runtime) -> Planner:
    return Planner.of(job.core, demand, job.execution, runtime, repeatable=job.question.epsilon is not None)


def _run_here(job: Job, plan: Plan, demand: Demand, allowance: Allowance, progress: bool | None) -> Outcome:
    bar = progress_bar(True, int(np.count_nonzero(demand.sources)), 0) if progress else nullcontext(int)
    with job.clock.phase("batches"), bar as advance:
        return run_here(plan, demand, allowance, advance)


def _score_directly(job: Job, verified: bool) -> Result | None:
    with job.clock.phase("plan"):
        if (found := plan_directly(job)) is None:
            return None
    demand = job.demand._replace(with_squares=has_standard_error(job, found))
    outcome = _run_here(job, found, demand, work_allowed(job.network), job.execution.progress)
    check = _verify_directly(job, found) if verified else None
    return finish(job, outcome, check, None if job.question.epsilon is None else unsampled(job.question))


def _score_interpreted(job: Job) -> Result:
    with job.clock.phase("batches"):
        squares = has_standard_error(job, whole_network(job))
        outcome = run_interpreted(job, job.demand._replace(with_squares=squares))
    return finish(job, outcome, None, None if job.question.epsilon is None else unsampled(job.question))


def _sampler(job: Job, runtime: Runtime, rounds: list[Outcome]) -> Sampler:
    def solve(demand: Demand, is_main: bool) -> Dependencies:
        rounds.append(run(job, plan(job, demand, runtime), demand, runtime, is_main))
        return rounds[-1].dependencies

    with job.clock.phase("plan"):
        return Sampler(job, _planner(job, job.core_demand, runtime), solve)


def _first_demand(job: Job, runtime: Runtime) -> Demand:
    return job.core_demand if job.question.epsilon is None else _sampler(job, runtime, []).first_demand()


def _score_within_epsilon(job: Job, runtime: Runtime, verified: bool) -> Result:
    sampler = _sampler(job, runtime, rounds := list[Outcome]())
    estimate, sampling = sampler.run()
    demand = sampler.first_demand() if verified else None
    check = demand and _verify(job, plan(job, demand, runtime), demand, runtime)
    *earlier, outcome = rounds
    for one in earlier:
        busy = {site: seconds + one.busy.get(site, 0) for site, seconds in outcome.busy.items()}
        traffic = outcome.traffic.plus(one.traffic)
        outcome = outcome._replace(sources=outcome.sources + one.sources, traffic=traffic, busy=busy)
    return finish(job, _unfolded(job, job.demand, outcome._replace(dependencies=estimate)), check, sampling)


def _unfolded(job: Job, demand: Demand, outcome: Outcome) -> Outcome:
    """With the dependencies of the whole network: the core's, the trees', and the small components'."""
    with job.clock.phase("scale"):
        whole, apart = job.core.unfold(demand, outcome.dependencies), job.core.apart
    if len(apart):
        demand = demand._replace(sources=np.bincount(apart, demand.sources[apart], len(demand.sources)))
        whole.add(_run_here(job, whole_network(job), demand, Allowance(), False).dependencies)
        note = f"{len(apart):,} vertices in small components were searched directly"
        outcome = outcome._replace(notes=(*outcome.notes, note))
    return outcome._replace(dependencies=whole)


def _verify_directly(job: Job, plan: Plan) -> dict[str, Any]:
    return verification.verify(job, job.demand, lambda some: run_here(plan, some, Allowance()).dependencies)


def _verify(job: Job, plan: Plan, core_demand: Demand, runtime: Runtime) -> dict[str, Any]:
    demand, vertices = job.demand, job.core.vertices
    if (pairs := core_demand.pairs) and not demand.pairs:  # They were sampled, on the core.
        demand = demand.only(Pairs.of(vertices[pairs.sources], vertices[pairs.targets], pairs.weights))

    def through_the_plan(some: Demand) -> Dependencies:
        return _unfolded(job, some, run(job, plan, job.core.fold(some), runtime, is_main=False)).dependencies

    return verification.verify(job, demand, through_the_plan)
