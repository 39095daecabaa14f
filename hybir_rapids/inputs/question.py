"""What the user asks about a graph, checked, and as a demand."""

import math
import random
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from hybir_rapids.errors import InputError
from hybir_rapids.graph.loads import Demand
from hybir_rapids.graph.network import Network
from hybir_rapids.inputs.collections import to_host, to_index
from hybir_rapids.inputs.graph import EdgeList, like
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.labels import no_cutoff


@dataclass(frozen=True)
class Question:
    k: Any = None
    normalized: bool = True
    weight: Hashable = None
    endpoints: bool = False
    random_state: Any = None
    sources: Any = None
    targets: Any = None
    cutoff: Any = None
    edge_scores: bool = True

    def demand(self, edges: EdgeList, network: Network) -> Demand:
        if self.k is not None and self.sources is not None:
            raise InputError("give k (to estimate the full score) or sources (for a plain sum), not both")
        sources = _weights(edges, self.sources, "sources") if self.k is None else self._sample(edges)
        targets = _weights(edges, self.targets, "targets")
        symmetric = not network.directed and np.array_equal(sources, targets)
        return Demand(
            sources, targets, self._ticks(network), symmetric, self.edge_scores or bool(self.endpoints)
        )

    def _sample(self, edges: EdgeList) -> Array:
        k, size = self.k, len(edges.ids)
        if isinstance(k, Integral) and not isinstance(k, bool):
            if not 1 <= int(k) <= size:
                raise InputError(f"k must be from 1 to the number of vertices, {size}, not {k}")
            chosen = _generator(self.random_state).choice(size, int(k), replace=False)
        else:
            chosen = _numbers(edges, k, "k", "a whole number or a collection of vertex ids")
            if not len(chosen):
                raise InputError("k lists no vertices")
            if (repeated := pd.Index(chosen).duplicated()).any():
                raise InputError(f"k lists vertex {edges.id_of(chosen[repeated][0])!r} more than once")
        return np.bincount(chosen, minlength=size).astype(np.float64)

    def _ticks(self, network: Network) -> int:
        cutoff, unlimited = self.cutoff, no_cutoff(network.arcs.lengths.dtype)
        if cutoff is None or cutoff == math.inf:
            return unlimited
        if not isinstance(cutoff, Real) or isinstance(cutoff, bool) or not float(cutoff) >= 0:
            raise InputError(f"cutoff must be a length from 0 up, not {cutoff!r}")
        return min(network.tick.at_most(self.cutoff), unlimited)


def _generator(state: Any) -> np.random.Generator:
    if isinstance(state, random.Random):
        state = state.getrandbits(63)
    elif isinstance(state, np.random.RandomState):
        state = state.randint(2**31)
    elif isinstance(state, Integral):
        state = int(state) % 2**64
    try:
        return np.random.default_rng(state)
    except (TypeError, ValueError):
        raise InputError(f"random_state must be a whole number or a generator, not {state!r}") from None


def _numbers(edges: EdgeList, ids: Any, role: str, wanted: str) -> Array:
    ids = to_host(ids)
    if (
        isinstance(ids, str | bytes)
        or not isinstance(ids, Iterable)
        or (isinstance(ids, np.ndarray) and ids.ndim != 1)
    ):
        raise InputError(f"{role} must be {wanted}, not {ids!r}")
    given = like(edges.ids, to_index(ids), role)
    numbers: Array = edges.ids.get_indexer(given) if len(given) else np.arange(0)
    if (numbers < 0).any():
        raise InputError(f"{role}: {given[numbers < 0].tolist()[0]!r} is not a vertex of the graph")
    return numbers


def _weights(edges: EdgeList, given: Any, role: str) -> Array:
    """For each vertex: 1 if it is listed, or its weight in a mapping; with nothing given, 1 for all."""
    if given is None:
        return np.ones(len(edges.ids))
    weights, given = np.zeros(len(edges.ids)), to_host(given)
    if isinstance(given, pd.Series) and given.dtype.kind == "f" and edges.ids.dtype.kind != "f":
        raise InputError(f"{role}: a Series lists vertex ids; if these are weights by id, pass its to_dict()")
    numbers = _numbers(edges, given, role, "a collection of vertex ids, or a mapping from ids to weights")
    if not isinstance(given, Mapping):
        weights[numbers] = 1
        return weights
    for vertex, weight in given.items():
        if not isinstance(weight, Real) or not 0 <= float(weight) < math.inf:
            raise InputError(
                f"{role}: vertex {vertex!r} has weight {weight!r}; it must be a finite number from 0 up"
            )
    weights[numbers] = list(given.values())
    return weights
