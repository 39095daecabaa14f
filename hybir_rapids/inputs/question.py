"""What the user asks about a graph, checked, and as a demand."""

import math
import random
from collections.abc import Hashable, ItemsView, Iterable, Iterator, KeysView, Mapping, ValuesView
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np
import pandas as pd

from hybir_rapids.advice import IN_COMMAND, warn
from hybir_rapids.errors import InputError
from hybir_rapids.graph.demand import Demand, Metric
from hybir_rapids.graph.network import Network
from hybir_rapids.graph.zones import with_exits
from hybir_rapids.inputs.collections import library_of, to_host, to_index
from hybir_rapids.inputs.edge_list import EdgeList
from hybir_rapids.inputs.ids import positions_of
from hybir_rapids.inputs.lengths import is_duration
from hybir_rapids.inputs.strengths import Strength
from hybir_rapids.inputs.tables import is_table
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.labels import no_cutoff

DELTA = 0.1
_AT_ODDS = (
    ("k", "sources", "k estimates the full score, and sources give a plain sum"),
    ("k", "epsilon", "each decides how much is sampled"),
    ("pairs", "epsilon", "chosen pairs are summed exactly"),
    *(("pairs", other, "each says which pairs count") for other in ("k", "sources", "targets")),
)
_SECONDS = {unit: Fraction(1, 1000**power) for power, unit in enumerate(("s", "ms", "us", "ns"))}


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
    vertex_scores: bool = True
    pairs: Any = None
    epsilon: Any = None
    delta: Any = DELTA
    strength: Hashable = None
    #: The columns of the table of edges, and of that of `pairs`.
    source: Any = None
    destination: Any = None
    pairs_columns: Any = None
    by: Any = None
    measure: Literal["betweenness", "closeness", "harmonic"] = "betweenness"
    wf_improved: bool = True
    #: Whether the sums are wanted as they are, to be scaled by the caller.
    is_raw: bool = False

    def __post_init__(self) -> None:
        if self.strength is not None and self.weight is not None:
            raise InputError("give weight or strength, not both: each says how long an edge is")
        if self.pairs_columns is not None and self.pairs is None:
            raise InputError("the columns of pairs are named, but no pairs are given")
        given = {
            name
            for name in ("k", "sources", "targets", "pairs", "epsilon")
            if getattr(self, name) is not None
        }
        for one, other, why in _AT_ODDS:
            if {one, other} <= given:
                raise InputError(f"give {one} or {other}, not both: {why}")
        for name in ("epsilon", "delta") if "epsilon" in given else ():
            value = getattr(self, name)
            if not isinstance(value, Real) or not 0 < float(value) < 1:
                raise InputError(f"{name} must be a number between 0 and 1, not {value!r}")
        if "epsilon" not in given and self.delta != DELTA:
            raise InputError("delta is the chance that an error passes epsilon: give epsilon too")

    @property
    def may_score_arcs(self) -> bool:
        """Whether the job may need a sum for each arc, as far as that is known before its graph is built."""
        return self.measure == "betweenness" and bool(self.edge_scores or self.endpoints)

    @property
    def lengths(self) -> Hashable:
        """What gives the lengths: a column's name, a `Strength`, or None."""
        return self.weight if self.strength is None else Strength(self.strength)

    @property
    def draws_sources(self) -> bool:
        return isinstance(self.k, Integral) and not isinstance(self.k, bool)

    def with_lists(self) -> "Question":
        """In place of iterators and views, so that they can be read twice, or sent to a worker."""
        listed: dict[str, Any] = {
            name: list(given)
            for name in ("k", "sources", "targets", "pairs")
            if isinstance(given := getattr(self, name), Iterator | KeysView | ValuesView | ItemsView)
            and not is_table(given)
        }
        return replace(self, **listed)

    def callers_generator(self) -> np.random.Generator | None:
        """None, unless the job draws from a generator that the caller may use again."""
        kinds = random.Random, np.random.RandomState, np.random.Generator, np.random.BitGenerator
        draws = self.draws_sources or self.epsilon is not None
        return generator(self.random_state) if draws and isinstance(self.random_state, kinds) else None

    def demand(self, edges: EdgeList, network: Network) -> Demand:
        sources = _weights(edges, self.sources, "sources") if self.k is None else self._sample(edges)
        targets = _weights(edges, self.targets, "targets")
        symmetric = not network.directed and np.array_equal(sources, targets)
        if self.measure != "betweenness":
            metric = Metric.of(network.tick, reciprocal=self.measure == "harmonic")
            return with_exits(
                Demand(sources, targets, self.reach(network), False, False, metric=metric), edges.zones
            )
        on_arcs = self.edge_scores or bool(self.endpoints)
        return with_exits(Demand(sources, targets, self.reach(network), symmetric, on_arcs), edges.zones)

    def _sample(self, edges: EdgeList) -> Array:
        k, size = self.k, len(edges.ids)
        if self.draws_sources:
            if not 1 <= int(k) <= size:
                raise InputError(f"k must be from 1 to the number of vertices, {size}, not {k}")
            chosen = generator(self.random_state).choice(size, int(k), replace=False)
        else:
            chosen = _numbers(edges, k, "k", "a whole number or a collection of vertex ids")
            if not len(chosen):
                raise InputError("k lists no vertices")
            if (repeated := pd.Index(chosen).duplicated()).any():
                raise InputError(f"k lists vertex {edges.id_of(chosen[repeated][0])!r} more than once")
        sources = np.zeros(size)
        sources[chosen] = 1
        return sources

    def reach(self, network: Network, with_slack: bool = True) -> int:
        """The cutoff in ticks. The slack lets in a path as long as the cutoff, however it was rounded."""
        cutoff, unlimited, unit = self.cutoff, no_cutoff(network.arcs.lengths.dtype), network.time_unit
        if cutoff is None or (isinstance(cutoff, Real) and not is_duration(cutoff) and cutoff == math.inf):
            return unlimited
        if is_duration(cutoff) != bool(unit):
            example = "5min" if IN_COMMAND.get() else "pd.Timedelta(minutes=5)"
            wanted = f"a duration, such as {example}" if unit else "a number"
            raise InputError(f"cutoff must be {wanted}, as the lengths are, not {cutoff!r}")
        if unit and not pd.isna(cutoff):
            given = pd.Timedelta(cutoff).to_timedelta64()
            cutoff = int(given.astype(np.int64)) * _SECONDS[np.datetime_data(given.dtype)[0]] / _SECONDS[unit]
        if (
            not isinstance(cutoff, Real | Decimal)
            or isinstance(cutoff, bool)
            or pd.isna(cutoff)
            or cutoff < 0
        ):
            raise InputError(f"cutoff must be a length from 0 up, not {self.cutoff!r}")
        return min(network.tick.at_most(Fraction(str(cutoff)), with_slack), unlimited)


