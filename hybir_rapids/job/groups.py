"""Many graphs in one call. Small groups are scored many at a time, as one graph of several components."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from hybir_rapids.compiling.helpers import compiling_side_by_side
from hybir_rapids.errors import HybirError, InputError
from hybir_rapids.execution import Execution
from hybir_rapids.graph.network import Network
from hybir_rapids.graph.ticks import RangeError, to_ticks, with_multiples_kept
from hybir_rapids.inputs.edge_list import EdgeList
from hybir_rapids.inputs.question import Question, generator
from hybir_rapids.inputs.strengths import Strength
from hybir_rapids.job.preparing import Job, Stopwatch
from hybir_rapids.job.scaling import SUMS, Sizes, edge_scores, vertex_scores
from hybir_rapids.job.steps import score
from hybir_rapids.numerics.arrays import INDEX, Array, offsets_of
from hybir_rapids.numerics.threads import set_up_threads, side_by_side
from hybir_rapids.outputs.report import Report
from hybir_rapids.outputs.result import Result
from hybir_rapids.runtime.progress import progress_bar

# A group is large from so many rows, or so many rows times sources. Small ones are joined up to a quarter of
# that.
_LARGE_ROWS, _LARGE_WORK = 200_000, 2e8


class _Run(NamedTuple):
    """Consecutive groups that are scored as one graph."""

    first: int
    end: int
    is_large: bool


def check_options(question: Question, execution: Execution) -> None:
    listed = None if question.draws_sources else question.k
    given = {"a list as k": listed, "a checkpoint": execution.checkpoint}
    given |= {name: getattr(question, name) for name in ("sources", "targets", "pairs", "epsilon")}
    if refused := [name for name, value in given.items() if value is not None]:
        raise InputError(f"by cannot be combined with {refused[0]}, which is about one graph")
    if question.draws_sources and question.k < 1:
        raise InputError(f"k must be at least 1, not {question.k}")


def score_groups(
    edges: EdgeList, question: Question, execution: Execution, verified: bool, clock: Stopwatch
) -> Result:
    with clock.phase("graph"):
        groups = _Groups(edges, question, execution, verified)
        runs = list(groups.runs())
    with (
        clock.phase("batches"),
        set_up_threads(execution.workers),
        compiling_side_by_side(execution.workers),
        progress_bar(execution.progress, len(groups.sizes), 0, unit="graphs") as advance,
    ):
        small = [run for run in runs if not run.is_large]
        found = dict(
            zip(small, side_by_side([partial(groups.score, run, advance) for run in small]), strict=True)
        )
        results = [one for run in runs for one in found.get(run) or groups.score(run, advance)]
    with clock.phase("scale"):
        return groups.joined(results, clock)


class _Groups:
    def __init__(self, edges: EdgeList, question: Question, execution: Execution, verified: bool) -> None:
        assert edges.groups
        self._edges, self._groups, self._question = edges, edges.groups, question
        self._execution, self._verified, self.sizes = execution, verified, np.diff(edges.groups.offsets)
        self._lengths = (
            None if question.lengths is None else edges.lengths(edges.column_for(question.lengths))
        )
        group = np.repeat(np.arange(len(self.sizes), dtype=INDEX), self.sizes)[edges.tails]
        #: The rows, group by group, and where each group's start.
        self._rows, self._starts = (
            np.argsort(group, kind="stable"),
            offsets_of(np.bincount(group, minlength=len(self.sizes)), np.int64),
        )
        self._sources = self._sampled()

    def _sampled(self) -> Array:
        """With a number as the seed, each group draws what a call of its own would."""
        k, state, sources = self._question.k, self._question.random_state, np.ones(len(self._edges.ids))
        if k is not None:
            shared = None if isinstance(state, int | np.integer) else generator(state)

            def draw(size: int) -> Array:
                return np.bincount(
                    (shared or generator(state)).choice(size, int(k), replace=False), minlength=size
                )

            drawing = draw if shared else cache(draw)
            for first, end in pairwise(self._groups.offsets.tolist()):
                sources[first:end] = drawing(end - first) if end - first > k else 1
        return sources

    def runs(self) -> Iterator[_Run]:
        rows = np.diff(self._starts)
        shares = np.maximum(
            rows / _LARGE_ROWS, rows * np.minimum(self.sizes, self._question.k or np.inf) / _LARGE_WORK
        )
        first, load = 0, 0.0
        for group, share in enumerate(shares.tolist()):
            if group > first and load + share > 0.25:
                yield _Run(first, group, load >= 1)
                first, load = group, 0.0
            load += share
        yield _Run(first, len(shares), load >= 1)

    def score(self, run: _Run, advance: Callable[[int], object]) -> list[tuple[Array, Result]]:
        """The rows and raw result of the run; or of each group, if they cannot share their ticks."""
        try:
            result = score(self._job(run), self._verified)
        except (HybirError, RangeError) as error:
            if run.end - run.first > 1:
                return [
                    one
                    for at in range(run.first, run.end)
                    for one in self.score(_Run(at, at + 1, False), advance)
                ]
            kind = InputError if isinstance(error, RangeError) else type(error)
            longest = f"one length is {error.longest}: " if isinstance(error, RangeError) else ""
            where = f"{self._groups.name(run.first)}: " if run.end > run.first else ""
            raise kind(f"{where}{longest}{error}") from None
        advance(run.end - run.first)
        return [(self._rows[self._starts[run.first] : self._starts[run.end]], result)]

    def _job(self, run: _Run) -> Job:
        whole, rows = self._edges, self._rows[self._starts[run.first] : self._starts[run.end]]
        low, high = self._groups.offsets[[run.first, run.end]].tolist()
        ends = whole.tails[rows] - INDEX(low), whole.heads[rows] - INDEX(low)
        lengths = None if self._lengths is None else self._lengths[rows]
        kind: Any = (
            high - low,
            whole.directed,
            whole.multigraph,
            0,
            isinstance(self._question.lengths, Strength),
        )
        network = Network.from_rows(*ends, lengths, *kind)
        if run.end - run.first > 1 and (network.tick.tier or not network.tick.exact):
            network = self._in_own_ticks(run, network, lengths)
        edges = EdgeList(whole.ids[low:high], *ends, {"length": lengths}, whole.directed, whole.multigraph)
        weight = None if lengths is None else "length"
        edges.networks[weight] = network
        question = replace(self._question, weight=weight, strength=None, k=None, by=None, is_raw=True)
        demand = question.demand(edges, network)
        if self._question.k is not None:
            demand = demand._replace(sources=self._sources[low:high], symmetric=False)
        execution = replace(self._execution, progress=False)
        if not (run.is_large or execution.devices == "gpu"):
            execution = replace(execution, devices="cpu", workers=1, client=False)
        return Job(edges, question, execution, network, demand, (), Stopwatch())

    def _in_own_ticks(self, run: _Run, network: Network, lengths: Array | None) -> Network:
        """Rounded lengths depend on their neighbours. Betweenness with no cutoff needs no common unit."""
        assert lengths is not None
        if self._question.cutoff is not None or self._question.measure != "betweenness":
            raise HybirError
        bounds = np.searchsorted(
            network.rows, self._starts[run.first : run.end + 1] - self._starts[run.first]
        )
        ticks = []
        for given, size in zip(
            np.split(lengths[network.rows], bounds[1:-1]),
            self.sizes[run.first : run.end].tolist(),
            strict=True,
        ):
            some, tick = to_ticks(given, size)
            ticks.append(
                with_multiples_kept(given, some, tick) if self._question.strength is not None else some
            )
        return network.with_ticks(np.concatenate(ticks))

    def joined(self, found: list[tuple[Array, Result]], clock: Stopwatch) -> Result:
        edges, question, sizes = self._edges, self._question, self.sizes
        sampled = np.add.reduceat(self._sources, self._groups.offsets[:-1]) if len(sizes) else sizes
        counts = Sizes(np.repeat(sizes, sizes), np.repeat(sampled, sizes), self._sources)
        sums = np.concatenate([result._by_vertex[SUMS] for _, result in found])
        by_row = np.zeros(len(edges.tails) * question.edge_scores)
        for rows, result in found if question.edge_scores else ():
            by_row[rows] = result._by_row
        if question.edge_scores:
            by_row = edge_scores(
                by_row, Sizes(*(field[edges.tails] for field in counts)), question, edges.directed
            )
        edge_rows = (
            [rows[result._edge_rows()] for rows, result in found] if question.edge_scores else [np.arange(0)]
        )
        report = self._report([result.report for _, result in found], clock)
        return Result(
            edges,
            vertex_scores(sums, counts, question, edges.directed),
            by_row,
            partial(np.concatenate, edge_rows),
            report,
        )

    def _report(self, reports: list[Report], clock: Stopwatch) -> Report:
        edges, k, last = self._edges, self._question.k, max(reports, key=lambda report: report.edges)
        totals: dict[str, Any] = {
            name: sum(getattr(one, name) for one in reports) for name in ("vertices", "edges", "sources")
        }
        read = last.input | {
            name: sum(one.input[name] for one in reports) for name in ("merged", "self_loops", "closed")
        }
        read |= {
            "format": edges.reading.format,
            "ends": edges.reading.ends,
            "why": edges.reading.why_direction,
        }
        read |= {"rows": edges.given_rows, "notes": list(edges.reading.notes)}
        read |= {"length": last.input["length"] and str(edges.column_for(self._question.lengths))}
        groups = {"count": len(self.sizes), "smaller_than_k": int(np.sum(self.sizes < (k or 0)))}
        notes = list(
            dict.fromkeys(note for one in reports for note in one.notes if not any(map(str.isdigit, note)))
        )
        seconds, exact = clock.seconds, all(one.exact_lengths for one in reports)
        return replace(
            last,
            **totals,
            input=read,
            groups=groups,
            notes=notes,
            seconds=seconds,
            exact_lengths=exact,
            teps=0.0,
        )
