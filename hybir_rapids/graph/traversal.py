"""Plain breadth-first walks that set-up needs."""

import numpy as np

from hybir_rapids.graph.arcs import arcs_of
from hybir_rapids.graph.neighbours import Neighbours
from hybir_rapids.numerics.arrays import INDEX, Array
from hybir_rapids.numerics.jit import builder, unsigned

#: The number of neighbouring vertices that `ball_order` keeps together.
BALL = 32


@builder
def explore(graph: Neighbours, roots: Array) -> tuple[Array, Array, int]:
    """The vertices in order of discovery, the root that found each (or -1), and the most levels."""
    size = len(graph.offsets) - 1
    order, root_of = np.empty(size, INDEX), np.full(size, -1, np.int32)
    done = found = most_levels = 0
    for root in roots:
        if root_of[root] >= 0:
            continue
        root_of[root], order[found] = root, root
        found += 1
        levels = 0
        while done < found:
            levels += 1
            for vertex in order[done:found]:
                done += 1
                for arc in arcs_of(graph, vertex):
                    head = graph.heads[arc]
                    if root_of[head] < 0:
                        root_of[head], order[found] = root, head
                        found += 1
        most_levels = max(most_levels, levels)
    return order[:found], root_of, most_levels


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
