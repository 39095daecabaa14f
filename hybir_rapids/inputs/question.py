"""What the user asks about a graph, checked, and in the graph's own numbers and ticks."""

import math
import random
from collections.abc import Hashable, ItemsView, Iterable, Iterator, KeysView, Mapping, ValuesView
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from decimal import Decimal
from fractions import Fraction
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from hybir_rapids.advice import IN_COMMAND, warn
from hybir_rapids.errors import InputError
from hybir_rapids.graph.demand import Decay, Metric
from hybir_rapids.graph.network import Network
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
    ("k", "time_limit", "each decides how much is sampled"),
    ("pairs", "time_limit", "chosen pairs are summed exactly"),
    ("pairs", "decay", "chosen pairs have weights of their own"),
    *(("pairs", other, "each says which pairs count") for other in ("k", "sources", "targets")),
)
_EXCLUSIVE = {name for *names, _ in _AT_ODDS for name in names}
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
    measures: tuple[str, ...] = ("betweenness",)
    #: In place of `cutoff`, if each measure is wanted at several.
    cutoffs: tuple[Any, ...] | None = None
    wf_improved: bool = True
    decay: Any = None
    time_limit: Any = None

    def __post_init__(self) -> None:
        if self.strength is not None and self.weight is not None:
            raise InputError("give weight or strength, not both: each says how long an edge is")
        if self.pairs_columns is not None and self.pairs is None:
            raise InputError("the columns of pairs are named, but no pairs are given")
        given = {name for name in _EXCLUSIVE if getattr(self, name) is not None}
        for one, other, why in _AT_ODDS:
            if {one, other} <= given:
                raise InputError(f"give {one} or {other}, not both: {why}")
        is_bounded = bool(given & {"epsilon", "time_limit"})
        for name in sorted(given & {"epsilon"} | {"delta"}) if is_bounded else ():
            value = getattr(self, name)
            if not isinstance(value, Real) or not 0 < float(value) < 1:
                raise InputError(f"{name} must be a number between 0 and 1, not {value!r}")
        if not is_bounded and self.delta != DELTA:
            raise InputError("delta is the chance that an error passes epsilon: give epsilon too")
        if "decay" in given and not (_is_number(self.decay) and 0 <= self.decay < math.inf):
            raise InputError(f"decay must be a number from 0 up, not {self.decay!r}")
        if "time_limit" in given and not self.seconds > 0:
            raise InputError(
                f"time_limit must be positive seconds, or a duration such as '10min', not {self.time_limit!r}"
            )

    def given(self) -> dict[str, Any]:
        """Return the options that differ from their defaults."""
        return {
            name: value
            for name, usual in DEFAULTS.items()
            if (value := getattr(self, name)) is not usual and (usual is None or value != usual)
        }

    @property
    def seconds(self) -> float:
        """The time limit in seconds: infinite if there is none, and NaN if it is no time at all."""
        limit = self.time_limit
        if limit is None or _is_number(limit):
            return math.inf if limit is None else float(limit)
        with suppress(ValueError, TypeError):
            return float(limit if isinstance(limit, str) else "")
        with suppress(ValueError, TypeError, OverflowError):
            return float(pd.Timedelta(limit).total_seconds())
        return math.nan

    @property
    def has_seed(self) -> bool:
        """Whether every use of `random_state` draws the same."""
        return isinstance(self.random_state, Integral)

    @property
    def lengths(self) -> Hashable:
        """What gives the lengths: a column's name, a `Strength`, or None."""
        return self.weight if self.strength is None else Strength(self.strength)

    @property
    def draws_sources(self) -> bool:
        return isinstance(self.k, Integral) and not isinstance(self.k, bool)

    def with_lists(self) -> "Question":
        """Put lists in place of iterators and views, so that they can be read twice, or sent to a worker."""
        listed: dict[str, Any] = {
            name: list(given)
            for name in ("k", "sources", "targets", "pairs")
            if isinstance(given := getattr(self, name), Iterator | KeysView | ValuesView | ItemsView)
            and not is_table(given)
        }
        return replace(self, **listed)

    def callers_generator(self) -> np.random.Generator | None:
        """Return the generator that the job draws from, if the caller may use it again."""
        kinds = random.Random, np.random.RandomState, np.random.Generator, np.random.BitGenerator
        draws = self.draws_sources or self.epsilon is not None or self.time_limit is not None
        return generator(self.random_state) if draws and isinstance(self.random_state, kinds) else None

    def weights(self, edges: EdgeList) -> tuple[Array, Array]:
        """Return each vertex's weight as a source, and as a target."""
        sources = weights_of(edges, self.sources, "sources") if self.k is None else self._sample(edges)
        return sources, weights_of(edges, self.targets, "targets")

    def _sample(self, edges: EdgeList) -> Array:
        k, size = self.k, len(edges.ids)
        if self.draws_sources:
            if not 1 <= int(k) <= size:
                raise InputError(f"k must be from 1 to the number of vertices, {size}, not {k}")
            chosen = generator(self.random_state).choice(size, int(k), replace=False)
        else:
            chosen = numbers_of(edges, k, "k", "a whole number or a collection of vertex ids")
            if not len(chosen):
                raise InputError("k lists no vertices")
            if (repeated := pd.Index(chosen).duplicated()).any():
                raise InputError(f"k lists vertex {edges.id_of(chosen[repeated][0])!r} more than once")
        sources = np.zeros(size)
        sources[chosen] = 1
        return sources

    def decay_in_ticks(self, network: Network) -> Decay:
        return Decay(float(self.decay) * network.unit_of_distance, Metric.of(network.tick, reciprocal=False))

    def cutoff_in_ticks(self, network: Network, with_slack: bool = True) -> int:
        """Return the cutoff in ticks.

        The slack lets in a path of just that length, however it was rounded.
        """
        cutoff, unlimited = self.cutoff_as_length(network), no_cutoff(network.arcs.lengths.dtype)
        return unlimited if cutoff is None else min(network.tick.at_most(cutoff, with_slack), unlimited)

    def cutoff_as_length(self, network: Network) -> Fraction | None:
        """Return the cutoff in the unit of the lengths, or None if there is none."""
        cutoff, unit = self.cutoff, network.time_unit
        if cutoff is None or (isinstance(cutoff, Real) and not is_duration(cutoff) and cutoff == math.inf):
            return None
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
        return Fraction(str(cutoff))


