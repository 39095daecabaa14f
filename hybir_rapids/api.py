"""The public functions. Each passes its arguments on by name."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import asdict
from difflib import get_close_matches
from functools import partial, wraps
from inspect import signature
from typing import Any, ParamSpec, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike

from hybir_rapids.annotations import (
    By,
    ChosenPairs,
    Columns,
    Duration,
    Edges,
    Frame,
    GraphLike,
    Length,
    Seed,
    Vertices,
    WeightedVertices,
)
from hybir_rapids.errors import InputError
from hybir_rapids.execution import Execution
from hybir_rapids.inputs.question import DELTA, Question
from hybir_rapids.job.answering import answer, read
from hybir_rapids.measures.registry import refuse_unused
from hybir_rapids.outputs.result import Result

Given = ParamSpec("Given")
Value = TypeVar("Value")

# What people who give another library's name for an argument may mean.
_MEANT = {
    "target": ["destination", "targets"],
    "distance": ["weight"],
    "weights": ["weight"],
    "radius": ["cutoff"],
    "harmonic": ["measures"],
}


def _public(function: Callable[Given, Value]) -> Callable[Given, Value]:
    """Make a function say what an argument that it does not have may stand for."""
    names = set(signature(function).parameters)

    @wraps(function)
    def checked(*arguments: Given.args, **named: Given.kwargs) -> Value:
        for name in named.keys() - names:
            meant = [one for one in _MEANT.get(name) or get_close_matches(name, names, 2) if one in names]
            hint = f"; did you mean {' or '.join(f'{one}=' for one in meant)}?" if meant else ""
            raise TypeError(f"{function.__name__}() got an unexpected keyword argument {name!r}{hint}")
        return function(*arguments, **named)

    return checked


@_public
def betweenness(
    G: GraphLike,
    *,
    k: int | Vertices | None = None,
    normalized: bool = True,
    weight: Hashable = None,
    endpoints: bool = False,
    random_state: Seed | None = None,
    directed: bool | None = None,
    sources: WeightedVertices | None = None,
    targets: WeightedVertices | None = None,
    cutoff: Length | None = None,
    pairs: ChosenPairs | None = None,
    epsilon: float | None = None,
    delta: float = DELTA,
    strength: Hashable = None,
    source: Columns = None,
    destination: Columns = None,
    pairs_columns: Sequence[Hashable] | None = None,
    by: By = None,
    time_limit: Duration | None = None,
    verify: bool = False,
    execution: Execution | None = None,
) -> Result:
    """Exact vertex and edge betweenness in one pass, with a report of what ran.

    The betweenness of a vertex or an edge is the sum, over pairs of vertices, of the share of
    their shortest paths that pass through it.

    Args:
        G: An edge frame (pandas, cuDF, Dask, Polars, Arrow or DuckDB), a GeoDataFrame of lines, a `Graph`, a
            cuGraph, NetworkX or igraph graph, a SciPy or NumPy matrix, or a stack of NumPy matrices.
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
        by: What pandas's `groupby` takes. Each group of rows is scored as a graph of its own.
        time_limit: Seconds, or a duration. If the exact job would take longer, sample for that long.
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


@_public
def hybrid_betweenness_centrality(
    G: GraphLike,
    k: int | Vertices | None = None,
    normalized: bool = True,
    weight: Hashable = None,
    endpoints: bool = False,
    seed: Seed | None = None,
    random_state: Seed | None = None,
    result_dtype: DTypeLike = np.float64,
    *,
    directed: bool | None = None,
    sources: WeightedVertices | None = None,
    targets: WeightedVertices | None = None,
    cutoff: Length | None = None,
    pairs: ChosenPairs | None = None,
    epsilon: float | None = None,
    delta: float = DELTA,
    strength: Hashable = None,
    source: Columns = None,
    destination: Columns = None,
    pairs_columns: Sequence[Hashable] | None = None,
    by: By = None,
    time_limit: Duration | None = None,
    verify: bool = False,
    execution: Execution | None = None,
) -> Frame:
    """Stands in for `cugraph.betweenness_centrality`. See `betweenness` for the arguments.

    `seed` is another name for `random_state`, and `result_dtype` is float32 or float64.

    Returns:
        A frame with columns vertex and betweenness_centrality: cuDF for cuDF or cuGraph input,
        Polars for Polars input, else pandas.
    """
    return _ask_for("vertices", edge_scores=False, **locals())


