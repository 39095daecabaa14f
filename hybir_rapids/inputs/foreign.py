"""Whatever was passed as `G`, as an edge list."""

from collections.abc import Hashable
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from hybir_rapids.annotations import Columns
from hybir_rapids.errors import InputError
from hybir_rapids.inputs.collections import index_of, library_of
from hybir_rapids.inputs.columns import find_column
from hybir_rapids.inputs.device_ids import has_plain_ids
from hybir_rapids.inputs.edge_list import EdgeList, Reading
from hybir_rapids.inputs.frames import from_frame
from hybir_rapids.inputs.graph import Graph
from hybir_rapids.inputs.matrices import from_dense, from_sparse
from hybir_rapids.inputs.numbering import number_ids
from hybir_rapids.inputs.strengths import column_of
from hybir_rapids.inputs.tables import is_table
from hybir_rapids.numerics.arrays import INDEX, Array

_ITS_OWN = "the graph says so"


def edge_list_of(
    graph: Any,
    weight: Hashable,
    directed: bool | None,
    ends: tuple[Columns, Columns] = (None, None),
    may_stay: bool = False,
    by: Any = None,
) -> EdgeList:
    """Read whatever was passed as `G`.

    With `may_stay`, the rows of a cuDF frame or a cuGraph graph stay on the GPU if they can.
    """
    weight = column_of(weight)
    if ends != (None, None) and not is_table(graph):
        raise InputError("source and destination name the columns of a table; did you mean sources?")
    if by is not None and not is_table(graph):
        raise InputError(f"by names columns of a table, so G must be a table, not {type(graph).__name__}")
    if directed not in (None, True, False):
        raise InputError(f"directed must be True, False or None, not {directed!r}")
    if (
        not isinstance(weight, Hashable)
        or isinstance(weight, bool)
        or callable(weight)
        or "dask" in library_of(weight)
    ):
        raise InputError(f"weight must name a column or an attribute, not be {type(weight).__name__}")
    keep: list[Hashable] = [] if weight is None else [weight]
    if isinstance(graph, Graph):
        edges = graph._edges
    elif "cugraph" in library_of(graph):
        edges = from_cugraph(graph, may_stay)
    elif "networkx" in library_of(graph):
        edges = from_networkx(graph, keep)
    elif "igraph" in library_of(graph):
        edges = from_igraph(graph, keep)
    elif "scipy" in library_of(graph) and hasattr(graph, "tocoo"):
        return from_sparse(graph, directed)
    elif isinstance(graph, np.ndarray):
        return from_dense(graph, directed)
    elif is_table(graph):
        return from_frame(graph, *ends, directed=directed, keep=keep, may_stay=may_stay, by=by)
    elif isinstance(graph, str | PathLike):
        raise TypeError(
            f"G must be a graph or a table, not a file's name: pass read_graph({str(graph)!r:.200})"
        )
    else:
        raise TypeError(
            "G must be an edge frame (pandas, GeoPandas, cuDF, Dask, Polars, Arrow or DuckDB), a cugraph, "
            "NetworkX, igraph or hybir_rapids Graph, or a NumPy or SciPy matrix, not "
            f"{type(graph).__module__}.{type(graph).__name__}"
        )
    if directed is not None and directed != edges.directed:
        raise InputError(f"directed={directed}, but the graph is {'' if edges.directed else 'un'}directed")
    return edges


