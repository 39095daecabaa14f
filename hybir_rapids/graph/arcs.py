"""Arcs grouped by tail (compressed sparse rows), each with a label."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from hybir_rapids.numerics.arrays import (
    INDEX,
    Array,
    DType,
    is_ones,
    offsets_of,
    ones,
    owners_of,
    positions_in,
    taken,
    written_out,
)
from hybir_rapids.numerics.counts import as_counts
from hybir_rapids.numerics.interpreting import interpretable
from hybir_rapids.numerics.jit import kernel, signed, step, unsigned
from hybir_rapids.numerics.labels import Label
from hybir_rapids.numerics.lanes import prefetch_at
from hybir_rapids.numerics.threads import side_by_side, threads_for

# Vertices in a scattered order have their arcs fetched so many places ahead.
_AHEAD = 8


class Arcs(NamedTuple):
    """The arcs of vertex v are offsets[v] to offsets[v + 1]. Lengths or counts may be `arrays.ones`."""

    offsets: Array
    heads: Array
    lengths: Array
    counts: Array

    @property
    def vertex_count(self) -> int:
        return len(self.offsets) - 1

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the arcs without writing out lengths or counts that are all 1."""
        return _unpickled, (
            self.offsets,
            self.heads,
            *(one.dtype if is_ones(one) else one for one in self[2:]),
        )

    def tails(self) -> Array:
        return owners_of(self.offsets)

    @property
    def plain(self) -> bool:
        """Whether every arc is a single path of one tick."""
        return all(
            is_ones(field) or not len(field) or field.max() == 1 for field in (self.lengths, self.counts)
        )

    def counted_in(self, dtype: DType) -> "Arcs":
        """Return the arcs with every length written out, and every count in the given type."""
        return self._replace(
            lengths=written_out(self.lengths), counts=as_counts(written_out(self.counts), dtype)
        )

    def among(self, vertices: Array, chosen: Array | None = None) -> tuple["Arcs", Array]:
        """The chosen arcs between some vertices, now numbered by position; and where each one came from."""
        return self._among(vertices, np.ones(0, bool) if chosen is None else chosen, with_origin=True)

    def induced(self, vertices: Array) -> "Arcs":
        """All arcs between some vertices, now numbered by position."""
        has_labels = not (is_ones(self.lengths) and is_ones(self.counts))
        return self._among(vertices, np.ones(0, bool), with_origin=has_labels)[0]

    def _among(self, vertices: Array, chosen: Array, with_origin: bool) -> tuple["Arcs", Array]:
        room, vertices = offsets_of(np.diff(self.offsets)[vertices]), vertices.astype(INDEX, copy=False)
        selection = _Selection(vertices, positions_in(vertices, self.vertex_count), chosen)
        copies = np.empty(room[-1], INDEX), np.empty(room[-1] if with_origin else 0, INDEX)
        copy = partial(_copy_among, self.offsets, self.heads, selection, copies)
        offsets, (heads, origin) = fill_runs(copy, room, copies)
        return self._from(offsets, heads, origin if with_origin else heads)

    def reversed(self) -> tuple["Arcs", Array]:
        """Turn each arc round, and say where each new arc came from."""
        offsets, origin = group_by(self.heads, self.vertex_count)
        return self._from(offsets, self.tails()[origin], origin)

    def _from(self, offsets: Array, heads: Array, origin: Array) -> tuple["Arcs", Array]:
        return Arcs(offsets, heads, taken(self.lengths, origin), taken(self.counts, origin)), origin


class _Selection(NamedTuple):
    vertices: Array
    #: By old vertex: its position among those, or -1. By old arc: whether it is chosen; empty if all are.
    numbers: Array
    chosen: Array


def _unpickled(*fields: Any) -> Arcs:
    return Arcs(*(ones(len(fields[1]), one) if isinstance(one, np.dtype) else one for one in fields))


@step
def arcs_of(arcs: Any, vertex: int) -> range:
    return range(arcs.offsets[vertex], arcs.offsets[vertex + 1])


@step
def degree(arcs: Any, vertex: int) -> int:
    return signed(arcs.offsets[vertex + 1]) - signed(arcs.offsets[vertex])


@step
def arc_label(arcs: Arcs, arc: int) -> Label:
    return Label(arcs.lengths[arc], arcs.counts[arc])


def fill_runs(
    fill: Callable[[int, int, int, Array], None], room: Array, fields: tuple[Array, ...]
) -> tuple[Array, list[Array]]:
    """Build runs that may turn out shorter than their `room`, side by side; then close the gaps.

    `fill(first, end, at, sizes)` writes the runs from first to end into the fields, from `at` on.
    """
    sizes, pieces = np.empty(len(room) - 1, INDEX), threads_for(int(room[-1]))
    bounds = [0, *np.searchsorted(room, np.arange(1, pieces) * (room[-1] // pieces)).tolist(), len(sizes)]
    side_by_side([partial(fill, first, end, int(room[first]), sizes) for first, end in pairwise(bounds)])
    offsets = offsets_of(sizes)
    for first, end in pairwise(bounds[1:]):
        for field in fields:
            field[offsets[first] : offsets[end]] = field[room[first] :][: offsets[end] - offsets[first]]
    return offsets, [field[: offsets[-1]] for field in fields]


@kernel
def _copy_among(
    offsets: Array,
    heads: Array,
    selection: _Selection,
    copies: tuple[Array, Array],
    first: int,
    end: int,
    at: int,
    sizes: Array,
) -> None:
    (vertices, numbers, chosen), (new_heads, origin) = selection, copies
    for tail in range(first, end):
        prefetch_at(offsets, vertices[min(tail + 2 * _AHEAD, end - 1)])
        prefetch_at(heads, offsets[vertices[min(tail + _AHEAD, end - 1)]])
        vertex, start = vertices[tail], at
        for arc in range(offsets[vertex], offsets[vertex + 1]):
            new_heads[unsigned(at)] = head = numbers[heads[arc]]
            if len(origin):
                origin[unsigned(at)] = arc
            at += (head >= 0) & (not len(chosen) or chosen[arc])
        sizes[tail] = at - start


def group_by(keys: Array, size: int) -> tuple[Array, Array]:
    """A stable counting sort: the offsets of each key's run, and the order of the elements."""
    offsets, order = np.zeros(size + 2, INDEX), np.empty(len(keys), INDEX)
    _counting_sort(keys.astype(INDEX, copy=False), offsets, order)
    return offsets[:-1], order


@interpretable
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
