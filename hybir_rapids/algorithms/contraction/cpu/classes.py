"""Which lanes give a cell the same dependencies.

Inside a cell, only a source's labels at the boundary matter. Lanes are alike if their boundary distances
differ by a constant, and their counts by a factor.
"""

from typing import Any, NamedTuple

from hybir_rapids.algorithms.contraction.cpu.frames import Frame, Stack, row_of
from hybir_rapids.algorithms.contraction.cpu.tiles import TileRows, read, read_label
from hybir_rapids.algorithms.contraction.layout import TILE
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.counts import per_path, plus, rounded, times
from hybir_rapids.numerics.jit import step
from hybir_rapids.numerics.labels import Label
from hybir_rapids.numerics.lanes import Vector, as_int64, bits_of, filled, gather, where, write

_MIXER = 0x2545F4914F6CDD1D


class Classes(NamedTuple):
    """Scratch for one merge. A class is a set of alike lanes; the first of them is its model."""

    table: Array
    #: By class: its key, where its model's labels lie, and what brings them to a common form.
    keys: Array
    origins: Array
    forms: Label
    #: By lane of the tile in hand.
    tile_keys: Array
    tile_forms: Label
    tile_classes: Array


class Limits(NamedTuple):
    cutoff: Any
    infinity: Any


@step
def _shape(label: Label, form: Label, limits: Limits) -> tuple[Vector, Vector]:
    """A boundary label with the lane's constant and factor taken out."""
    distance = where(label.distance < limits.infinity, label.distance - form.distance, -1)
    return distance, rounded(times(label.count, form.count))


@step
def gather_label(rows: TileRows, row: int, origins: Vector) -> Label:
    return Label(gather(rows.distance, row * TILE, origins), gather(rows.count, row * TILE, origins))


@step
def _form_of(rows: TileRows, first: int, boundary: Array, limits: Limits) -> tuple[Label, int]:
    """The lanes' constants and factors, and the bits of the lanes that get as far as the boundary."""
    nearest, paths = read_label(rows, first + boundary[0])
    for row in boundary[1:]:
        label = read_label(rows, first + row)
        nearest, paths = where(label.distance < nearest, label.distance, nearest), plus(paths, label.count)
    arrive = bits_of(nearest < limits.cutoff)
    if limits.cutoff < limits.infinity - 1:  # How far a lane may go on depends on how far it came.
        nearest = filled(nearest, 0)
    return Label(nearest, per_path(paths, 1.0)), arrive


@step
def _keys_of(rows: TileRows, first: int, boundary: Array, form: Label, limits: Limits) -> Vector:
    distances = filled(form.distance, 0)
    counts = as_int64(distances)
    for row in boundary:
        distance, count = _shape(read_label(rows, first + row), form, limits)
        distances = distances * 40503 + distance
        counts = ((counts << 11) | (counts >> 53)) + count
    return ((counts ^ (counts >> 29)) + (as_int64(distances) << 7)) * _MIXER


@step
def _like_models(
    rows: TileRows, parent: Frame, tile: int, boundary: Array, classes: Classes, limits: Limits
) -> int:
    """The bits of the lanes whose labels truly match their models'. Equal keys do not prove it."""
    chosen = read(classes.tile_classes, 0)
    origins = gather(classes.origins, 0, chosen)
    form = Label(read(classes.tile_forms.distance, 0), read(classes.tile_forms.count, 0))
    model_form = Label(gather(classes.forms.distance, 0, chosen), gather(classes.forms.count, 0, chosen))
    alike = chosen == chosen
    for row in boundary:
        distance, count = _shape(read_label(rows, row_of(parent, tile) + row), form, limits)
        model = _shape(gather_label(rows, parent.first_row + row, origins), model_form, limits)
        alike &= (distance == model[0]) & (count == model[1])
    return bits_of(alike)  # type: ignore[no-any-return]


@step
def _open_class(classes: Classes, number: int, parent: Frame, tile: int, lane: int) -> None:
    classes.keys[number] = classes.tile_keys[lane]
    classes.origins[number] = tile * parent.height * TILE + lane
    classes.forms.distance[number] = classes.tile_forms.distance[lane]
    classes.forms.count[number] = classes.tile_forms.count[lane]
    classes.tile_classes[lane] = number


@step
def classify(
    stack: Stack,
    parent: Frame,
    tile: int,
    boundary: Array,
    lanes: int,
    classes: Classes,
    count: int,
    bits: int,
    limits: Limits,
) -> tuple[int, int]:
    """Put the tile's `lanes` in classes. Returns the lanes that go in, and the new class count."""
    form, arrive = _form_of(stack.rows, row_of(parent, tile), boundary, limits)
    lanes &= arrive
    if not lanes:
        return 0, count
    write(classes.tile_keys, 0, _keys_of(stack.rows, row_of(parent, tile), boundary, form, limits))
    write(classes.tile_forms.distance, 0, form.distance)
    write(classes.tile_forms.count, 0, form.count)
    joined, last_slot = 0, (1 << bits) - 1
    for lane in range(TILE):
        classes.tile_classes[lane] = 0
        if lanes >> lane & 1:
            key = classes.tile_keys[lane]
            slot = key >> (64 - bits) & last_slot
            while classes.table[slot] >= 0 and classes.keys[classes.table[slot]] != key:
                slot = (slot + 1) & last_slot
            if classes.table[slot] < 0:
                classes.table[slot] = count
                _open_class(classes, count, parent, tile, lane)
                count += 1
            else:
                classes.tile_classes[lane] = classes.table[slot]
                joined |= 1 << lane
    if joined:
        mistaken = joined & ~_like_models(stack.rows, parent, tile, boundary, classes, limits)
        for lane in range(TILE if mistaken else 0):
            if mistaken >> lane & 1:
                _open_class(classes, count, parent, tile, lane)
                count += 1
    return lanes, count