def generator(state: Any) -> np.random.Generator:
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
    given = to_index(ids)
    numbers = edges.positions_of(given, role)
    if (numbers < 0).any():
        raise InputError(f"{role}: {given[numbers < 0].tolist()[0]!r} is not a vertex of the graph")
    return numbers


def _question_series(ids: pd.Index, given: pd.Series, role: str) -> None:
    """A Series lists ids by its values, but is easily meant as weights by its index."""
    hint = f"{role}: a Series lists vertex ids; if these are weights by id, pass its to_dict()"
    if given.dtype.kind in "fb" and ids.dtype.kind != given.dtype.kind:
        raise InputError(hint)
    counted = given.index.equals(pd.RangeIndex(len(given))) and (given.is_unique or len(given) != len(ids))
    if counted or given.index.tolist() == given.tolist() or (positions_of(ids, given.index, role) < 0).any():
        return
    if (positions_of(ids, pd.Index(given), role) < 0).any():
        raise InputError(hint)
    warn(f"{hint}; if they are ids, pass its tolist()")


def _weights(edges: EdgeList, given: Any, role: str) -> Array:
    """For each vertex: 1 if it is listed, or its weight in a mapping; with nothing given, 1 for all."""
    if given is None:
        return np.ones(len(edges.ids))
    weights, given = np.zeros(len(edges.ids)), to_host(given)
    if isinstance(given, pd.Series) and given.dtype.kind in "iufb":
        _question_series(edges.host_ids, given, role)
    numbers = _numbers(edges, given, role, "a collection of vertex ids, or a mapping from ids to weights")
    if not isinstance(given, Mapping) or "networkx" in library_of(given):  # Its views map to attributes.
        weights[numbers] = 1
        return weights
    for vertex, weight in given.items():
        if not isinstance(weight, Real) or not 0 <= float(weight) < math.inf:
            raise InputError(
                f"{role}: vertex {vertex!r} has weight {weight!r}; it must be a finite number from 0 up"
            )
    weights[numbers] = list(given.values())
    return weights