@_public
def hybrid_edge_betweenness_centrality(
    G: GraphLike,
    k: int | Vertices | None = None,
    normalized: bool = True,
    weight: Hashable = None,
    seed: Seed | None = None,
    result_dtype: DTypeLike = np.float64,
    *,
    directed: bool | None = None,
    sources: WeightedVertices | None = None,
    targets: WeightedVertices | None = None,
    cutoff: Length | None = None,
    pairs: ChosenPairs | None = None,
    epsilon: float | None = None,
    delta: float = DELTA,
    strength: Hashable = None,
    source: Columns = None,
    destination: Columns = None,
    pairs_columns: Sequence[Hashable] | None = None,
    by: By = None,
    time_limit: Duration | None = None,
    verify: bool = False,
    execution: Execution | None = None,
) -> Frame:
    """Stands in for `cugraph.edge_betweenness_centrality`. See `betweenness` for the arguments.

    Returns:
        A frame with columns src, dst and betweenness_centrality. An undirected edge has one row,
        with src <= dst.
    """
    return _ask_for("edges", vertex_scores=False, **locals())


@_public
def closeness(
    G: GraphLike,
    *,
    weight: Hashable = None,
    wf_improved: bool = True,
    harmonic: bool = False,
    k: int | Vertices | None = None,
    random_state: Seed | None = None,
    directed: bool | None = None,
    sources: WeightedVertices | None = None,
    cutoff: Length | None = None,
    strength: Hashable = None,
    source: Columns = None,
    destination: Columns = None,
    by: By = None,
    time_limit: Duration | None = None,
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
        _whole, measures=("harmonic" if given.pop("harmonic") else "closeness",), edge_scores=False, **given
    )
    return result


@_public
def hybrid_closeness_centrality(
    G: GraphLike,
    *,
    weight: Hashable = None,
    wf_improved: bool = True,
    k: int | Vertices | None = None,
    random_state: Seed | None = None,
    directed: bool | None = None,
    sources: WeightedVertices | None = None,
    cutoff: Length | None = None,
    strength: Hashable = None,
    source: Columns = None,
    destination: Columns = None,
    by: By = None,
    time_limit: Duration | None = None,
    verify: bool = False,
    execution: Execution | None = None,
) -> Frame:
    """Closeness centrality, as in NetworkX. See `closeness` for the arguments.

    Returns:
        A frame with columns vertex, closeness_centrality, reach (how many other vertices reach this one) and
        farness (the sum of their distances).
    """
    return _ask_for("vertices", measures=("closeness",), edge_scores=False, **locals())


@_public
def hybrid_harmonic_centrality(
    G: GraphLike,
    *,
    weight: Hashable = None,
    k: int | Vertices | None = None,
    random_state: Seed | None = None,
    directed: bool | None = None,
    sources: WeightedVertices | None = None,
    cutoff: Length | None = None,
    strength: Hashable = None,
    source: Columns = None,
    destination: Columns = None,
    by: By = None,
    time_limit: Duration | None = None,
    verify: bool = False,
    execution: Execution | None = None,
) -> Frame:
    """Harmonic centrality, as in NetworkX. See `closeness` for the arguments.

    Returns:
        A frame with columns vertex and harmonic_centrality.
    """
    return _ask_for("vertices", measures=("harmonic",), edge_scores=False, **locals())


@_public
def centrality(
    G: GraphLike,
    measures: str | Sequence[str] = "betweenness",
    *,
    weight: Hashable = None,
    strength: Hashable = None,
    cutoff: Length | Sequence[Length | None] | None = None,
    decay: float | None = None,
    k: int | Vertices | None = None,
    normalized: bool = True,
    endpoints: bool = False,
    wf_improved: bool = True,
    random_state: Seed | None = None,
    directed: bool | None = None,
    sources: WeightedVertices | None = None,
    targets: WeightedVertices | None = None,
    pairs: ChosenPairs | None = None,
    epsilon: float | None = None,
    delta: float = DELTA,
    source: Columns = None,
    destination: Columns = None,
    pairs_columns: Sequence[Hashable] | None = None,
    by: By = None,
    time_limit: Duration | None = None,
    verify: bool = False,
    execution: Execution | None = None,
) -> Result:
    """Several measures side by side, perhaps at several cutoffs, from one reading and set-up of the graph.

    Each column equals that of a call of its own. An argument goes to the measures that take it, and is
    refused if none does.

    Args:
        measures: Any of "betweenness", "closeness", "harmonic" and "gravity".
        cutoff: One cutoff, or a list. With a list, each column's name ends in its cutoff, but for None.
        decay: In betweenness and gravity, a pair at the distance d weighs exp(-decay * d).

    The other arguments are those of `betweenness` and `closeness`.

    >>> import pandas as pd
    >>> path = pd.DataFrame({"src": ["a", "b"], "dst": ["b", "c"]})
    >>> list(centrality(path, ["betweenness", "harmonic"], cutoff=[1, None]).vertices)[1:3]
    ['betweenness_centrality_1', 'harmonic_centrality_1']
    """
    given = dict(locals())
    given["measures"] = (measures,) if isinstance(measures, str) else tuple(measures)
    if isinstance(cutoff, list | tuple | range | np.ndarray | pd.Index | pd.Series):
        given["cutoffs"] = tuple(given.pop("cutoff"))
    refuse_unused(question := Question(**_without(given, "G", "directed", "execution", "verify")))
    return answer(G, directed, question, execution, verify, _whole)


