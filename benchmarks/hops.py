"""An independent check of sampled scores, for graphs that no peer can wait for.

A path of d edges passes d - 1 vertices. So the dependencies of a source sum to its distances, less one for
each vertex that it reaches. The distances come from a textbook search, which takes only a prefetch from us.
"""

import os
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

from hybir_rapids.numerics.lanes import prefetch_at

_AHEAD = 8


@numba.njit(nogil=True)
def _count(edges, degrees):
    for end in edges.ravel():
        degrees[end] += 1


@numba.njit(nogil=True)
def _place(edges, cursors, heads):
    for tail, head in edges:
        heads[cursors[tail]], heads[cursors[head]] = head, tail
        cursors[tail] += 1
        cursors[head] += 1


@numba.njit(nogil=True)
def _vertices_passed(offsets, heads, source):
    seen, queue = np.zeros(len(offsets), np.bool_), np.zeros(len(offsets) + 2 * _AHEAD, np.uint32)
    seen[source], queue[0], done, found, hops, total = True, source, 0, 1, 0, 0
    while done < found:
        level_end = found
        for at in range(done, level_end):
            prefetch_at(offsets, queue[at + 2 * _AHEAD])
            prefetch_at(heads, offsets[queue[at + _AHEAD]])
            prefetch_at(heads, offsets[queue[at + _AHEAD]] + 16)
            for arc in range(offsets[queue[at]], offsets[queue[at] + 1]):
                queue[np.uint64(found)] = head = heads[arc]
                found += not seen[head]
                seen[head] = True
        done, total, hops = level_end, total + hops * (found - level_end), hops + 1
    return total


class Hops:
    def __init__(self, pieces, size):
        """`pieces()` yields arrays of undirected edges, between vertices below `size`."""
        degrees = np.zeros(size, np.int64)
        for edges in pieces():
            _count(np.ascontiguousarray(edges), degrees)
        self._offsets, self._heads = (
            np.r_[0, degrees.cumsum()].astype(np.uint32),
            np.empty(degrees.sum(), np.uint32),
        )
        cursors = self._offsets.copy()
        for edges in pieces():
            _place(np.ascontiguousarray(edges), cursors, self._heads)

    def check(self, scores, k, seed, vertices):
        """Check the unnormalized scores of a job with `k` and this seed. `vertices` are those of its rows."""
        size = len(scores)
        sampled = np.random.default_rng(seed).choice(size, k, replace=False)
        dependencies = (k * scores.sum() - scores[sampled].sum()) * 2 / (size - 1)
        with ThreadPoolExecutor(os.cpu_count()) as threads:
            each = threads.map(
                lambda one: _vertices_passed(self._offsets, self._heads, one), vertices[sampled]
            )
            np.testing.assert_allclose(dependencies, sum(each), rtol=1e-10)
