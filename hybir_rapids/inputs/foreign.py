"""Whatever was passed as `G`, as an edge list."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hybir_rapids.errors import InputError
from hybir_rapids.inputs.collections import index_of, library_of
from hybir_rapids.inputs.columns import Columns
from hybir_rapids.inputs.device_ids import has_plain_ids
from hybir_rapids.inputs.edge_list import EdgeList, Reading
from hybir_rapids.inputs.frames import from_frame
from hybir_rapids.inputs.graph import Graph
from hybir_rapids.inputs.numbering import number_ids
from hybir_rapids.inputs.strengths import column_of
from hybir_rapids.inputs.tables import is_table
from hybir_rapids.numerics.arrays import INDEX, Array

_ITS_OWN = "the graph says so"
# Entries that differ by so many units in their last place are the same.
_ROUND_OFF = 16


def edge_list_of(
    graph: Any,
    weight: Hashable,
    directed: bool | None,
    ends: tuple[Columns, Columns] = (None, None),
    may_stay: bool = False,
) -> EdgeList:
    """With `may_stay`, the rows of a cuDF frame or a cuGraph graph stay on the GPU if they can."""
    weight = column_of(weight)
    if ends != (None, None) and not is_table(graph):
        raise InputError("source and destination name the columns of a table; did you mean sources?")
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
    elif "scipy" in library_of(graph) and hasattr(graph, "tocoo"):
        return from_matrix(graph, directed)
    elif is_table(graph):
        return from_frame(graph, *ends, directed=directed, keep=keep, may_stay=may_stay)
    else:
        raise TypeError(
            "G must be an edge frame (pandas, cuDF, Dask, Polars, Arrow or DuckDB), a cugraph, NetworkX "
            "or hybir_rapids Graph, or a SciPy sparse matrix, not "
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
        """Ids of several columns come as 0_src, 1_src and so on."""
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
    return replace(edges, multigraph=graph.is_multigraph(), library="cudf", reading=reading)


def from_networkx(graph: Any, keep: list[Hashable]) -> EdgeList:
    """Parallel edges are one edge, the shortest, as in NetworkX itself."""
    nodes, rows = list(graph), list(graph.edges(data=True))
    given = pd.Index(nodes, dtype=object, tupleize_cols=False)
    if all(type(node) is int for node in nodes) or all(type(node) is str for node in nodes):
        ids, (numbers,) = number_ids([index_of(nodes)])
    else:
        ids, numbers = given, np.arange(len(nodes))
    number_of = dict(zip(nodes, numbers.tolist(), strict=True))
    tails, heads = (np.array([number_of[row[end]] for row in rows], INDEX) for end in (0, 1))
    columns = {name: pd.Series([row[2].get(name) for row in rows], dtype=object) for name in keep}
    reading, points = Reading("NetworkX graph", why_direction=_ITS_OWN), _coordinates(graph, numbers)
    return EdgeList(ids, tails, heads, columns, graph.is_directed(), coordinates=points, reading=reading)


def _coordinates(graph: Any, numbers: Array) -> Array | None:
    coordinates = np.empty((len(numbers), 2))
    try:
        coordinates[numbers] = [
            data["pos"] if "pos" in data else (data["x"], data["y"]) for _, data in graph.nodes(data=True)
        ]
    except (KeyError, TypeError, ValueError, OverflowError):
        return None
    return coordinates


def from_matrix(matrix: Any, directed: bool | None) -> EdgeList:
    """Every stored entry is an edge, but for the padding of blocks and diagonals.

    A symmetric matrix is undirected unless said otherwise.
    """
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"an adjacency matrix must be square, not of shape {matrix.shape}")
    is_padded, matrix = matrix.format in ("bsr", "dia"), matrix.tocoo(copy=True)
    matrix.sum_duplicates()
    if is_padded:
        matrix.eliminate_zeros()
    rows, mirrored = matrix.tocsr(), matrix.T.tocsr()
    symmetric = all(
        np.array_equal(getattr(rows, name), getattr(mirrored, name)) for name in ("indptr", "indices")
    )
    round_off = _ROUND_OFF * np.finfo(rows.dtype).eps if rows.dtype.kind == "f" and directed is None else 0
    symmetric = symmetric and bool(np.allclose(rows.data, mirrored.data, round_off, 0))
    why = "as asked" if directed is not None else f"the matrix is {'' if symmetric else 'not '}symmetric"
    directed = not symmetric if directed is None else directed
    once = (matrix.row <= matrix.col) | (directed or not symmetric)
    ends = matrix.row[once].astype(INDEX), matrix.col[once].astype(INDEX)
    reading = Reading("SciPy matrix", "row to column", why)
    return EdgeList(
        pd.RangeIndex(matrix.shape[0]), *ends, {"weight": matrix.data[once]}, directed, reading=reading
    )