@_public
def paths_through(
    G: GraphLike,
    vertex: Hashable = None,
    *,
    edge: Sequence[Hashable] | None = None,
    weight: Hashable = None,
    strength: Hashable = None,
    cutoff: Length | None = None,
    k: int | Vertices | None = None,
    random_state: Seed | None = None,
    directed: bool | None = None,
    sources: WeightedVertices | None = None,
    targets: WeightedVertices | None = None,
    pairs: ChosenPairs | None = None,
    source: Columns = None,
    destination: Columns = None,
    pairs_columns: Sequence[Hashable] | None = None,
    execution: Execution | None = None,
) -> Result:
    """Only those shortest paths that pass through one vertex or edge: where they start, flow and end.

    The result's `vertices` has `as_source` and `as_target`, each of which sums to the unnormalized
    betweenness of the vertex or edge. Its `edges`, `rows` and `table` have the flow of those paths.

    Args:
        vertex: The id of the vertex.
        edge: In its place, the ids of an edge's two ends.

    The other arguments are those of `betweenness`.

    >>> import pandas as pd
    >>> chain = pd.DataFrame({"src": ["a", "b", "c"], "dst": ["b", "c", "d"]})
    >>> paths_through(chain, "c", directed=True).vertices["as_source"].tolist()
    [1.0, 1.0, 0.0, 0.0]
    """
    asked = _without(locals(), "G", "vertex", "edge", "directed", "execution")
    from hybir_rapids.questions import through

    question = Question(**asked, normalized=False, edge_scores=False)
    return through.paths_through(read(G, directed, question, execution), vertex, edge)


@_public
def vitality(
    G: GraphLike,
    vertices: Vertices | None = None,
    *,
    edges: Edges | None = None,
    weight: Hashable = None,
    strength: Hashable = None,
    cutoff: Length | None = None,
    directed: bool | None = None,
    sources: WeightedVertices | None = None,
    targets: WeightedVertices | None = None,
    pairs: ChosenPairs | None = None,
    source: Columns = None,
    destination: Columns = None,
    pairs_columns: Sequence[Hashable] | None = None,
    execution: Execution | None = None,
) -> Frame:
    """Remove each of some vertices or edges in turn, and say how much farther apart the other vertices are.

    Args:
        vertices: The ids of the candidates. Pairs that end at a removed vertex are left out.
        edges: In their place, pairs of ids, or some rows of the graph's table.
        cutoff: Count only pairs at most this far apart. One that is then farther is cut off.

    The other arguments are those of `betweenness`.

    Returns:
        A frame with a row for each candidate: `added_distance` is summed over the pairs that stay connected,
        and `pairs_cut_off` counts the others. A pandas frame has the report in `attrs["report"]`.

    >>> import pandas as pd
    >>> ring = pd.DataFrame({"src": ["a", "b", "c"], "dst": ["b", "c", "a"]})
    >>> vitality(ring, edges=[("a", "b")]).values.tolist()
    [['a', 'b', 1.0, 0.0]]
    """
    asked = _without(locals(), "G", "vertices", "edges", "directed", "execution")
    from hybir_rapids.questions.vitality import vitality as each_in_turn

    frame, report = each_in_turn(
        read(G, directed, Question(**asked, edge_scores=False), execution), vertices, edges
    )
    if isinstance(frame, pd.DataFrame):
        frame.attrs["report"] = asdict(report)
    return frame


def _without(arguments: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if name not in names}


def _ask(
    pick: Callable[[Result], Any],
    G: GraphLike,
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
