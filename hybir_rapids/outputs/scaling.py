"""Raw sums over ordered pairs, brought to the scale of cuGraph and NetworkX 3.6."""

import numpy as np

from hybir_rapids.graph.arcs import Arcs
from hybir_rapids.graph.loads import Loads
from hybir_rapids.numerics.arrays import Array


def with_endpoints(arcs: Arcs, loads: Loads) -> Array:
    """Load that passes a vertex is on two of its arcs; load that starts or ends there is on one."""
    size = arcs.vertex_count
    return np.asarray(
        np.bincount(arcs.tails(), loads.arcs, size)
        + np.bincount(arcs.heads, loads.arcs, size)
        - loads.vertices
    )


def rescale(
    sums: Array, size: int, sampled: Array | None, *, normalized: bool, directed: bool, ends_count: bool
) -> Array:
    """Divide by the pairs that were summed, then multiply by the pairs there are unless normalized.

    `sampled` marks the sources that stand for all. Where a path's ends do not count, a vertex can be
    neither its own source nor its own target; so the only sampled source has no estimate, and is NaN.
    """
    ends = size if ends_count else size - 1
    if ends < 2:
        return sums
    sources = ends if sampled is None else sampled.sum() - (0 if ends_count else sampled)
    divisor = sources * (ends - 1) if normalized else sources * (1 if directed else 2) / ends
    return np.asarray(sums / np.where(divisor > 0, divisor, np.nan))
