"""Rows that go both ways in a directed graph. Some tables list the reverse of each, and some do not."""

import numpy as np
import pandas as pd

from hybir_rapids.numerics.arrays import Array


def edge_keys(tails: Array, heads: Array) -> Array:
    return np.asarray(tails.astype(np.int64) << 32 | heads)


def added_reverses(tails: Array, heads: Array, is_two_way: Array, graph: Array) -> tuple[Array, Array]:
    """Choose the rows that get a reverse, and find for each a two-way row that lists it already, or -1.

    A graph that lists the reverse of every two-way row, as OSMnx does, gets none. In any other, a listed
    reverse may be another street between the same ends, which only its length can tell.
    """
    rows, keys = np.flatnonzero(is_two_way), edge_keys(tails, heads)
    turned = edge_keys(heads[rows], tails[rows])
    lacks_some = np.bincount(graph[rows], ~np.isin(turned, keys), graph.max(initial=0) + 1) > 0
    turned, rows = turned[lacks_some[graph[rows]]], rows[lacks_some[graph[rows]]]
    distinct, first = np.unique(keys[rows], return_index=True)
    found = pd.Index(distinct).get_indexer(turned)
    listed = np.where(found < 0, -1, rows[first][found]) if len(rows) else rows
    return rows, listed if (listed >= 0).any() else listed[:0]
