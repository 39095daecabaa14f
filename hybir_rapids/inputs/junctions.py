"""Where the ends of lines meet, and where they only seem to. It needs nothing but their points."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import coo_array, csgraph

from hybir_rapids.graph.arcs import group_by
from hybir_rapids.numerics.arrays import INDEX, Array
from hybir_rapids.numerics.interpreting import interpretable
from hybir_rapids.numerics.jit import kernel, step, unsigned

# A junction of several lines lies on another line only if it is within this share of `near`. Else it may be
# on a bridge. Junctions that lines of under so many times `near` connect are near on purpose.
_ON_A_LINE, _SHORT_LINK = 0.01, 3


class Shapes(NamedTuple):
    """The x and y of all points, and where each line's start; then their number."""

    points: Array
    starts: Array


class Junctions(NamedTuple):
    #: By line: the junctions at its first and its last point. By junction: its place among all points.
    tails: Array
    heads: Array
    places: Array
    #: Rows of a junction and a line: one of whose ends it nearly meets, or on whose middle it lies.
    near_misses: Array
    on_middles: Array


class _Grid(NamedTuple):
    """Points in square cells. Cells that are a whole number of `offsets` apart share a bucket."""

    cell: float
    west: float
    south: float
    width: int
    offsets: Array
    #: By bucket: the points' numbers, and their x and y.
    numbers: Array
    points: Array


def find_junctions(shapes: Shapes, lengths: Array, same: float, near: float) -> Junctions:
    """Join the ends that are within `same` of each other, and list what is within `near` and not joined."""
    at = np.stack([shapes.starts[:-1], shapes.starts[1:] - 1], axis=1).ravel()
    ends, places = _numbered(np.ascontiguousarray(shapes.points[at] + 0.0).view(complex).ravel())
    ends, places = ends.reshape(-1, 2), at[places]
    points = shapes.points[places]
    typical = lengths.sum() / max(len(shapes.points) - len(lengths), 1)
    line, point, distance = _near_lines(shapes, ends, points, max(near, same), typical)

    # A point that is near another one is near its lines too, so it has been found.
    gaps = np.linalg.norm(points[ends[line]] - points[point, None], axis=2)
    own_gaps = np.linalg.norm(points[ends[:, 0]] - points[ends[:, 1]], axis=1)
    joined = [np.stack([point, ends[line, side]], axis=1)[gaps[:, side] <= same] for side in (0, 1)]
    junction, first = _numbered(_components(np.concatenate([*joined, ends[own_gaps <= same]]), len(points)))
    ends, point = junction[ends], junction[point]

    linked = _components(ends[lengths < _SHORT_LINK * near], len(first))
    is_apart = (linked[ends[line]] != linked[point, None]).all(axis=1)
    is_miss = is_apart & (gaps.min(axis=1, initial=np.inf) <= near)
    is_dead_end = np.bincount(ends.ravel(), minlength=len(first))[point] == 1
    is_on = is_apart & ~is_miss & (distance <= np.where(is_dead_end, near, _ON_A_LINE * near))
    found, missed = np.stack([point, line], axis=1), ends[line, gaps.argmin(axis=1)]
    misses = _distinct(
        found[is_miss], (np.minimum(point, missed) * len(first) + np.maximum(point, missed))[is_miss]
    )
    tails, heads = (ends[:, side].astype(INDEX) for side in (0, 1))
    return Junctions(tails, heads, places[first], misses, _distinct(found[is_on], point[is_on]))


def _numbered(values: Array) -> tuple[Array, Array]:
    """Number values in the order of their first appearance, and say where that is."""
    numbers, distinct = pd.factorize(values)
    first = np.empty(len(distinct), np.int64)
    first[numbers[::-1]] = np.arange(len(values))[::-1]
    return numbers, first


def _distinct(rows: Array, keys: Array) -> Array:
    return np.asarray(rows[_numbered(keys)[1]])


def _components(pairs: Array, size: int) -> Array:
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    if not len(pairs):
        return np.arange(size)
    links = coo_array((np.ones(len(pairs), bool), tuple(pairs.T.astype(np.int32))), (size, size))
    return np.asarray(csgraph.connected_components(links, directed=False)[1], np.int64)


def _near_lines(
    shapes: Shapes, ends: Array, points: Array, radius: float, typical: float
) -> tuple[Array, ...]:
    """List each line with each point within the radius of it, its own ends aside, and their distance."""
    found = np.empty((len(points) // 8 + 16, 3))
    if not len(points):
        return np.arange(0), np.arange(0), np.zeros(0)
    cell = max(2 * typical, 4 * radius) or 1.0
    # Column by column, since NumPy is slow to reduce along the long side of a narrow array.
    west, south = (float(shapes.points[:, axis].min()) - cell for axis in (0, 1))
    columns, rows = ((points[:, axis] - low) / cell for axis, low in enumerate((west, south)))
    width, buckets = int(columns.max()) + 3, 1 << len(points).bit_length()
    bucket = (rows.astype(np.int64) * width + columns.astype(np.int64)) & (buckets - 1)
    offsets, order = group_by(bucket.astype(INDEX), buckets)
    grid = _Grid(cell, west, south, width, offsets, order.astype(np.int64), points[order])
    while (count := _list_near(shapes, np.ascontiguousarray(ends), grid, radius, found)) > len(found):
        found = np.empty((count, 3))
    return found[:count, 0].astype(np.int64), found[:count, 1].astype(np.int64), found[:count, 2]


@interpretable
@kernel
def _list_near(shapes: Shapes, ends: Array, grid: _Grid, radius: float, found: Array) -> int:
    """Return the number of finds, which may be more than there was room for."""
    count, points = 0, shapes.points
    for line in range(len(ends)):
        for at in range(shapes.starts[line], shapes.starts[line + 1] - 1):
            x, y = points[at, 0], points[at, 1]
            across, up = points[at + 1, 0] - x, points[at + 1, 1] - y
            # A long segment goes in pieces, or its box would hold far too many cells.
            pieces = int(min(abs(across), abs(up)) / grid.cell) + 1
            across, up = across / pieces, up / pieces
            for piece in range(pieces):
                segment = x + piece * across, y + piece * up, across, up
                count = _list_near_segment(segment, line, ends, grid, radius, found, count)
    return count


@step
def _list_near_segment(
    segment: tuple[float, float, float, float],
    line: int,
    ends: Array,
    grid: _Grid,
    radius: float,
    found: Array,
    count: int,
) -> int:
    x, y, across, up = segment
    west, east = x + min(across, 0.0) - radius, x + max(across, 0.0) + radius
    south, north = y + min(up, 0.0) - radius, y + max(up, 0.0) + radius
    for row in range(int((south - grid.south) / grid.cell), int((north - grid.south) / grid.cell) + 1):
        for column in range(int((west - grid.west) / grid.cell), int((east - grid.west) / grid.cell) + 1):
            bucket = unsigned((row * grid.width + column) & (len(grid.offsets) - 2))
            for at in range(grid.offsets[bucket], grid.offsets[bucket + unsigned(1)]):
                point, right, above = grid.numbers[at], grid.points[at, 0] - x, grid.points[at, 1] - y
                along = min(
                    max((right * across + above * up) / (across * across + up * up + 1e-300), 0.0), 1.0
                )
                squared = (right - along * across) ** 2 + (above - along * up) ** 2
                if squared <= radius * radius and point != ends[line, 0] and point != ends[line, 1]:
                    if count < len(found):
                        found[count, 0], found[count, 1], found[count, 2] = line, point, math.sqrt(squared)
                    count += 1
    return count
