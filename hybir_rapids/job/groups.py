"""Many graphs in one call. Small groups are scored many at a time, as one graph of several components."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from hybir_rapids.advice import collecting, warn
from hybir_rapids.compiling.helpers import compiling_side_by_side
from hybir_rapids.errors import HybirError, InputError
from hybir_rapids.execution import Execution
from hybir_rapids.graph.network import Network
from hybir_rapids.inputs.edge_list import EdgeList
from hybir_rapids.inputs.group_ticks import GroupRows, ticks_by_group
from hybir_rapids.inputs.question import Question, generator
from hybir_rapids.inputs.strengths import Strength, column_of
from hybir_rapids.job import route, small
from hybir_rapids.job.clock import Stopwatch
from hybir_rapids.job.finishing import Scores, Summed, scaled, summed
from hybir_rapids.job.preparing import Call, Job, setting_up
from hybir_rapids.measures.interface import NO_ROWS, Measure, Sizes, Sums
from hybir_rapids.numerics.arrays import INDEX, Array, offsets_of, ranges_of
from hybir_rapids.numerics.threads import set_up_threads, side_by_side
from hybir_rapids.outputs.joining import of_groups
from hybir_rapids.outputs.report import GroupCounts, Understood
from hybir_rapids.runtime.progress import Advance, progress_bar

# Small groups are joined until they make this share of a large job.
_BUNDLE = 0.25


class _Bundle(NamedTuple):
    """Groups that are scored as one graph. They agree in their direction and their kind of ticks."""

    groups: Array
    is_large: bool


class _Found(NamedTuple):
    """A bundle's vertices and rows, its sums for each measure, and its warnings."""

    vertices: Array
    rows: Array
    by_measure: list[Summed]
    warnings: list[tuple[str, type[Warning]]]


def check_options(question: Question, execution: Execution) -> None:
    listed = None if question.draws_sources else question.k
    given = {"a list as k": listed, "a checkpoint": execution.checkpoint}
    given |= {name: getattr(question, name) for name in ("pairs", "epsilon", "time_limit")}
    if refused := [name for name, value in given.items() if value is not None]:
        raise InputError(f"by cannot be combined with {refused[0]}, which is about one graph")
    if question.draws_sources and question.k < 1:
        raise InputError(f"k must be at least 1, not {question.k}")


def score_groups(call: Call) -> list[Scores]:
    execution, clock = call.execution, call.clock
    check_options(call.question, execution)
    with setting_up(execution, clock):
        groups = _Groups(call)
        bundles = list(groups.bundles())
    with (
        clock.phase("batches"),
        set_up_threads(execution.workers),
        compiling_side_by_side(execution.workers),
        progress_bar(execution.progress, len(groups.sizes), 0, unit="graphs") as advance,
    ):
        found = side_by_side([partial(groups.score, one, advance) for one in bundles if not one.is_large])
        found += [groups.score(one, advance) for one in bundles if one.is_large]
    _warn_briefly([warning for one in found for warning in one.warnings])
    with clock.phase("scale"):
        return [groups.joined(at, found) for at in range(len(call.measures))]


def _warn_briefly(warnings: list[tuple[str, type[Warning]]], most: int = 5) -> None:
    distinct = list(dict.fromkeys(warnings))
    for text, category in distinct[:most]:
        warn(text, category)
    if distinct[most:]:
        warn(f"other groups have {len(distinct) - most:,} more warnings, which the report's notes sum up")


