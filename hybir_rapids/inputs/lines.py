"""A GeoDataFrame of lines, as an edge list. Lines meet where their end points do, and nowhere else."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import shapely

from hybir_rapids.advice import collecting, option, warn
from hybir_rapids.errors import InputError
from hybir_rapids.inputs.columns import find_column, named_pairs
from hybir_rapids.inputs.direction import by_evidence, direction_columns
from hybir_rapids.inputs.edge_list import EdgeList, Reading, by_position
from hybir_rapids.inputs.ends import SAMPLE_ROWS, Header, find_ends
from hybir_rapids.inputs.groups import group_columns, in_groups, keys_of_rows
from hybir_rapids.inputs.junctions import Junctions, Shapes, find_junctions
from hybir_rapids.inputs.metres import measured
from hybir_rapids.inputs.tables import Table
from hybir_rapids.numerics.arrays import Array, offsets_of

_LENGTH = "length"
_LINE, _RING, _SEVERAL_LINES = 1, 2, 5
# In metres: ends this near are one junction, and ends within the second are worth a warning.
_SAME, _NEAR = 1e-3, 1.0
# With no coordinate system, those are at most these shares of a typical line's length.
_SAME_SHARE, _NEAR_SHARE = 1e-5, 1e-2


@dataclass(frozen=True)
class Lines:
    shapes: Any
    #: By junction: its x and y, in the lines' own coordinate system.
    points: Array

    def with_points(self, frame: pd.DataFrame) -> Any:
        points = shapely.points(self.points[frame["vertex"].to_numpy()])
        return geopandas.GeoDataFrame(frame, geometry=points, crs=self.shapes.crs)

    def rows_of(self, some: Any, role: str) -> Array:
        """Find the rows of some of these lines: by their index if that agrees, and else by their shapes."""
        own, theirs = self.shapes.to_numpy(), some.geometry.to_numpy()
        rows = self.shapes.index.get_indexer(some.index) if self.shapes.index.is_unique else np.array([-1])
        if (rows >= 0).all() and shapely.equals_exact(own[rows], theirs, 0).all():
            return np.asarray(rows)
        row_of = {shape: row for row, shape in reversed(list(enumerate(shapely.to_wkb(own))))}
        rows = np.array([row_of.get(shape, -1) for shape in shapely.to_wkb(theirs)], np.int64)
        if (rows < 0).any():
            raise InputError(f"{role}: the line of index {some.index[np.argmin(rows)]!r} is not in the graph")
        return rows


def has_ends(frame: Any, table: Table) -> bool:
    """Return whether a GeoDataFrame has columns for the ends: by their names, or as its shapes bear out."""
    if frame.active_geometry_name is None or any(pair.sure for pair in named_pairs(table.names)):
        return True
    others = table.without([frame.active_geometry_name])
    with suppress(InputError), collecting():
        ends = find_ends(Header(others.names, others.sample, levels=others.levels), None, None)
        if not _are_lines(shapes := frame.geometry.to_numpy()[:SAMPLE_ROWS]):
            return not ends.doubts
        tails, heads = (set(table.take(end)[end[0]][:SAMPLE_ROWS].astype(str)) for end in ends[:2])
        points = {*map(tuple, shapely.get_coordinates(shapely.boundary(shapes)).tolist())}
        return bool(tails & heads) and abs(len(tails | heads) - len(points)) <= 0.05 * len(points)
    return False


def points_along(frame: Any) -> list[Array]:
    """Return the points of each row's line, to draw it; or none, if the shapes are not lines."""
    if not _are_lines(shapes := frame.geometry.to_numpy()):
        return []
    return np.split(shapely.get_coordinates(shapes), np.cumsum(shapely.get_num_coordinates(shapes))[:-1])


def from_lines(
    table: Table, directed: bool | None, keep: list[Hashable] | None, by: Any, snap: Any, vertices: Any
) -> EdgeList:
    frame = table.whole
    if vertices is not None:
        raise InputError("the vertices of lines are their junctions, so leave out vertices")
    if snap is not None and not (isinstance(snap, Real) and 0 <= float(snap) < np.inf):
        raise InputError(f"snap must be a distance from 0 up, not {snap!r}")
    coordinates, starts = _coordinates(frame)
    flat, lengths, how = measured(coordinates, starts, frame.crs)
    same, near = _SAME, _NEAR
    if frame.crs is None and len(lengths):
        typical = float(np.median(lengths))
        same, near = min(same, _SAME_SHARE * typical), min(near, _NEAR_SHARE * typical)
    junctions = find_junctions(Shapes(flat, starts), lengths, max(same, float(snap or 0)), near)
    points = coordinates[junctions.places]
    notes = _doubts(junctions, points, frame, near) + _different_heights(frame, junctions, starts)

    keys = [] if by is None else group_columns(by, table.names)
    others = [
        name for name in table.names if name != frame.active_geometry_name and table.names.count(name) == 1
    ]
    has_lengths = any(str(name).casefold() == _LENGTH for name in others)
    known = others if has_lengths else [*others, _LENGTH]
    kept = known if keep is None else [find_column(name, known, "weight", by_position=False) for name in keep]
    host = table.take([name for name in others if name in {*kept, *keys, *direction_columns(others)}])
    columns = {name: pd.Series(host[name].array.copy() if name in others else lengths) for name in kept}
    if _LENGTH in kept and not has_lengths:
        if frame.crs is None:
            notes.append("the lines have no coordinate system, so 'length' is in their own units, not metres")
        how = f"'length' is {how}"
    for note in notes:
        warn(note)
    notes += [how] if how.startswith("'length'") else []
    within = (
        f"{snap:g} {'m' if frame.crs else 'units'}"
        if snap
        else "a millimetre"
        if frame.crs
        else f"{same:.2g}"
    )
    edges = EdgeList(
        pd.RangeIndex(len(points)),
        junctions.tails,
        junctions.heads,
        columns,
        directed=False,
        reading=Reading(
            "GeoDataFrame of lines", f"the lines' end points, joined within {within}", "", tuple(notes)
        ),
        aliases=by_position(table.names),
        table=frame,
        lines=Lines(frame.geometry, points),
    )
    direction = by_evidence(directed, [name for name in others if name not in keys], host.__getitem__)
    if by is not None:
        edges = in_groups(edges, keys_of_rows(by, table.names, host, len(frame)))
    return edges.going(direction)


