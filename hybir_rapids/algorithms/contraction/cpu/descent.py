"""The down runs: labels on the way down the tree of cells, and dependencies on the way back up."""

from hybir_rapids.algorithms.contraction.cpu.ascent import Ascent, ascent_row
from hybir_rapids.algorithms.contraction.cpu.classes import Classes
from hybir_rapids.algorithms.contraction.cpu.downward import (
    Hierarchy,
    clear_dependencies,
    pull_label,
    push_dependency,
)
from hybir_rapids.algorithms.contraction.cpu.frames import Frame, Stack, frame_at, row_of
from hybir_rapids.algorithms.contraction.cpu.merging import bring_insiders, merge_outsiders, pass_up
from hybir_rapids.algorithms.contraction.cpu.tiles import (
    TileRows,
    boundary_of,
    own_range,
    read,
    read_label,
    write_label,
)
from hybir_rapids.algorithms.contraction.solver import Flows
from hybir_rapids.numerics.counts import per_path, too_many
from hybir_rapids.numerics.jit import kernel, step
from hybir_rapids.numerics.labels import dependency_over
from hybir_rapids.numerics.lanes import bits_of, total, where, write


@step
def _label_tile(hierarchy: Hierarchy, ascent: Ascent, rows: TileRows, frame: Frame, tile: int) -> None:
    start, end = own_range(hierarchy.cells, frame.cell)
    first = row_of(frame, tile)
    first_from_below = ascent_row(hierarchy.cells, ascent, frame.cell, frame.first_inside + tile)
    no_path = clear_dependencies(rows, first, frame.height, hierarchy.limits.infinity)
    for vertex in range(end - 1, start - 1, -1):
        from_below = (
            read_label(ascent.rows, first_from_below + vertex - start) if tile < frame.inside else no_path
        )
        label = pull_label(rows, first, hierarchy.downward, vertex, from_below)
        write_label(rows, first + frame.boundary + vertex - start, label)


@step
def _accumulate_tile(
    hierarchy: Hierarchy, ascent: Ascent, stack: Stack, frame: Frame, tile: int, flows: Flows
) -> int:
    """Send each own vertex's dependency back up. Returns the bits of the lanes with too many paths."""
    start, end = own_range(hierarchy.cells, frame.cell)
    first = row_of(frame, tile)
    first_from_below = ascent_row(hierarchy.cells, ascent, frame.cell, frame.first_inside + tile)
    weights = read(stack.weights, frame.first_tile + tile)
    limits = read(stack.limits, frame.first_tile + tile)
    rows, overflowed = stack.rows, 0
    for vertex in range(start, end):
        row = first + frame.boundary + vertex - start
        label = read_label(rows, row)
        counted = (label.distance > 0) & (label.distance <= hierarchy.limits.cutoff)
        overflowed |= bits_of(counted & too_many(label.count))
        passing = where(counted, read(rows.dependency, row), 0.0)
        flows.vertices[vertex] += total(passing)
        dependency = passing + where(limits > vertex, weights * hierarchy.targets[vertex], 0.0)
        per_path_share = where(counted, per_path(label.count, dependency), 0)
        push_dependency(
            rows, first, hierarchy.downward, vertex, label.distance, per_path_share, flows.downward
        )
        if tile < frame.inside:
            row = first_from_below + vertex - start
            write(
                ascent.rows.dependency,
                row,
                dependency_over(read_label(ascent.rows, row), label.distance, per_path_share),
            )
    return overflowed


@step
def _enter(
    hierarchy: Hierarchy, ascent: Ascent, stack: Stack, classes: Classes, parent: Frame, cell: int
) -> Frame:
    cells = hierarchy.cells
    boundary = cells.boundary_rows[boundary_of(cells, cell)]
    start, end = own_range(cells, cell)
    inside = ascent.end_tiles[cell] - ascent.first_tiles[cell]
    place = (
        len(boundary) + end - start,
        len(boundary),
        row_of(parent, parent.tiles),
        parent.first_tile + parent.tiles,
    )
    frame = Frame(cell, inside, *place, ascent.first_tiles[cell], inside)
    bring_insiders(stack, parent, frame, boundary)
    if len(boundary) == 0 or inside == parent.tiles:
        return frame
    merged = merge_outsiders(
        stack, parent, frame, boundary, cells.starts[cells.firsts[cell]], classes, hierarchy.limits
    )
    return Frame(cell, inside + merged, *place, ascent.first_tiles[cell], inside)


@step
def _is_gate(hierarchy: Hierarchy, frame: Frame) -> bool:
    return frame.inside == 0 and frame.tiles >= hierarchy.tiles_for_a_gate[frame.cell]


@kernel
def descend(
    hierarchy: Hierarchy, ascent: Ascent, stack: Stack, classes: Classes, flows: Flows, depth: int, cell: int
) -> tuple[int, int, bool]:
    """Walk on from the frame at `depth`, with `cell` next, to the end or into a gate.

    Returns the depth and the next cell, and whether the counts held. The caller dependencies a gate's frame.
    """
    cells, overflowed = hierarchy.cells, 0
    while (cell >= 0 or depth > 0) and not (overflowed or hierarchy.halt[0]):
        frame = frame_at(stack, depth)
        if cell >= 0 and cells.parents[cell] == frame.cell:
            child = _enter(hierarchy, ascent, stack, classes, frame, cell)
            if child.tiles == 0:
                cell = cells.firsts[cell] - 1
                continue
            for i, value in enumerate(child):
                stack.frames[depth + 1, i] = value
            if _is_gate(hierarchy, child):
                return depth + 1, cells.firsts[cell] - 1, True
            for tile in range(child.tiles):
                _label_tile(hierarchy, ascent, stack.rows, child, tile)
                if cells.firsts[cell] == cell:  # A leaf turns back at once, while the tile is in cache.
                    overflowed |= _accumulate_tile(hierarchy, ascent, stack, child, tile, flows)
            depth, cell = depth + 1, cell - 1
        else:
            is_done = cells.firsts[frame.cell] == frame.cell or _is_gate(hierarchy, frame)
            for tile in range(0 if is_done else frame.tiles):
                overflowed |= _accumulate_tile(hierarchy, ascent, stack, frame, tile, flows)
            depth -= 1
            pass_up(stack, frame_at(stack, depth), frame, cells.boundary_rows[boundary_of(cells, frame.cell)])
    return 0, cell, not overflowed
