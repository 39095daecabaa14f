"""A table of chosen pairs, in the graph's numbering."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from hybir_rapids.errors import InputError
from hybir_rapids.graph.demand import Pairs
from hybir_rapids.inputs.columns import squashed, unnamed_columns
from hybir_rapids.inputs.edge_list import EdgeList
from hybir_rapids.inputs.frames import describe_ends, ends_of
from hybir_rapids.inputs.ids import ids_in
from hybir_rapids.inputs.lengths import as_lengths
from hybir_rapids.inputs.tables import is_table, table_of
from hybir_rapids.numerics.arrays import Array

_WEIGHTS = ("weight", "weights", "trips", "demand", "flow", "volume", "count")


def pairs_in(given: Any, edges: EdgeList) -> tuple[Pairs, str]:
    """The pairs, and what was understood of them. A pair that ends in a zone ends at its exit."""
    if isinstance(given, list) and all(isinstance(row, tuple | list) for row in given):
        given = pd.DataFrame(given, columns=unnamed_columns(max(map(len, given), default=2)), dtype=object)
    if not is_table(given):
        raise TypeError(
            f"pairs must be a frame of source, target and perhaps weight, not {type(given).__name__}"
        )
    table = table_of(given)
    try:
        ends = ends_of(table, None, None)
        others = [name for name in table.names if name not in ends.tails + ends.heads]
        weight = weight_among(others)
        host = table.take(ends.tails + ends.heads + ([] if weight is None else [weight]), None)
        sources, targets = (_vertices(edges, ids_in(host, names)) for names in (ends.tails, ends.heads))
        weights = np.ones(len(host)) if weight is None else _weights(host[weight])
    except InputError as error:
        raise InputError(f"pairs: {error}") from None
    weighed = "each weighs 1" if weight is None else f"weighed by {weight!r}"
    exits = np.where((targets < edges.zones) & (targets != sources), targets + len(edges.ids), targets)
    return Pairs.of(sources, exits, weights), f"{len(host):,} pairs, {describe_ends(ends)}; {weighed}"


def weight_among(names: list[Hashable]) -> Hashable:
    found = [name for name in names if squashed(name) == _WEIGHTS[0]]
    found = found or [name for name in names if squashed(name) in _WEIGHTS]
    if len(found) > 1:
        raise InputError(f"the weights could be any of {found}: name that column 'weight'")
    return found[0] if found else None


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
