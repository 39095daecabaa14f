"""Shortcuts: which of them matter, their path counts, and the way from their dependencies back to arcs."""

from typing import NamedTuple

import numpy as np

from hybir_rapids.algorithms.contraction.customization import Pairs, join_above, join_below, seek, unconnected
from hybir_rapids.algorithms.contraction.dissection import Dissection, elimination_tree, walk_shortcuts
from hybir_rapids.graph.arcs import Arcs, arcs_of, degree
from hybir_rapids.graph.demand import Dependencies
from hybir_rapids.graph.neighbours import Neighbours, neighbours_of, successors
from hybir_rapids.graph.parts import Part
from hybir_rapids.numerics.arrays import INDEX, Array, DType, offsets_of, positions_in
from hybir_rapids.numerics.counts import fraction, plus, times
from hybir_rapids.numerics.jit import kernel, signed, unsigned
from hybir_rapids.numerics.memory import require_memory

UNLIMITED = 2**62
_SPLIT_BYTES = 24


class Splits(NamedTuple):
    """The `share` of shortcut `whole` that is `first` and `second`, joined at the vertex `middle`."""

    whole: Array
    first: Array
    second: Array
    middle: Array
    share: Array


class Unpacking(NamedTuple):
    """Only useful shortcuts are numbered here, the up ones first. One more number stands for the rest."""

    shortcut_count: int
    splits: Splits
    arc_to_shortcut: Array
    arc_share: Array

    def apply(self, packed: Dependencies, on_arcs: bool) -> Array:
        """Add the dependencies on vertices that shortcuts skip, and return the dependencies on arcs."""
        _unpack(self.splits, packed.arcs, packed.vertices)
        return packed.arcs.take(self.arc_to_shortcut) * self.arc_share if on_arcs else np.zeros(0)


def eliminate(part: Part, dissection: Dissection, counts: DType) -> tuple[Arcs, Unpacking]:
    """Find the useful shortcuts, which are those that are shortest paths, and their unpacking.

    Row r of the result has the shortcuts up from rank r. If the part is directed, a second set of rows
    follows, with the shortcuts down to each rank.
    """
    arcs = part.arcs.counted_in(counts)
    useful, of_arc = _useful_shortcuts(part, arcs.lengths, dissection)
    splits, count = _splits_of(useful, arcs.vertex_count, part.interior), len(useful.heads)
    paths, arc_share = np.zeros(count + 1, counts), np.zeros(len(of_arc))
    _count_paths(arcs.counts, of_arc, splits, paths, arc_share)
    if not part.directed:  # Both arcs of an edge have the same shortcut.
        arc_share /= 2
    return useful._replace(counts=paths[:count]), Unpacking(count, splits, of_arc, arc_share)


def _useful_shortcuts(part: Part, lengths: Array, dissection: Dissection) -> tuple[Arcs, Array]:
    """Return the shortcuts that are needed, with no counts, and the one that each arc realises."""
    order, ways = dissection.order, 2 if part.directed else 1
    rank = positions_in(order, len(order))
    pairs = unconnected(
        *_pairs(neighbours_of(part.arcs, part.directed), dissection, rank), ways, lengths.dtype
    )
    of_arc = np.empty(len(lengths), INDEX)
    _enter_arcs(pairs, successors(part.arcs), lengths, rank, of_arc)
    join_below(pairs, 0, part.interior)
    shortest = pairs._replace(lengths=pairs.lengths.copy())
    join_below(shortest, part.interior, len(order))
    join_above(shortest)

    room, numbers = shortest.lengths.size, shortest.lengths
    kept = np.empty(room, INDEX), np.empty(room, lengths.dtype)
    count = _keep_shortest(pairs, numbers, *kept)
    offsets = np.append(numbers[:, pairs.offsets[:-1]], count).astype(INDEX)
    useful = Arcs(offsets, kept[0][:count], kept[1][:count], np.empty(0))
    _renumber_arcs(numbers.ravel(), useful.lengths, lengths, of_arc)
    return useful, of_arc


def _pairs(graph: Neighbours, dissection: Dissection, rank: Array) -> tuple[Array, Array]:
    order, degrees = dissection.order, dissection.degrees
    offsets = offsets_of(elimination_tree(graph, order, UNLIMITED)[1] if degrees is None else degrees)
    heads, parents = np.empty(offsets[-1], INDEX), np.full(len(order), -1, np.int32)
    walk_shortcuts(graph, order, rank, parents, offsets.copy(), heads, UNLIMITED)
    return offsets, heads


@kernel
def _enter_arcs(pairs: Pairs, graph: Neighbours, lengths: Array, rank: Array, places: Array) -> None:
    """Give each arc's pair its length, and note the arc's place in the flattened lengths."""
    ways, row = pairs.lengths.shape
    for vertex, tail in enumerate(rank):
        for arc in arcs_of(graph, vertex):
            head = rank[graph.heads[arc]]
            pair = seek(pairs, signed(pairs.offsets[min(tail, head)]), max(tail, head))
            way = (ways - 1) * (head < tail)
            pairs.lengths[way, unsigned(pair)], places[arc] = lengths[arc], way * row + pair


