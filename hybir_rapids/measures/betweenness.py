"""Betweenness, on the scale of NetworkX and cuGraph."""

from typing import Any

import numpy as np

from hybir_rapids.algorithms.reference import brandes
from hybir_rapids.graph.demand import Demand, Dependencies
from hybir_rapids.graph.network import Network
from hybir_rapids.graph.zones import without_exits, without_round_trips
from hybir_rapids.measures import cugraph_judge
from hybir_rapids.measures.checking import REFERENCE, TOLERANCE, as_given, compare
from hybir_rapids.measures.interface import Measure, Problem, Run, Sizes, Sums, ratio
from hybir_rapids.numerics.arrays import Array, array_module, beside, fetched
from hybir_rapids.outputs.report import StandardError, Verification

# The standard error is given for so many top vertices. Fewer sources than this say too little of it.
_TOP, _FEWEST_FOR_AN_ERROR = 10, 5


class Betweenness(Measure):
    name = "betweenness"
    options = frozenset(
        ("normalized", "endpoints", "targets", "pairs", "pairs_columns", "epsilon", "delta", "decay")
    )
    scores_edges = has_bounds = pins_plan = True

    @property
    def may_score_arcs(self) -> bool:
        return bool(self.question.edge_scores or self.question.endpoints)

    @property
    def folds_trees(self) -> bool:
        return not self.question.decay

    @property
    def needs_a_unit(self) -> bool:
        return self.question.cutoff is not None or bool(self.question.decay)

    def demand(self, sources: Array, targets: Array, network: Network) -> Demand:
        symmetric = not network.directed and np.array_equal(sources, targets)
        cutoff = self.question.cutoff_in_ticks(network)
        decay = self.question.decay_in_ticks(network) if self.question.decay else None
        return Demand(sources, targets, cutoff, symmetric, self.may_score_arcs, decay=decay)

    def checkpoint_flags(self, demand: Demand) -> tuple[int, ...]:
        decay = (hash(demand.decay),) if demand.decay else ()
        return bool(self.question.normalized), bool(self.question.endpoints), *decay

    def sums(self, problem: Problem, found: Dependencies) -> Sums:
        edges, network, demand = problem
        found = without_round_trips(found, network.arcs, demand, edges.zones)
        by_vertex = found.with_endpoints(network.arcs) if self.question.endpoints else found.vertices
        sums = Sums(without_exits(by_vertex, edges.zones))
        if self.question.edge_scores:
            return sums._replace(by_row=network.by_row(found.arcs, len(edges.tails)))
        return sums

    def vertex_columns(self, sums: Array, sizes: Sizes) -> dict[str, Array]:
        ends_count = bool(self.question.endpoints)
        if self.question.k is None or sizes.offsets is not None:
            return {self.column: sums * self.factor(sizes, ends_count)}
        # In one graph, only the sampled sources differ from the rest, so no factor is made for each vertex.
        scores = sums * self.factor(sizes._replace(own=0.0), ends_count)
        sampled = np.flatnonzero(sizes.own)
        factors = self.factor(sizes._replace(own=sizes.own[sampled]), ends_count)
        scores[sampled] = sums[sampled] * array_module(sums).asarray(factors)
        return {self.column: scores}

    def row_columns(self, sums: Array, sizes: Sizes) -> dict[str, Array]:
        return {self.column: sums * self.factor(sizes, ends_count=True)}

    def factor(self, sizes: Sizes, ends_count: bool) -> Any:
        """Return what a sum is multiplied by: 1 over the pairs summed, times all pairs if not normalized.

        Where a path's ends do not count, a vertex can be neither its own source nor its own target. So a
        source that is the only one sampled has no estimate, and gets NaN.
        """
        ends = sizes.vertices - (not ends_count)
        sources = ends if self.question.k is None else sizes.sources - (0 if ends_count else sizes.own)
        if self.question.normalized:
            divisor = sources * (ends - 1.0)
        else:
            divisor = sources * (2 - sizes.directed) / np.maximum(ends, 1)
        # `[()]` makes a lone factor a scalar, because CuPy takes a scalar but no host array.
        return np.where(ends < 2, 1.0, ratio(1.0, divisor, np.nan))[()]

    def doubts(self, problem: Problem) -> list[str]:
        edges, network, _ = problem
        if not network.tick.is_coarse:
            return []
        errors = edges.rounding_errors(self.question.lengths)
        return [
            f"{edges.too_wide(self.question.lengths, errors)}. Paths along the shortest edges may tie or "
            "swap, so some scores may be wrong: verify=True checks a sample of them"
        ]

    def needs_the_host(self, problem: Problem) -> str:
        return (
            "only the host can name a length that is rounded much" if problem.network.tick.is_coarse else ""
        )

    def verify(self, problem: Problem, run: Run) -> Verification:
        edges, network, sample = problem
        sample, judge = sample._replace(on_arcs=True), REFERENCE
        if not network.tick.exact:
            judge += " on the unrounded lengths (round them to the digits that matter)"
        lengths = as_given(problem, self.question)

        def judged(some: Demand) -> tuple[Dependencies, int, float]:
            ours, reference = run(some), brandes(network, len(edges.tails), some, lengths)
            rows = network.by_row(ours.arcs, len(edges.tails))
            error = max(
                compare(ours.vertices, reference.vertices, TOLERANCE, judge, edges.name_vertex),
                compare(rows, reference.rows, TOLERANCE, judge, edges.name_edge),
            )
            return ours, reference.most_paths, error

        ours, most_paths, error = judged(sample._replace(symmetric=False))
        if sample.symmetric:  # Such a job counts each pair from one end only, which the run above did not.
            error = max(error, judged(sample._replace(targets=sample.sources))[2])
        sources = int(np.count_nonzero(sample.sources))
        reason, theirs = cugraph_judge.ask(network, sample, self.question.lengths is not None, most_paths)
        if theirs is None:
            return Verification(judge=REFERENCE, reason=reason, sources=sources, error=error)
        with_ends = ours.with_endpoints(network.arcs)
        error = compare(with_ends, theirs, cugraph_judge.TOLERANCE, "cuGraph", edges.name_vertex)
        return Verification(judge="cuGraph", reason=f"{REFERENCE} agrees too", sources=sources, error=error)

    def may_have_standard_error(self, vertices: int) -> bool:
        question = self.question
        is_sampled = question.draws_sources and _FEWEST_FOR_AN_ERROR <= question.k < vertices
        return bool(is_sampled and not (question.decay and question.endpoints))

    def standard_error(self, problem: Problem, found: Dependencies, scores: Array) -> StandardError | None:
        edges, network, demand = problem
        k, size = int(self.question.k), len(edges.ids)
        top = fetched(np.argpartition(scores, -min(_TOP, size))[-_TOP:])
        order = np.lexsort((top, -(highest := fetched(scores[top]))))
        top, highest = top[order], highest[order]
        if not highest.any():
            return None
        total, squares = fetched(found.vertices[top]), fetched(found.squares[top])
        if self.question.endpoints:  # A source adds to each target that it reaches, and all those to itself.
            own, as_target = (fetched(ends[top]) for ends in _as_endpoint(problem, found, k))
            squares = squares + demand.targets[top] * (2 * total + as_target) + own**2
            total = total + as_target + own
        variance = np.maximum(squares - total**2 / k, 0) / (k - 1)
        sizes = Sizes.of(demand.sources[:size], network.directed)._replace(own=demand.sources[top])
        errors = self.factor(sizes, bool(self.question.endpoints)) * np.sqrt(k * variance * (1 - k / size))
        vertices = [edges.id_of(vertex) for vertex in top]
        return StandardError(vertices=vertices, scores=highest.tolist(), estimates=errors.tolist())


def _as_endpoint(problem: Problem, found: Dependencies, k: int) -> tuple[Array, Array]:
    """Return, by vertex, the weight of the paths that start there, and of those that end there."""
    edges, network, demand = problem
    arcs = network.arcs
    both = found.with_endpoints(arcs) - found.vertices
    if network.directed:
        starting = np.bincount(arcs.tails(), found.arcs, arcs.vertex_count) - found.vertices
    else:  # Of the vertices that a source reaches, about k in n are sources too.
        starting = both * beside(demand.sources, both) / (1 + k / len(edges.ids))
    return starting, both - starting
