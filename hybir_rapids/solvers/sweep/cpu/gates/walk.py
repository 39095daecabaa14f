"""The entries' tile goes down and up the cells below a gate.

A tile of the crowd is settled in a cell, and goes no deeper, if it reaches the whole rim by one entry.
"""

from typing import NamedTuple

from hybir_rapids.numerics.arrays import Array
from hybir_rapids.numerics.counts import per_path, too_many
from hybir_rapids.numerics.jit import kernel, step
from hybir_rapids.numerics.lanes import bits_of, filled, lowest_bit, total, where, write
from hybir_rapids.solvers.sweep.cpu.falling import Terrain, clear_loads, pull_label, push_load
from hybir_rapids.solvers.sweep.cpu.gates.crowd import Crowd, divide
from hybir_rapids.solvers.sweep.cpu.gates.duels import Duel, fight, line_up, share_out
from hybir_rapids.solvers.sweep.cpu.gates.kinds import Kinds, group_targets
from hybir_rapids.solvers.sweep.cpu.tiles import Rows, own_range, read, read_label, rim_of, write_label
from hybir_rapids.solvers.sweep.layout import TILE
from hybir_rapids.solvers.sweep.solver import Flows


class Level(NamedTuple):
    """A cell below the gate. Each tile that is not settled there has a seat."""

    cell: int
    height: int
    rim: int
    first_row: int
    seats: int
    first_seat: int
    first_choice: int


class Trail(NamedTuple):
    """The levels from the gate to the cell in hand."""

    levels: Array
    rows: Rows
    #: By row and entry: the weight that comes from the seated tiles.
    shares: Array
    #: By level and entry: the weight of the settled tiles, and that of the targets reached below.
    settled: Array
    reached: Array
    #: By seat: its tile, and the entries by which that reaches the child in hand.
    tiles: Array
    onward: Array
    #: By seat of the cell in hand: the entries by which it came, until its targets are divided.
    waiting: Array
    #: By seat and row: the entries that the tile takes.
    choices: Array


@step
def _level_at(trail: Trail, depth: int) -> Level:
    f = trail.levels[depth]
    return Level(f[0], f[1], f[2], f[3], f[4], f[5], f[6])


@step
def _step_down(terrain: Terrain, crowd: Crowd, trail: Trail, depth: int, cell: int) -> None:
    parent, rim = _level_at(trail, depth), terrain.cells.rim_rows[rim_of(terrain.cells, cell)]
    start, end = own_range(terrain.cells, cell)
    height, first_row, seats = len(rim) + end - start, parent.first_row + parent.height, 0
    first_seat = parent.first_seat + parent.seats
    first_choice = parent.first_choice + parent.seats * parent.height
    for i, row in enumerate(rim):
        write_label(trail.rows, first_row + i, read_label(trail.rows, parent.first_row + row))
    write(trail.settled, depth + 1, read(trail.settled, depth))
    for seat in range(parent.seats):
        entries, tile = 0, trail.tiles[parent.first_seat + seat]
        above = trail.choices[parent.first_choice + seat * parent.height :]
        below = trail.choices[first_choice + seats * height :]
        for i, row in enumerate(rim):
            below[i] = above[row]
            entries |= above[row]
        trail.onward[parent.first_seat + seat] = entries
        if entries & (entries - 1):
            trail.tiles[first_seat + seats], trail.waiting[seats] = tile, entries
            seats += 1
        elif entries:
            entry = lowest_bit(entries)
            trail.settled[(depth + 1) * TILE + entry] += crowd.arriving[tile + entry]
    for i, value in enumerate(Level(cell, height, len(rim), first_row, seats, first_seat, first_choice)):
        trail.levels[depth + 1, i] = value


@step
def _step_up(terrain: Terrain, crowd: Crowd, trail: Trail, depth: int) -> None:
    parent, child, loads = _level_at(trail, depth - 1), _level_at(trail, depth), trail.rows.load
    for i, row in enumerate(terrain.cells.rim_rows[rim_of(terrain.cells, child.cell)]):
        above = parent.first_row + row
        write(loads, above, read(loads, above) + read(loads, child.first_row + i))
    write(trail.reached, depth - 1, read(trail.reached, depth - 1) + read(trail.reached, depth))
    for seat in range(parent.first_seat, parent.first_seat + parent.seats):
        entries = trail.onward[seat]
        if entries and not entries & (entries - 1):
            entry = lowest_bit(entries)
            crowd.served[trail.tiles[seat] + entry] += trail.reached[depth * TILE + entry]


