"""Scores as frames of the kind that came in."""

from collections.abc import Callable
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from importlib import import_module
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from hybir_rapids.advice import warn
from hybir_rapids.devices.interface import cause_of
from hybir_rapids.errors import DeviceError, InputError
from hybir_rapids.inputs.edge_list import EdgeList
from hybir_rapids.numerics.arrays import Array, fetched
from hybir_rapids.outputs.report import Report

SCORE = "betweenness_centrality"


class Result:
    """The scores from one pass, and the report. Frames follow cuDF or Polars input."""

    def __init__(
        self,
        _edges: EdgeList,
        _by_vertex: dict[str, Array],
        _by_row: Array,
        _edge_rows: Callable[[], Array],
        _report: Report,
    ) -> None:
        self._edges, self._by_vertex, self._by_row, self._edge_rows = _edges, _by_vertex, _by_row, _edge_rows
        self._dtype: Any = np.float64
        #: What ran, and why.
        self.report = _report

    @cached_property
    def vertices(self) -> Any:
        """Columns: vertex, and betweenness_centrality or the measure that was asked for."""
        return self._guarded(Result._vertex_frame)

    @cached_property
    def edges(self) -> Any:
        """Columns: src, dst, betweenness_centrality. An undirected edge has one row, with src <= dst."""
        self._require_edge_scores()
        return self._guarded(Result._edge_frame)

    def _vertex_frame(self) -> Any:
        return self._frame({"vertex": slice(None)}, self._by_vertex)

    def _edge_frame(self) -> Any:
        rows = self._edge_rows()
        tails, heads = self._edges.tails[rows], self._edges.heads[rows]
        if not self._edges.directed:
            tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)
        return self._frame({"src": tails, "dst": heads}, {SCORE: self._by_row[rows]})

    @property
    def rows(self) -> Array:
        """The score of each input row's edge, in the input's order: `frame["score"] = result.rows`.

        Repeats of an edge all show its score, but a repeat that is longer than another shows 0.
        In a mixed graph, a row that goes both ways shows the sum of both.

        A lazy table may give its rows in a new order each time. After a shuffle, join or grouping, this
        raises `InputError`: use `edges`, or compute the table first.
        """
        self._require_edge_scores()
        remedy = "Join `edges` to your table by its ends, or compute the table first and score that"
        if self._edges.row_order == "changing":
            raise InputError(
                "this lazy table has a shuffle, join or grouping, so its rows come in a new order each time, "
                f"and `rows` would put scores on the wrong ones. {remedy}"
            )
        if self._edges.row_order == "unknown":
            doubt = "`rows` is right only if this lazy table gives its rows in the same order each time"
            warn(f"{doubt}. {remedy}")
        return self._rows()

    def _rows(self) -> Array:
        given = self._edges.given_rows
        scores = fetched(self._by_row[:given]).copy()
        scores[self._edges.two_way] += fetched(self._by_row[given:])
        return scores

    def plot(self, path: str | PathLike[str], coordinates: Any = None) -> None:
        """Draw the edges by score where the vertices have coordinates, else the ranked scores.

        Args:
            path: The picture's file. Its ending gives the format.
            coordinates: A frame with columns vertex, x and y. By default, those of the graph.
        """
        from hybir_rapids.outputs.plot import draw

        if self._edges.groups:
            raise InputError("a picture shows one graph, so it cannot be combined with by")
        name, edges = next(iter(self._by_vertex)), self._edges.on_host()
        scores, ends = (
            fetched(self._by_vertex[name]),
            np.stack([edges.tails, edges.heads])[:, : edges.given_rows],
        )
        by_row = self._rows() if name == SCORE else scores[ends].mean(axis=0)
        draw(path, edges, name.removesuffix("_centrality"), scores, by_row, coordinates)

    def __repr__(self) -> str:
        return f"<Result: {len(self._edges.ids):,} vertices; see .vertices, .edges and .report>"

    def __getstate__(self) -> dict[str, Any]:
        """Without the graph's set-up, which is many times the size of the scores."""
        rows = self._edge_rows().astype(np.uint32) if len(self._by_row) else np.arange(0)
        return vars(self) | {"_edges": replace(self._edges), "_edge_rows": partial(copy, rows)}

    def _require_edge_scores(self) -> None:
        if SCORE not in self._by_vertex:
            raise InputError(f"{next(iter(self._by_vertex))} has scores for vertices only: use `vertices`")

    def _frame(self, ends: dict[str, Array | slice], scores: dict[str, Array]) -> Any:
        edges, scored = self._edges, {name: values.astype(self._dtype) for name, values in scores.items()}
        if ids := edges.device_ids:
            return import_module("cudf").DataFrame({name: ids.take(at) for name, at in ends.items()} | scored)
        columns = {}
        if groups := edges.groups:
            keys = groups.keys.take(groups.of(np.arange(len(edges.ids))[next(iter(ends.values()))]))
            columns = dict(keys.reset_index(drop=True).items())
            if clash := columns.keys() & {*ends, *scores}:
                raise InputError(
                    f"by: the result has a column {clash.pop()!r} of its own, so rename that one"
                )
        for name, vertices in ends.items():
            if isinstance(edges.ids.dtype, np.dtype) and edges.ids.dtype.kind in "iuf":
                columns[name] = np.array(edges.ids.to_numpy()[vertices])
                continue
            chosen = edges.ids[vertices].copy(deep=True)
            for level in range(chosen.nlevels):
                values = chosen.get_level_values(level)
                its_name = f"{level}_{name}" if isinstance(chosen, pd.MultiIndex) else name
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

    def _guarded(self, make: Callable[["Result"], Any]) -> Any:
        """Make a frame. If the GPU that holds the ids fails at that, the host makes it."""
        if not (ids := self._edges.device_ids):
            return make(self)
        try:
            return make(self)
        except Exception as error:
            failure = f"hybir_rapids: the GPU cannot make the frame ({cause_of(error)})"
        try:
            values = ids.on_host
        except Exception:  # A GPU that has died takes the ids with it, but the CPUs' scores are not lost.
            frame = make(self._on_host(self._edges.ids))
            ranks = {name: f"{name}_rank" for name in ("vertex", "src", "dst") if name in frame}
            place = f"{next(iter(ranks.values()))!r} is the place of each id among the sorted ids, from 0"
            warn(
                f"{failure}, nor give the ids. So the scores come in a pandas frame, where {place}",
                RuntimeWarning,
            )
            return frame.rename(columns=ranks)
        frame = make(self._on_host(values))
        try:
            frame, outcome = import_module("cudf").from_pandas(frame), "the host has made it"
        except Exception:
            outcome = "the scores come in a pandas frame"
        warn(f"{failure}, so {outcome}", RuntimeWarning)
        return frame

    def _on_host(self, ids: pd.Index) -> "Result":
        """A copy that needs no GPU, and makes pandas frames with these ids."""
        try:
            edges = replace(self._edges.on_host(), ids=ids, device_ids=None, library="pandas")
            by_vertex = {name: fetched(values) for name, values in self._by_vertex.items()}
            edge_rows = partial(copy, fetched(self._edge_rows()))
            result = Result(edges, by_vertex, fetched(self._by_row), edge_rows, self.report)
        except Exception as error:
            raise DeviceError(f"the scores were on a GPU that has failed ({cause_of(error)})") from None
        result._dtype = self._dtype
        return result
