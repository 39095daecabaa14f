"""Shortcuts: their labels, which of them matter, and the way from their dependencies back to arcs."""

from typing import NamedTuple

import numpy as np

from hybir_rapids.algorithms.contraction.dissection import elimination_tree, walk_shortcuts
from hybir_rapids.graph.demand import Dependencies
from hybir_rapids.graph.neighbours import Neighbours, neighbours_of
from hybir_rapids.graph.parts import Part
from hybir_rapids.numerics.arrays import INDEX, Array, DType, offsets_of, positions_in
from hybir_rapids.numerics.counts import per_path
from hybir_rapids.numerics.jit import kernel, signed, step, unsigned
from hybir_rapids.numerics.labels import (
    Label,
    dependency_over,
    either,
    infinity,
    label_at,
    no_paths,
    set_label,
    then,
)

UNLIMITED = 2**62


class Shortcuts(NamedTuple):
    """Pair p joins a rank to the higher rank heads[p]. It has one shortcut each way if directed.

    The up one is number `p * ways`, and the down one is the last of the pair's `ways`.
    """

    offsets: Array
    heads: Array
    labels: Label
    ways: int
    interior: int


class Splits(NamedTuple):
    """The `share` of shortcut `whole` that is `first`, then the vertex `middle`, then `second`."""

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


def eliminate(part: Part, order: Array, counts: DType) -> tuple[Shortcuts, Array, Array, Unpacking]:
    """All shortcuts; which are useful, as they lie on shortest paths; their numbers; their unpacking."""
    graph, rank = neighbours_of(part.arcs, part.directed), positions_in(order, len(order))
    offsets, heads = _pairs(graph, order, rank)
    ways = 2 if part.directed else 1
    arcs = part.arcs.counted_in(counts)
    labels = no_paths(len(heads) * ways, arcs.lengths.dtype, counts)
    shortcuts = Shortcuts(offsets, heads, labels, ways, part.interior)

    of_arc = np.empty(len(arcs.heads), INDEX)
    _find(shortcuts, rank[arcs.tails()], rank[arcs.heads], of_arc)
    labels.distance[of_arc], labels.count[of_arc] = arcs.lengths, arcs.counts
    ties = np.zeros(len(labels.distance), INDEX)
    _join_triangles(shortcuts, ties)
    shortest = labels.distance.copy()
    _shorten(shortcuts, shortest)
    useful = (labels.distance == shortest) & (shortest < infinity(shortest.dtype))

    count = int(np.count_nonzero(useful))
    number = np.full(len(useful), count, INDEX)
    number.reshape(-1, ways).T[useful.reshape(-1, ways).T] = np.arange(count, dtype=INDEX)
    size = int(ties[useful].sum())
    splits = Splits(*(np.empty(size, INDEX) for _ in range(4)), np.empty(size))  # type: ignore[call-arg]
    size = _list_splits(shortcuts, useful, number, splits)
    arc_share = np.empty(len(of_arc))
    _share_of_arcs(Label(arcs.lengths, arcs.counts), labels, of_arc, arc_share)
    splits = Splits(*(field[:size] for field in splits))
    return shortcuts, useful, number, Unpacking(count, splits, number[of_arc], arc_share / (3 - ways))


def _pairs(graph: Neighbours, order: Array, rank: Array) -> tuple[Array, Array]:
    parents, degrees = elimination_tree(graph, order, UNLIMITED)
    offsets = offsets_of(degrees)
    heads = np.empty(offsets[-1], INDEX)
    walk_shortcuts(graph, order, rank, parents, offsets.copy(), heads, UNLIMITED)
    return offsets, heads


@step
def up(shortcuts: Shortcuts, pair: int) -> int:
    return unsigned(pair * shortcuts.ways)


@step
def down(shortcuts: Shortcuts, pair: int) -> int:
    return unsigned((pair + 1) * shortcuts.ways - 1)


@step
def _seek(shortcuts: Shortcuts, pair: int, head: int) -> int:
    """The first pair from `pair` on that has this head. Elimination made sure there is one."""
    while shortcuts.heads[unsigned(pair)] != head:
        pair += 1
    return pair


@step
def _pairs_of(shortcuts: Shortcuts, rank: int) -> tuple[int, int]:
    return signed(shortcuts.offsets[rank]), signed(shortcuts.offsets[rank + 1])


