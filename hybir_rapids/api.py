"""The public functions. Each passes its arguments on by name."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np

from hybir_rapids.errors import InputError
from hybir_rapids.execution import Execution
from hybir_rapids.inputs.columns import Columns
from hybir_rapids.inputs.question import DELTA, Question
from hybir_rapids.job.answering import answer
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
    by: Columns = None,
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
        by: A column, or a list of columns. Each group of rows is scored as a graph of its own.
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
    result: Result = _ask(_whole, **locals())
    return result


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
    by: Columns = None,
    verify: bool = False,
    execution: Execution | None = None,
) -> Any:
    """Stands in for `cugraph.betweenness_centrality`. See `betweenness` for the arguments.

    `seed` is another name for `random_state`, and `result_dtype` is float32 or float64.

    Returns:
        A frame with columns vertex and betweenness_centrality: cuDF for cuDF or cuGraph input,
        Polars for Polars input, else pandas.
    """
    return _ask_for("vertices", edge_scores=False, **locals())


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
    by: Columns = None,
    verify: bool = False,
    execution: Execution | None = None,
) -> Any:
    """Stands in for `cugraph.edge_betweenness_centrality`. See `betweenness` for the arguments.

    Returns:
        A frame with columns src, dst and betweenness_centrality. An undirected edge has one row,
        with src <= dst.
    """
    return _ask_for("edges", vertex_scores=False, **locals())


def closeness(
    G: Any,
    *,
    weight: Hashable = None,
    wf_improved: bool = True,
    harmonic: bool = False,
    k: Any = None,
    random_state: Any = None,
    directed: bool | None = None,
    sources: Any = None,
    cutoff: Any = None,
    strength: Hashable = None,
    source: Columns = None,
    destination: Columns = None,
    by: Columns = None,
    verify: bool = False,
    execution: Execution | None = None,
) -> Result:
    """Closeness or harmonic centrality, with a report of what ran. The conventions are NetworkX's.

    Both are about the distances to a vertex from the others that reach it. Closeness is their number over
    the sum of their distances, and harmonic centrality is the sum of 1 over each distance.

    Args:
        wf_improved: Multiply closeness by the share of the other vertices that reach the vertex.
        harmonic: Give harmonic centrality instead.
        k: Estimate the sums from this many sampled sources, or from these sources.
        sources: Sum the distances from these vertices only. A mapping gives each one a weight.
        cutoff: Sum only distances of at most this.

    The other arguments are those of `betweenness`.

    >>> import pandas as pd
    >>> closeness(pd.DataFrame({"src": ["a", "b"], "dst": ["b", "c"]})).vertices["farness"].tolist()
    [3.0, 2.0, 3.0]
    """
    given = dict(locals())
    result: Result = _ask(
        _whole, measure="harmonic" if given.pop("harmonic") else "closeness", edge_scores=False, **given
    )
    return result


def hybrid_closeness_centrality(
    G: Any,
    *,
    weight: Hashable = None,
    wf_improved: bool = True,
    k: Any = None,
    random_state: Any = None,
    directed: bool | None = None,
    sources: Any = None,
    cutoff: Any = None,
    strength: Hashable = None,
    source: Columns = None,
    destination: Columns = None,
    by: Columns = None,
    verify: bool = False,
    execution: Execution | None = None,
) -> Any:
    """Closeness centrality, as in NetworkX. See `closeness` for the arguments.

    Returns:
        A frame with columns vertex, closeness_centrality, reach (how many other vertices reach this one) and
        farness (the sum of their distances).
    """
    return _ask_for("vertices", measure="closeness", edge_scores=False, **locals())


def hybrid_harmonic_centrality(
    G: Any,
    *,
    weight: Hashable = None,
    k: Any = None,
    random_state: Any = None,
    directed: bool | None = None,
    sources: Any = None,
    cutoff: Any = None,
    strength: Hashable = None,
    source: Columns = None,
    destination: Columns = None,
    by: Columns = None,
    verify: bool = False,
    execution: Execution | None = None,
) -> Any:
    """Harmonic centrality, as in NetworkX. See `closeness` for the arguments.

    Returns:
        A frame with columns vertex and harmonic_centrality.
    """
    return _ask_for("vertices", measure="harmonic", edge_scores=False, **locals())


def _ask(
    pick: Callable[[Result], Any],
    G: Any,
    directed: bool | None,
    verify: bool,
    execution: Execution | None,
    **asked: Any,
) -> Any:
    return answer(G, directed, Question(**asked), execution, verify, pick)


def _ask_for(
    frame: str, result_dtype: Any = np.float64, seed: Any = None, random_state: Any = None, **given: Any
) -> Any:
    if result_dtype not in (np.float32, np.float64, float, "float32", "float64"):
        raise TypeError(f"result_dtype must be np.float32 or np.float64, not {result_dtype!r}")
    if seed is not None and random_state is not None and seed != random_state:
        raise InputError("seed is another name for random_state: give only one")
    return _ask(
        partial(_frame, frame, result_dtype),
        random_state=seed if random_state is None else random_state,
        **given,
    )


def _whole(result: Result) -> Result:
    return result


def _frame(name: str, dtype: Any, result: Result) -> Any:
    result._dtype = dtype
    return getattr(result, name)
