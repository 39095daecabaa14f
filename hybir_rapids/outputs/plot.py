"""A picture of the scores."""

from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from hybir_rapids.errors import InputError
from hybir_rapids.inputs.collections import to_host
from hybir_rapids.inputs.columns import find_column
from hybir_rapids.inputs.edge_list import EdgeList
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.outputs.atomic import check_writable, replacing

_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
_NAMED_VERTICES = 5


def check_drawable(path: str | PathLike[str]) -> str:
    """The picture's format."""
    if find_spec("matplotlib") is None:
        raise InputError("plotting needs matplotlib, which the plot extra installs")
    if (ending := Path(path).suffix.lower()[1:]) not in _FORMATS:
        raise InputError(f"cannot draw {path}: its name must end in one of {', '.join(_FORMATS)}")
    check_writable(path)
    return ending


def draw(
    path: str | PathLike[str],
    edges: EdgeList,
    measure: str,
    by_vertex: Array,
    by_row: Array,
    coordinates: Any,
) -> None:
    ending = check_drawable(path)
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 6.5), layout="constrained")
    points = edges.coordinates if coordinates is None else _points(edges, to_host(coordinates))
    if points is None or not len(by_row):
        _draw_ranks(figure.subplots(), measure, edges, by_vertex)
    else:
        _draw_map(figure, measure, edges, points, by_row)
    with replacing(path) as file:
        figure.savefig(file, format=ending, dpi=130)


def _points(edges: EdgeList, frame: Any) -> Array:
    vertex, x, y = (find_column(name, list(frame.columns), "coordinates") for name in ("vertex", "x", "y"))
    frame = frame.drop_duplicates(vertex).set_index(vertex)
    if len(missing := edges.host_ids.difference(frame.index, sort=False)):
        raise InputError(f"coordinates: vertex {missing.tolist()[0]!r} has none")
    return np.asarray(frame.reindex(edges.host_ids)[[x, y]], float)


def _draw_map(figure: Any, measure: str, edges: EdgeList, points: Array, scores: Array) -> None:
    from matplotlib import collections, colormaps, colors

    order = np.argsort(scores)  # The busiest edges go on top.
    shapes = edges.columns.get("geometry", [None] * len(scores))
    straight = np.stack([points[edges.tails[: len(scores)]], points[edges.heads[: len(scores)]]], axis=1)
    lines = [_line(shape, ends) for shape, ends in zip(shapes, straight, strict=True)]
    skewed = measure == "betweenness"  # The other measures vary little, and smoothly.
    scale = colors.PowerNorm(0.5 if skewed else 2, 0 if skewed else np.nanmin(scores), np.nanmax(scores) or 1)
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
    axes = figure.subplots()
    axes.add_collection(drawn)
    axes.autoscale()
    (west, south), (east, north) = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    # A small region far from the origin is taken for longitudes and latitudes.
    in_degrees = (
        max(east - west, north - south) < 20
        and south > -85
        and north < 85
        and max(abs(west), abs(south)) > 20
    )
    axes.set_aspect(1 / np.cos(np.radians((south + north) / 2)) if in_degrees else 1)
    axes.set_axis_off()
    figure.colorbar(drawn, ax=axes, label=measure, shrink=0.6)


def _line(shape: Any, ends: Array) -> Array:
    """A street's bends, from a geometry that prints as a WKT LINESTRING, as in OSMnx."""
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
