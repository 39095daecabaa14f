"""Two entries, which is the usual case: a lane's choice is then one comparison.

A lane's gap is how much farther the first entry is than the second. A target's lead is how much nearer it
is to the first. With the kinds sorted by lead, a tile looks only at those between its least and greatest gap.
"""

from typing import NamedTuple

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
from hybir_rapids.solvers.sweep.cpu.gates.crowd import Crowd
from hybir_rapids.solvers.sweep.cpu.gates.kinds import Kinds
from hybir_rapids.solvers.sweep.cpu.tiles import read
from hybir_rapids.solvers.sweep.layout import TILE

#: So many lanes' counts and loads stay in registers.
STRIP = 8
_STRIPS, _read_strip = TILE // STRIP, reader(STRIP)


class Duel(NamedTuple):
    """Scratch, by place in the order of leads."""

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
    return lowest_bit(entries), lowest_bit(entries & (entries - 1))


@step
def line_up(duel: Duel, kinds: Kinds, count: int, entries: int, infinity: int) -> int:
    """Sort the kinds that are a duel between the entries, and return their number. The others follow them."""
    (first, second), lined, last = _two_of(entries), 0, count
    for kind in range(count):
        distances = kinds.labels.distance[kinds.models[kind] :]
        if entries != 1 << first | 1 << second or max(distances[first], distances[second]) >= infinity:
            last -= 1
            duel.kinds[last] = kind
            continue
        lead, place = distances[second] - distances[first], lined
        while place and duel.leads[place - 1] > lead:
            duel.leads[place], duel.kinds[place] = duel.leads[place - 1], duel.kinds[place - 1]
            place -= 1
        duel.leads[place], duel.kinds[place], lined = lead, kind, lined + 1
    duel.earlier[0] = duel.later[lined] = duel.first_from[lined] = duel.second_before[lined] = 0.0
    for place in range(lined):
        back = lined - 1 - place
        duel.earlier[place + 1] = duel.earlier[place] + kinds.weights[duel.kinds[place]]
        duel.later[back] = duel.later[back + 1] + kinds.weights[duel.kinds[back]]
        duel.first_from[place] = duel.second_before[place] = 0.0
        for row in (2 * place, 2 * place + 1):
            write(duel.shares, row, filled(_read_strip(duel.shares, row), 0.0))
    return lined


@step
def _gaps(first: Vector, second: Vector, infinity: int) -> tuple[Vector, Vector]:
    """The least lead at which a lane takes the first entry, and the greatest for the second."""
    return where(first < infinity, first - second, infinity), where(
        second < infinity, first - second, -infinity
    )


@step
def _divide(crowd: Crowd, tile: int, entries: int, kinds: Kinds, duel: Duel, start: int, end: int) -> int:
    (first, second), rows, overflowed = _two_of(entries), crowd.rows, 0
    for strip in range(_STRIPS):
        one, two = (tile + first) * _STRIPS + strip, (tile + second) * _STRIPS + strip
        gaps = _gaps(_read_strip(rows.distance, one), _read_strip(rows.distance, two), crowd.infinity)
        weights = _read_strip(crowd.weights, tile // crowd.entries * _STRIPS + strip)
        on_first, on_second = _read_strip(rows.load, one), _read_strip(rows.load, two)
        for place in range(unsigned(start), unsigned(end)):
            kind, lead, row = unsigned(duel.kinds[place]), duel.leads[place], 2 * signed(place)
            takes_first, takes_second = gaps[0] <= lead, gaps[1] > lead - 1
            counts, target = kinds.labels.count, kinds.models[kind]
            by_first = where(
                takes_first, times(_read_strip(rows.count, one), counts[unsigned(target + first)]), 0
            )
            by_second = where(
                takes_second, times(_read_strip(rows.count, two), counts[unsigned(target + second)]), 0
            )
            count = plus(by_first, by_second)
            overflowed |= bits_of(too_many(count))
            load_per_path = per_path(count, weights)
            share = where(takes_first, as_float(times(by_first, load_per_path)), 0.0)
            write(duel.shares, row, _read_strip(duel.shares, row) + share)
            on_first += share * kinds.weights[kind]
            share = where(takes_second, as_float(times(by_second, load_per_path)), 0.0)
            write(duel.shares, row + 1, _read_strip(duel.shares, row + 1) + share)
            on_second += share * kinds.weights[kind]
        write(rows.load, one, on_first)
        write(rows.load, two, on_second)
    return overflowed


@step
def fight(
    crowd: Crowd, tile: int, entries: int, kinds: Kinds, duel: Duel, lined: int, with_choices: bool
) -> int:
    """Divide all kinds in the line for one tile. Returns bits if there are too many paths."""
    (first, second), distances = _two_of(entries), crowd.rows.distance
    gaps = _gaps(read(distances, tile + first), read(distances, tile + second), crowd.infinity)
    low, high, start, end = least(gaps[0]), greatest(gaps[1]), 0, 0
    for lead in duel.leads[:lined]:
        start, end = start + (lead < low), end + (lead <= high)
    duel.first_from[end] += crowd.arriving[tile + first]
    duel.second_before[start] += crowd.arriving[tile + second]
    crowd.served[tile + first] += duel.later[end]
    crowd.served[tile + second] += duel.earlier[start]
    for place in range(lined if with_choices else 0):
        kinds.choices[duel.kinds[place]] = (place >= start) << first | (place < end) << second
    return _divide(crowd, tile, entries, kinds, duel, start, end) if start < end else 0


@step
def share_out(duel: Duel, lined: int, kinds: Kinds, entries: int) -> None:
    """Give the kinds the shares of all tiles."""
    (first, second), on_first, on_second = _two_of(entries), 0.0, 0.0
    for place in range(lined):
        back = lined - 1 - place
        on_first, on_second = on_first + duel.first_from[place], on_second + duel.second_before[back + 1]
        kinds.shares[duel.kinds[place] * TILE + first] = on_first + total(_read_strip(duel.shares, 2 * place))
        kinds.shares[duel.kinds[back] * TILE + second] = on_second + total(
            _read_strip(duel.shares, 2 * back + 1)
        )
