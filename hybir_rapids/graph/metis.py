"""The two things asked of METIS, with its traps kept out."""

from collections.abc import Sequence

import numpy as np
import pymetis

from hybir_rapids.graph.arcs import Neighbours
from hybir_rapids.numerics.arrays import Array


def _adjacency(graph: Neighbours) -> pymetis.CSRAdjacency:
    return pymetis.CSRAdjacency(graph.offsets.astype(np.int64), graph.heads.astype(np.int64))


def nested_dissection(graph: Neighbours) -> Array:
    """The vertices in an order that puts small separators last."""
    if not len(graph.heads):  # METIS kills the process on an empty graph.
        return np.arange(len(graph.offsets) - 1)
    order, _ = pymetis.nested_dissection(_adjacency(graph), options=pymetis.Options(seed=0))
    return np.asarray(order)


def partition(graph: Neighbours, shares: Sequence[float]) -> Array:
    """A part for each vertex, with few edges between parts and sizes in the given ratio."""
    size = len(graph.offsets) - 1
    # METIS prints complaints about parts of a few vertices, so those stay empty.
    used = np.flatnonzero(np.asarray(shares) * size >= 8)
    if len(used) < 2 or not len(graph.heads):
        return np.searchsorted(np.cumsum(shares)[:-1] * size, np.arange(size), "right").astype(np.int32)
    weights = np.asarray(shares)[used]
    found = pymetis.part_graph(
        len(used),
        _adjacency(graph),
        tpwgts=(weights / weights.sum()).tolist(),
        options=pymetis.Options(seed=0),
    )
    return used[np.asarray(found.vertex_part)].astype(np.int32)
