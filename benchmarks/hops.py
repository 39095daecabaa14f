"""An independent check of sampled scores, for graphs that no peer can wait for.

A path of d edges passes d - 1 vertices. So the dependencies of a source sum to its distances, less one for
each vertex that it reaches. The distances come from a textbook search that shares no code with the package.
"""

from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np


@numba.njit(nogil=True)
def _count(edges, degrees):
    for end in edges.ravel():
        degrees[end] += 1


@numba.njit(nogil=True)
def _place(edges, cursors, heads):
    for tail, head in edges:
        heads[cursors[tail]], heads[cursors[head] + (tail == head)] = head, tail
        cursors[tail] += 1
        cursors[head] += 1


@numba.njit(nogil=True)
def _vertices_passed(offsets, heads, source):
    hops, queue = np.full(len(offsets), -1, np.int32), np.empty(len(offsets), np.uint32)
    hops[source], queue[0], done, found, total = 0, source, 0, 1, 0
    while done < found:
        vertex, done = queue[done], done + 1
        for head in heads[offsets[vertex] : offsets[vertex + 1]]:
            if hops[head] < 0:
                hops[head], queue[found] = hops[vertex] + 1, head
                found, total = found + 1, total + hops[vertex]
    return total


class Hops:
    def __init__(self, pieces, size):
        """`pieces()` yields arrays of undirected edges, between vertices below `size`."""
        degrees = np.zeros(size, np.int64)
        for edges in pieces():
            _count(np.ascontiguousarray(edges), degrees)
        self._offsets, self._heads = np.r_[0, degrees.cumsum()], np.empty(degrees.sum(), np.uint32)
        cursors = self._offsets.copy()
        for edges in pieces():
            _place(np.ascontiguousarray(edges), cursors, self._heads)

    def check(self, scores, k, seed, vertices):
        """Check the unnormalized scores of a job with `k` and this seed. `vertices` are those of its rows."""
        size = len(scores)
        sampled = np.random.default_rng(seed).choice(size, k, replace=False)
        dependencies = (k * scores.sum() - scores[sampled].sum()) * 2 / (size - 1)
        with ThreadPoolExecutor() as threads:
            each = threads.map(
                lambda one: _vertices_passed(self._offsets, self._heads, one), vertices[sampled]
            )
            np.testing.assert_allclose(dependencies, sum(each), rtol=1e-10)
