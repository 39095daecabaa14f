"""Walks the cells below a gate, depth first, with the one tile that has a lane for each entry.

A tile of sources is settled in a cell if it reaches the cell's whole boundary by one entry. It then takes
that entry to everything inside, and the walk need not look at it again there. Each tile that is not settled
has a seat, which is its position in that cell's list of such tiles.
"""

from typing import NamedTuple

from hybir_rapids.algorithms.contraction.cpu.downward import (
    Hierarchy,
    clear_dependencies,
    pull_label,
    push_dependency,
)
from hybir_rapids.algorithms.contraction.cpu.gates.kinds import Kinds, group_targets
from hybir_rapids.algorithms.contraction.cpu.gates.source_tiles import SourceTiles, divide
from hybir_rapids.algorithms.contraction.cpu.gates.two_entries import (
    TwoEntries,
    line_up,
    share_out,
    split_demand,
)
from hybir_rapids.algorithms.contraction.cpu.tiles import (
    TileRows,
    boundary_of,
    own_range,
    read,
    read_label,
    write_label,
)
from hybir_rapids.algorithms.contraction.layout import TILE
from hybir_rapids.algorithms.contraction.solver import Flows
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.counts import per_path, too_many
from hybir_rapids.numerics.jit import kernel, step
from hybir_rapids.numerics.lanes import bits_of, filled, lowest_bit, total, where, write


class Level(NamedTuple):
    """One cell on the way down from the gate, and where its rows, seats and choices start."""

    cell: int
    height: int
    boundary: int
    first_row: int
    seats: int
    first_seat: int
    first_choice: int


class Trail(NamedTuple):
    """The state of the walk: the cells from the gate down to the current one."""

    levels: Array
    rows: TileRows
    #: By row and entry: the weight that comes from the seated tiles.
    shares: Array
    #: By level and entry: the weight of the settled tiles, and that of the targets reached below.
    settled: Array
    reached: Array
    #: By seat: its tile, and the entries by which that reaches the current child.
    tiles: Array
    onward: Array
    #: By seat of the current cell: the entries by which it came, until its targets are divided.
    waiting: Array
    #: By seat and row: the entries that the tile takes.
    choices: Array


@step
def _level_at(trail: Trail, depth: int) -> Level:
    f = trail.levels[depth]
    return Level(f[0], f[1], f[2], f[3], f[4], f[5], f[6])


@step
def _step_down(hierarchy: Hierarchy, sources: SourceTiles, trail: Trail, depth: int, cell: int) -> None:
    """Enter a child cell: copy its boundary's labels, and settle the tiles that come by one entry."""
    parent, boundary = (
        _level_at(trail, depth),
        hierarchy.cells.boundary_rows[boundary_of(hierarchy.cells, cell)],
    )
    start, end = own_range(hierarchy.cells, cell)
    height, first_row, seats = len(boundary) + end - start, parent.first_row + parent.height, 0
    first_seat = parent.first_seat + parent.seats
    first_choice = parent.first_choice + parent.seats * parent.height
    for i, row in enumerate(boundary):
        write_label(trail.rows, first_row + i, read_label(trail.rows, parent.first_row + row))
    write(trail.settled, depth + 1, read(trail.settled, depth))
    for seat in range(parent.seats):
        entries, tile = 0, trail.tiles[parent.first_seat + seat]
        above = trail.choices[parent.first_choice + seat * parent.height :]
        below = trail.choices[first_choice + seats * height :]
        for i, row in enumerate(boundary):
            below[i] = above[row]
            entries |= above[row]
        trail.onward[parent.first_seat + seat] = entries
        if entries & (entries - 1):
            trail.tiles[first_seat + seats], trail.waiting[seats] = tile, entries
            seats += 1
        elif entries:
            entry = lowest_bit(entries)
            trail.settled[(depth + 1) * TILE + entry] += sources.arriving[tile + entry]
    for i, value in enumerate(Level(cell, height, len(boundary), first_row, seats, first_seat, first_choice)):
        trail.levels[depth + 1, i] = value


@step
def _step_up(hierarchy: Hierarchy, sources: SourceTiles, trail: Trail, depth: int) -> None:
    """Leave a cell: hand its boundary's dependencies, and the targets it reached, to its parent."""
    parent, child, dependencies = _level_at(trail, depth - 1), _level_at(trail, depth), trail.rows.dependency
    for i, row in enumerate(hierarchy.cells.boundary_rows[boundary_of(hierarchy.cells, child.cell)]):
        above = parent.first_row + row
        write(dependencies, above, read(dependencies, above) + read(dependencies, child.first_row + i))
    write(trail.reached, depth - 1, read(trail.reached, depth - 1) + read(trail.reached, depth))
    for seat in range(parent.first_seat, parent.first_seat + parent.seats):
        entries = trail.onward[seat]
        if entries and not entries & (entries - 1):
            entry = lowest_bit(entries)
            sources.served[trail.tiles[seat] + entry] += trail.reached[depth * TILE + entry]