def _are_lines(shapes: Array) -> bool:
    return bool(np.isin(shapely.get_type_id(shapes), (_LINE, _RING, _SEVERAL_LINES)).all())


def _row(frame: Any, row: Any) -> str:
    label = frame.index[[row]].tolist()[0]
    return f"row {row}" if label == row else f"row {row} (of index {label!r})"


def _coordinates(frame: Any) -> tuple[Array, Array]:
    """Return the x and y of all points, and where each line's start. A line of several parts is joined."""
    shapes = frame.geometry.to_numpy()
    kinds = shapely.get_type_id(shapes)
    if len(several := np.flatnonzero(kinds == _SEVERAL_LINES)):
        shapes = shapes.copy()
        # The direction of a one-way street matters, so parts are turned round only if they must be.
        shapes[several] = shapely.line_merge(shapes[several], directed=True)
        several = several[shapely.get_num_geometries(shapes[several]) > 1]
        if not direction_columns(list(frame.columns)):
            shapes[several] = shapely.line_merge(shapes[several])
        kinds = shapely.get_type_id(shapes)
    counts = shapely.get_num_coordinates(shapes)
    for row in np.flatnonzero((counts < 2) | ((kinds != _LINE) & (kinds != _RING)))[:1]:
        if not counts[row]:
            problem = "has no geometry: drop such rows, as with lines[lines.length > 0]"
        elif kinds[row] == _SEVERAL_LINES:
            problem = (
                "is a line of several parts that do not follow one another: part them with lines.explode()"
            )
        else:
            problem = (
                f"is a {shapes[row].geom_type}, not a line: keep only lines, or name the columns of the ends"
            )
        raise InputError(f"{_row(frame, row)} {problem}")
    coordinates, starts = shapely.get_coordinates(shapes), offsets_of(counts, np.int64)
    if not np.isfinite(coordinates).all():
        row = np.searchsorted(starts, np.argmin(np.isfinite(coordinates).all(axis=1)), "right") - 1
        raise InputError(f"{_row(frame, row)} has a coordinate that is not a finite number")
    return coordinates, starts


def _doubts(junctions: Junctions, points: Array, frame: Any, near: float) -> list[str]:
    doubts, unit = [], "m" if frame.crs else "units"

    def place(found: Array) -> str:
        junction, line = found[0]
        x, y = points[junction]
        return f"at ({x:.10g}, {y:.10g}), beside {_row(frame, line)}"

    if len(found := junctions.near_misses):
        doubts.append(
            f"in {len(found):,} place(s), ends of lines are within {near:.2g} {unit} of each other "
            "but do not "
            f"meet, such as {place(found)}. To join them, give {option('snap', float(f'{near:.2g}'))}"
            f"{'' if option('snap').startswith('-') else ' to Graph.from_edgelist'}"
        )
    if len(found := junctions.on_middles):
        doubts.append(
            f"in {len(found):,} place(s), a line ends on the middle of another, such as "
            f"{place(found)}. Lines "
            "meet only at their ends, so split the other one there if they should"
        )
    return doubts


def _different_heights(frame: Any, junctions: Junctions, starts: Array) -> list[str]:
    """Heights are ignored, so say where ends were joined whose heights differ."""
    shapes = frame.geometry.to_numpy()
    if not shapely.has_z(shapes[:SAMPLE_ROWS]).any() or not (shapely.get_type_id(shapes) == _LINE).all():
        return []
    heights = shapely.get_coordinates(shapes, include_z=True)[np.r_[starts[:-1], starts[1:] - 1], 2]
    by_junction = pd.Series(heights).groupby(np.r_[junctions.tails, junctions.heads])
    if not (differ := by_junction.max() - by_junction.min() > _NEAR).any():
        return []
    row = np.argmax((junctions.tails == differ.idxmax()) | (junctions.heads == differ.idxmax()))
    return [
        f"heights are ignored, so in {differ.sum():,} place(s) ends at different heights are joined, such as "
        f"one of {_row(frame, row)}"
    ]
