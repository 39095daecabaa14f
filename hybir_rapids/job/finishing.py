"""The last step: from summed dependencies to scaled scores, and the report of what ran."""

from functools import partial
from typing import Any

import numpy as np
from dask.utils import format_bytes, format_time

from hybir_rapids.advice import warn
from hybir_rapids.algorithms.steps import CPU
from hybir_rapids.graph.demand import Demand, Dependencies
from hybir_rapids.graph.zones import distances_without_exits, without_exits, without_round_trips
from hybir_rapids.job.direct import Outcome
from hybir_rapids.job.preparing import Job
from hybir_rapids.job.scaling import Sizes, edge_scores, factor, vertex_scores
from hybir_rapids.numerics.arrays import Array, array_module, beside, fetched
from hybir_rapids.outputs import report
from hybir_rapids.outputs.result import Result
from hybir_rapids.planning.planner import REPEATABLE_SLOTS
from hybir_rapids.runtime.plan import Plan

# The standard error is given for so many top vertices. Fewer sources than this say too little of it.
_TOP, _FEWEST_FOR_AN_ERROR = 10, 5
_NO_ERROR = (
    'there is no standard error, which needs k >= 5, solver="frontier", strategy="replicated" '
    "and no checkpoint"
)


def finish(
    job: Job, outcome: Outcome, verification: dict[str, Any] | None, sampling: dict[str, Any] | None = None
) -> Result:
    plan, network, traffic, seconds = outcome.plan, job.network, outcome.traffic, job.clock.seconds
    with job.clock.phase("scale"):
        columns, by_row = _scores(job, outcome.dependencies)
        by_vertex = next(iter(columns.values()))
        has_squares = len(outcome.dependencies.squares)
        standard_error = _standard_error(job, outcome.dependencies, by_vertex) if has_squares else None
    notes = [*plan.reasons, *outcome.notes]
    if traffic.wide_sources:
        notes.append(
            f"{traffic.wide_sources:,} sources ran on wide path counts, as float64 could not hold them"
        )
    if (
        job.question.draws_sources
        and not (has_squares or job.demand.metric)
        and job.question.k < len(job.edges.ids)
    ):
        notes.append(_NO_ERROR)
    method = sampling["method"] if sampling else "exact"
    if method != "exact":
        _question_epsilon(job, by_vertex, by_row)
    sources = int(np.count_nonzero(job.demand.sources)) if method == "exact" else outcome.sources
    whole_searches = 0 if job.demand.pairs or method == "pairs" else sources * float(outcome.share_run)
    found = report.Report(
        vertices=len(job.edges.ids),
        edges=network.edge_count,
        sources=sources,
        directed=network.directed,
        strategy=plan.strategy.name,
        solver=plan.solver,
        parts=_parts(plan, outcome.slots),
        border=len(plan.cut.border),
        notes=notes,
        tick=network.tick.length,
        exact_lengths=network.tick.exact,
        refinement_rounds=traffic.refinement_rounds,
        exchanges=traffic.exchanges,
        bytes_exchanged=traffic.bytes,
        busy={site: min(busy / seconds["batches"], 1.0) for site, busy in outcome.busy.items()},
        seconds=seconds,
        teps=network.edge_count * whole_searches / sum(seconds.values()),
        verification=verification,
        input=job.edges.summary(job.question.lengths, network, job.notes),
        unrouted=float(outcome.dependencies.unrouted[0]) if job.demand.pairs else None,
        sampling=sampling,
        standard_error=standard_error,
    )
    ends = job.edges.tails, job.edges.heads
    edge_rows = network.edge_rows_for_later(*ends) if job.question.edge_scores else partial(np.arange, 0)
    return Result(job.edges, columns, by_row, edge_rows, found)


def explanation(job: Job, plan: Plan, demand: Demand, slots: dict[str, int], notes: list[str]) -> str:
    """A plan in words. `demand` is what it would run: the whole job, or a first sample."""
    network, seconds, notes = job.network, plan.seconds, [*plan.reasons, *notes]
    exact, batches = demand is job.demand or demand is job.core_demand, len(plan.batches(demand.sources > 0))
    if job.question.epsilon is not None:
        seconds *= REPEATABLE_SLOTS / slots[CPU] if plan.sites == [CPU] and demand is not job.demand else 1
        sampled = f"{'pairs' if demand.pairs else 'sources'} are sampled, as many as a pilot run says"
        notes.insert(0, "the exact job is cheaper than sampling" if exact else sampled)
    sources, set_up = (
        int(np.count_nonzero((job.demand if exact else demand).sources)),
        sum(job.clock.seconds.values()),
    )
    return report.as_text(
        [
            *report.input_rows(job.edges.summary(job.question.lengths, network, job.notes)),
            report.graph_row(len(job.edges.ids), network.edge_count, network.directed, sources),
            *report.plan_rows(plan.strategy.name, plan.solver, _parts(plan, slots), notes),
            ("batches", f"{batches:,}, of up to {plan.batch_size:,} sources"),
            ("time", f"about {format_time(seconds)}, after {format_time(set_up)} of set-up"),
            ("memory", f"up to {format_bytes(plan.memory)} for each running task"),
        ]
    )


