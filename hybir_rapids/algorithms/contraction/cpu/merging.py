"""Taking lanes into a cell, and their dependencies out again.

One lane of each class goes in for all, with their summed weight, and each gets back its share of the
dependencies.
"""

from hybir_rapids.algorithms.contraction.cpu.classes import Classes, Limits, classify, gather_label
from hybir_rapids.algorithms.contraction.cpu.frames import Frame, Stack, row_of
from hybir_rapids.algorithms.contraction.cpu.tiles import read, read_label, write_label
from hybir_rapids.algorithms.contraction.layout import TILE
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.jit import step
from hybir_rapids.numerics.lanes import bits_of, filled, gather, where, write


@step
def merge_outsiders(
    stack: Stack, parent: Frame, child: Frame, boundary: Array, lowest: int, classes: Classes, limits: Limits
) -> int:
    """Bring in the parent's other lanes that have targets from rank `lowest` up. Returns their tiles."""
    bits = 5
    while 1 << bits < 2 * TILE * (parent.tiles - child.inside):
        bits += 1
    classes.table[: 1 << bits] = -1
    first_lane, skipped = (child.first_tile + child.inside) * TILE, child.first_inside - parent.first_inside
    count = 0
    for tile in range(parent.tiles):
        at, before = parent.first_tile + tile, count
        lanes = bits_of((read(stack.limits, at) > lowest) & (read(stack.weights, at) > 0.0))
        if lanes and not skipped <= tile < skipped + child.inside:
            lanes, count = classify(stack, parent, tile, boundary, lanes, classes, count, bits, limits)
        else:
            lanes = 0
        write(stack.places, at, filled(read(stack.places, at), -1))
        if lanes:
            stack.weights[first_lane + before : first_lane + count] = 0.0
            for lane in range(TILE):
                if lanes >> lane & 1:
                    stack.places[at * TILE + lane] = classes.tile_classes[lane]
                    stack.weights[first_lane + classes.tile_classes[lane]] += stack.weights[at * TILE + lane]

    tiles = -(-count // TILE)
    stack.weights[first_lane + count : first_lane + tiles * TILE] = 0.0
    classes.origins[count : tiles * TILE] = classes.origins[0]
    for tile in range(tiles):
        origins, first = read(classes.origins, tile), row_of(child, child.inside + tile)
        write(stack.limits, child.first_tile + child.inside + tile, filled(origins, 2**31 - 1))
        for i, row in enumerate(boundary):
            write_label(stack.rows, first + i, gather_label(stack.rows, parent.first_row + row, origins))
    return tiles


@step
def bring_insiders(stack: Stack, parent: Frame, child: Frame, boundary: Array) -> None:
    for tile in range(child.inside):
        above = child.first_inside - parent.first_inside + tile
        write(stack.weights, child.first_tile + tile, read(stack.weights, parent.first_tile + above))
        write(stack.limits, child.first_tile + tile, read(stack.limits, parent.first_tile + above))
        for i, row in enumerate(boundary):
            write_label(
                stack.rows, row_of(child, tile) + i, read_label(stack.rows, row_of(parent, above) + row)
            )


@step
def pass_up(stack: Stack, parent: Frame, child: Frame, boundary: Array) -> None:
    """Add the dependencies on the child's boundary to the parent's lanes."""
    dependencies = stack.rows.dependency
    for tile in range(child.inside):
        above = row_of(parent, child.first_inside - parent.first_inside + tile)
        for i, row in enumerate(boundary):
            write(
                dependencies,
                above + row,
                read(dependencies, above + row) + read(dependencies, row_of(child, tile) + i),
            )
    for tile in range(parent.tiles if child.tiles > child.inside else 0):
        places = read(stack.places, parent.first_tile + tile)
        went_in = places > -1
        if not bits_of(went_in):
            continue
        places = where(went_in, places, 0)
        together = gather(stack.weights, (child.first_tile + child.inside) * TILE, places)
        share = where(went_in, read(stack.weights, parent.first_tile + tile) / together, 0.0)
        lane = places & (TILE - 1)
        origins = (places - lane) * child.height + lane
        for i, row in enumerate(boundary):
            dependency = gather(dependencies, (row_of(child, child.inside) + i) * TILE, origins)
            write(
                dependencies,
                row_of(parent, tile) + row,
                read(dependencies, row_of(parent, tile) + row) + dependency * share,
            )
