"""The usual case of a cell that is reached by two entries, where a source's choice is one comparison.

A source's gap is its distance to the first entry less that to the second. A target's lead is its distance
from the second entry less that from the first. The source takes the first entry if its gap is at most the
target's lead. So with the kinds of target sorted by lead, a tile needs to look only at those whose lead lies
between its least and its greatest gap.
"""

from typing import NamedTuple

from hybir_rapids.algorithms.contraction.cpu.gates.kinds import Kinds
from hybir_rapids.algorithms.contraction.cpu.gates.source_tiles import SourceTiles
from hybir_rapids.algorithms.contraction.cpu.tiles import read
from hybir_rapids.algorithms.contraction.layout import TILE
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.counts import as_float, per_path, plus, times, too_many
from hybir_rapids.numerics.jit import signed, step, unsigned
from hybir_rapids.numerics.lanes import (
    Vector,
    bits_of,
    filled,
    greatest,
    least,
    lowest_bit,
    reader,
    total,
    where,
    write,
)

#: So many lanes' counts and dependencies stay in registers.
STRIP = 8
_STRIPS, _read_strip = TILE // STRIP, reader(STRIP)


class TwoEntries(NamedTuple):
    """Working arrays, with one place for each kind of target, in the order of their leads."""

    kinds: Array
    leads: Array
    #: The weight of the targets from each place on, and before it.
    later: Array
    earlier: Array
    #: The weight of the tiles that take the first entry from each place on, and the second before it.
    first_from: Array
    second_before: Array
    #: Two strips a place: the divided tiles' shares of the first entry and the second.
    shares: Array


@step
def _two_of(entries: int) -> tuple[int, int]:
    """Return the two entries in a set, or its only entry twice."""
    others = entries & (entries - 1)
    return lowest_bit(entries), lowest_bit(others or entries)


@step
def line_up(two: TwoEntries, kinds: Kinds, count: int, entries: int, infinity: int) -> int:
    """Sort the kinds that exactly two entries reach by their leads, and return their number.

    The other kinds follow them, in no order.
    """
    (first, second), lined, last = _two_of(entries), 0, count
    for kind in range(count):
        distances = kinds.labels.distance[kinds.first_targets[kind] :]
        is_pair = first != second and entries == 1 << first | 1 << second
        if not is_pair or max(distances[first], distances[second]) >= infinity:
            last -= 1
            two.kinds[last] = kind
            continue
        lead, place = distances[second] - distances[first], lined
        while place and two.leads[place - 1] > lead:
            two.leads[place], two.kinds[place] = two.leads[place - 1], two.kinds[place - 1]
            place -= 1
        two.leads[place], two.kinds[place], lined = lead, kind, lined + 1
    two.earlier[0] = two.later[lined] = two.first_from[lined] = two.second_before[lined] = 0.0
    for place in range(lined):
        back = lined - 1 - place
        two.earlier[place + 1] = two.earlier[place] + kinds.weights[two.kinds[place]]
        two.later[back] = two.later[back + 1] + kinds.weights[two.kinds[back]]
        two.first_from[place] = two.second_before[place] = 0.0
        for row in (2 * place, 2 * place + 1):
            write(two.shares, row, filled(_read_strip(two.shares, row), 0.0))
    return lined


@step
def _gaps(first: Vector, second: Vector, infinity: int) -> tuple[Vector, Vector]:
    """Return each lane's least lead for the first entry, and its greatest for the second."""
    return where(first < infinity, first - second, infinity), where(
        second < infinity, first - second, -infinity
    )


@step
def _divide(
    sources: SourceTiles, tile: int, entries: int, kinds: Kinds, two: TwoEntries, start: int, end: int
) -> int:
    """Share the kinds from `start` to `end`, on which a tile's lanes disagree, between the entries."""
    (first, second), rows, overflowed = _two_of(entries), sources.rows, 0
    for strip in range(_STRIPS):
        one, other = (tile + first) * _STRIPS + strip, (tile + second) * _STRIPS + strip
        gaps = _gaps(_read_strip(rows.distance, one), _read_strip(rows.distance, other), sources.infinity)
        weights = _read_strip(sources.weights, tile // sources.entries * _STRIPS + strip)
        on_first, on_second = _read_strip(rows.dependency, one), _read_strip(rows.dependency, other)
        for place in range(unsigned(start), unsigned(end)):
            kind, lead, row = unsigned(two.kinds[place]), two.leads[place], 2 * signed(place)
            takes_first, takes_second = gaps[0] <= lead, gaps[1] > lead - 1
            counts, target = kinds.labels.count, kinds.first_targets[kind]
            by_first = where(
                takes_first, times(_read_strip(rows.count, one), counts[unsigned(target + first)]), 0
            )
            by_second = where(
                takes_second, times(_read_strip(rows.count, other), counts[unsigned(target + second)]), 0
            )
            count = plus(by_first, by_second)
            overflowed |= bits_of(too_many(count))
            per_path_share = per_path(count, weights)
            share = where(takes_first, as_float(times(by_first, per_path_share)), 0.0)
            write(two.shares, row, _read_strip(two.shares, row) + share)
            on_first += share * kinds.weights[kind]
            share = where(takes_second, as_float(times(by_second, per_path_share)), 0.0)
            write(two.shares, row + 1, _read_strip(two.shares, row + 1) + share)
            on_second += share * kinds.weights[kind]
        write(rows.dependency, one, on_first)
        write(rows.dependency, other, on_second)
    return overflowed


@step
def split_demand(
    sources: SourceTiles,
    tile: int,
    entries: int,
    kinds: Kinds,
    two: TwoEntries,
    lined: int,
    with_choices: bool,
) -> int:
    """Share all the sorted kinds between the two entries, for one tile.

    The result is not 0 if path counts overflow.
    """
    (first, second), distances = _two_of(entries), sources.rows.distance
    gaps = _gaps(read(distances, tile + first), read(distances, tile + second), sources.infinity)
    low, high, start, end = least(gaps[0]), greatest(gaps[1]), 0, 0
    for lead in two.leads[:lined]:
        start, end = start + (lead < low), end + (lead <= high)
    two.first_from[end] += sources.arriving[tile + first]
    two.second_before[start] += sources.arriving[tile + second]
    sources.served[tile + first] += two.later[end]
    sources.served[tile + second] += two.earlier[start]
    for place in range(lined if with_choices else 0):
        kinds.choices[two.kinds[place]] = (place >= start) << first | (place < end) << second
    return _divide(sources, tile, entries, kinds, two, start, end) if start < end else 0


@step
def share_out(two: TwoEntries, lined: int, kinds: Kinds, entries: int) -> None:
    """Add up, for each kind, the weight that all the tiles send by each of the two entries."""
    (first, second), on_first, on_second = _two_of(entries), 0.0, 0.0
    for place in range(lined):
        back = lined - 1 - place
        on_first, on_second = on_first + two.first_from[place], on_second + two.second_before[back + 1]
        kinds.shares[two.kinds[place] * TILE + first] = on_first + total(_read_strip(two.shares, 2 * place))
        kinds.shares[two.kinds[back] * TILE + second] = on_second + total(
            _read_strip(two.shares, 2 * back + 1)
        )
