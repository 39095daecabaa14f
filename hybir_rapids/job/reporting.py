"""What a job's rounds of batches have done, and the report of it."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hybir_rapids.job.problem import Problem
from hybir_rapids.outputs import report
from hybir_rapids.pools.interface import Pool
from hybir_rapids.pools.steps import CPU
from hybir_rapids.strategies.plan import Plan
from hybir_rapids.strategies.tally import Traffic


@dataclass
class Work:
    last_plan: Plan | None = None
    sources: int = 0
    #: The share of them that no checkpoint had.
    share_run: float = 0.0
    traffic: Traffic = field(default_factory=Traffic)
    #: By site, in seconds; and its slots at the end.
    busy: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    slots: dict[str, int] = field(default_factory=dict)


def report_of(
    problem: Problem, work: Work, pool: Pool, seconds: dict[str, float], found: dict[str, Any]
) -> report.Report:
    """`found` has the fields that only some jobs fill."""
    plan, traffic, slots = work.last_plan, work.traffic, work.slots
    assert plan
    network, notes = problem.network, [*plan.reasons, *pool.notes]
    if traffic.wide_sources:
        notes.append(
            f"{traffic.wide_sources:,} sources ran on wide path counts, as float64 could not hold them"
        )
    if (
        problem.question.draws_sources
        and not problem.demand.with_squares
        and problem.question.k < len(problem.edges.ids)
    ):
        notes.append(
            "no standard error is estimated: that needs k from 5, a replicated frontier, no checkpoint"
        )
    method = found.get("sampling", {}).get("method", "exact")
    sources = int(np.count_nonzero(problem.demand.sources)) if method == "exact" else work.sources
    whole_searches = 0 if problem.demand.pairs or method == "pairs" else sources * work.share_run
    sites = dict.fromkeys([*plan.sites, *(work.busy if pool.lost else ())])
    return report.Report(
        vertices=len(problem.edges.ids),
        edges=network.edge_count,
        sources=sources,
        directed=network.directed,
        strategy=plan.strategy,
        solver=plan.solver,
        parts=report.describe_parts(plan, slots),
        border=len(plan.cut.border),
        notes=notes,
        tick=float(1 / network.tick.per_unit) if network.tick.per_unit else 0.0,
        exact_lengths=network.tick.exact,
        refinement_rounds=traffic.refinement_rounds,
        exchanges=traffic.exchanges,
        bytes_exchanged=traffic.bytes,
        busy={site: min(work.busy[site] / slots[site] / seconds["batches"], 1.0) for site in sites},
        seconds=seconds,
        teps=network.edge_count * whole_searches / sum(seconds.values()),
        input=problem.understood,
        **found,
    )


DIRECT = "the job is small, so it runs directly on one CPU core, with no pool and no GPU"


def direct_parts(problem: Problem) -> list[dict[str, Any]]:
    arcs = problem.network.arcs
    return [{"vertices": arcs.vertex_count, "arcs": len(arcs.heads), "border": 0, "devices": {CPU: 1}}]


def direct_report(problem: Problem, seconds: dict[str, float], found: dict[str, Any]) -> report.Report:
    network, sources = problem.network, int(np.count_nonzero(problem.demand.sources))
    return report.Report(
        vertices=len(problem.edges.ids),
        edges=network.edge_count,
        sources=sources,
        directed=network.directed,
        strategy="replicated",
        solver="frontier",
        parts=direct_parts(problem),
        border=0,
        notes=[DIRECT],
        tick=float(1 / network.tick.per_unit) if network.tick.per_unit else 0.0,
        exact_lengths=network.tick.exact,
        refinement_rounds=0,
        exchanges=0,
        bytes_exchanged=0,
        busy={CPU: 1.0},
        seconds=seconds,
        teps=network.edge_count * sources / sum(seconds.values()),
        input=problem.understood,
        **found,
    )
