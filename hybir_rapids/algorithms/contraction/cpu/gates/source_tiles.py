"""The sources at a gate, and how a tile of them shares a kind of target among any number of entries."""

from typing import Any, NamedTuple

from hybir_rapids.algorithms.contraction.cpu.gates.kinds import Kinds
from hybir_rapids.algorithms.contraction.cpu.tiles import TileRows, read, read_label
from hybir_rapids.algorithms.contraction.layout import TILE
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.counts import per_path, plus, too_many
from hybir_rapids.numerics.jit import step
from hybir_rapids.numerics.labels import Label, dependency_over, label_at, then
from hybir_rapids.numerics.lanes import Vector, bits_of, filled, lowest_bit, total, where, write


class SourceTiles(NamedTuple):
    """The sources' labels at the gate, with a row for each tile and entry.

    The kernels name a tile by its first row.
    """

    rows: TileRows
    entries: int
    weights: Array
    #: By row: the weight of the lanes that get to the entry, and of the targets for which they all take it.
    arriving: Array
    served: Array
    infinity: Any


@step
def _through(sources: SourceTiles, tile: int, entry: int, kinds: Kinds, kind: int) -> Label:
    """Return the labels of the paths from a tile's sources to a kind of target, by one entry."""
    return then(
        read_label(sources.rows, tile + entry), label_at(kinds.labels, kinds.first_targets[kind] + entry)
    )


@step
def _nearest(sources: SourceTiles, tile: int, entries: int, kinds: Kinds, kind: int) -> tuple[int, Vector]:
    """Return the entries that any of a tile's shortest paths take to a kind, and the distances."""
    distance, left, taken = filled(read(sources.rows.distance, tile), sources.infinity - 1), entries, 0
    while left:
        through = _through(sources, tile, lowest_bit(left), kinds, kind).distance
        distance, left = where(through < distance, through, distance), left & (left - 1)
    while entries:
        entry, entries = lowest_bit(entries), entries & (entries - 1)
        taken |= (bits_of(_through(sources, tile, entry, kinds, kind).distance == distance) != 0) << entry
    return taken, distance


@step
def divide(sources: SourceTiles, tile: int, entries: int, kinds: Kinds, kind: int) -> int:
    """Share a kind of target among the entries, for one tile. The result is not 0 if counts overflow."""
    taken, distance = _nearest(sources, tile, entries, kinds, kind)
    kinds.choices[kind] = left = taken
    if not taken & (taken - 1):
        if taken:
            kinds.shares[kind * TILE + lowest_bit(taken)] += sources.arriving[tile + lowest_bit(taken)]
            sources.served[tile + lowest_bit(taken)] += kinds.weights[kind]
        return 0
    count, dependencies = filled(read(sources.rows.count, tile), 0), sources.rows.dependency
    while left:
        paths = _through(sources, tile, lowest_bit(left), kinds, kind)
        count, left = where(paths.distance == distance, plus(count, paths.count), count), left & (left - 1)
    per_path_share = per_path(count, read(sources.weights, tile // sources.entries))
    while taken:
        entry, taken = lowest_bit(taken), taken & (taken - 1)
        share = dependency_over(_through(sources, tile, entry, kinds, kind), distance, per_path_share)
        write(dependencies, tile + entry, read(dependencies, tile + entry) + share * kinds.weights[kind])
        kinds.shares[kind * TILE + entry] += total(share)
    return bits_of(too_many(count))  # type: ignore[no-any-return]
