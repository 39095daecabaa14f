"""From rows to arcs, by a counting sort in threads.

A vertex's arcs are in the order of its rows, and an undirected edge's reverse arc comes after all
rows. Checkpoints rely on that order.
"""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hybir_rapids.graph.arcs import Arcs, arcs_of, fill_runs, group_by
from hybir_rapids.graph.neighbours import Neighbours, successors
from hybir_rapids.numerics.arrays import INDEX, Array, count_into, is_ones, offsets_of, ones
from hybir_rapids.numerics.interpreting import interpretable
from hybir_rapids.numerics.jit import builder, kernel, signed, unsigned
from hybir_rapids.numerics.lanes import prefetch_at
from hybir_rapids.numerics.threads import side_by_side, threads_for

# With scattered ids, each row misses the cache, so its place is fetched so many rows ahead.
_AHEAD = 24


class _Rows(NamedTuple):
    tails: Array
    heads: Array
    lengths: Array


def arcs_from_rows(
    tails: Array, heads: Array, lengths: Array, size: int, directed: bool, multigraph: bool
) -> Arcs:
    """One arc for each distinct (tail, head): its shortest repeats, which a multigraph counts."""
    given = np.empty(0, np.int64) if is_ones(lengths) else lengths
    ways = [(tails, heads)] if directed else [(tails, heads), (heads, tails)]
    total = len(tails) * len(ways)
    threads = min(threads_for(total), total // (size + 1) + 2)  # Each has a cursor for every vertex.
    bounds = np.linspace(0, len(tails), -(-threads // len(ways)) + 1).astype(int)
    pieces = [_Rows(t[a:b], h[a:b], given[a:b]) for t, h in ways for a, b in pairwise(bounds)]

    cursors = np.zeros((len(pieces) + 1, size), INDEX)
    side_by_side([partial(count_into, rows.tails, cursors[i + 1]) for i, rows in enumerate(pieces)], threads)
    cursors[0] = (room := offsets_of(cursors.sum(axis=0, dtype=INDEX)))[:-1]
    for piece in range(1, len(pieces)):
        cursors[piece] += cursors[piece - 1]
    placed = Arcs(
        room, np.empty(total, INDEX), np.empty(len(given) * len(ways), np.int64), np.empty(total * multigraph)
    )
    side_by_side([partial(_place, rows, cursors[i], placed) for i, rows in enumerate(pieces)], threads)

    offsets, (heads, merged_lengths, counts) = fill_runs(partial(_merge, placed), room, placed[1:])
    return Arcs(
        offsets,
        heads,
        merged_lengths if len(given) else ones(len(heads), lengths.dtype),
        counts if multigraph else ones(len(heads), float),
    )


@interpretable
@kernel
def _place(rows: _Rows, cursors: Array, arcs: Arcs) -> None:
    last = len(rows.tails) - 1
    for row in range(unsigned(len(rows.tails))):
        prefetch_at(cursors, rows.tails[unsigned(min(signed(row) + 2 * _AHEAD, last))])
        prefetch_at(arcs.heads, cursors[rows.tails[unsigned(min(signed(row) + _AHEAD, last))]])
        at = cursors[rows.tails[row]]
        cursors[rows.tails[row]], arcs.heads[at] = at + 1, rows.heads[row]
        if len(rows.lengths):
            arcs.lengths[at] = rows.lengths[row]


@interpretable
@builder
def _merge(arcs: Arcs, first: int, end: int, at: int, sizes: Array) -> None:
    """Merge repeated arcs in place. Lengths and counts may be empty."""
    heads, lengths, counts = arcs.heads, arcs.lengths, arcs.counts
    after_arc_to = np.zeros(len(sizes), INDEX)
    for tail in range(first, end):
        start = at
        for given in arcs_of(arcs, tail):
            prefetch_at(after_arc_to, heads[unsigned(min(signed(given) + _AHEAD, len(heads) - 1))])
            head, length = heads[given], lengths[given] if len(lengths) else 1
            arc, known = signed(after_arc_to[head]) - 1, length + 1
            if arc < start:
                arc, at = at, at + 1
                heads[unsigned(arc)], after_arc_to[head] = head, at
            else:
                known = lengths[unsigned(arc)] if len(lengths) else 1
            if len(lengths):
                lengths[unsigned(arc)] = min(length, known)
            if len(counts) and length <= known:
                counts[unsigned(arc)] = counts[unsigned(arc)] + 1 if length == known else 1
        sizes[tail] = at - start


def arcs_between(arcs: Arcs, tails: Array, heads: Array) -> Array:
    """The arc from each tail to its head."""
    return _look_up(successors(arcs), *group_by(tails, arcs.vertex_count), heads)


@interpretable
@builder
def _look_up(graph: Neighbours, offsets: Array, by_tail: Array, heads: Array) -> Array:
    found, arc_to = np.empty(len(heads), INDEX), np.empty(len(offsets), INDEX)
    for tail in range(len(offsets) - 1):
        for arc in arcs_of(graph, tail):
            arc_to[graph.heads[arc]] = arc
        for at in range(offsets[tail], offsets[tail + 1]):
            found[by_tail[at]] = arc_to[heads[by_tail[at]]]
    return found
