"""The lengths of all shortcuts, a supernode at a time. Dibbelt, Strasser and Wagner call this customization.

As in a sparse Cholesky factor, a supernode is a run of ranks that have the same higher neighbours. Those and
its own ranks are its members. Its shortcuts form a dense block, which vectors read in order, so the costly
search for a shortcut between two members is made once for the whole run.
"""

from typing import NamedTuple

import numpy as np

from hybir_rapids.graph.arcs import degree
from hybir_rapids.numerics.arrays import Array, DType
from hybir_rapids.numerics.jit import kernel, signed, step, unsigned
from hybir_rapids.numerics.labels import infinity
from hybir_rapids.numerics.lanes import filled, reader, where, write

_WIDTH = 16
_read = reader(_WIDTH)


class Pairs(NamedTuple):
    """Pair p joins a rank to the higher rank heads[p]. A rank's pairs are in the order of their heads."""

    offsets: Array
    heads: Array
    #: A row for the way up, and if the graph is directed, one for the way down. A vector may overrun a row.
    lengths: Array
    no_path: int


def unconnected(offsets: Array, heads: Array, ways: int, dtype: DType) -> Pairs:
    """Pairs with no path yet."""
    return Pairs(
        offsets, heads, np.full((ways, len(heads) + _WIDTH), infinity(dtype), dtype), infinity(dtype)
    )


def join_below(pairs: Pairs, first: int, end: int) -> None:
    """Shorten each pair by the paths through lower ranks, taking those from `first` to `end` as middles."""
    _join_below(pairs, first, end, np.empty(_most_members(pairs), pairs.lengths.dtype))


def join_above(pairs: Pairs) -> None:
    """Shorten each pair to the distance between its ends. `join_below` must have taken every rank."""
    size = _most_members(pairs)
    _join_above(pairs, np.zeros((len(pairs.lengths), size * size), pairs.lengths.dtype))


def _most_members(pairs: Pairs) -> int:
    return int(np.diff(pairs.offsets).max(initial=0)) + 2 * _WIDTH


@step
def seek(pairs: Pairs, pair: int, head: int) -> int:
    """The first pair from `pair` on that has this head. Elimination made sure there is one."""
    while pairs.heads[unsigned(pair)] != head:
        pair += 1
    return pair


@step
def _first_pair(pairs: Pairs, rank: int) -> int:
    return signed(pairs.offsets[unsigned(rank)])


@step
def _joins_the_next(pairs: Pairs, rank: int) -> bool:
    """Whether this rank and the next one are in the same supernode."""
    has_one_more = degree(pairs, rank) == degree(pairs, rank + 1) + 1
    return bool(has_one_more and pairs.heads[pairs.offsets[rank]] == rank + 1)


@step
def _through_middles(pairs: Pairs, way: int, first: int, end: int, later: int, offers: Array) -> None:
    """Write the shortest ways through the ranks `first` to `end`, from one member to the `later` ones."""
    into, onward = pairs.lengths[len(pairs.lengths) - 1 - way], pairs.lengths[way]
    for block in range(-(-later // _WIDTH)):
        best = filled(_read(offers, block), pairs.no_path)
        for middle in range(first, end):
            start = _first_pair(pairs, middle + 1) - later
            via = _read(onward[unsigned(start) :], block) + into[unsigned(start - 1)]
            best = where(via < best, via, best)
        write(offers, block, best)


@kernel
def _join_below(pairs: Pairs, first: int, last_end: int, offers: Array) -> None:
    while first < last_end:
        end = first + 1
        while end < last_end and _joins_the_next(pairs, end - 1):
            end += 1
        row_end = _first_pair(pairs, first + 1)
        for low in range(_first_pair(pairs, first), row_end - 1):
            member, later = signed(pairs.heads[unsigned(low)]), row_end - low - 1
            for way in range(len(pairs.lengths)):
                _through_middles(pairs, way, first, min(member, end), later, offers)
                lengths, top = pairs.lengths[way], _first_pair(pairs, member)
                for i in range(later):
                    top = seek(pairs, top, pairs.heads[unsigned(low + 1 + i)])
                    lengths[unsigned(top)] = min(lengths[unsigned(top)], offers[unsigned(i)])
                    top += 1
        first = end


@step
def _note(front: Array, stride: int, way: int, low: int, high: int, length: int) -> None:
    """Enter a distance between two members. The matrix of each way is the transpose of the other's."""
    front[way, unsigned(low * stride + high)] = length
    front[len(front) - 1 - way, unsigned(high * stride + low)] = length


@step
def _gather_front(pairs: Pairs, last: int, front: Array, stride: int) -> None:
    """Copy the distances among the members above a supernode's last rank, numbered from the top."""
    start, end = _first_pair(pairs, last), _first_pair(pairs, last + 1)
    for low in range(start, end):
        top = _first_pair(pairs, pairs.heads[unsigned(low)])
        _note(front, stride, 0, end - 1 - low, end - 1 - low, 0)
        for high in range(low + 1, end):
            top = seek(pairs, top, pairs.heads[unsigned(high)])
            for way in range(len(front)):
                _note(front, stride, way, end - 1 - low, end - 1 - high, pairs.lengths[way, unsigned(top)])
            top += 1


@step
def _extend_front(pairs: Pairs, rank: int, way: int, front: Array, stride: int) -> None:
    """Find a rank's distances to the members above it, by way of each of them, and enter those."""
    above, last = degree(pairs, rank), _first_pair(pairs, rank + 1) - 1
    lengths, row = pairs.lengths[way], front[way, unsigned(above * stride) :]
    blocks = -(-above // _WIDTH)
    for block in range(blocks):
        write(row, block, filled(_read(row, block), pairs.no_path))
    for member in range(above - 1, -1, -1):
        length = lengths[unsigned(last - member)]
        if length < row[unsigned(member)]:  # Or else a way through an earlier member is as good.
            onward = front[way, unsigned(member * stride) :]
            for block in range(blocks):
                known, via = _read(row, block), _read(onward, block) + length
                write(row, block, where(via < known, via, known))
    for member in range(above):
        lengths[unsigned(last - member)] = row[unsigned(member)]
        _note(front, stride, way, above, member, row[unsigned(member)])


@kernel
def _join_above(pairs: Pairs, front: Array) -> None:
    end = len(pairs.offsets) - 1
    while end:
        first = end - 1
        while first and _joins_the_next(pairs, first - 1):
            first -= 1
        stride = (degree(pairs, first) // _WIDTH + 1) * _WIDTH
        _gather_front(pairs, end - 1, front, stride)
        for rank in range(end - 1, first - 1, -1):
            for way in range(len(front)):
                _extend_front(pairs, rank, way, front, stride)
            _note(front, stride, 0, degree(pairs, rank), degree(pairs, rank), 0)
        end = first
