"""From raw sums to scores, on the scale of NetworkX and cuGraph."""

from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from hybir_rapids.inputs.question import Question
from hybir_rapids.numerics.arrays import Array, array_module

#: The one column of a raw result.
SUMS = "sums"


class Sizes(NamedTuple):
    """For each sum: the vertices of its graph, the weight of their sources, and its own vertex's weight.

    For closeness, they are on the device that the sums are on.
    """

    vertices: Any
    sources: Any
    own: Any


def vertex_scores(sums: Array, sizes: Sizes, question: Question, directed: bool) -> dict[str, Array]:
    """The result's columns."""
    if question.is_raw:
        return {SUMS: sums}
    if question.measure == "betweenness":
        return {"betweenness_centrality": _betweenness(sums, sizes, question, directed)}
    # A vertex is not its own source, so the only one that was sampled has no estimate.
    others = np.maximum(sizes.sources - sizes.own, 0)
    estimating = (question.k is not None) & (sizes.vertices > 1)
    reach, total = sums.T * np.where(estimating, _ratio(sizes.vertices - 1, others, np.nan), 1.0)
    if question.measure == "harmonic":
        return {"harmonic_centrality": total}
    share = (
        _ratio(reach, sizes.vertices - 1 if question.k is not None else others, 0)
        if question.wf_improved
        else 1
    )
    closeness = np.where(np.isnan(total), np.nan, _ratio(reach, total, 0) * share)
    return {"closeness_centrality": closeness, "reach": reach, "farness": total}


def _betweenness(sums: Array, sizes: Sizes, question: Question, directed: bool) -> Array:
    scale = partial(factor, question=question, directed=directed, ends_count=bool(question.endpoints))
    if question.k is None or sizes.vertices.ndim:
        return cast(Array, sums * scale(sizes))
    # In one graph, only the sampled sources differ from the rest, so no factor is made for each vertex.
    scores: Array = sums * scale(sizes._replace(own=0.0))
    sampled = np.flatnonzero(sizes.own)
    factors = scale(sizes._replace(own=sizes.own[sampled]))
    scores[sampled] = sums[sampled] * array_module(sums).asarray(factors)
    return scores


def edge_scores(sums: Array, sizes: Sizes, question: Question, directed: bool) -> Array:
    scores: Array = sums if question.is_raw else sums * factor(sizes, question, directed, True)
    return scores


def factor(sizes: Sizes, question: Question, directed: bool, ends_count: bool) -> Any:
    """Betweenness is the mean over the pairs that were summed, times all pairs unless it is normalized.

    Where a path's ends do not count, a vertex can be neither its own source nor its own target. So a source
    that is the only one sampled has no estimate, and gets NaN.
    """
    ends = sizes.vertices - (not ends_count)
    sources = ends if question.k is None else sizes.sources - (0 if ends_count else sizes.own)
    divisor = (
        sources * (ends - 1.0) if question.normalized else sources * (2 - directed) / np.maximum(ends, 1)
    )
    # `[()]` makes a lone factor a scalar, because CuPy takes a scalar but no host array.
    return np.where(ends < 2, 1.0, _ratio(1.0, divisor, np.nan))[()]


def _ratio(above: Any, below: Any, otherwise: float) -> Any:
    return np.where(below > 0, above / np.where(below > 0, below, 1), otherwise)
