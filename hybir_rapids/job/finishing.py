"""The last step: from summed dependencies to scaled scores, and the report of what ran."""

import warnings
from typing import Any

import numpy as np
from dask.utils import format_bytes, format_time

from hybir_rapids.algorithms.steps import CPU
from hybir_rapids.graph.demand import Demand, Dependencies
from hybir_rapids.graph.zones import without_exits, without_round_trips
from hybir_rapids.job.direct import Outcome
from hybir_rapids.job.preparing import Job
from hybir_rapids.numerics.arrays import Array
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
        by_vertex, by_row = _scores(job, outcome.dependencies)
        has_squares = len(outcome.dependencies.squares)
        standard_error = _standard_error(job, outcome.dependencies, by_vertex) if has_squares else None
    notes = [*plan.reasons, *outcome.notes]
    if traffic.wide_sources:
        notes.append(
            f"{traffic.wide_sources:,} sources ran on wide path counts, as float64 could not hold them"
        )
    if job.question.draws_sources and not has_squares and job.question.k < len(job.edges.ids):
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
        input=job.edges.summary(job.question.lengths, job.notes),
        unrouted=float(outcome.dependencies.unrouted[0]) if job.demand.pairs else None,
        sampling=sampling,
        standard_error=standard_error,
    )
    return Result(job.edges, network, by_vertex, by_row, found)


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
            *report.input_rows(job.edges.summary(job.question.lengths, job.notes)),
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
    return bool(sampled and not (plan.strategy.cuts or plan.algorithms[0].halves_pairs or job.checkpoint))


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


def _scores(job: Job, sums: Dependencies) -> tuple[Array, Array]:
    """By vertex and by input row."""
    question, network, zones = job.question, job.network, job.edges.zones
    sums = without_round_trips(sums, network.arcs, job.demand, zones) if zones else sums
    by_vertex = sums.with_endpoints(network.arcs) if question.endpoints else sums.vertices
    by_vertex = without_exits(by_vertex, zones) if zones else by_vertex
    by_row = network.by_row(sums.arcs, len(job.edges.tails)) if question.edge_scores else np.zeros(0)
    return _scaled(job, by_vertex, bool(question.endpoints)), _scaled(job, by_row, True)


def _scaled(job: Job, sums: Array, ends_count: bool) -> Array:
    """To the scale of cuGraph and NetworkX: the mean over the pairs summed, times all pairs unless
    normalized.

    Where a path's ends do not count, a vertex can be neither its own source nor its own target. So a source
    that is the only one sampled has no estimate, and gets NaN.
    """
    size = len(job.edges.ids)
    if (ends := size if ends_count else size - 1) < 2:
        return sums
    sampled = job.demand.sources[:size]
    sources = ends if job.question.k is None else sampled.sum() - (0 if ends_count else sampled)
    divisor = sources * (ends - 1) if job.question.normalized else sources * (2 - job.network.directed) / ends
    return np.asarray(sums / np.where(divisor > 0, divisor, np.nan))


def _as_endpoint(job: Job, sums: Dependencies) -> tuple[Array, Array]:
    """By vertex: the weight of the paths that start there, and of those that end there."""
    arcs, size = job.network.arcs, len(job.edges.ids)
    both = sums.with_endpoints(arcs) - sums.vertices
    if job.network.directed:
        starting = np.bincount(arcs.tails(), sums.arcs, arcs.vertex_count) - sums.vertices
    else:  # Of the vertices that a source reaches, about k in n are sources too.
        starting = both * job.demand.sources / (1 + job.question.k / size)
    return starting, both - starting


def _question_epsilon(job: Job, by_vertex: Array, by_row: Array) -> None:
    question, size = job.question, len(job.edges.ids)
    scores = np.concatenate([by_vertex[: size * question.vertex_scores], by_row])
    pairs = 1 if question.normalized else size * (size - 1) / (2 - job.network.directed)
    if (top := scores.max(initial=0) / pairs) < question.epsilon:
        warnings.warn(
            f"every normalized score is below epsilon (the largest is {top:.2g}), so the ranking means "
            "little: give a smaller epsilon",
            stacklevel=2,
        )


def _standard_error(job: Job, sums: Dependencies, scores: Array) -> dict[str, Any] | None:
    """Of the top vertex scores, from how much the sampled sources differ in what they give them."""
    k, size = int(job.question.k), len(job.edges.ids)
    top = np.argpartition(scores, -min(_TOP, size))[-_TOP:]
    top = top[np.argsort(-scores[top], kind="stable")]
    if not scores[top].any():
        return None
    total, squares = sums.vertices[top], sums.squares[top]
    if job.question.endpoints:  # A source adds to each target that it reaches, and all of those to itself.
        own, as_target = (ends[top] for ends in _as_endpoint(job, sums))
        squares = squares + job.demand.targets[top] * (2 * total + as_target) + own**2
        total = total + as_target + own
    variance = np.maximum(squares - total**2 / k, 0) / (k - 1)
    errors = _scaled(job, np.ones(size), bool(job.question.endpoints))[top] * np.sqrt(
        k * variance * (1 - k / size)
    )
    vertices = [job.edges.id_of(vertex) for vertex in top]
    return {"vertices": vertices, "scores": scores[top].tolist(), "estimates": errors.tolist()}
