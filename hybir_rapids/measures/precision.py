"""Where whole ticks and one running sum cannot keep a sum of distances precise.

A tick has the same size everywhere, so the shortest distances have the fewest digits, and in harmonic
centrality those make the largest terms. A very heavy source also swamps the reach of its own vertex. Few
vertices suffer from either, and each of them is searched again, backwards and in floats.
"""

from collections.abc import Callable

import numpy as np

from hybir_rapids.graph.demand import LONGEST_TIER
from hybir_rapids.inputs.question import Question
from hybir_rapids.measures.interface import Problem
from hybir_rapids.numerics.arrays import Array

# The share of a sum that may be lost; and how many times heavier a source must be to lose that.
_PRECISION, _HEAVIER = 1e-10, 2.0**20
# Searching again may visit so many vertices and arcs, or else this share of what the job's searches do.
_MOST_WORK, _SHARE_OF_THE_JOB = 2e8, 1 / 500


def is_at_risk(problem: Problem) -> bool:
    return _is_rounded(problem) or _is_cut_short(problem) or _has_heavy_sources(problem)


def _is_rounded(problem: Problem) -> bool:
    return problem.network.tick.worst_rounding > max(_PRECISION, problem.network.tick.precision)


def _is_cut_short(problem: Problem) -> bool:
    metric = problem.demand.metric
    return metric is not None and metric.tier_length >= LONGEST_TIER / 2


def _has_heavy_sources(problem: Problem) -> bool:
    weights = problem.demand.sources
    heaviest = weights.max(initial=0)
    return bool(((weights < heaviest / _HEAVIER) & (weights > 0)).any())


def doubtful_vertices(
    problem: Problem, question: Question, power: int, found: Array, sums: Array
) -> tuple[Array, str]:
    """List the vertices whose sums may have lost digits, and say why. `found` has the sums in ticks."""
    edges, _, demand = problem
    doubtful, cause = np.zeros(len(sums), bool), "some sources are over a million times as heavy as others"
    if _has_heavy_sources(problem):
        own = demand.sources[: len(sums)]
        doubtful |= (own > _HEAVIER * sums[:, 0]) & (own > _HEAVIER * own[own > 0].min())
    if _is_cut_short(problem):
        terms, cause = found[:, 1], "some lengths are near the largest float"
        doubtful |= (terms > LONGEST_TIER**0.9) | ((terms > 0) & (terms < LONGEST_TIER**-0.9))
    if _is_rounded(problem) and power:
        errors = edges.rounding_errors(question.lengths)
        spoiled = _spoiled(problem, edges.lengths_of_arcs(question.lengths), errors, power, sums)
        doubtful, cause = doubtful | spoiled, edges.too_wide(question.lengths, errors)
    return np.flatnonzero(doubtful), cause


def _spoiled(problem: Problem, lengths: Array, errors: Array, power: int, sums: Array) -> Array:
    """Mark the vertices at which so short an edge ends that rounding is not small beside their sums."""
    network, (reach, total) = problem.network, sums.T
    tick, shortest_rough = network.unit_of_distance, lengths[errors > _PRECISION].min(initial=np.inf)
    # A short edge that happens to be whole still passes on the errors beyond it.
    rows = np.flatnonzero(lengths * _PRECISION < tick)
    nearest = np.maximum(lengths[rows], shortest_rough)
    spoiled = np.zeros(len(sums), bool)
    for ends in network.row_ends[network.directed :]:
        at = np.where(ends[rows] < len(sums), ends[rows], ends[rows] - len(problem.edges.ids))
        with np.errstate(all="ignore"):
            lost = tick * (reach[at] if power > 0 else np.minimum(reach[at] / nearest, total[at]) / nearest)
        spoiled[at[(lost > _PRECISION * total[at]) & (reach[at] > 0)]] = True
    return spoiled


def can_search_again(problem: Problem, vertices: int) -> bool:
    arcs = problem.network.arcs
    is_quick = vertices * (arcs.vertex_count + len(arcs.heads)) <= _MOST_WORK
    return is_quick or vertices <= _SHARE_OF_THE_JOB * int(np.count_nonzero(problem.demand.sources))


def sums_in_floats(
    problem: Problem, question: Question, vertices: Array, term: Callable[[Array], Array], size: int
) -> Array:
    """Sum the weights and the terms of the sources that reach each of some vertices.

    If the sums of the job have `size` rows, and so none for the exits of zones, a zone stands for its exit.
    """
    from scipy.sparse import csgraph, csr_array

    edges, network, demand = problem
    arcs, lengths = network.arcs, np.full(len(network.arcs.heads), np.inf)
    for arc_of_row in network.row_to_arcs:
        np.minimum.at(lengths, arc_of_row, edges.lengths_of_arcs(question.lengths))
    shape = (arcs.vertex_count,) * 2
    inward = csr_array((lengths, arcs.heads.astype(np.int32), arcs.offsets.astype(np.int32)), shape).T.tocsr()
    cutoff = question.cutoff_as_length(network)
    limit = np.inf if cutoff is None else float(cutoff) * network.seconds_per_unit * (1 + 1e-12)
    sums = np.zeros((len(vertices), 2))
    for at, vertex in enumerate(vertices.tolist()):
        start = vertex + size if vertex < edges.zones and size < arcs.vertex_count else vertex
        distances = csgraph.dijkstra(inward, indices=start, limit=limit)
        distances[vertex] = np.inf
        sources = np.flatnonzero(np.isfinite(distances) & (demand.sources > 0))
        with np.errstate(over="ignore"):
            sums[at] = demand.sources[sources].sum(), demand.sources[sources] @ term(distances[sources])
    return sums
