"""The order in which vertices are eliminated. It depends on which vertices are adjacent, and on no length."""

import numpy as np

from hybir_rapids.graph import metis
from hybir_rapids.graph.low_degree import eliminate_low_degrees
from hybir_rapids.graph.neighbours import Neighbours
from hybir_rapids.numerics.arrays import INDEX, Array
from hybir_rapids.numerics.memory import require_memory

_BYTES_PER_ARC, _BYTES_PER_VERTEX = 16, 48


def elimination_order(graph: Neighbours, last: Array, most_degree: int, beside_others: bool) -> Array:
    """Order all vertices: those of low degree, then the rest by nested dissection, and then the `last`."""
    require_memory(_BYTES_PER_ARC * len(graph.heads) + _BYTES_PER_VERTEX * len(graph.offsets), "ordering")
    pinned = np.zeros(len(graph.offsets) - 1, bool)
    pinned[last] = True
    first, rest, reduced = eliminate_low_degrees(graph, pinned, most_degree)
    is_free = ~pinned[rest]
    dissected = rest[is_free][metis.nested_dissection(reduced.among(is_free), beside_others)]
    return np.concatenate([first, dissected, last], dtype=INDEX, casting="unsafe")
