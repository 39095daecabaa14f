"""A plan in words, for `hybir explain` and for the report."""

import numpy as np
from dask.utils import format_bytes, format_time

from hybir_rapids.algorithms.steps import CPU
from hybir_rapids.execution import asks_for_a_gpu
from hybir_rapids.graph.demand import Demand
from hybir_rapids.job.preparing import Job
from hybir_rapids.outputs import printing
from hybir_rapids.outputs.report import PartSizes
from hybir_rapids.planning.planner import REPEATABLE_SLOTS
from hybir_rapids.runtime.plan import Plan


def explanation(job: Job, plan: Plan, demand: Demand, slots: dict[str, int], notes: list[str]) -> str:
    """Describe a plan. `demand` is what it would run: the whole job, or a first sample."""
    network, seconds, notes = job.network, plan.seconds, [*plan.reasons, *notes]
    exact, batches = demand is job.demand or demand is job.core_demand, len(plan.batches(demand.sources > 0))
    if job.question.time_limit is not None:
        fits = seconds < job.deadline - job.clock.elapsed
        notes.insert(
            0, "the exact job fits the time limit" if fits else "it would sample until the time limit"
        )
    elif job.question.epsilon is not None:
        seconds *= REPEATABLE_SLOTS / slots[CPU] if plan.sites == [CPU] and demand is not job.demand else 1
        sampled = f"{'pairs' if demand.pairs else 'sources'} are sampled, as many as a pilot run says"
        notes.insert(0, "the exact job is cheaper than sampling" if exact else sampled)
    sources = int(np.count_nonzero((job.demand if exact else demand).sources))
    set_up, size = sum(job.clock.seconds.values()), len(job.edges.ids)
    notes = printing.without_idle_gpus(notes, asks_for_a_gpu(job.execution))
    return printing.as_text(
        [
            *printing.input_rows(job.edges.summary(job.question.lengths, network, job.notes)),
            printing.graph_row(size, network.edge_count, network.directed, sources),
            *printing.plan_rows(plan.strategy.name, plan.solver, parts_of(plan, slots), size, notes),
            ("batches", f"{batches:,}, of up to {plan.batch_size:,} sources"),
            ("time", f"about {format_time(seconds)}, after {format_time(set_up)} of set-up"),
            ("memory", f"up to {format_bytes(plan.memory)} for each running task"),
        ]
    )


def parts_of(plan: Plan, slots: dict[str, int]) -> list[PartSizes]:
    return [
        PartSizes(
            vertices=part.interior,
            arcs=len(part.arcs.heads),
            border=len(part.border),
            devices={site: slots[site] for site in place.sites},
        )
        for part, place in zip(plan.cut.parts, plan.places, strict=True)
    ]
