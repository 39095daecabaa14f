"""A table of chosen pairs, in the graph's numbering."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hybir_rapids.advice import OF_PAIRS, advising, option, warn
from hybir_rapids.errors import InputError
from hybir_rapids.graph.demand import Pairs
from hybir_rapids.inputs.columns import find_column, names_lengths, squashed, unnamed_columns
from hybir_rapids.inputs.edge_list import EdgeList
from hybir_rapids.inputs.frames import describe_ends, ends_of
from hybir_rapids.inputs.ids import ids_in
from hybir_rapids.inputs.lengths import as_lengths
from hybir_rapids.inputs.tables import is_table, table_of
from hybir_rapids.numerics.arrays import Array

_WEIGHTS = ("weight", "weights", "trips", "demand", "flow", "volume", "count", "counts", "len", "size", "n")
_NO_WEIGHT = re.compile(r".*(id|index|key|time|date|year|month|day|hour|period|mode|purpose)|unnamed\d*")


def pairs_in(given: Any, columns: Any, edges: EdgeList) -> tuple[Pairs, str]:
    """Read the pairs, and say what was understood of them. A pair that ends in a zone ends at its exit."""
    if isinstance(given, Mapping) and all(isinstance(pair, tuple) and len(pair) == 2 for pair in given):
        given = [(*pair, weight) for pair, weight in given.items()]
    if not is_table(given):
        rows: list[Any] = (
            list(given) if isinstance(given, Iterable) and not isinstance(given, str | Mapping) else [None]
        )
        if not all(isinstance(row, tuple | list | np.ndarray) for row in rows):
            raise TypeError(
                f"pairs must be a frame of source, target and perhaps weight, not {type(given).__name__}"
            )
        given = pd.DataFrame(
            list(map(tuple, rows)), None, unnamed_columns(max(map(len, rows), default=2)), object
        )
    table = table_of(given)
    try:
        with advising(OF_PAIRS):
            source, destination, *stated = stated_columns(columns)
            ends = ends_of(given, table, source, destination)
            others = [name for name in table.names if name not in ends.tails + ends.heads]
            host = table.take(ends.tails + ends.heads + others)
            if columns is None:
                weight = weight_among({name: host[name] for name in others}, ends.tails[0], ends.heads[0])
            else:
                weight = find_column(stated[0], table.names, "the weights") if stated else None
        sources, targets = (_vertices(edges, ids_in(host, names)) for names in (ends.tails, ends.heads))
        weights = np.ones(len(host)) if weight is None else _weights(host[weight])
    except InputError as error:
        raise InputError(f"pairs: {error}") from None
    weighed = "each weighs 1" if weight is None else f"weighed by {weight!r}"
    exits = np.where((targets < edges.zones) & (targets != sources), targets + len(edges.ids), targets)
    return Pairs.of(sources, exits, weights), f"{len(host):,} pairs, {describe_ends(ends)}; {weighed}"


def stated_columns(columns: Any) -> Sequence[Any]:
    if columns is not None and not (isinstance(columns, tuple | list) and len(columns) in (2, 3)):
        raise InputError(
            f"{option('columns')} takes the source, the target and perhaps the weight, not {columns!r}"
        )
    return (None, None) if columns is None else columns


def weight_among(columns: dict[Hashable, Any], tail: Hashable, head: Hashable) -> Hashable:
    """The column that is named like weights, or else the only one that can hold them.

    None is ignored silently.
    """
    found = [name for name in columns if squashed(name) == _WEIGHTS[0]]
    found = found or [name for name in columns if squashed(name) in _WEIGHTS]
    if len(found) > 1:
        raise InputError(
            f"the weights could be any of {found}: say which, as in "
            f"{option('columns', (tail, head, found[0]))}"
        )
    numeric = [name for name, values in columns.items() if _holds_numbers(values)]
    if found or not numeric:
        return found[0] if found else None
    likely = [name for name in numeric if not (_NO_WEIGHT.fullmatch(squashed(name)) or names_lengths(name))]
    weight = likely[0] if len(likely) == len(numeric) == 1 else None
    taken = (
        f"each pair weighs 1, and {numeric} are not used"
        if weight is None
        else f"{weight!r} weighs the pairs"
    )
    with_it, without = (
        option("columns", (tail, head, (likely or numeric)[0])),
        option("columns", (tail, head)),
    )
    warn(f"pairs: {taken}. Say {with_it} for weights, or {without} for none")
    return weight


def _holds_numbers(values: Any) -> bool:
    if isinstance(values, InputError):
        return False
    kind = pd.api.types.infer_dtype(values)
    return len(values) > 0 and kind in ("integer", "floating", "mixed-integer-float", "decimal")


def _vertices(edges: EdgeList, ids: pd.Index) -> Array:
    numbers = edges.positions_of(ids, "an end")
    if (numbers < 0).any():
        row = int(np.argmax(numbers < 0))
        raise InputError(
            f"row {row} has {ids[row : row + 1].tolist()[0]!r:.60}, which is not a vertex of the graph"
        )
    return numbers.astype(np.int64)


def _weights(column: pd.Series) -> Array:
    weights, bad = as_lengths(column)
    if (bad := bad | (weights.dtype.kind == "m") | np.isinf(weights.astype(float))).any():
        row = int(np.argmax(bad))
        value = column.iloc[[row]].tolist()[0]
        raise InputError(f"row {row} has the weight {value!r:.60}, not a finite number from 0 up")
    return weights.astype(float)