@step
def _label(terrain: Terrain, trail: Trail, depth: int) -> None:
    level, rows = _level_at(trail, depth), trail.rows
    start, end = own_range(terrain.cells, level.cell)
    no_path = clear_loads(rows, level.first_row, level.height, terrain.reach.infinity)
    write(trail.reached, depth, filled(read(trail.reached, depth), 0.0))
    for vertex in range(end - 1, start - 1, -1):
        row = level.first_row + level.rim + vertex - start
        write_label(rows, row, pull_label(rows, level.first_row, terrain.falls, vertex, no_path))
        write(trail.shares, row, read(trail.settled, depth))


@step
def _divide_targets(
    terrain: Terrain, crowd: Crowd, trail: Trail, level: Level, kinds: Kinds, duel: Duel
) -> int:
    """The cell's own, for each seated tile; those that came by the same entries go together."""
    start, end = own_range(terrain.cells, level.cell)
    first, has_children = level.first_row + level.rim, terrain.cells.firsts[level.cell] < level.cell
    overflowed = 0
    for leader, entries in enumerate(trail.waiting[: level.seats]):
        if not entries:
            continue
        count = group_targets(kinds, first, terrain.targets[start:end], entries, crowd.infinity)
        lined = line_up(duel, kinds, count, entries, crowd.infinity)
        for seat in range(leader, level.seats):
            if trail.waiting[seat] != entries:
                continue
            tile, trail.waiting[seat] = trail.tiles[level.first_seat + seat], 0
            if lined:
                overflowed |= fight(crowd, tile, entries, kinds, duel, lined, has_children)
            for kind in duel.kinds[lined:count]:
                overflowed |= divide(crowd, tile, entries, kinds, kind)
            choices = trail.choices[level.first_choice + seat * level.height + level.rim :]
            for own, kind in enumerate(kinds.of_target[: end - start if has_children else 0]):
                choices[own] = kinds.choices[kind]
        share_out(duel, lined, kinds, entries)
        for own, kind in enumerate(kinds.of_target[: end - start]):
            write(trail.shares, first + own, read(trail.shares, first + own) + read(kinds.shares, kind))
    return overflowed


@step
def _load(terrain: Terrain, trail: Trail, depth: int, flows: Flows) -> int:
    level, rows, overflowed = _level_at(trail, depth), trail.rows, 0
    start, end = own_range(terrain.cells, level.cell)
    for vertex in range(start, end):
        row = level.first_row + level.rim + vertex - start
        label, passing = read_label(rows, row), read(rows.load, row)
        arrives = label.distance < terrain.reach.infinity
        overflowed |= bits_of(arrives & too_many(label.count))
        flows.vertices[vertex] += total(passing)
        target = where(arrives, filled(passing, terrain.targets[vertex]), 0.0)
        write(trail.reached, depth, read(trail.reached, depth) + target)
        load = passing + read(trail.shares, row) * target
        load_per_path = where(load > 0.0, per_path(label.count, load), 0)
        distance = where(load > 0.0, label.distance, -1)  # Idle entries make no arc tight.
        push_load(rows, level.first_row, terrain.falls, vertex, distance, load_per_path, flows.falls)
    return overflowed


@kernel
def walk(terrain: Terrain, crowd: Crowd, trail: Trail, kinds: Kinds, duel: Duel, flows: Flows) -> bool:
    """All cells from the trail's first level down. Returns whether the counts held."""
    depth, overflowed = 0, 0
    while not (overflowed or terrain.halt[0]):
        _label(terrain, trail, depth)
        overflowed |= _divide_targets(terrain, crowd, trail, _level_at(trail, depth), kinds, duel)
        cell = _level_at(trail, depth).cell - 1
        while cell < terrain.cells.firsts[_level_at(trail, depth).cell]:
            overflowed |= _load(terrain, trail, depth, flows)
            if depth == 0:
                return not overflowed
            _step_up(terrain, crowd, trail, depth)
            depth -= 1
        _step_down(terrain, crowd, trail, depth, cell)
        depth += 1
    return not overflowed