def from_cugraph(graph: Any, may_stay: bool) -> EdgeList:
    # If it is stored transposed, the first reading turns it back, and comes out reversed.
    if graph.is_directed():
        graph.decompress_to_edgelist()
    frame = graph.decompress_to_edgelist()
    names = list(frame.columns)

    def columns(end: str) -> list[Any]:
        """Name the columns of one end. Ids of several columns come as 0_src, 1_src and so on."""
        return (
            [end]
            if end in names
            else [f"{i}_{end}" for i in range(sum(name.endswith(end) for name in names))]
        )

    # Only here can nodes() hold isolated vertices: elsewhere cuGraph derives it from the edges.
    vertices = graph.nodes() if "src" in names and not graph.is_multi_gpu() else None
    directed, keep = graph.is_directed(), list[Hashable]({"weight"} & set(names))
    # An undirected edge is listed both ways. Where it can be, one is dropped before the ids are numbered.
    is_mirrored = not directed
    if is_mirrored and vertices is not None and has_plain_ids(frame["src"]):
        frame, is_mirrored = frame[frame["src"] <= frame["dst"]], False
    ends, may_stay = (columns("src"), columns("dst")), may_stay and not is_mirrored
    edges = from_frame(frame, *ends, directed=directed, vertices=vertices, keep=keep, may_stay=may_stay)
    if is_mirrored:
        once = edges.tails <= edges.heads
        lengths = {name: values[once] for name, values in edges.columns.items()}
        edges = replace(edges, tails=edges.tails[once], heads=edges.heads[once], columns=lengths)
    reading = Reading("cuGraph graph", why_direction=_ITS_OWN)
    return replace(edges, multigraph=graph.is_multigraph(), library="cudf", reading=reading, table=None)


def from_networkx(graph: Any, keep: list[Hashable]) -> EdgeList:
    """Read a NetworkX graph. Parallel edges are one edge, the shortest, as in NetworkX itself."""
    nodes, rows = list(graph), list(graph.edges(data=True))
    ids, numbers = _numbered(nodes)
    number_of = dict(zip(nodes, numbers.tolist(), strict=True))
    tails, heads = (np.array([number_of[row[end]] for row in rows], INDEX) for end in (0, 1))
    columns = {name: pd.Series([row[2].get(name) for row in rows], dtype=object) for name in keep}
    reading, points = Reading("NetworkX graph", why_direction=_ITS_OWN), _coordinates(graph, numbers)
    return EdgeList(ids, tails, heads, columns, graph.is_directed(), coordinates=points, reading=reading)


def from_igraph(graph: Any, keep: list[Hashable]) -> EdgeList:
    """Read an igraph graph.

    Its vertices go by their names, and parallel edges are separate paths, as there.
    """
    names = graph.vs["name"] if "name" in graph.vs.attributes() else list(range(graph.vcount()))
    if len(repeated := pd.Series(names, dtype=object)[lambda all_names: all_names.duplicated()]):
        raise InputError(f"two vertices of this igraph graph have the name {repeated.iloc[0]!r}")
    ids, numbers = _numbered(names)
    tails, heads = numbers[np.array(graph.get_edgelist(), np.int64).reshape(-1, 2).T].astype(INDEX)
    found = [find_column(name, graph.es.attributes(), "weight", by_position=False) for name in keep]
    columns = {name: pd.Series(graph.es[name], dtype=object) for name in found}
    reading = Reading("igraph graph", why_direction=_ITS_OWN)
    return EdgeList(
        ids, tails.copy(), heads.copy(), columns, graph.is_directed(), graph.has_multiple(), reading=reading
    )


def _numbered(nodes: list[Any]) -> tuple[pd.Index, Array]:
    """Number distinct vertices: in the order of their ids if those are plain, and else as they come."""
    if all(type(node) is int for node in nodes) or all(type(node) is str for node in nodes):
        ids, (numbers,) = number_ids([index_of(nodes)])
        return ids, numbers
    return pd.Index(nodes, dtype=object, tupleize_cols=False), np.arange(len(nodes))


def _coordinates(graph: Any, numbers: Array) -> Array | None:
    coordinates = np.empty((len(numbers), 2))
    try:
        coordinates[numbers] = [
            data["pos"] if "pos" in data else (data["x"], data["y"]) for _, data in graph.nodes(data=True)
        ]
    except (KeyError, TypeError, ValueError, OverflowError):
        return None
    return coordinates
