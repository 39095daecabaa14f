"""Betweenness by listing every shortest path, in exact arithmetic."""

import math
from collections import defaultdict
from fractions import Fraction


def by_listing(
    size,
    edges,
    *,
    directed=False,
    multigraph=False,
    endpoints=False,
    sources=None,
    targets=None,
    cutoff=None,
    decay=0,
):
    """Unnormalized scores by vertex and by row, for rows of (tail, head, length).

    A distance is (length, zero-length edges). `sources` and `targets` map vertices to weights.
    """
    by_vertex, by_row = [Fraction(0)] * size, [Fraction(0)] * len(edges)
    for _, _, distance, weight, paths in pairs_of(
        size, edges, directed, multigraph, sources, targets, cutoff
    ):
        share = weight * Fraction(math.exp(-decay * distance)) / len(paths)
        for vertices, rows in paths:
            for vertex in vertices if endpoints else vertices[1:-1]:
                by_vertex[vertex] += share
            for row in rows:
                by_row[row] += share
    return [float(score) for score in by_vertex], [float(score) for score in by_row]


def pairs_of(size, edges, directed=False, multigraph=False, sources=None, targets=None, cutoff=None):
    """Each connected pair: its ends, distance and weight, and the vertices and rows of its shortest paths."""
    rows_of = defaultdict(list)
    for row, (tail, head, length) in enumerate(edges):
        ends = (tail, head) if directed else tuple(sorted((tail, head)))
        rows_of[(*ends, Fraction(length), row if multigraph else None)].append(row)
    outgoing = defaultdict(list)
    for (tail, head, length, _), rows in rows_of.items():
        outgoing[tail].append((head, length, rows))
        if not directed:
            outgoing[head].append((tail, length, rows))

    for source in range(size):
        if sources is not None and not sources.get(source):
            continue
        for target, (distance, paths) in _shortest_paths(outgoing, source).items():
            if target == source or (cutoff is not None and distance[0] > cutoff):
                continue
            weight = Fraction(1 if sources is None else sources[source])
            weight *= Fraction(1 if targets is None else targets.get(target, 0))
            yield source, target, distance[0], weight / (1 if directed else 2), paths


def _shortest_paths(outgoing, source):
    found, open_ = {}, {source: ((0, 0), [([source], [])])}
    while open_:
        vertex = min(open_, key=lambda v: open_[v][0])
        (length_so_far, zeros), paths = found[vertex] = open_.pop(vertex)
        for head, length, rows in outgoing[vertex]:
            distance = (length_so_far + length, zeros + (length == 0))
            if head in found or (head in open_ and open_[head][0] < distance):
                continue
            if head not in open_ or distance < open_[head][0]:
                open_[head] = (distance, [])
            open_[head][1].extend(([*vertices, head], used + rows) for vertices, used in paths)
    return found
