"""A plan in words, for `hybir explain`."""

import numpy as np
from dask.utils import format_bytes, format_time

from hybir_rapids.graph.loads import Demand
from hybir_rapids.job.problem import Problem
from hybir_rapids.job.reporting import DIRECT, direct_parts
from hybir_rapids.outputs import report
from hybir_rapids.outputs.understanding import input_rows
from hybir_rapids.planning.planner import STEADY_SLOTS
from hybir_rapids.pools.interface import Pool
from hybir_rapids.pools.steps import CPU
from hybir_rapids.strategies.plan import Plan


def explanation(problem: Problem, plan: Plan, pool: Pool, demand: Demand, set_up_seconds: float) -> str:
    """`demand` is what would run on the core: the whole, or a first sample."""
    network, slots, seconds = problem.network, pool.slots(), plan.seconds
    parts, notes = report.describe_parts(plan, slots), [*plan.reasons, *pool.notes]
    exact, batches = demand is problem.core_demand, len(plan.batches(demand.sources > 0))
    if problem.question.epsilon is not None:
        seconds *= STEADY_SLOTS / slots[CPU] if plan.sites == [CPU] else 1
        sampled = f"{'pairs' if demand.pairs else 'sources'} are sampled, as many as a pilot says"
        notes.insert(0, "the exact job is cheaper than sampling" if exact else sampled)
    sources = int(np.count_nonzero((problem.demand if exact else demand).sources))
    return report.as_text(
        [
            *input_rows(problem.understood),
            (
                "graph",
                report.describe_graph(len(problem.edges.ids), network.edge_count, network.directed, sources),
            ),
            *report.plan_rows(plan.strategy, plan.solver, parts, notes),
            ("batches", f"{batches:,}, of up to {plan.batch_size:,} sources"),
            ("time", f"about {format_time(seconds)}, after {format_time(set_up_seconds)} of set-up"),
            ("memory", f"up to {format_bytes(plan.memory)} for each running task"),
        ]
    )


def direct_explanation(problem: Problem, seconds: float, set_up_seconds: float) -> str:
    network, sources = problem.network, int(np.count_nonzero(problem.demand.sources))
    return report.as_text(
        [
            *input_rows(problem.understood),
            (
                "graph",
                report.describe_graph(len(problem.edges.ids), network.edge_count, network.directed, sources),
            ),
            *report.plan_rows("replicated", "frontier", direct_parts(problem), [DIRECT]),
            ("time", f"about {format_time(seconds)}, after {format_time(set_up_seconds)} of set-up"),
        ]
    )
