"""A picture of the scores."""

from importlib import import_module
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hybir_rapids.errors import InputError
from hybir_rapids.inputs.collections import library_of, to_host
from hybir_rapids.inputs.columns import find_column
from hybir_rapids.inputs.edge_list import EdgeList
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.outputs.atomic import check_writable, replacing

_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
_NAMED_VERTICES = 5


class Picture(NamedTuple):
    """A score for each row, to draw on a map; and one for each vertex, to rank if there is no map."""

    name: str
    by_row: Array
    is_of_edges: bool
    ranked_name: str
    by_vertex: Array


def _require_matplotlib() -> None:
    if find_spec("matplotlib") is None:
        raise InputError("plotting needs matplotlib, which the plot extra installs")


def check_drawable(path: str | PathLike[str]) -> str:
    """Refuse a picture that cannot be saved, and else return its format."""
    _require_matplotlib()
    if (ending := Path(path).suffix.lower()[1:]) not in _FORMATS:
        raise InputError(f"cannot draw {path}: its name must end in one of {', '.join(_FORMATS)}")
    check_writable(path)
    return ending


def draw(
    picture: Picture, edges: EdgeList, coordinates: Any, path: str | PathLike[str] | None, axes: Any
) -> Any:
    """Draw on the given axes or on new ones, save the figure if there is a path, and return the axes."""
    _require_matplotlib()
    ending = None if path is None else check_drawable(path)
    shapes = _shapes(edges, coordinates) if len(picture.by_row) else None
    if axes is None:
        from matplotlib.figure import Figure

        # Only pyplot's figures show by themselves, but they stay open until they are closed.
        make = Figure if path is not None else import_module("matplotlib.pyplot").figure
        axes = make(figsize=(8, 6.5), layout="constrained").subplots()
    if shapes is None:
        _draw_ranks(axes, _label(picture.ranked_name), edges, picture.by_vertex)
    else:
        _draw_map(axes, picture, shapes, getattr(edges.table, "crs", None))
    if path is not None:
        with replacing(path) as file:
            axes.figure.savefig(file, format=ending, dpi=130)
    return axes


def _label(column: str) -> str:
    return column.replace("_centrality", "").replace("_", " ")


def _shapes(edges: EdgeList, coordinates: Any) -> list[Array] | None:
    """Return the points of each row's line, or None if the vertices have no places."""
    if "geopandas" in library_of(edges.table):
        from hybir_rapids.inputs.lines import points_along

        if shapes := points_along(edges.table):
            return shapes
    points = edges.coordinates if coordinates is None else _points(edges, to_host(coordinates))
    if points is None:
        return None
    given = slice(edges.given_rows)
    straight = np.stack([points[edges.tails[given]], points[edges.heads[given]]], axis=1)
    texts = edges.columns.get("geometry", [None] * len(straight))
    return [_line(text, ends) for text, ends in zip(texts, straight, strict=True)]


def _points(edges: EdgeList, frame: Any) -> Array:
    """Read the vertices' places from a frame. As in OSMnx, the ids may be its index."""
    names = [str(name).casefold() for name in frame.columns]
    if "geopandas" in library_of(frame) and not {"x", "y"} <= set(names):
        frame = frame.assign(x=frame.geometry.x, y=frame.geometry.y)
    x, y = (find_column(name, list(frame.columns), "coordinates") for name in "xy")
    if "vertex" in names or frame.index.name is None:
        frame = frame.set_index(find_column("vertex", list(frame.columns), "coordinates"))
    frame = frame[~frame.index.duplicated()]
    if len(missing := edges.host_ids.difference(frame.index, sort=False)):
        raise InputError(f"coordinates: vertex {missing.tolist()[0]!r} has none")
    return np.asarray(frame[[x, y]].reindex(edges.host_ids), float)


def _draw_map(axes: Any, picture: Picture, lines: list[Array], crs: Any) -> None:
    from matplotlib import collections, colormaps, colors

    scores, order = picture.by_row, np.argsort(picture.by_row)  # The busiest edges go on top.
    # A few edges carry most of the paths, while a measure of vertices varies little, and smoothly.
    power, lowest = (0.5, 0) if picture.is_of_edges else (2, np.nanmin(scores))
    scale = colors.PowerNorm(power, lowest, np.nanmax(scores) or 1)
    widths = min(60 / len(scores) ** 0.5, 1.2) * (0.6 + 3 * scale(scores[order]))
    palette = colors.ListedColormap(colormaps["magma_r"](np.linspace(0.12, 1, 256)))
    drawn = collections.LineCollection(
        [lines[i] for i in order],
        array=scores[order],
        linewidths=widths,
        cmap=palette,
        norm=scale,
        capstyle="round",
    )
    axes.add_collection(drawn)
    axes.autoscale()
    points = np.concatenate(lines)
    (west, south), (east, north) = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    # With no coordinate system, a small region far from the origin is taken for longitudes and latitudes.
    is_small = max(east - west, north - south) < 20 and south > -85 and north < 85
    in_degrees = crs.is_geographic if crs else is_small and max(abs(west), abs(south)) > 20
    axes.set_aspect(1 / np.cos(np.radians((south + north) / 2)) if in_degrees else 1)
    axes.set_axis_off()
    axes.figure.colorbar(drawn, ax=axes, label=_label(picture.name), shrink=0.6)


def _line(shape: Any, ends: Array) -> Array:
    """Read a street's bends from a geometry that prints as a WKT LINESTRING, as in OSMnx."""
    if not str(shape).startswith("LINESTRING ("):
        return ends
    try:
        return np.array([point.split()[:2] for point in str(shape)[12:-1].split(",")], float).reshape(-1, 2)
    except ValueError:
        return ends


def _draw_ranks(axes: Any, measure: str, edges: EdgeList, scores: Array) -> None:
    order = np.argsort(-scores)
    axes.plot(np.arange(1, len(scores) + 1), scores[order], marker="." if len(scores) < 2000 else "")
    for rank, vertex in enumerate(order[:_NAMED_VERTICES], 1):
        axes.annotate(
            str(edges.id_of(vertex)),
            (rank, scores[vertex]),
            (4, 4),
            textcoords="offset points",
            parse_math=False,
        )
    axes.set(xscale="log" if len(scores) else "linear", xlabel="rank", ylabel=f"vertex {measure}")
    axes.set_ylim(bottom=0)
