"""Scores as frames of the kind that came in."""

import warnings
from contextlib import suppress
from functools import cached_property
from importlib import import_module
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from hybir_rapids.errors import InputError
from hybir_rapids.graph.network import Network
from hybir_rapids.inputs.edge_list import EdgeList
from hybir_rapids.numerics.arrays import Array
from hybir_rapids.outputs.report import Report

SCORE = "betweenness_centrality"


class Result:
    """Vertex and edge scores from one pass, and the report. Frames follow cuDF or Polars input."""

    def __init__(
        self, _edges: EdgeList, _network: Network, _by_vertex: Array, _by_row: Array, _report: Report
    ) -> None:
        self._edges, self._network, self._by_vertex, self._by_row = _edges, _network, _by_vertex, _by_row
        self._dtype: Any = np.float64
        #: What ran, and why.
        self.report = _report

    @cached_property
    def vertices(self) -> Any:
        """Columns: vertex, betweenness_centrality."""
        return self._frame({"vertex": slice(None)}, self._by_vertex)

    @cached_property
    def edges(self) -> Any:
        """Columns: src, dst, betweenness_centrality. An undirected edge has one row, with src <= dst."""
        rows, scores = self._distinct_edges()
        tails, heads = self._edges.tails[rows], self._edges.heads[rows]
        if not self._edges.directed:
            tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)
        return self._frame({"src": tails, "dst": heads}, scores)

    @property
    def rows(self) -> Array:
        """The score of each input row's edge, in the input's order: `frame["score"] = result.rows`.

        Repeats of an edge all show its score, but a repeat that is longer than another shows 0.
        In a mixed graph, a row that goes both ways shows the sum of both.

        A lazy table may give its rows in a new order each time. After a shuffle, join or grouping, this
        raises `InputError`: use `edges`, or compute the table first.
        """
        remedy = "Join `edges` to your table by its ends, or compute the table first and score that"
        if self._edges.row_order == "changing":
            raise InputError(
                "this lazy table has a shuffle, join or grouping, so its rows come in a new order each time, "
                f"and `rows` would put scores on the wrong ones. {remedy}"
            )
        if self._edges.row_order == "unknown":
            doubt = "`rows` is right only if this lazy table gives its rows in the same order each time"
            warnings.warn(f"{doubt}. {remedy}", stacklevel=2)
        return self._rows()

    def _rows(self) -> Array:
        given = self._edges.given_rows
        scores = self._by_row[:given].copy()
        scores[self._edges.two_way] += self._by_row[given:]
        return scores

    def plot(self, path: str | PathLike[str], coordinates: Any = None) -> None:
        """Draw the edges by score where the vertices have coordinates, else the ranked scores.

        Args:
            path: The picture's file. Its ending gives the format.
            coordinates: A frame with columns vertex, x and y. By default, those of the graph.
        """
        from hybir_rapids.outputs.plot import draw

        draw(path, self._edges, self._by_vertex, self._rows(), coordinates)

    def __repr__(self) -> str:
        return f"<Result: {len(self._by_vertex):,} vertices; see .vertices, .edges and .report>"

    def _distinct_edges(self) -> tuple[Array, Array]:
        """Each edge's first row, and its score."""
        edges, network = self._edges, self._network
        if edges.multigraph:
            return np.arange(len(edges.tails)), self._by_row
        arc_count = len(network.arcs.heads)
        edge_of_row = edges.tails.astype(np.int64) + arc_count  # for self-loops
        edge_of_row[network.rows] = network.row_to_arcs.min(axis=0)
        if network.closed:  # Those rows have no arcs.
            ends = np.stack([edges.tails, edges.heads]).astype(np.int64)
            tails, heads = ends if edges.directed else np.sort(ends, axis=0)
            edge_of_row = pd.factorize(tails << 32 | heads)[0]
        first = np.full(edge_of_row.max(initial=0) + 1, len(edge_of_row))
        scores = np.zeros(len(first))
        np.minimum.at(first, edge_of_row, np.arange(len(edge_of_row)))
        np.maximum.at(scores, edge_of_row, self._by_row)
        rows = np.flatnonzero(first[edge_of_row] == np.arange(len(edge_of_row)))
        return rows, scores[edge_of_row[rows]]

    def _frame(self, ends: dict[str, Array | slice], scores: Array) -> Any:
        edges, scored = self._edges, {SCORE: scores.astype(self._dtype)}
        if on_device := edges.device_ids:
            every = np.arange(len(edges.ids))
            return import_module("cudf").DataFrame(
                {name: on_device.take(every[at]) for name, at in ends.items()} | scored
            )
        columns = {}
        for name, vertices in ends.items():
            if isinstance(edges.ids.dtype, np.dtype) and edges.ids.dtype.kind in "iuf":
                columns[name] = np.array(edges.ids.to_numpy()[vertices])
                continue
            ids = edges.ids[vertices].copy(deep=True)
            for level in range(ids.nlevels):
                values = ids.get_level_values(level)
                its_name = f"{level}_{name}" if isinstance(ids, pd.MultiIndex) else name
                columns[its_name] = pd.Series(values, dtype=values.dtype, copy=False)
        frame = pd.DataFrame(columns | scored, copy=False)
        if edges.library == "pandas":
            return frame
        library = import_module(edges.library)
        if edges.library == "cudf.pandas":
            return library.as_proxy_object(frame)
        converted = library.from_pandas(frame)
        if str(edges.id_dtype).startswith(("Categorical", "Enum", "Int128", "UInt128")):  # So that they join.
            with suppress(library.exceptions.PolarsError):  # An Enum may lack the other end's ids.
                return converted.cast(dict.fromkeys(ends, edges.id_dtype))
        return converted
