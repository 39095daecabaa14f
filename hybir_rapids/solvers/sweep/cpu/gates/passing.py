"""Takes a frame's lanes through its gate: sets out the crowd and the scratch, and brings the loads back."""

from functools import partial

import numpy as np

from hybir_rapids.numerics.arrays import Array, aligned
from hybir_rapids.numerics.labels import Label, empty_paths
from hybir_rapids.solvers.sweep.cpu.falling import Terrain
from hybir_rapids.solvers.sweep.cpu.frames import Frame, Stack
from hybir_rapids.solvers.sweep.cpu.gates.crowd import Crowd
from hybir_rapids.solvers.sweep.cpu.gates.duels import STRIP, Duel
from hybir_rapids.solvers.sweep.cpu.gates.kinds import Kinds
from hybir_rapids.solvers.sweep.cpu.gates.sorting import sort_lanes
from hybir_rapids.solvers.sweep.cpu.gates.walk import Level, Trail, walk
from hybir_rapids.solvers.sweep.cpu.tiles import Rows
from hybir_rapids.solvers.sweep.layout import TILE, SweepLayout
from hybir_rapids.solvers.sweep.solver import Flows


def pass_gate(layout: SweepLayout, terrain: Terrain, stack: Stack, depth: int, flows: Flows) -> bool:
    """Load the whole subtree of the frame at `depth`, and its lanes' rim. Returns whether the counts held."""
    frame, infinity = Frame(*stack.frames[depth].tolist()), terrain.reach.infinity
    distances, counts, loads = (_on_rim(field, frame) for field in stack.rows)
    weights = stack.weights[frame.first_tile * TILE :][: frame.tiles * TILE]
    lanes = np.flatnonzero(weights)
    sort_lanes(distances.reshape(-1, frame.rim), lanes, np.empty(len(lanes), np.int64))
    # The spare lanes have no weight, and copy a neighbour, so that they unsettle no tile.
    spare = len(weights) - len(lanes)
    weights, places = np.pad(weights[lanes], (0, spare)), np.divmod(np.pad(lanes, (0, spare), "edge"), TILE)

    rows = Rows(
        _tiled(distances[places]), _tiled(counts[places]), _tiled(np.zeros((len(weights), frame.rim)))
    )
    shape = frame.tiles, frame.rim, TILE
    arriving = (rows.distance.reshape(shape) < infinity) * weights.reshape(-1, 1, TILE)
    served = np.zeros((frame.tiles, frame.rim, 1))
    crowd = Crowd(rows, frame.rim, weights, arriving.sum(axis=2).ravel(), served.ravel(), infinity)
    trail = _trail(layout, frame, len(stack.frames) - depth)
    held = walk(terrain, crowd, trail, *_scratch(layout, trail), flows)

    found = (rows.load.reshape(shape) + arriving * served).swapaxes(1, 2).reshape(-1, frame.rim)
    loads[:] = 0
    loads[np.divmod(lanes, TILE)] = found[: len(lanes)]
    return held


def _on_rim(field: Array, frame: Frame) -> Array:
    """A view, by tile, lane and entry."""
    rows = field[frame.first_row * TILE :][: frame.tiles * frame.height * TILE]
    return rows.reshape(frame.tiles, frame.height, TILE)[:, : frame.rim].swapaxes(1, 2)


def _tiled(by_lane: Array) -> Array:
    rows = aligned(by_lane.size, by_lane.dtype)
    rows.reshape(-1, by_lane.shape[1], TILE)[:] = by_lane.reshape(-1, TILE, by_lane.shape[1]).swapaxes(1, 2)
    return rows


def _trail(layout: SweepLayout, frame: Frame, depth: int) -> Trail:
    """With the gate as its first level, where every tile is seated."""
    size, entries = layout.descent_rows * TILE, np.arange(frame.rim)
    rows = Rows(*(aligned(size, dtype) for dtype in (layout.distances, layout.counts, float)))
    for field, start in zip(rows, empty_paths(entries, TILE, layout.distances, layout.counts), strict=False):
        field[: start.size] = start.ravel()
    trail = Trail(
        np.empty((depth, len(Level._fields)), np.int64),
        rows,
        shares=aligned(size, float),
        settled=np.zeros(depth * TILE),
        reached=np.empty(depth * TILE),
        tiles=np.tile(np.arange(frame.tiles) * frame.rim, depth),
        onward=np.empty(depth * frame.tiles, np.int64),
        waiting=np.full(frame.tiles, (1 << frame.rim) - 1),
        choices=np.empty(frame.tiles * layout.descent_rows, np.uint32),
    )
    trail.levels[0] = Level(frame.cell, frame.height, frame.rim, 0, frame.tiles, 0, 0)
    trail.choices[: frame.tiles * frame.height].reshape(frame.tiles, -1)[:, : frame.rim] = 1 << entries
    return trail


def _scratch(layout: SweepLayout, trail: Trail) -> tuple[Kinds, Duel]:
    most = layout.descent_rows + 1
    numbers, sums = partial(np.empty, most, np.int64), partial(np.empty, most)
    labels, leads = Label(trail.rows.distance, trail.rows.count), np.empty(most, layout.distances)
    return (
        Kinds(labels, numbers(), numbers(), numbers(), numbers(), sums(), aligned(most * TILE, float)),
        Duel(numbers(), leads, sums(), sums(), sums(), sums(), aligned(2 * most * STRIP, float)),
    )
