"""Plain breadth-first walks that set-up needs."""

import numpy as np

from hybir_rapids.graph.arcs import arcs_of
from hybir_rapids.graph.neighbours import Neighbours
from hybir_rapids.numerics.arrays import INDEX, Array
from hybir_rapids.numerics.jit import builder, unsigned

#: The number of neighbouring vertices that `ball_order` keeps together.
BALL = 32


@builder
def explore(graph: Neighbours, roots: Array) -> tuple[Array, Array, Array]:
    """The vertices in order of discovery; and by vertex, the root that found it (or -1) and its depth."""
    size = len(graph.offsets) - 1
    order, root_of, depth = np.empty(size, INDEX), np.full(size, -1, np.int32), np.zeros(size, np.int32)
    known = np.zeros(size, np.bool_)  # A quarter of the cache that `root_of` would take.
    done = found = 0
    for root in roots:
        if known[root]:
            continue
        known[root], order[found] = True, root
        found += 1
        while done < found:
            vertex = order[unsigned(done)]
            root_of[vertex], done = root, done + 1
            for arc in arcs_of(graph, vertex):
                head = graph.heads[arc]
                if not known[head]:
                    known[head], depth[head], order[unsigned(found)] = True, depth[vertex] + 1, head
                    found += 1
    return order[:found], root_of, depth


@builder
def ball_order(graph: Neighbours, seeds: Array, left_out: Array) -> Array:
    """The seeds, in runs of `BALL` that lie close together: good for caches, and for lanes.

    A ball grows through vertices that other balls have taken, or the last balls would be crumbs.
    """
    size = len(graph.offsets) - 1
    order, queue = np.empty(size, INDEX), np.empty(4 * BALL, INDEX)
    taken, seen_from = left_out.copy(), np.full(size, size, INDEX)
    count = 0
    for seed in seeds:
        if taken[seed]:
            continue
        queue[0], seen_from[seed] = seed, seed
        done, found = 0, 1
        while done < found:
            vertex = queue[unsigned(done)]
            done += 1
            if not taken[vertex]:
                taken[vertex], order[count] = True, vertex
                count += 1
                if count % BALL == 0:
                    break
            for arc in arcs_of(graph, vertex):
                if found == len(queue):
                    break
                queue[unsigned(found)] = head = graph.heads[arc]
                found += (seen_from[head] != seed) & ~left_out[head]
                seen_from[head] = seed
    return order[:count]
