"""Arcs grouped by tail (compressed sparse rows), each with a label."""

from typing import NamedTuple

import numpy as np

from hybir_rapids.numerics.arrays import INDEX, Array, DType, offsets_of, owners_of
from hybir_rapids.numerics.counts import as_counts
from hybir_rapids.numerics.jit import builder, step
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

    def regrouped(self, chosen: Array, tails: Array, heads: Array, size: int) -> tuple["Arcs", Array]:
        """The chosen arcs between new tails and heads, and where each one came from."""
        offsets, order = group_by(tails, size)
        origin = chosen[order].astype(INDEX, copy=False)
        heads = heads[order].astype(INDEX, copy=False)
        return Arcs(offsets, heads, self.lengths[origin], self.counts[origin]), origin

    def reversed(self) -> tuple["Arcs", Array]:
        every = np.arange(len(self.heads), dtype=INDEX)
        return self.regrouped(every, self.heads, self.tails(), self.vertex_count)


@step
def arcs_of(arcs: "Arcs | Neighbours", vertex: int) -> range:
    return range(arcs.offsets[vertex], arcs.offsets[vertex + 1])


@step
def arc_label(arcs: Arcs, arc: int) -> Label:
    return Label(arcs.lengths[arc], arcs.counts[arc])


def group_by(keys: Array, size: int) -> tuple[Array, Array]:
    """A stable counting sort: the offsets of each key's run, and the order of the elements."""
    offsets, order = np.zeros(size + 2, INDEX), np.empty(len(keys), INDEX)
    _counting_sort(keys.astype(INDEX, copy=False), offsets, order)
    return offsets[:-1], order


@builder
def _counting_sort(keys: Array, offsets: Array, order: Array) -> None:
    for key in keys:
        offsets[key + 2] += 1
    for key in range(2, len(offsets)):
        offsets[key] += offsets[key - 1]
    for element, key in enumerate(keys):
        order[offsets[key + 1]] = element
        offsets[key + 1] += 1


def merge_repeats(tails: Array, heads: Array, lengths: Array, size: int) -> tuple[Arcs, Array]:
    """One arc for each distinct (tail, head), counting its shortest repeats; and each input's arc."""
    offsets, order = group_by(tails, size)
    merged = Arcs(
        np.zeros(size + 1, INDEX), np.empty_like(order), np.empty_like(lengths), np.empty(len(order))
    )
    input_to_arc = np.empty_like(order)
    _merge(offsets, order, heads.astype(INDEX, copy=False), lengths, merged, input_to_arc)
    kept = merged.offsets[-1]
    return Arcs(merged.offsets, *(field[:kept] for field in merged[1:])), input_to_arc


@builder
def _merge(
    offsets: Array, order: Array, heads: Array, lengths: Array, merged: Arcs, input_to_arc: Array
) -> None:
    head_to_arc = np.full(len(offsets), -1)
    kept = 0
    for tail in range(len(offsets) - 1):
        for position in range(offsets[tail], offsets[tail + 1]):
            given = order[position]
            arc = head_to_arc[heads[given]]
            if arc < merged.offsets[tail]:
                arc = head_to_arc[heads[given]] = kept
                merged.heads[arc], merged.lengths[arc] = heads[given], lengths[given]
                merged.counts[arc] = 1
                kept += 1
            elif lengths[given] < merged.lengths[arc]:
                merged.lengths[arc], merged.counts[arc] = lengths[given], 1
            elif lengths[given] == merged.lengths[arc]:
                merged.counts[arc] += 1
            input_to_arc[given] = arc
        merged.offsets[tail + 1] = kept


class Neighbours(NamedTuple):
    """Who is joined to whom: symmetric, with no repeats and no self-loops, as METIS requires."""

    offsets: Array
    heads: Array

    def among_first(self, size: int) -> "Neighbours":
        heads = self.heads[: self.offsets[size]]
        return Neighbours(offsets_of(heads < size)[self.offsets[: size + 1]], heads[heads < size])


def neighbours_of(arcs: Arcs, directed: bool) -> Neighbours:
    if directed:
        tails = arcs.tails()
        there_and_back = np.concatenate([tails, arcs.heads]), np.concatenate([arcs.heads, tails])
        arcs, _ = merge_repeats(*there_and_back, np.tile(arcs.lengths, 2), arcs.vertex_count)
    return Neighbours(arcs.offsets, arcs.heads)
