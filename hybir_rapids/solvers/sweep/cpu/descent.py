"""The falling runs: labels on the way down the tree of cells, and loads on the way back up."""

from hybir_rapids.numerics.counts import per_path, too_many
from hybir_rapids.numerics.jit import kernel, step
from hybir_rapids.numerics.labels import load_over
from hybir_rapids.numerics.lanes import bits_of, total, where, write
from hybir_rapids.solvers.sweep.cpu.classes import Classes
from hybir_rapids.solvers.sweep.cpu.climb import Climb, climb_row
from hybir_rapids.solvers.sweep.cpu.falling import Terrain, clear_loads, pull_label, push_load
from hybir_rapids.solvers.sweep.cpu.frames import Frame, Stack, frame_at, row_of
from hybir_rapids.solvers.sweep.cpu.merging import bring_insiders, hand_back, merge_outsiders
from hybir_rapids.solvers.sweep.cpu.tiles import Rows, own_range, read, read_label, rim_of, write_label
from hybir_rapids.solvers.sweep.solver import Flows


@step
def _label_tile(terrain: Terrain, climb: Climb, rows: Rows, frame: Frame, tile: int) -> None:
    start, end = own_range(terrain.cells, frame.cell)
    first = row_of(frame, tile)
    risen_first = climb_row(terrain.cells, climb, frame.cell, frame.first_inside + tile)
    no_path = clear_loads(rows, first, frame.height, terrain.reach.infinity)
    for vertex in range(end - 1, start - 1, -1):
        risen = read_label(climb.rows, risen_first + vertex - start) if tile < frame.inside else no_path
        label = pull_label(rows, first, terrain.falls, vertex, risen)
        write_label(rows, first + frame.rim + vertex - start, label)


@step
def _load_tile(terrain: Terrain, climb: Climb, stack: Stack, frame: Frame, tile: int, flows: Flows) -> int:
    """Send each own vertex's load back up. Returns the bits of the lanes with too many paths."""
    start, end = own_range(terrain.cells, frame.cell)
    first = row_of(frame, tile)
    risen_first = climb_row(terrain.cells, climb, frame.cell, frame.first_inside + tile)
    weights = read(stack.weights, frame.first_tile + tile)
    limits = read(stack.limits, frame.first_tile + tile)
    rows, overflowed = stack.rows, 0
    for vertex in range(start, end):
        row = first + frame.rim + vertex - start
        label = read_label(rows, row)
        counted = (label.distance > 0) & (label.distance <= terrain.reach.cutoff)
        overflowed |= bits_of(counted & too_many(label.count))
        passing = where(counted, read(rows.load, row), 0.0)
        flows.vertices[vertex] += total(passing)
        load = passing + where(limits > vertex, weights * terrain.targets[vertex], 0.0)
        load_per_path = where(counted, per_path(label.count, load), 0)
        push_load(rows, first, terrain.falls, vertex, label.distance, load_per_path, flows.falls)
        if tile < frame.inside:
            row = risen_first + vertex - start
            write(climb.rows.load, row, load_over(read_label(climb.rows, row), label.distance, load_per_path))
    return overflowed


@step
def _enter(terrain: Terrain, climb: Climb, stack: Stack, classes: Classes, parent: Frame, cell: int) -> Frame:
    cells = terrain.cells
    rim = cells.rim_rows[rim_of(cells, cell)]
    start, end = own_range(cells, cell)
    inside = climb.end_tiles[cell] - climb.first_tiles[cell]
    place = len(rim) + end - start, len(rim), row_of(parent, parent.tiles), parent.first_tile + parent.tiles
    frame = Frame(cell, inside, *place, climb.first_tiles[cell], inside)
    bring_insiders(stack, parent, frame, rim)
    if len(rim) == 0 or inside == parent.tiles:
        return frame
    merged = merge_outsiders(
        stack, parent, frame, rim, cells.starts[cells.firsts[cell]], classes, terrain.reach
    )
    return Frame(cell, inside + merged, *place, climb.first_tiles[cell], inside)


@step
def _is_gate(terrain: Terrain, frame: Frame) -> bool:
    return frame.inside == 0 and frame.tiles >= terrain.tiles_for_a_gate[frame.cell]


@kernel
def descend(
    terrain: Terrain, climb: Climb, stack: Stack, classes: Classes, flows: Flows, depth: int, cell: int
) -> tuple[int, int, bool]:
    """Walk on from the frame at `depth`, with `cell` next, to the end or into a gate.

    Returns the depth and the next cell, and whether the counts held. The caller loads a gate's frame.
    """
    cells, overflowed = terrain.cells, 0
    while (cell >= 0 or depth > 0) and not (overflowed or terrain.halt[0]):
        frame = frame_at(stack, depth)
        if cell >= 0 and cells.parents[cell] == frame.cell:
            child = _enter(terrain, climb, stack, classes, frame, cell)
            if child.tiles == 0:
                cell = cells.firsts[cell] - 1
                continue
            for i, value in enumerate(child):
                stack.frames[depth + 1, i] = value
            if _is_gate(terrain, child):
                return depth + 1, cells.firsts[cell] - 1, True
            for tile in range(child.tiles):
                _label_tile(terrain, climb, stack.rows, child, tile)
                if cells.firsts[cell] == cell:  # A leaf turns back at once, while the tile is in cache.
                    overflowed |= _load_tile(terrain, climb, stack, child, tile, flows)
            depth, cell = depth + 1, cell - 1
        else:
            is_loaded = cells.firsts[frame.cell] == frame.cell or _is_gate(terrain, frame)
            for tile in range(0 if is_loaded else frame.tiles):
                overflowed |= _load_tile(terrain, climb, stack, frame, tile, flows)
            depth -= 1
            hand_back(stack, frame_at(stack, depth), frame, cells.rim_rows[rim_of(cells, frame.cell)])
    return 0, cell, not overflowed
