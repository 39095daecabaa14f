"""The vertices or edges that a user names, to follow paths through them or to close them."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hybir_rapids.errors import InputError
from hybir_rapids.inputs.collections import index_of, library_of
from hybir_rapids.inputs.edge_list import EdgeList
from hybir_rapids.inputs.frames import ends_of
from hybir_rapids.inputs.ids import ids_in
from hybir_rapids.inputs.question import numbers_of
from hybir_rapids.inputs.tables import is_table, table_of
from hybir_rapids.inputs.two_way import edge_keys
from hybir_rapids.numerics.arrays import Array


class NamedEdges(NamedTuple):
    """For each edge: its ends, as they were named, and the input's rows that it has."""

    tails: Array
    heads: Array
    rows: list[Array]


def vertices_named(edges: EdgeList, given: Any, role: str) -> Array:
    return numbers_of(edges, given, role, "a collection of vertex ids")


def edges_named(edges: EdgeList, given: Any, role: str) -> NamedEdges:
    """Find some edges by their ends, or for lines by their rows, and refuse any that the graph lacks."""
    if edges.lines and "geopandas" in library_of(given):
        rows = edges.lines.rows_of(given, role)
        return NamedEdges(edges.tails[rows], edges.heads[rows], list(rows[:, None]))
    tails, heads = (numbers_of(edges, ids, role, "pairs of vertex ids") for ids in _ends(edges, given, role))
    ends = edges.tails, edges.heads, tails, heads
    if not edges.directed:
        ends = np.minimum(*ends[:2]), np.maximum(*ends[:2]), np.minimum(*ends[2:]), np.maximum(*ends[2:])
    keys, wanted = edge_keys(*ends[:2]), edge_keys(*ends[2:])
    rows = np.flatnonzero(pd.Index(keys).isin(wanted))
    rows = rows[np.argsort(keys[rows], kind="stable")]
    starts, stops = np.searchsorted(keys[rows], wanted), np.searchsorted(keys[rows], wanted, "right")
    for at in np.flatnonzero(starts == stops)[:1]:
        way = " in that direction" if edges.directed else ""
        raise InputError(
            f"{role}: {(edges.id_of(tails[at]), edges.id_of(heads[at]))!r} is no edge of the graph{way}"
        )
    is_added = rows >= edges.given_rows
    rows[is_added] = edges.two_way[rows[is_added] - edges.given_rows]
    return NamedEdges(tails, heads, [np.unique(rows[a:b]) for a, b in zip(starts, stops, strict=True)])


def with_reverses(edges: EdgeList, rows: Array) -> Array:
    """Add to some of the input's rows the reverses that those that go both ways were given."""
    if not len(edges.two_way):
        return rows
    at = np.minimum(np.searchsorted(edges.two_way, rows), len(edges.two_way) - 1)
    return np.concatenate([rows, edges.given_rows + at[edges.two_way[at] == rows]])


def _ends(edges: EdgeList, given: Any, role: str) -> tuple[pd.Index, pd.Index]:
    if is_table(given):
        table = table_of(given)
        has_own_ends = len(edges.end_names) == 2 and all(name in table.names for name in edges.end_names)
        ends = ends_of(given, table, *(edges.end_names if has_own_ends else (None, None)))
        host = table.take(ends.tails + ends.heads)
        return ids_in(host, ends.tails), ids_in(host, ends.heads)
    pairs = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    for pair in pairs:
        if not isinstance(pair, tuple | list | np.ndarray) or len(pair) != 2:
            raise InputError(f"{role}: an edge is a pair of vertex ids, such as (u, v), not {pair!r:.60}")
    return index_of([pair[0] for pair in pairs]), index_of([pair[1] for pair in pairs])
