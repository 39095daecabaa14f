"""NetworkX's centrality functions under their own names, and the hooks that it dispatches through."""

import inspect
import math
import sys
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator
from numbers import Real
from typing import Any, NamedTuple
from weakref import finalize

import numpy as np
import pandas as pd

from hybir_rapids.api import betweenness, closeness
from hybir_rapids.errors import InputError
from hybir_rapids.graph.ticks import RangeError, to_ticks
from hybir_rapids.inputs.edge_list import EdgeList
from hybir_rapids.inputs.graph import Graph
from hybir_rapids.numerics.arrays import INDEX
from hybir_rapids.outputs.result import Result
from hybir_rapids.questions.communities import splits

# Below this many edges, NetworkX is done before the kernels have loaded.
_FEWEST_EDGES, _FEWEST_EDGES_TO_SPLIT = 500, 100
_TOO_WIDE = "the lengths differ too widely to be added exactly"
_METHODS = (None, "unweighted", "dijkstra", "bellman-ford", "floyd-warshall", "floyd-warshall-numpy")


class _Copy(NamedTuple):
    """A graph as it was when it was last scored under some weight, and our form of it."""

    vertices: list[Any]
    edges: list[tuple[Any, ...]]
    graph: Graph


# NetworkX's own cache is pickled with a graph, and is not cleared when a length or a view's base changes.
# These go by the graph's identity, since its class may define equality.
_copies: dict[int, dict[Hashable, _Copy]] = {}


def convert_from_nx(graph: Any, *_: Any, **__: Any) -> Any:
    return graph


def convert_to_nx(value: Any, **_: Any) -> Any:
    return value


def _forget(graph: Any) -> None:
    """Drop the entry that NetworkX has just cached for us, of which it would warn next time."""
    (getattr(graph, "__networkx_cache__", None) or {}).get("backends", {}).pop("hybir", None)


def _score(graph: Any, weight: Hashable, measure: Any = betweenness, **question: Any) -> Result:
    """Score a graph. Vertices go by position, and a missing length is 1, as in NetworkX."""
    _forget(graph)
    vertices = list(graph)
    edges = list(graph.edges()) if weight is None else _with_lengths(graph, weight)
    if id(graph) not in _copies:
        finalize(graph, _copies.pop, id(graph), None)
    kept = _copies.setdefault(id(graph), {})
    if weight not in kept or (kept[weight].vertices, kept[weight].edges) != (vertices, edges):
        number = _numbers(graph)
        tails, heads = (np.array([number[edge[end]] for edge in edges], INDEX) for end in (0, 1))
        columns: dict[Hashable, Any] = {} if weight is None else {"given": [edge[2] for edge in edges]}
        listed = EdgeList(pd.RangeIndex(len(vertices)), tails, heads, columns, graph.is_directed())
        kept[weight] = _Copy(vertices, edges, Graph(listed))
    result: Result = measure(kept[weight].graph, weight=None if weight is None else "given", **question)
    return result


def _with_lengths(graph: Any, weight: Hashable) -> list[tuple[Any, Any, Any]]:
    return [(tail, head, data.get(weight, 1)) for tail, head, data in graph.edges(data=True)]


def _numbers(graph: Any) -> dict[Any, int]:
    return {vertex: number for number, vertex in enumerate(graph)}