@step
def _label(hierarchy: Hierarchy, trail: Trail, depth: int) -> None:
    """Find the labels from each entry to the current cell's own vertices."""
    level, rows = _level_at(trail, depth), trail.rows
    start, end = own_range(hierarchy.cells, level.cell)
    no_path = clear_dependencies(rows, level.first_row, level.height, hierarchy.limits.infinity)
    write(trail.reached, depth, filled(read(trail.reached, depth), 0.0))
    for vertex in range(end - 1, start - 1, -1):
        row = level.first_row + level.boundary + vertex - start
        write_label(rows, row, pull_label(rows, level.first_row, hierarchy.downward, vertex, no_path))
        write(trail.shares, row, read(trail.settled, depth))


@step
def _divide_targets(
    hierarchy: Hierarchy, sources: SourceTiles, trail: Trail, level: Level, kinds: Kinds, two: TwoEntries
) -> int:
    """Share the cell's own targets among the entries, for each tile that is not settled.

    Tiles that came by the same entries use the same kinds of target.
    """
    start, end = own_range(hierarchy.cells, level.cell)
    first, has_children = level.first_row + level.boundary, hierarchy.cells.firsts[level.cell] < level.cell
    overflowed = 0
    for leader, entries in enumerate(trail.waiting[: level.seats]):
        if not entries:
            continue
        count = group_targets(kinds, first, hierarchy.targets[start:end], entries, sources.infinity)
        lined = line_up(two, kinds, count, entries, sources.infinity)
        for seat in range(leader, level.seats):
            if trail.waiting[seat] != entries:
                continue
            tile, trail.waiting[seat] = trail.tiles[level.first_seat + seat], 0
            if lined:
                overflowed |= split_demand(sources, tile, entries, kinds, two, lined, has_children)
            for kind in two.kinds[lined:count]:
                overflowed |= divide(sources, tile, entries, kinds, kind)
            choices = trail.choices[level.first_choice + seat * level.height + level.boundary :]
            for own, kind in enumerate(kinds.of_target[: end - start if has_children else 0]):
                choices[own] = kinds.choices[kind]
        share_out(two, lined, kinds, entries)
        for own, kind in enumerate(kinds.of_target[: end - start]):
            write(trail.shares, first + own, read(trail.shares, first + own) + read(kinds.shares, kind))
    return overflowed


@step
def _accumulate(hierarchy: Hierarchy, trail: Trail, depth: int, flows: Flows) -> int:
    """Move the dependencies of the current cell's own vertices back towards its boundary."""
    level, rows, overflowed = _level_at(trail, depth), trail.rows, 0
    start, end = own_range(hierarchy.cells, level.cell)
    for vertex in range(start, end):
        row = level.first_row + level.boundary + vertex - start
        label, passing = read_label(rows, row), read(rows.dependency, row)
        arrives = label.distance < hierarchy.limits.infinity
        overflowed |= bits_of(arrives & too_many(label.count))
        flows.vertices[vertex] += total(passing)
        target = where(arrives, filled(passing, hierarchy.targets[vertex]), 0.0)
        write(trail.reached, depth, read(trail.reached, depth) + target)
        dependency = passing + read(trail.shares, row) * target
        per_path_share = where(dependency > 0.0, per_path(label.count, dependency), 0)
        distance = where(dependency > 0.0, label.distance, -1)  # Idle entries make no arc tight.
        push_dependency(
            rows, level.first_row, hierarchy.downward, vertex, distance, per_path_share, flows.downward
        )
    return overflowed


@kernel
def walk(
    hierarchy: Hierarchy, sources: SourceTiles, trail: Trail, kinds: Kinds, two: TwoEntries, flows: Flows
) -> bool:
    """Score all cells below the gate, and return False if path counts overflow."""
    depth, overflowed = 0, 0
    while not (overflowed or hierarchy.halt[0]):
        _label(hierarchy, trail, depth)
        overflowed |= _divide_targets(hierarchy, sources, trail, _level_at(trail, depth), kinds, two)
        cell = _level_at(trail, depth).cell - 1
        while cell < hierarchy.cells.firsts[_level_at(trail, depth).cell]:
            overflowed |= _accumulate(hierarchy, trail, depth, flows)
            if depth == 0:
                return not overflowed
            _step_up(hierarchy, sources, trail, depth)
            depth -= 1
        _step_down(hierarchy, sources, trail, depth, cell)
        depth += 1
    return not overflowed
