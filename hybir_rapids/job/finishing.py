"""The last steps of every route: from dependencies to named, scaled columns, and one report of what ran."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from hybir_rapids.advice import warn
from hybir_rapids.inputs.edge_list import EdgeList
from hybir_rapids.job.explaining import parts_of
from hybir_rapids.job.interface import Outcome, Route
from hybir_rapids.job.preparing import Call, Job
from hybir_rapids.job.provenance import provenance
from hybir_rapids.measures.interface import Measure, Sizes, Sums
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.outputs.joining import of_measures
from hybir_rapids.outputs.report import Report, Sampling
from hybir_rapids.outputs.result import Bounds, Result

# A call that takes this many times its limit says so.
_LATE = 1.2


class Summed(NamedTuple):
    """One job's sums, not yet scaled, and its report."""

    sums: Sums
    #: Lists a row for each distinct edge.
    edge_rows: Callable[[], Array]
    report: Report


class Scores(NamedTuple):
    """One measure's columns."""

    measure: Measure
    by_vertex: dict[str, Array]
    by_row: dict[str, Array]
    edge_rows: Callable[[], Array]
    report: Report
    #: Gives the lowest and the highest that each vertex's true score can be, if that is known.
    bounds: Bounds | None


def summed(job: Job, outcome: Outcome) -> Summed:
    problem = job.problem
    if outcome.searched is not None:
        problem = problem._replace(demand=job.demand._replace(sources=outcome.searched))
    with job.clock.phase("scale"):
        sums = job.measure.sums(problem, outcome.dependencies)
    edge_rows: Callable[[], Array] = partial(np.arange, 0)
    if len(sums.by_row):
        edge_rows = job.network.edge_rows_for_later(job.edges.tails, job.edges.heads)
    return Summed(sums, edge_rows, report_of(job, outcome.noting(*sums.notes)))


def scaled(measure: Measure, edges: EdgeList, found: Summed, sizes: Sizes) -> Scores:
    columns, by_row = measure.vertex_columns(found.sums.by_vertex, sizes), {}
    # A GPU that has no memory left can hand over only contiguous arrays.
    by_vertex = {name: one if one.flags.c_contiguous else one.copy() for name, one in columns.items()}
    if measure.question.edge_scores:
        by_row = measure.row_columns(found.sums.by_row, sizes.at(edges.tails))
    report, scores = found.report, by_vertex[measure.column]
    is_exact = not report.sampling or report.sampling["method"] == "exact"
    if measure.question.k is not None and np.any(sizes.sources < sizes.vertices):
        is_exact = False
        if measure.question.draws_sources and not report.standard_error:
            report.notes.append(_why_no_standard_error(measure))
    bounds = partial(_twice, scores) if is_exact else None
    return Scores(measure, by_vertex, by_row, found.edge_rows, report, bounds)


def score(verified: bool, route: Route) -> Scores:
    """Run a job along its route, and scale its sums."""
    job, outcome = route.job, route.score(verified)
    found, measure, size = summed(job, outcome), job.measure, len(job.edges.ids)
    with job.clock.phase("scale"):
        sizes = Sizes.of(job.demand.sources[:size], job.network.directed)
        if outcome.searched is not None:
            sizes = Sizes.of(outcome.searched[:size], sizes.directed)._replace(asked=sizes.own)
        if len(outcome.dependencies.squares):
            column = measure.vertex_columns(found.sums.by_vertex, sizes)[measure.column]
            errors = measure.standard_error(job.problem, outcome.dependencies, column)
            found = found._replace(report=replace(found.report, standard_error=errors))
        scores = scaled(measure, job.edges, found, sizes)
    if outcome.margins is None:
        return scores
    _warn_of_a_coarse_bound(job, scores)
    per_sum = measure.vertex_columns(np.ones(size), sizes)[measure.column]
    return scores._replace(
        bounds=partial(_around, scores.by_vertex[measure.column], per_sum, outcome.margins)
    )


def finish(call: Call, scores: list[Scores]) -> Result:
    """Put the columns of all of a call's measures in one result, with one report."""
    report = final_report(call, of_measures({one.measure.column: one.report for one in scores}))
    first, on_edges = scores[0], next((one for one in scores if one.by_row), scores[0])
    return Result(
        call.edges,
        {name: values for one in scores for name, values in one.by_vertex.items()},
        {name: values for one in scores for name, values in one.by_row.items()},
        on_edges.edge_rows,
        report,
        {one.measure.ending: one.bounds for one in scores if one.measure.name == first.measure.name},
    )


