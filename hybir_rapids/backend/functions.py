"""NetworkX's betweenness functions under their own names, and the hooks that it dispatches through."""

import inspect
import math
from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from hybir_rapids.api import betweenness
from hybir_rapids.inputs.foreign import from_networkx
from hybir_rapids.inputs.graph import Graph
from hybir_rapids.outputs.result import SCORE, Result

# Below this many edges, NetworkX is done before the kernels have loaded.
_FEWEST_EDGES = 500


@dataclass
class Converted:
    """NetworkX caches it on the original, so the one-time work is kept until that changes."""

    __networkx_backend__ = "hybir"
    original: Any

    def __post_init__(self) -> None:
        self._graphs: dict[Hashable, Graph] = {}

    def is_directed(self) -> bool:
        return bool(self.original.is_directed())

    def is_multigraph(self) -> bool:
        return bool(self.original.is_multigraph())

    @cached_property
    def edges(self) -> list[tuple[Any, ...]]:
        return list(self.original.edges)

    def score(self, weight: Hashable, **question: Any) -> Result:
        """An edge that lacks the attribute has length 1, as in NetworkX."""
        lengths = (
            None if weight is None else [length for *_, length in self.original.edges(data=weight, default=1)]
        )
        kept = self._graphs.get(weight)
        if kept is None or kept._edges.columns["given"] != lengths:  # Editing an attribute clears no cache.
            edges = from_networkx(self.original, [])
            edges.columns = {"given": lengths}
            kept = self._graphs[weight] = Graph(edges)
        return betweenness(kept, weight=None if weight is None else "given", **question)


def convert_from_nx(graph: Any, *_: Any, **__: Any) -> Converted:
    return Converted(graph)


def convert_to_nx(value: Any, **_: Any) -> Any:
    return value.original if isinstance(value, Converted) else value


def can_run(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool | str:
    """True, or the reason for declining."""
    try:
        given = inspect.signature(globals()[name]).bind(*args, **kwargs).arguments
    except TypeError as error:
        return str(error)
    graph, weight = convert_to_nx(given["G"]), given.get("weight")
    if callable(weight):
        return "lengths must be an attribute, not a function"
    lengths = () if weight is None else graph.edges(data=weight, default=1)
    if not all(isinstance(length, Real) and 0 <= float(length) < math.inf for *_, length in lengths):
        return "lengths must be finite numbers from 0 up"
    return True


def should_run(name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool | str:
    graph = convert_to_nx(args[0] if args else kwargs["G"])
    return bool(graph.number_of_edges() >= _FEWEST_EDGES) or "the graph is too small to gain"


def betweenness_centrality(
    G: Converted,
    k: int | None = None,
    normalized: bool = True,
    weight: Hashable = None,
    endpoints: bool = False,
    seed: Any = None,
) -> dict[Any, float]:
    return _by_vertex(G, G.score(weight, k=_sample(G, k, seed), normalized=normalized, endpoints=endpoints))


def edge_betweenness_centrality(
    G: Converted, k: int | None = None, normalized: bool = True, weight: Hashable = None, seed: Any = None
) -> dict[Any, float]:
    return _by_edge(G, G.score(weight, k=_sample(G, k, seed), normalized=normalized))


def betweenness_centrality_subset(
    G: Converted,
    sources: Iterable[Any],
    targets: Iterable[Any],
    normalized: bool = False,
    weight: Hashable = None,
) -> dict[Any, float]:
    return _by_vertex(G, G.score(weight, normalized=normalized, **_pairs(G, sources, targets)))


def edge_betweenness_centrality_subset(
    G: Converted,
    sources: Iterable[Any],
    targets: Iterable[Any],
    normalized: bool = False,
    weight: Hashable = None,
) -> dict[Any, float]:
    return _by_edge(G, G.score(weight, normalized=normalized, **_pairs(G, sources, targets)))


def _sample(graph: Converted, k: int | None, seed: Any) -> list[Any] | None:
    """The very sources that NetworkX would draw."""
    return None if k is None or k == len(graph.original) else list(seed.sample(list(graph.original), k))


def _pairs(graph: Converted, sources: Iterable[Any], targets: Iterable[Any]) -> dict[str, Any]:
    """NetworkX counts a source as often as it is listed, and passes over unknown targets."""
    return {
        "sources": Counter(iter(sources)),
        "targets": [target for target in targets if target in graph.original],
    }


def _by_vertex(graph: Converted, result: Result) -> dict[Any, float]:
    scores = dict(zip(result.vertices["vertex"].tolist(), result.vertices[SCORE].tolist(), strict=True))
    return {vertex: scores[vertex] for vertex in graph.original}


def _by_edge(graph: Converted, result: Result) -> dict[Any, float]:
    """Parallel edges that are equally short share their edge's score."""
    scores = result.rows
    if graph.is_multigraph():
        pairs: dict[Any, int] = {}
        pair = np.array([pairs.setdefault(edge[:2], len(pairs)) for edge in graph.edges], int)
        scores /= np.maximum(np.bincount(pair, scores != 0), 1)[pair]
    return dict(zip(graph.edges, scores.tolist(), strict=True))