@kernel
def _keep_shortest(pairs: Pairs, distances: Array, heads: Array, lengths: Array) -> int:
    """List the shortcuts that are as short as the distances. Each of those gives way to the count so far."""
    size = 0
    for way in range(len(distances)):
        for pair in range(unsigned(len(pairs.heads))):
            length, distance = pairs.lengths[way, pair], distances[way, pair]
            heads[unsigned(size)], lengths[unsigned(size)], distances[way, pair] = (
                pairs.heads[pair],
                length,
                size,
            )
            size += (length == distance) & (length < pairs.no_path)
        distances[way, len(pairs.heads)] = size
    return size


@kernel
def _renumber_arcs(numbers: Array, shortcut_lengths: Array, lengths: Array, places: Array) -> None:
    """Replace each arc's place by the number of its shortcut, or by one past them all if it is longer."""
    for arc, place in enumerate(places):
        shortcut, is_useful = numbers[place], numbers[place + 1] > numbers[place]
        places[arc] = (
            shortcut if is_useful and shortcut_lengths[shortcut] == lengths[arc] else len(shortcut_lengths)
        )


def _splits_of(useful: Arcs, ranks: int, interior: int) -> Splits:
    """List the splits by rising middle, with no shares yet. Their number is not known beforehand."""
    room = 2 * len(useful.heads) + 2 * int(np.diff(useful.offsets).max(initial=0)) ** 2 + 1
    pieces, middle, shortcut_to = list[Array](), 0, np.zeros(ranks, INDEX)
    while middle < interior or not pieces:
        listed = sum(piece.shape[1] for piece in pieces)
        require_memory(_SPLIT_BYTES * (listed + room), "unpacking the shortcuts")
        piece = np.empty((4, room), INDEX)
        middle, size = _list_splits(useful, middle, interior, shortcut_to, piece)
        pieces.append(piece[:, :size])
    whole, first, second, middles = pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=1)
    return Splits(whole, first, second, middles, np.empty(len(whole)))


@kernel
def _list_splits(useful: Arcs, start: int, end: int, shortcut_to: Array, splits: Array) -> tuple[int, int]:
    """List the ways in which shortcuts split in two at a middle vertex.

    Returns the middle at which room ran out, and the number of splits.

    Only useful shortcuts need be tried, since both halves of a shortest path are shortest paths.
    """
    ranks, size = len(shortcut_to), 0
    wholes, lows, halves, middles = splits[0], splits[1], splits[2], splits[3]
    first_downward_row = len(useful.offsets) - 1 - ranks
    for middle in range(start, end):
        if size + 2 * degree(useful, middle) * degree(useful, first_downward_row + middle) >= len(wholes):
            return middle, size
        size_before = size
        for rows in range(0, first_downward_row + 1, ranks):
            # A whole goes the way of `rows`, as its longer half does. The half to its lower end does not.
            first, last = signed(useful.offsets[rows + middle]), signed(useful.offsets[rows + middle + 1]) - 1
            if last < first:
                continue
            for half in arcs_of(useful, rows + middle):
                shortcut_to[useful.heads[half]] = half
            for low in arcs_of(useful, first_downward_row - rows + middle):
                if useful.heads[low] >= useful.heads[last]:
                    break
                for whole in arcs_of(useful, rows + useful.heads[low]):
                    if useful.heads[whole] > useful.heads[last]:
                        break
                    half = unsigned(min(max(signed(shortcut_to[useful.heads[whole]]), first), last))
                    wholes[unsigned(size)], lows[unsigned(size)], halves[unsigned(size)] = whole, low, half
                    is_tight = useful.lengths[low] + useful.lengths[half] == useful.lengths[whole]
                    size += is_tight & (useful.heads[half] == useful.heads[whole])
        middles[size_before:size] = middle
    return end, size


@kernel
def _count_paths(arc_counts: Array, of_arc: Array, splits: Splits, paths: Array, arc_share: Array) -> None:
    """Count each shortcut's paths, and then find the share of them that each split and each arc has."""
    for arc, shortcut in enumerate(of_arc):
        paths[shortcut] = arc_counts[arc]
    for split, whole in enumerate(splits.whole):
        paths[whole] = plus(paths[whole], times(paths[splits.first[split]], paths[splits.second[split]]))
    for split, whole in enumerate(splits.whole):
        its_paths = times(paths[splits.first[split]], paths[splits.second[split]])
        splits.share[split] = fraction(its_paths, paths[whole])
    for arc, shortcut in enumerate(of_arc):
        if shortcut < len(paths) - 1:
            arc_share[arc] = fraction(arc_counts[arc], paths[shortcut])


@kernel
def _unpack(splits: Splits, dependencies: Array, on_vertices: Array) -> None:
    for split in range(len(splits.whole) - 1, -1, -1):
        dependency = dependencies[splits.whole[split]] * splits.share[split]
        dependencies[splits.first[split]] += dependency
        dependencies[splits.second[split]] += dependency
        on_vertices[splits.middle[split]] += dependency