class _Groups:
    def __init__(self, call: Call) -> None:
        assert call.edges.groups
        self._call, self._groups, self._rows = call, call.edges.groups, GroupRows.of(call.edges)
        self.sizes, self._k = np.diff(self._groups.offsets), call.question.k
        if self._k is not None:
            self._k = min(int(self._k), len(call.edges.ids) + 1)
        self._directed = np.broadcast_to(call.edges.is_directed(self._groups.offsets[:-1]), self.sizes.shape)
        needs_a_unit = any(measure.needs_a_unit for measure in call.measures)
        self._ticks = ticks_by_group(call.edges, call.question.lengths, self._rows, needs_a_unit)
        self._weights = [self._weights_of(measure.question) for measure in call.measures]

    def _weights_of(self, question: Question) -> tuple[Array, Array]:
        """Weigh the sources and targets. With a number as the seed, each group draws what it would alone."""
        sources, targets = replace(question, k=None).weights(self._call.edges)
        if (k := self._k) is not None:
            shared = None if question.has_seed else generator(question.random_state)

            def draw(size: int) -> Array:
                chosen = (shared or generator(question.random_state)).choice(size, k, replace=False)
                return np.bincount(chosen, minlength=size)

            drawing = draw if shared else cache(draw)
            for first, end in pairwise(self._groups.offsets.tolist()):
                sources[first:end] = drawing(end - first) if end - first > k else 1
        return sources, targets

    def bundles(self) -> Iterator[_Bundle]:
        shares = small.shares_of_a_large_job(
            np.diff(self._rows.starts), np.minimum(self.sizes, self._k or np.inf)
        )
        kinds = 2 * self._ticks.kinds + self._directed
        order, first, load = np.argsort(kinds, kind="stable"), 0, 0.0
        changes = np.diff(kinds[order], prepend=0).tolist()
        for at, share in enumerate(shares[order].tolist()):
            if at > first and (load + share > _BUNDLE or changes[at]):
                yield _Bundle(order[first:at], load >= 1)
                first, load = at, 0.0
            load += share
        yield _Bundle(order[first:], load >= 1)

    def score(self, bundle: _Bundle, advance: Advance) -> _Found:
        call, vertices = self._call, ranges_of(self._groups.offsets, bundle.groups)
        rows = self._rows.rows[ranges_of(self._rows.starts, bundle.groups)]
        edges, execution = self._as_one_graph(bundle, vertices, rows), replace(call.execution, progress=False)
        if not (bundle.is_large or execution.devices == "gpu"):
            execution = replace(execution, devices="cpu", workers=1, client=False)
        network, found = edges.network(call.question.lengths), []
        with collecting() as warnings:
            for measure, (sources, targets) in zip(call.measures, self._weights, strict=True):
                demand = measure.demand(sources[vertices], targets[vertices], network)
                unsampled = replace(measure, question=replace(measure.question, k=None))
                found.append(
                    self._sum(bundle, Job(edges, unsampled, execution, network, demand, Stopwatch()))
                )
        found[0].report.notes.extend(text for text, _ in warnings if text not in found[0].report.notes)
        advance(len(bundle.groups))
        return _Found(vertices, rows, found, warnings)

    def _sum(self, bundle: _Bundle, job: Job) -> Summed:
        verified = self._call.verified
        try:
            for doubt in job.measure.doubts(job.problem):
                warn(doubt)
            return route.follow_on_the_host(job, lambda way: summed(job, way.score(verified)), verified)
        except HybirError as error:
            if not len(bundle.groups):
                raise
            others = ", or one that was scored with it" if len(bundle.groups) > 1 else ""
            raise type(error)(f"{self._groups.name(bundle.groups[0])}{others}: {error}") from None

    def _as_one_graph(self, bundle: _Bundle, vertices: Array, rows: Array) -> EdgeList:
        """List a bundle's rows, with their network built already from each group's own ticks."""
        whole, weight, ticks, groups = (
            self._call.edges,
            self._call.question.lengths,
            self._ticks,
            bundle.groups,
        )
        shifts = self._groups.offsets[groups] - offsets_of(self.sizes[groups], np.int64)[:-1]
        shift = np.repeat(shifts.astype(INDEX), np.diff(self._rows.starts)[groups])
        ends = whole.tails[rows] - shift, whole.heads[rows] - shift
        directed = bool(self._directed[groups[0]]) if len(groups) else whole.directed
        name = None if weight is None else whole.column_for(weight)
        edges = EdgeList(
            whole.ids[vertices],
            *ends,
            {} if ticks.values is None else {column_of(name): pd.Series(ticks.values[rows], copy=False)},
            directed,
            whole.multigraph,
            aliases=whole.aliases,
            is_open=None if ticks.is_open is None else ticks.is_open[rows],
            origin=(whole, rows),
        )
        tick, lengths = ticks.tick_of(groups), None if ticks.by_row is None else ticks.by_row[rows]
        shape = len(vertices), directed, whole.multigraph, 0
        network = Network.from_rows(
            ends[0], ends[1], lengths, *shape, lambda given, _: (given, tick), edges.is_open
        )
        if ticks.values is not None and ticks.values.dtype.kind == "m" and not isinstance(name, Strength):
            network = replace(network, time_unit=np.datetime_data(ticks.values.dtype)[0])
        edges.networks[name] = network
        return edges

    def joined(self, at: int, found: list[_Found]) -> Scores:
        """Put the sums of all bundles for one measure in the table's own order, and scale them."""
        edges, measure, pieces = (
            self._call.edges,
            self._call.measures[at],
            [one.by_measure[at] for one in found],
        )
        by_vertex = np.empty((len(edges.ids), *pieces[0].sums.by_vertex.shape[1:]))
        by_row = np.zeros(len(edges.tails)) if _has_rows(measure) else NO_ROWS
        for one, piece in zip(found, pieces, strict=True):
            by_vertex[one.vertices] = piece.sums.by_vertex
            if len(by_row):
                by_row[one.rows] = piece.sums.by_row
        edge_rows = np.concatenate(
            [one.rows[piece.edge_rows()] for one, piece in zip(found, pieces, strict=True)]
        )
        edge_rows = edge_rows[np.argsort(self._groups.of(edges.tails[edge_rows]), kind="stable")]
        counts = GroupCounts(count=len(self.sizes), smaller_than_k=int(np.sum(self.sizes < (self._k or 0))))
        report = of_groups([piece.report for piece in pieces], _understood(edges), counts)
        sizes = Sizes.of(self._weights[at][0], self._directed, self._groups.offsets)
        return scaled(measure, edges, Summed(Sums(by_vertex, by_row), edge_rows.copy, report), sizes)


def _understood(edges: EdgeList) -> Understood:
    reading, notes = edges.reading, list(edges.reading.notes)
    if edges.groups and edges.groups.undirected is not None and (count := edges.groups.undirected.sum()):
        notes.append(f"{count:,} of the groups are undirected, since all their edges go both ways")
    return Understood(
        name=reading.name,
        format=reading.format,
        ends=reading.ends,
        directed=edges.directed,
        why=reading.why_direction,
        rows=edges.given_rows,
        notes=notes,
    )


def _has_rows(measure: Measure) -> bool:
    return measure.scores_edges and measure.question.edge_scores
