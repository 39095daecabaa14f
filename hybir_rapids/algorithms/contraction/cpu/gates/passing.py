"""Takes the sources that have reached a gate through it, and brings their dependencies back."""

from functools import partial

import numpy as np

from hybir_rapids.algorithms.contraction.cpu.downward import Hierarchy
from hybir_rapids.algorithms.contraction.cpu.frames import Frame, Stack
from hybir_rapids.algorithms.contraction.cpu.gates.kinds import Kinds
from hybir_rapids.algorithms.contraction.cpu.gates.sorting import sort_lanes
from hybir_rapids.algorithms.contraction.cpu.gates.source_tiles import SourceTiles
from hybir_rapids.algorithms.contraction.cpu.gates.two_entries import STRIP, TwoEntries
from hybir_rapids.algorithms.contraction.cpu.gates.walk import Level, Trail, walk
from hybir_rapids.algorithms.contraction.cpu.tiles import TileRows
from hybir_rapids.algorithms.contraction.layout import TILE, HierarchyLayout
from hybir_rapids.algorithms.contraction.solver import Flows
from hybir_rapids.numerics.arrays import Array, aligned
from hybir_rapids.numerics.labels import Label, empty_paths


def pass_gate(layout: HierarchyLayout, hierarchy: Hierarchy, stack: Stack, depth: int, flows: Flows) -> bool:
    """Add the dependencies of all vertices below the gate at `depth`, and those on its boundary.

    Returns whether the counts held.
    """
    frame, infinity = Frame(*stack.frames[depth].tolist()), hierarchy.limits.infinity
    distances, counts, dependencies = (_on_boundary(field, frame) for field in stack.rows)
    weights = stack.weights[frame.first_tile * TILE :][: frame.tiles * TILE]
    lanes = np.flatnonzero(weights)
    sort_lanes(distances.reshape(-1, frame.boundary), lanes, np.empty(len(lanes), np.int64))
    # The spare lanes have no weight, and copy a neighbour, so that they unsettle no tile.
    spare = len(weights) - len(lanes)
    weights, places = np.pad(weights[lanes], (0, spare)), np.divmod(np.pad(lanes, (0, spare), "edge"), TILE)

    rows = TileRows(
        _tiled(distances[places]), _tiled(counts[places]), _tiled(np.zeros((len(weights), frame.boundary)))
    )
    shape = frame.tiles, frame.boundary, TILE
    arriving = (rows.distance.reshape(shape) < infinity) * weights.reshape(-1, 1, TILE)
    served = np.zeros((frame.tiles, frame.boundary, 1))
    sources = SourceTiles(
        rows, frame.boundary, weights, arriving.sum(axis=2).ravel(), served.ravel(), infinity
    )
    trail = _trail(layout, frame, len(stack.frames) - depth)
    held = walk(hierarchy, sources, trail, *_scratch(layout, trail), flows)

    found = (rows.dependency.reshape(shape) + arriving * served).swapaxes(1, 2).reshape(-1, frame.boundary)
    dependencies[:] = 0
    dependencies[np.divmod(lanes, TILE)] = found[: len(lanes)]
    return held


def _on_boundary(field: Array, frame: Frame) -> Array:
    """Return a view of a frame's boundary rows, indexed by tile, lane and entry."""
    rows = field[frame.first_row * TILE :][: frame.tiles * frame.height * TILE]
    return rows.reshape(frame.tiles, frame.height, TILE)[:, : frame.boundary].swapaxes(1, 2)


def _tiled(by_lane: Array) -> Array:
    """Rearrange values that are indexed by lane and entry into rows of tiles."""
    rows = aligned(by_lane.size, by_lane.dtype)
    rows.reshape(-1, by_lane.shape[1], TILE)[:] = by_lane.reshape(-1, TILE, by_lane.shape[1]).swapaxes(1, 2)
    return rows


def _trail(layout: HierarchyLayout, frame: Frame, depth: int) -> Trail:
    """Start the walk at the gate, where each entry has an empty path and no tile is settled yet."""
    size, entries = layout.descent_rows * TILE, np.arange(frame.boundary)
    rows = TileRows(*(aligned(size, dtype) for dtype in (layout.distances, layout.counts, float)))
    for field, start in zip(rows, empty_paths(entries, TILE, layout.distances, layout.counts), strict=False):
        field[: start.size] = start.ravel()
    trail = Trail(
        np.empty((depth, len(Level._fields)), np.int64),
        rows,
        shares=aligned(size, float),
        settled=np.zeros(depth * TILE),
        reached=np.empty(depth * TILE),
        tiles=np.tile(np.arange(frame.tiles) * frame.boundary, depth),
        onward=np.empty(depth * frame.tiles, np.int64),
        waiting=np.full(frame.tiles, (1 << frame.boundary) - 1),
        choices=np.empty(frame.tiles * layout.descent_rows, np.uint32),
    )
    trail.levels[0] = Level(frame.cell, frame.height, frame.boundary, 0, frame.tiles, 0, 0)
    trail.choices[: frame.tiles * frame.height].reshape(frame.tiles, -1)[:, : frame.boundary] = 1 << entries
    return trail


def _scratch(layout: HierarchyLayout, trail: Trail) -> tuple[Kinds, TwoEntries]:
    """Allocate the working arrays for sorting targets into kinds and dividing them."""
    most = layout.descent_rows + 1
    numbers, sums = partial(np.empty, most, np.int64), partial(np.empty, most)
    labels, leads = Label(trail.rows.distance, trail.rows.count), np.empty(most, layout.distances)
    return (
        Kinds(labels, numbers(), numbers(), numbers(), numbers(), sums(), aligned(most * TILE, float)),
        TwoEntries(numbers(), leads, sums(), sums(), sums(), sums(), aligned(2 * most * STRIP, float)),
    )