#: The default of each option.
DEFAULTS: dict[str, Any] = {field.name: field.default for field in fields(Question)}


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and not is_duration(value)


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


def numbers_of(edges: EdgeList, ids: Any, role: str, wanted: str) -> Array:
    """Return the numbers of some listed ids, and refuse any that is no vertex."""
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


def _check_series(ids: pd.Index, given: pd.Series, role: str) -> None:
    """Refuse or warn of a Series that may be meant as weights by id, since its values are taken as ids."""
    hint = f"{role}: a Series lists vertex ids; if these are weights by id, pass its to_dict()"
    if given.dtype.kind in "fb" and ids.dtype.kind != given.dtype.kind:
        raise InputError(hint)
    counted = given.index.equals(pd.RangeIndex(len(given))) and (given.is_unique or len(given) != len(ids))
    if counted or given.index.tolist() == given.tolist() or (positions_of(ids, given.index, role) < 0).any():
        return
    if (positions_of(ids, pd.Index(given), role) < 0).any():
        raise InputError(hint)
    warn(f"{hint}; if they are ids, pass its tolist()")


def weights_of(edges: EdgeList, given: Any, role: str) -> Array:
    """Give each vertex 1 if it is listed, or its weight in a mapping; and with nothing given, 1."""
    if given is None:
        return np.ones(len(edges.ids))
    if edges.groups:  # An id stands for its vertex in every group that has one.
        codes, distinct = edges.ids.factorize()
        nothing = edges.tails[:0]
        return np.asarray(weights_of(EdgeList(distinct, nothing, nothing, {}, False), given, role)[codes])
    weights, given = np.zeros(len(edges.ids)), to_host(given)
    if isinstance(given, pd.Series) and given.dtype.kind in "iufb":
        _check_series(edges.host_ids, given, role)
    numbers = numbers_of(edges, given, role, "a collection of vertex ids, or a mapping from ids to weights")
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