@kernel
def _find(shortcuts: Shortcuts, tails: Array, heads: Array, found: Array) -> None:
    for arc in range(len(tails)):
        low, high = min(tails[arc], heads[arc]), max(tails[arc], heads[arc])
        pair = _seek(shortcuts, _pairs_of(shortcuts, low)[0], high)
        found[arc] = up(shortcuts, pair) if tails[arc] == low else down(shortcuts, pair)


@step
def _join(labels: Label, ties: Array, whole: int, first: int, second: int) -> None:
    via = labels.distance[first] + labels.distance[second]
    if via <= labels.distance[whole]:
        ties[whole] = ties[whole] + 1 if via == labels.distance[whole] else 1
        paths = then(label_at(labels, first), label_at(labels, second))
        set_label(labels, whole, either(label_at(labels, whole), paths))


@kernel
def _join_triangles(s: Shortcuts, ties: Array) -> None:
    """Upward: give each shortcut the paths through lower vertices, and count its shortest splits."""
    for middle in range(s.interior):
        first, end = _pairs_of(s, middle)
        for low in range(first, end):
            top = _pairs_of(s, s.heads[low])[0]
            for high in range(low + 1, end):
                top = _seek(s, top, s.heads[unsigned(high)])
                _join(s.labels, ties, up(s, top), down(s, low), up(s, high))
                if s.ways == 2:
                    _join(s.labels, ties, down(s, top), down(s, high), up(s, low))


@step
def _relax(shortest: Array, whole: int, first: int, second: int) -> None:
    shortest[whole] = min(shortest[whole], shortest[first] + shortest[second])


@kernel
def _shorten(s: Shortcuts, shortest: Array) -> None:
    """Downward: the distance between each shortcut's ends by way of higher vertices too."""
    for bottom in range(len(s.offsets) - 2, -1, -1):
        first, end = _pairs_of(s, bottom)
        for low in range(first, end):
            top = _pairs_of(s, s.heads[low])[0]
            for high in range(low + 1, end):
                top = _seek(s, top, s.heads[unsigned(high)])
                _relax(shortest, up(s, low), up(s, high), down(s, top))
                _relax(shortest, up(s, high), up(s, low), up(s, top))
                if s.ways == 2:
                    _relax(shortest, down(s, low), up(s, top), down(s, high))
                    _relax(shortest, down(s, high), down(s, top), down(s, low))


@step
def _share(paths: Label, whole: Label) -> float:
    return dependency_over(paths, whole.distance, per_path(whole.count, 1.0))  # type: ignore[no-any-return]


@kernel
def _list_splits(s: Shortcuts, useful: Array, number: Array, splits: Splits) -> int:
    size = 0
    for middle in range(s.interior):
        start, end = _pairs_of(s, middle)
        for low in range(start, end):
            if not (useful[up(s, low)] or useful[down(s, low)]):
                continue
            top = _pairs_of(s, s.heads[low])[0]
            for high in range(low + 1, end):
                top = _seek(s, top, s.heads[unsigned(high)])
                for way in range(s.ways):
                    whole = down(s, top) if way else up(s, top)
                    first, second = down(s, high if way else low), up(s, low if way else high)
                    paths = then(label_at(s.labels, first), label_at(s.labels, second))
                    if paths.distance == s.labels.distance[whole] and useful[whole]:
                        splits.whole[size], splits.middle[size] = number[whole], middle
                        splits.first[size], splits.second[size] = number[first], number[second]
                        splits.share[size] = _share(paths, label_at(s.labels, whole))
                        size += 1
    return size


@kernel
def _share_of_arcs(arcs: Label, labels: Label, of_arc: Array, shares: Array) -> None:
    for arc in range(len(of_arc)):
        shares[arc] = _share(label_at(arcs, arc), label_at(labels, of_arc[arc]))


@kernel
def _unpack(splits: Splits, dependencies: Array, on_vertices: Array) -> None:
    for split in range(len(splits.whole) - 1, -1, -1):
        dependency = dependencies[splits.whole[split]] * splits.share[split]
        dependencies[splits.first[split]] += dependency
        dependencies[splits.second[split]] += dependency
        on_vertices[splits.middle[split]] += dependency
