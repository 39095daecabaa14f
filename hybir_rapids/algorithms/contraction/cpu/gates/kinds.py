"""Sorts a cell's targets into kinds, so that the sources choose their entries once for each kind.

Two targets are of one kind if their distances from the entries differ by a constant, and their path counts by
a factor. Every source then reaches both through the same entries, in the same shares.
"""

from typing import NamedTuple

from hybir_rapids.algorithms.contraction.cpu.tiles import read
from hybir_rapids.algorithms.contraction.layout import TILE
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.counts import per_path, rounded, times
from hybir_rapids.numerics.jit import step
from hybir_rapids.numerics.labels import Label, label_at
from hybir_rapids.numerics.lanes import bits_of, filled, lowest_bit, write


class Kinds(NamedTuple):
    """Working arrays for the kinds of one cell's own targets, as seen from one set of entries."""

    #: The rows of the entries' tile.
    labels: Label
    of_target: Array
    #: By kind: where its first target's labels lie, their key, and the entries that the current tile takes.
    first_targets: Array
    keys: Array
    choices: Array
    #: By kind: its targets' weight; and by entry too, the weight of the sources that come that way.
    weights: Array
    shares: Array


@step
def _relative(labels: Label, target: int, entry: int, base: int) -> tuple[int, int]:
    """Return a target's distance and path count from one entry, relative to those from the base entry."""
    label, origin = label_at(labels, target + entry), label_at(labels, target + base)
    return label.distance - origin.distance, rounded(times(label.count, per_path(origin.count, 1.0)))


@step
def _alike(labels: Label, one: int, other: int, entries: int) -> bool:
    """Return whether two targets are of one kind, as seen from a set of entries."""
    base, left = lowest_bit(entries), entries & (entries - 1)
    while left:
        if _relative(labels, one, lowest_bit(left), base) != _relative(labels, other, lowest_bit(left), base):
            return False
        left &= left - 1
    return True


@step
def group_targets(kinds: Kinds, first_row: int, weights: Array, entries: int, infinity: int) -> int:
    """Sort the targets in consecutive rows into kinds, and return the number of those."""
    count, labels = 0, kinds.labels
    for own, weight in enumerate(weights):
        target, left, key = (first_row + own) * TILE, entries & (entries - 1), 0
        while left:
            distance, paths = _relative(labels, target, lowest_bit(left), lowest_bit(entries))
            key, left = (key + paths) * 40503 + distance, left & (left - 1)
        # A target that some entry cannot reach is a kind of its own.
        is_reached = bits_of(read(labels.distance, first_row + own) < infinity) & entries == entries
        key, kind = 2 * key + is_reached, 0 if is_reached else count
        while kind < count and not (
            kinds.keys[kind] == key and _alike(labels, target, kinds.first_targets[kind], entries)
        ):
            kind += 1
        if kind == count:
            kinds.first_targets[kind], kinds.keys[kind], kinds.weights[kind] = target, key, 0.0
            write(kinds.shares, kind, filled(read(kinds.shares, kind), 0.0))
            count += 1
        kinds.of_target[own] = kind
        kinds.weights[kind] += weight
    return count
