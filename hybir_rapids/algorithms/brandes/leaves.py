"""Leaves that only send: vertices with one arc out and none in, such as the owners of a single company.

Searches from the leaves of one vertex differ only in their first arc, so one can stand for them all.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from hybir_rapids.graph.arcs import Arcs
from hybir_rapids.graph.demand import Dependencies
from hybir_rapids.numerics.arrays import Array

# A smaller share of the vertices would not repay the merging.
_LEAST_SHARE = 0.25


def sending_leaves(arcs: Arcs) -> Array | None:
    """A mask of the vertices, or None if there are too few."""
    is_leaf: Array = np.diff(arcs.offsets) == 1
    if np.count_nonzero(is_leaf) >= _LEAST_SHARE * len(is_leaf):
        is_leaf[arcs.heads] = False
    return is_leaf if np.count_nonzero(is_leaf) >= _LEAST_SHARE * len(is_leaf) else None


def with_leaves_merged(
    search: Callable[[Array, Array], Dependencies], arcs: Arcs, sources: Array, weights: Array, leaves: Array
) -> Dependencies:
    """Search from the sources, with one search for all the leaves that point at one vertex.

    `search` takes sources and their weights. `leaves` are positions among the sources.
    """
    own_arcs = arcs.offsets[sources[leaves]]
    family = pd.factorize(arcs.heads[own_arcs])[0]
    totals = np.bincount(family, weights[leaves])
    chosen, merged = np.empty(len(totals), np.int64), weights.copy()
    chosen[family], merged[leaves] = leaves, 0
    merged[chosen] = totals
    sums = search(sources[merged > 0], merged[merged > 0])
    if len(sums.arcs):  # No other source's path uses a leaf's arc.
        sums.arcs[own_arcs] = (sums.arcs[arcs.offsets[sources[chosen]]] / totals)[family] * weights[leaves]
    return sums
