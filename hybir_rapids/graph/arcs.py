"""Arcs grouped by tail (compressed sparse rows), each with a label."""

from typing import Any, NamedTuple

import numpy as np

from hybir_rapids.numerics.arrays import INDEX, Array, DType, owners_of, positions_in
from hybir_rapids.numerics.counts import as_counts
from hybir_rapids.numerics.jit import builder, kernel, step, unsigned
from hybir_rapids.numerics.labels import Label


class Arcs(NamedTuple):
    """The arcs of vertex v are offsets[v] to offsets[v + 1]."""

    offsets: Array
    heads: Array
    lengths: Array
    counts: Array

    @property
    def vertex_count(self) -> int:
        return len(self.offsets) - 1

    def tails(self) -> Array:
        return owners_of(self.offsets)

    def counted_in(self, dtype: DType) -> "Arcs":
        return self._replace(counts=as_counts(self.counts, dtype))

    def among(self, vertices: Array, chosen: Array | None = None) -> tuple["Arcs", Array]:
        """The chosen arcs between some vertices, now numbered by position; and where each one came from."""
        room = int(np.diff(self.offsets)[vertices].sum())
        into = Arcs(np.zeros(len(vertices) + 1, INDEX), *(np.empty(room, field.dtype) for field in self[1:]))
        number, origin = positions_in(vertices, self.vertex_count), np.empty(room, INDEX)
        chosen = np.ones(len(self.heads), bool) if chosen is None else chosen
        _copy_among(self, vertices.astype(INDEX, copy=False), number, chosen, into, origin)
        return into.trimmed(), origin[: into.offsets[-1]]

    def trimmed(self) -> "Arcs":
        return Arcs(self.offsets, *(field[: self.offsets[-1]] for field in self[1:]))

    def reversed(self) -> tuple["Arcs", Array]:
        """Each arc from head to tail, and where it came from."""
        offsets, origin = group_by(self.heads, self.vertex_count)
        return Arcs(offsets, self.tails()[origin], self.lengths[origin], self.counts[origin]), origin


@step
def arcs_of(arcs: Any, vertex: int) -> range:
    return range(arcs.offsets[vertex], arcs.offsets[vertex + 1])


@step
def arc_label(arcs: Arcs, arc: int) -> Label:
    return Label(arcs.lengths[arc], arcs.counts[arc])


@kernel
def _copy_among(arcs: Arcs, vertices: Array, number: Array, chosen: Array, into: Arcs, origin: Array) -> None:
    size = 0
    for tail, vertex in enumerate(vertices):
        for arc in arcs_of(arcs, vertex):
            at, head = unsigned(size), number[arcs.heads[arc]]
            into.heads[at], into.lengths[at], into.counts[at] = head, arcs.lengths[arc], arcs.counts[arc]
            origin[at] = arc
            size += chosen[arc] & (head >= 0)
        into.offsets[tail + 1] = size


def group_by(keys: Array, size: int) -> tuple[Array, Array]:
    """A stable counting sort: the offsets of each key's run, and the order of the elements."""
    offsets, order = np.zeros(size + 2, INDEX), np.empty(len(keys), INDEX)
    _counting_sort(keys.astype(INDEX, copy=False), offsets, order)
    return offsets[:-1], order


@kernel
def _counting_sort(keys: Array, offsets: Array, order: Array) -> None:
    sizes, cursors = offsets[2:], offsets[1:]
    for key in keys:
        sizes[key] += 1
    for key in range(1, len(sizes)):
        sizes[key] += sizes[key - 1]
    for element, key in enumerate(keys):
        order[cursors[key]] = element
        cursors[key] += 1


def merge_repeats(tails: Array, heads: Array, lengths: Array, size: int) -> tuple[Arcs, Array]:
    """One arc for each distinct (tail, head), counting its shortest repeats; and each input's arc."""
    offsets, order = group_by(tails, size)
    merged = Arcs(
        np.zeros(size + 1, INDEX), np.empty_like(order), np.empty_like(lengths), np.empty(len(order))
    )
    input_to_arc = np.empty_like(order)
    _merge(offsets, order, heads.astype(INDEX, copy=False), lengths, merged, input_to_arc)
    return merged.trimmed(), input_to_arc


@builder
def _merge(
    offsets: Array, order: Array, heads: Array, lengths: Array, merged: Arcs, input_to_arc: Array
) -> None:
    head_to_arc = np.full(len(offsets), -1)
    kept = 0
    for tail in range(len(offsets) - 1):
        first = kept
        for given in order[offsets[tail] : offsets[tail + 1]]:
            is_new = head_to_arc[heads[given]] < first
            arc = unsigned(kept if is_new else head_to_arc[heads[given]])
            if is_new:
                head_to_arc[heads[given]] = kept
                merged.heads[arc], merged.lengths[arc] = heads[given], lengths[given]
                merged.counts[arc] = 1
                kept += 1
            elif lengths[given] < merged.lengths[arc]:
                merged.lengths[arc], merged.counts[arc] = lengths[given], 1
            elif lengths[given] == merged.lengths[arc]:
                merged.counts[arc] += 1
            input_to_arc[given] = arc
        merged.offsets[tail + 1] = kept