def can_run(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool | str:
    """Return True if we can answer the call, or else the reason for declining."""
    try:
        given = inspect.signature(globals()[name]).bind(*args, **kwargs).arguments
    except TypeError as error:
        return str(error)
    graph, weight = given["G"], given.get("weight", given.get("distance"))
    if name == "girvan_newman" and graph.is_multigraph() and given.get("most_valuable_edge") is None:
        return "NetworkX removes parallel edges one at a time"
    if callable(weight):
        return "lengths must be an attribute, not a function"
    lengths = [] if weight is None else [length for *_, length in _with_lengths(graph, weight)]
    if not all(isinstance(length, Real) and 0 <= float(length) < math.inf for length in lengths):
        return "lengths must be finite numbers from 0 up"
    try:
        to_ticks(np.array(lengths, float), len(graph))
    except RangeError:
        return _TOO_WIDE
    return True


def should_run(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool | str:
    graph = args[0] if args else kwargs["G"]
    chosen = args[1] if args[1:] else kwargs.get("u", kwargs.get("nbunch"))
    if name in ("closeness_centrality", "harmonic_centrality") and chosen is not None:
        return "NetworkX searches from the chosen vertices alone"
    if name == "girvan_newman" and (args[1:] or [kwargs.get("most_valuable_edge")])[0] is not None:
        return "a function of your own chooses the edges"
    fewest = _FEWEST_EDGES_TO_SPLIT if name == "girvan_newman" else _FEWEST_EDGES
    return bool(graph.number_of_edges() >= fewest) or "the graph is too small to gain"


def betweenness_centrality(
    G: Any,
    k: int | None = None,
    normalized: bool = True,
    weight: Hashable = None,
    endpoints: bool = False,
    seed: Any = None,
) -> dict[Any, float]:
    return _by_vertex(G, _score(G, weight, k=_sample(G, k, seed), normalized=normalized, endpoints=endpoints))


def edge_betweenness_centrality(
    G: Any, k: int | None = None, normalized: bool = True, weight: Hashable = None, seed: Any = None
) -> dict[Any, float]:
    return _by_edge(G, _score(G, weight, k=_sample(G, k, seed), normalized=normalized))


def betweenness_centrality_subset(
    G: Any,
    sources: Iterable[Any],
    targets: Iterable[Any],
    normalized: bool = False,
    weight: Hashable = None,
) -> dict[Any, float]:
    return _by_vertex(G, _score(G, weight, normalized=normalized, **_pairs(G, sources, targets)))


def edge_betweenness_centrality_subset(
    G: Any,
    sources: Iterable[Any],
    targets: Iterable[Any],
    normalized: bool = False,
    weight: Hashable = None,
) -> dict[Any, float]:
    return _by_edge(G, _score(G, weight, normalized=normalized, **_pairs(G, sources, targets)))


def closeness_centrality(G: Any, u: Any = None, distance: Hashable = None, wf_improved: bool = True) -> Any:
    if u is not None and u not in G:
        raise sys.modules["networkx"].NodeNotFound(f"Source {u} is not in G")
    scores = _by_vertex(G, _score(G, distance, closeness, wf_improved=wf_improved))
    return scores if u is None else scores[u]


def harmonic_centrality(
    G: Any, nbunch: Any = None, distance: Hashable = None, sources: Any = None
) -> dict[Any, float]:
    number = _numbers(G)
    chosen = None if sources is None else list({number[source] for source in G.nbunch_iter(sources)})
    scores = _by_vertex(G, _score(G, distance, closeness, harmonic=True, sources=chosen))
    return {vertex: scores[vertex] for vertex in G.nbunch_iter(nbunch)}


def global_efficiency(G: Any) -> float:
    total = _score(G, None, closeness, harmonic=True).vertices["harmonic_centrality"].sum()
    return float(total / max(len(G) * (len(G) - 1), 1))


def average_shortest_path_length(G: Any, weight: Hashable = None, method: str | None = None) -> float:
    networkx, size = sys.modules["networkx"], len(G)
    _forget(G)
    if method not in _METHODS:
        raise ValueError(f"method not supported: {method}")
    if not size:
        raise networkx.NetworkXPointlessConcept(
            "a graph with no vertices has no average shortest path length"
        )
    if (total := _summed_distances(G, None if method == "unweighted" else weight)) == math.inf:
        raise networkx.NetworkXError(f"Graph is not {'strongly ' if G.is_directed() else ''}connected.")
    return total / max(size * (size - 1), 1)


def wiener_index(G: Any, weight: Hashable = None) -> float:
    return _summed_distances(G, weight) / (1 if G.is_directed() else 2)


def _summed_distances(graph: Any, weight: Hashable) -> float:
    """Sum the distances of all ordered pairs, or return infinity if some pair has no path."""
    networkx = sys.modules["networkx"]
    _forget(graph)
    is_connected = networkx.is_strongly_connected if graph.is_directed() else networkx.is_connected
    if not is_connected(graph, backend="networkx"):
        return math.inf
    return float(_score(graph, weight, closeness).vertices["farness"].sum())


def girvan_newman(
    G: Any, most_valuable_edge: Callable[[Any], Any] | None = None
) -> Iterator[tuple[set[Any], ...]]:
    """Yield the components after each split. Of the edges that tie, the first in `G.edges` is removed."""
    _forget(G)
    networkx = sys.modules["networkx"]
    if most_valuable_edge is not None or not G.number_of_edges():  # There is then nothing for us to score.
        found: Iterator[Any] = networkx.community.girvan_newman(G, most_valuable_edge, backend="networkx")
        return found
    graph = G.to_undirected() if G.is_directed() else G
    number = _numbers(graph)
    ends = np.array([(number[u], number[v]) for u, v in graph.edges if u != v], np.int64).reshape(-1, 2)
    components = networkx.connected_components(graph, backend="networkx")
    return _communities(list(graph), ends, {min(map(number.__getitem__, one)): one for one in components})


def _communities(
    vertices: list[Any], ends: Any, by_first: dict[int, set[Any]]
) -> Iterator[tuple[set[Any], ...]]:
    """Yield the components after each split, in the order of their first vertices."""
    for halves in splits(ends, len(vertices)):
        for members in (half.tolist() for half in halves):
            by_first[min(members)] = {vertices[member] for member in members}
        yield tuple([by_first[first].copy() for first in sorted(by_first)])


def _sample(graph: Any, k: int | None, seed: Any) -> list[int] | None:
    """Draw the very sources that NetworkX would draw."""
    return None if k is None or k == len(graph) else list(seed.sample(list(range(len(graph))), k))


def _pairs(graph: Any, sources: Iterable[Any], targets: Iterable[Any]) -> dict[str, Any]:
    """Number the sources and targets. As in NetworkX, repeated sources count, and unknown targets do not."""
    number, counted = _numbers(graph), Counter(iter(sources))
    if unknown := [source for source in counted if source not in number]:
        raise InputError(f"sources: {unknown[0]!r} is not a vertex of the graph")
    return {
        "sources": {number[source]: count for source, count in counted.items()},
        "targets": [number[target] for target in targets if target in graph],
    }


def _by_vertex(graph: Any, result: Result) -> dict[Any, float]:
    return dict(zip(graph, result.vertices.iloc[:, 1].tolist(), strict=True))


def _by_edge(graph: Any, result: Result) -> dict[Any, float]:
    """Key the scores by edge. Parallel edges that are equally short share their edge's score."""
    scores = result.rows
    if graph.is_multigraph():
        pairs: dict[Any, int] = {}
        pair = np.array([pairs.setdefault(edge[:2], len(pairs)) for edge in graph.edges], int)
        scores /= np.maximum(np.bincount(pair, scores != 0), 1)[pair]
    return dict(zip(graph.edges, scores.tolist(), strict=True))
