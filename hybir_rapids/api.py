"""The public functions."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from hybir_rapids.errors import InputError
from hybir_rapids.execution import Execution
from hybir_rapids.inputs.columns import Columns
from hybir_rapids.inputs.question import DELTA, Question
from hybir_rapids.job.preparing import prepare
from hybir_rapids.job.steps import score
from hybir_rapids.outputs.result import Result


def betweenness(
    G: Any,
    *,
    k: Any = None,
    normalized: bool = True,
    weight: Hashable = None,
    endpoints: bool = False,
    random_state: Any = None,
    directed: bool | None = None,
    sources: Any = None,
    targets: Any = None,
    cutoff: Any = None,
    pairs: Any = None,
    epsilon: float | None = None,
    delta: float = DELTA,
    strength: Hashable = None,
    source: Columns = None,
    destination: Columns = None,
    pairs_columns: Sequence[Hashable] | None = None,
    verify: bool = False,
    execution: Execution | None = None,
) -> Result:
    """Exact vertex and edge betweenness in one pass, with a report of what ran.

    The betweenness of a vertex or an edge is the sum, over pairs of vertices, of the share of
    their shortest paths that pass through it.

    Args:
        G: An edge frame (pandas, cuDF, Dask, Polars, Arrow or DuckDB), a `Graph`, a cuGraph or
            NetworkX graph, or a SciPy sparse matrix.
        k: Estimate the scores from this many sampled sources, or from these sources.
        normalized: Divide by the number of pairs.
        weight: The column or attribute that holds the lengths. Without it, every edge has length 1.
        endpoints: Let a path count for its two ends too.
        random_state: The seed or generator for the samples of `k` or `epsilon`.
        directed: For a frame or matrix. A frame is undirected, unless a column says otherwise.
        sources: Sum over pairs from these vertices only. A mapping gives each one a weight.
        targets: Likewise, for where pairs end.
        cutoff: Sum only over pairs at most this far apart: a duration, if the lengths are.
        pairs: Sum over the rows of this frame only: source, target, and perhaps weight.
        epsilon: Sample until every normalized score is within this of the exact one.
        delta: The greatest probability that any error exceeds `epsilon`.
        strength: In place of `weight`: a column in which more means closer, such as calls or amounts. An
            edge's length is 1 over the sum of its rows.
        source: The column of a table that holds each edge's first vertex. By default it is found.
        destination: Likewise, for the second vertex.
        pairs_columns: The columns of `pairs`: source, target, and perhaps weight.
        verify: Check a sample of sources against cuGraph, or against a built-in reference.
        execution: How to run the job.

    Raises:
        InputError: An argument or an edge is bad.
        DeviceError: The devices asked for are missing or too small.
        VerificationError: The check failed.

    >>> import pandas as pd
    >>> path = pd.DataFrame({"src": ["a", "b"], "dst": ["b", "c"]})
    >>> result = betweenness(path, normalized=False)
    >>> result.vertices["betweenness_centrality"].tolist(), result.rows.tolist()
    ([0.0, 1.0, 0.0], [2.0, 2.0])
    """
    question = Question(
        k,
        normalized,
        weight,
        endpoints,
        random_state,
        sources,
        targets,
        cutoff,
        pairs=pairs,
        epsilon=epsilon,
        delta=delta,
        strength=strength,
        source=source,
        destination=destination,
        pairs_columns=pairs_columns,
    )
    return score(prepare(G, directed, question, execution), verify)


def hybrid_betweenness_centrality(
    G: Any,
    k: Any = None,
    normalized: bool = True,
    weight: Hashable = None,
    endpoints: bool = False,
    seed: Any = None,
    random_state: Any = None,
    result_dtype: Any = np.float64,
    *,
    directed: bool | None = None,
    sources: Any = None,
    targets: Any = None,
    cutoff: Any = None,
    pairs: Any = None,
    epsilon: float | None = None,
    delta: float = DELTA,
    strength: Hashable = None,
    source: Columns = None,
    destination: Columns = None,
    pairs_columns: Sequence[Hashable] | None = None,
    verify: bool = False,
    execution: Execution | None = None,
) -> Any:
    """Stands in for `cugraph.betweenness_centrality`. See `betweenness` for the arguments.

    `seed` is another name for `random_state`, and `result_dtype` is float32 or float64.

    Returns:
        A frame with columns vertex and betweenness_centrality: cuDF for cuDF or cuGraph input,
        Polars for Polars input, else pandas.
    """
    dtype = _result_dtype(result_dtype)
    if seed is not None and random_state is not None and seed != random_state:
        raise InputError("seed is another name for random_state: give only one")
    state = seed if random_state is None else random_state
    question = Question(
        k,
        normalized,
        weight,
        endpoints,
        state,
        sources,
        targets,
        cutoff,
        edge_scores=False,
        pairs=pairs,
        epsilon=epsilon,
        delta=delta,
        strength=strength,
        source=source,
        destination=destination,
        pairs_columns=pairs_columns,
    )
    return _cast(score(prepare(G, directed, question, execution), verify), dtype).vertices


def hybrid_edge_betweenness_centrality(
    G: Any,
    k: Any = None,
    normalized: bool = True,
    weight: Hashable = None,
    seed: Any = None,
    result_dtype: Any = np.float64,
    *,
    directed: bool | None = None,
    sources: Any = None,
    targets: Any = None,
    cutoff: Any = None,
    pairs: Any = None,
    epsilon: float | None = None,
    delta: float = DELTA,
    strength: Hashable = None,
    source: Columns = None,
    destination: Columns = None,
    pairs_columns: Sequence[Hashable] | None = None,
    verify: bool = False,
    execution: Execution | None = None,
) -> Any:
    """Stands in for `cugraph.edge_betweenness_centrality`. See `betweenness` for the arguments.

    Returns:
        A frame with columns src, dst and betweenness_centrality. An undirected edge has one row,
        with src <= dst.
    """
    dtype = _result_dtype(result_dtype)
    question = Question(
        k,
        normalized,
        weight,
        False,
        seed,
        sources,
        targets,
        cutoff,
        vertex_scores=False,
        pairs=pairs,
        epsilon=epsilon,
        delta=delta,
        strength=strength,
        source=source,
        destination=destination,
        pairs_columns=pairs_columns,
    )
    return _cast(score(prepare(G, directed, question, execution), verify), dtype).edges


def _result_dtype(given: Any) -> np.dtype[Any]:
    if given not in (np.float32, np.float64, float, "float32", "float64"):
        raise TypeError(f"result_dtype must be np.float32 or np.float64, not {given!r}")
    dtype: np.dtype[Any] = np.dtype(given)
    return dtype


def _cast(result: Result, dtype: np.dtype[Any]) -> Result:
    result._dtype = dtype
    return result