def final_report(call: Call, report: Report) -> Report:
    """Add what is true of the whole call: its notes, its time, and the question that it answers."""
    limit, seconds = call.question.seconds, call.clock.seconds
    if (elapsed := call.clock.elapsed) > _LATE * limit:
        call.warn_once(
            f"the time limit of {limit:g} s was too short for compiling, set-up and the smallest sample, "
            f"which took {elapsed:.3g} s"
        )
    return replace(
        report,
        **provenance(call.question, call.execution, call.clock),
        notes=[*report.notes, *call.notes],
        seconds=seconds,
        teps=report.teps / max(sum(seconds.values()), 1e-9),
    )


def report_of(job: Job, outcome: Outcome) -> Report:
    """Report on one job.

    Until `final_report` knows the whole time, `teps` holds only the edges times sources.
    """
    plan, network, traffic, sampling = outcome.plan, job.network, outcome.traffic, outcome.sampling
    notes = [*plan.reasons, *outcome.notes]
    if count := traffic.wide_sources:
        notes.append(f"{count:,} sources ran on wide path counts, as float64 could not hold them")
    if job.is_sampled and sampling is None:
        sampling = sampling_of(job, "exact", 0, 0.0)
    method = sampling["method"] if sampling else "exact"
    sources = int(np.count_nonzero(job.demand.sources)) if method == "exact" else outcome.sources
    whole_searches = 0 if job.demand.pairs or method == "pairs" else sources * float(outcome.share_run)
    searching = max(job.clock.seconds.get("batches", 0), 1e-9)
    return Report(
        vertices=len(job.edges.ids),
        edges=network.edge_count,
        sources=sources,
        directed=network.directed,
        strategy=plan.strategy.name,
        solver=plan.solver,
        parts=parts_of(plan, outcome.slots),
        border=len(plan.cut.border),
        notes=notes,
        tick=network.tick.length,
        exact_lengths=network.tick.exact,
        refinement_rounds=traffic.refinement_rounds,
        exchanges=traffic.exchanges,
        bytes_exchanged=traffic.bytes,
        busy={site: min(busy / searching, 1.0) for site, busy in outcome.busy.items()},
        seconds=job.clock.seconds,
        teps=network.edge_count * whole_searches,
        verification=outcome.verification,
        input=job.edges.summary(job.question.lengths, network, job.notes),
        unrouted=float(outcome.dependencies.unrouted[0]) if job.demand.pairs else None,
        sampling=sampling,
    )


def sampling_of(job: Job, method: str, samples: int, bound: float | None) -> Sampling:
    epsilon = None if job.question.epsilon is None else float(job.question.epsilon)
    delta = float(job.question.delta)
    return Sampling(method=method, epsilon=epsilon, delta=delta, samples=samples, bound=bound)


def _why_no_standard_error(measure: Measure) -> str:
    if not measure.has_bounds:
        return f"there is no standard error, since none is estimated for {measure.name}"
    return (
        'there is no standard error, which needs k >= 5, solver="frontier", strategy="replicated", '
        "one graph and no checkpoint"
    )


def _twice(scores: Array) -> tuple[Array, Array]:
    return scores, scores


def _around(scores: Array, per_sum: Array, margins: Callable[[], tuple[Array, Array]]) -> tuple[Array, Array]:
    below, above = margins()
    return np.maximum(scores - per_sum * below, 0), scores + per_sum * above


def _warn_of_a_coarse_bound(job: Job, scores: Scores) -> None:
    """Warn if every score is below the error that was asked for or proved."""
    question, size, sampling = job.question, len(job.edges.ids), scores.report.sampling
    assert sampling and sampling["bound"] is not None
    columns = [*scores.by_row.values(), *(scores.by_vertex.values() if question.vertex_scores else ())]
    pairs = 1 if question.normalized else size * (size - 1) / (2 - job.network.directed)
    top = max(values.max(initial=0) for values in columns) / pairs
    if question.epsilon is not None and top < question.epsilon:
        below, remedy = "epsilon", "a smaller epsilon"
    elif question.time_limit is not None and top < sampling["bound"]:
        below, remedy = "the error that was proved in the time", "a longer time_limit"
    else:
        return
    warn(
        f"every normalized score is below {below} (the largest is {top:.2g}), so the ranking means little: "
        f"give {remedy}"
    )
