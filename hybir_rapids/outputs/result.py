"""What a call returns: the columns of its measures, and its report."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial
from importlib import import_module
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hybir_rapids.advice import warn
from hybir_rapids.annotations import Frame, Table
from hybir_rapids.cached import cached_property
from hybir_rapids.devices.interface import cause_of
from hybir_rapids.errors import DeviceError, InputError
from hybir_rapids.inputs.edge_list import EdgeList
from hybir_rapids.numerics.arrays import Array, fetched
from hybir_rapids.outputs.frames import frame_of, with_scores
from hybir_rapids.outputs.report import Report

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Gives the lowest and the highest that each vertex's true score can be.
Bounds = Callable[[], tuple[Array, Array]]


class Result:
    """The scores of one call, and its report. Frames follow cuDF or Polars input."""

    def __init__(
        self,
        _edges: EdgeList,
        _by_vertex: dict[str, Array],
        _by_row: dict[str, Array],
        _edge_rows: Callable[[], Array],
        _report: Report,
        _bounds: dict[str, Bounds | None] | None = None,
    ) -> None:
        self._edges, self._by_vertex, self._by_row, self._edge_rows = _edges, _by_vertex, _by_row, _edge_rows
        #: By the ending of each of the first measure's columns.
        self._bounds = _bounds or {"": None}
        self._dtype: Any = np.float64
        #: What ran, and why.
        self.report = _report

    @cached_property
    def vertices(self) -> Frame:
        """A frame of `vertex` and the columns of each measure. For lines, it has the junctions as points."""
        frame = self._guarded(Result._vertex_frame)
        return self._edges.lines.with_points(frame) if self._edges.lines else frame

    @cached_property
    def edges(self) -> Frame:
        """A frame of `src`, `dst` and the edge scores. An undirected edge has one row, with src <= dst."""
        self._require_edge_scores()
        return self._guarded(Result._edge_frame)

    @property
    def rows(self) -> Array:
        """The score of each input row's edge, in the input's order: `frame["score"] = result.rows`.

        Repeats of an edge all show its score, but a repeat that is longer than another shows 0. In a mixed
        graph, a row that goes both ways shows the sum of both. With several cutoffs, each has a column.

        A lazy table may give its rows in a new order each time. After a shuffle, join or grouping, this
        raises `InputError`: use `edges`, or compute the table first.
        """
        self._require_edge_scores()
        self._require_a_fixed_order()
        first, *others = (self._on_rows(name) for name in self._by_row)
        return np.stack([first, *others], axis=1) if others else first

    @cached_property
    def table(self) -> Frame:
        """The input's own rows and columns, with the edge scores added, in its own kind of frame.

        For lines, it also has each measure of vertices, as the mean of a line's two ends.
        """
        if not self._edges.lines:
            self._require_edge_scores()
        self._require_a_fixed_order()
        names = [*self._by_row, *(self._by_vertex if self._edges.lines else ())]
        return with_scores(self._edges, {name: self._on_rows(name) for name in dict.fromkeys(names)})

    @cached_property
    def bounds(self) -> Frame:
        """A frame of `vertex`, `lower` and `upper`, between which all the true scores lie at once.

        After sampling for `epsilon` or `time_limit`, that holds with probability 1 - `delta`. An exact job
        gives the score twice.
        """
        columns = {}
        for ending, bounds in self._bounds.items():
            if bounds is None:
                raise InputError(
                    "these scores have no bounds: only exact scores do, and betweenness that was sampled "
                    "for epsilon or time_limit"
                )
            columns[f"lower{ending}"], columns[f"upper{ending}"] = bounds()
        return self._frame({"vertex": slice(None)}, columns)

    def plot(
        self,
        path: str | PathLike[str] | None = None,
        coordinates: Table | None = None,
        *,
        ax: "Axes | None" = None,
        column: str | None = None,
    ) -> "Axes":
        """Draw the edges by score where the vertices have coordinates, and else the ranked scores.

        Args:
            path: A file to save the picture in. Its ending gives the format.
            coordinates: A frame with columns vertex, x and y, or OSMnx's nodes. By default, the graph's own.
            ax: The Matplotlib axes to draw on. By default, those of a new figure.
            column: The score to draw. By default, the first.
        """
        from hybir_rapids.outputs.plot import Picture, draw

        if self._edges.groups:
            raise InputError("a picture shows one graph, so it cannot be combined with by")
        names = list(self._by_row | self._by_vertex)
        if (name := names[0] if column is None else column) not in names:
            raise InputError(f"there is no score {name!r}; the scores are {names}")
        ranked = name if name in self._by_vertex else next(iter(self._by_vertex))
        picture = Picture(
            name, self._on_rows(name), name in self._by_row, ranked, fetched(self._by_vertex[ranked])
        )
        axes: Axes = draw(picture, self._edges.on_host(), coordinates, path, ax)
        return axes

    def __repr__(self) -> str:
        return f"<Result: {len(self._edges.ids):,} vertices; see .vertices, .edges and .report>"

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the graph's set-up, which is many times the size of the scores."""
        rows = self._edge_rows().astype(np.uint32) if self._by_row else np.arange(0)
        return vars(self) | {"_edges": replace(self._edges), "_edge_rows": partial(copy, rows)}

    def _vertex_frame(self) -> Any:
        return self._frame({"vertex": slice(None)}, self._by_vertex)

    def _edge_frame(self) -> Any:
        edges, rows = self._edges, self._edge_rows()
        tails, heads = edges.tails[rows], edges.heads[rows]
        if not edges.directed:
            tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)
        elif edges.groups:
            turned = ~edges.is_directed(tails) & (tails > heads)
            tails, heads = np.where(turned, heads, tails), np.where(turned, tails, heads)
        return self._frame(
            {"src": tails, "dst": heads}, {name: one[rows] for name, one in self._by_row.items()}
        )

    def _on_rows(self, name: str) -> Array:
        """Return a score for each input row: its edge's, or else the mean of its two ends'."""
        edges, given = self._edges, self._edges.given_rows
        if name not in self._by_row:
            scores = fetched(self._by_vertex[name])
            tails, heads = fetched(edges.tails[:given]), fetched(edges.heads[:given])
            return np.asarray((scores[tails] + scores[heads]) / 2)
        scores = fetched(self._by_row[name][:given]).copy()
        scores[edges.two_way] += fetched(self._by_row[name][given:])
        return scores

    def _require_edge_scores(self) -> None:
        if not self._by_row:
            raise InputError(f"{next(iter(self._by_vertex))} has scores for vertices only: use `vertices`")

    def _require_a_fixed_order(self) -> None:
        remedy = "Join `edges` to your table by its ends, or compute the table first and score that"
        if self._edges.row_order == "changing":
            raise InputError(
                "this lazy table has a shuffle, join or grouping, so its rows come in a new order each time, "
                f"and `rows` would put scores on the wrong ones. {remedy}"
            )
        if self._edges.row_order == "unknown":
            doubt = "`rows` is right only if this lazy table gives its rows in the same order each time"
            warn(f"{doubt}. {remedy}")

    def _frame(self, ends: dict[str, Array | slice], scores: dict[str, Array]) -> Any:
        return frame_of(self._edges, ends, {name: one.astype(self._dtype) for name, one in scores.items()})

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
        """Return a copy that needs no GPU, and makes pandas frames with these ids."""
        try:
            edges = replace(self._edges.on_host(), ids=ids, device_ids=None, library="pandas")
            by_vertex = {name: fetched(values) for name, values in self._by_vertex.items()}
            edge_rows = partial(copy, fetched(self._edge_rows()))
            by_row = {name: fetched(values) for name, values in self._by_row.items()}
            result = Result(edges, by_vertex, by_row, edge_rows, self.report)
        except Exception as error:
            raise DeviceError(f"the scores were on a GPU that has failed ({cause_of(error)})") from None
        result._dtype = self._dtype
        return result