def has_standard_error(job: Job, plan: Plan) -> bool:
    """It needs one kernel to see all that a source gives a vertex."""
    sampled = job.question.draws_sources and _FEWEST_FOR_AN_ERROR <= job.question.k < len(job.edges.ids)
    return bool(
        sampled
        and not (plan.strategy.cuts or plan.algorithms[0].halves_pairs or job.checkpoint or job.demand.metric)
    )


def _parts(plan: Plan, slots: dict[str, int]) -> list[dict[str, Any]]:
    return [
        {
            "vertices": part.interior,
            "arcs": len(part.arcs.heads),
            "border": len(part.border),
            "devices": {site: slots[site] for site in place.sites},
        }
        for part, place in zip(plan.cut.parts, plan.places, strict=True)
    ]


def _scores(job: Job, sums: Dependencies) -> tuple[dict[str, Array], Array]:
    """By vertex and by input row."""
    question, network, zones, by_row = job.question, job.network, job.edges.zones, np.zeros(0)
    sizes = _sizes(job)
    if metric := job.demand.metric:
        there = array_module(sums.vertices)
        sizes = Sizes(
            there.asarray(sizes.vertices), there.asarray(sizes.sources), beside(sizes.own, sums.vertices)
        )
        by_vertex = (
            distances_without_exits(sums.vertices, network.arcs, job.demand, zones)
            if zones
            else sums.vertices
        )
        unit = network.unit_of_distance
        reach = np.maximum(by_vertex[:, 0] - sizes.own, 0)  # Each search finds its own source too.
        by_vertex = np.stack([reach, by_vertex[:, 1] * (1 / unit if metric.reciprocal else unit)], axis=1)
    else:
        sums = without_round_trips(sums, network.arcs, job.demand, zones) if zones else sums
        by_vertex = sums.with_endpoints(network.arcs) if question.endpoints else sums.vertices
        by_vertex = without_exits(by_vertex, zones) if zones else by_vertex
    if question.edge_scores:
        by_row = edge_scores(
            network.by_row(sums.arcs, len(job.edges.tails)), sizes, question, network.directed
        )
    return vertex_scores(by_vertex, sizes, question, network.directed), by_row


def _sizes(job: Job) -> Sizes:
    sources = job.demand.sources[: len(job.edges.ids)]
    return Sizes(np.asarray(len(sources)), sources.sum(), sources)


def _as_endpoint(job: Job, sums: Dependencies) -> tuple[Array, Array]:
    """By vertex: the weight of the paths that start there, and of those that end there."""
    arcs, size = job.network.arcs, len(job.edges.ids)
    both = sums.with_endpoints(arcs) - sums.vertices
    if job.network.directed:
        starting = np.bincount(arcs.tails(), sums.arcs, arcs.vertex_count) - sums.vertices
    else:  # Of the vertices that a source reaches, about k in n are sources too.
        starting = both * beside(job.demand.sources, both) / (1 + job.question.k / size)
    return starting, both - starting


def _question_epsilon(job: Job, by_vertex: Array, by_row: Array) -> None:
    question, size = job.question, len(job.edges.ids)
    scores = np.concatenate([by_vertex[: size * question.vertex_scores], by_row])
    pairs = 1 if question.normalized else size * (size - 1) / (2 - job.network.directed)
    if (top := scores.max(initial=0) / pairs) < question.epsilon:
        warn(
            f"every normalized score is below epsilon (the largest is {top:.2g}), so the ranking means "
            "little: give a smaller epsilon"
        )


def _standard_error(job: Job, sums: Dependencies, scores: Array) -> dict[str, Any] | None:
    """Of the top vertex scores, from how much the sampled sources differ in what they give them."""
    k, size = int(job.question.k), len(job.edges.ids)
    top = fetched(np.argpartition(scores, -min(_TOP, size))[-_TOP:])
    order = np.lexsort((top, -(highest := fetched(scores[top]))))
    top, highest = top[order], highest[order]
    if not highest.any():
        return None
    total, squares = fetched(sums.vertices[top]), fetched(sums.squares[top])
    if job.question.endpoints:  # A source adds to each target that it reaches, and all of those to itself.
        own, as_target = (fetched(ends[top]) for ends in _as_endpoint(job, sums))
        squares = squares + job.demand.targets[top] * (2 * total + as_target) + own**2
        total = total + as_target + own
    variance = np.maximum(squares - total**2 / k, 0) / (k - 1)
    sizes = _sizes(job)._replace(own=job.demand.sources[top])
    scale = factor(sizes, job.question, job.network.directed, bool(job.question.endpoints))
    errors = scale * np.sqrt(k * variance * (1 - k / size))
    vertices = [job.edges.id_of(vertex) for vertex in top]
    return {"vertices": vertices, "scores": highest.tolist(), "estimates": errors.tolist()}
