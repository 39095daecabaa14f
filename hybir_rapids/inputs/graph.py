"""The user's graph."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from hybir_rapids.errors import InputError
from hybir_rapids.graph.network import Network
from hybir_rapids.inputs.collections import is_rapids, to_host, to_index
from hybir_rapids.inputs.frames import Columns, end_columns, find_column, ids_in, is_frame
from hybir_rapids.inputs.lengths import as_lengths
from hybir_rapids.inputs.numbering import number_ids
from hybir_rapids.numerics.arrays import Array

MOST_VERTICES, MOST_EDGES = 1_000_000_000, 1_000_000_000


@dataclass(eq=False)
class EdgeList:
    """The rows as they were given, with their vertices numbered."""

    ids: pd.Index
    tails: Array
    heads: Array
    #: By name: a value for each row; or the error that using the column as lengths would raise.
    columns: dict[Hashable, Any]
    directed: bool
    multigraph: bool = False
    #: Whether results go back as cuDF frames.
    rapids: bool = False
    #: A row of x and y for each vertex.
    coordinates: Array | None = None
    _networks: dict[Hashable, Network] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        check_size(len(self.ids), len(self.tails), "the graph has")

    def id_of(self, vertex: int) -> Any:
        return self.ids[vertex : vertex + 1].tolist()[0]

    def network(self, weight: Hashable) -> Network:
        name = None if weight is None else find_column(weight, list(self.columns), "weight")
        if name not in self._networks:
            lengths = None if name is None else self.lengths(name)
            self._networks[name] = Network.from_rows(
                self.tails, self.heads, lengths, len(self.ids), self.directed, self.multigraph
            )
        return self._networks[name]

    def lengths(self, name: Hashable) -> Array:
        if isinstance(column := self.columns[name], InputError):
            raise column
        given = pd.Series(to_host(column), copy=False)
        lengths, bad = as_lengths(given)
        if bad.any():
            row = int(np.argmax(bad))
            edge = self.id_of(self.tails[row]), self.id_of(self.heads[row])
            value = given.iloc[[row]].tolist()[0]
            raise InputError(
                f"edge {edge!r}, row {row}, has {name!r} = {value!r}: "
                "a length must be a finite number, and not negative, NaN or missing"
            )
        return lengths


def check_size(vertices: int, edges: int, who: str) -> None:
    if vertices > MOST_VERTICES or edges > MOST_EDGES:
        raise InputError(
            f"{who} {vertices:,} vertices and {edges:,} edges; "
            f"the limits are {MOST_VERTICES:,} and {MOST_EDGES:,}"
        )


def from_frame(
    frame: Any,
    source: Columns = None,
    destination: Columns = None,
    *,
    directed: bool,
    multigraph: bool = False,
    vertices: Any = None,
    keep: list[Hashable] | None = None,
) -> EdgeList:
    """Only the columns in `keep` are read beside the ends. By default all are, as copies."""
    if not is_frame(frame):
        raise TypeError(f"an edge list must be a pandas, cuDF or Dask DataFrame, not {type(frame).__name__}")
    names = list(frame.columns)
    tails, heads = end_columns(names, source, destination)
    others = [name for name in names if name not in tails + heads]
    kept = others if keep is None else [find_column(name, others, "weight") for name in keep]
    rapids, wanted = is_rapids(frame), list(dict.fromkeys(tails + heads + kept))
    host = frame if isinstance(frame, pd.DataFrame) else to_host(frame[wanted])
    ends = [ids_in(host, tails), ids_in(host, heads)]
    if vertices is not None:
        ends.append(like(ends[0], to_index(vertices), "vertices"))
    ids, numbers = number_ids(ends)
    columns = {name: host[name].reset_index(drop=True).copy() for name in kept}
    return EdgeList(ids, numbers[0], numbers[1], columns, bool(directed), bool(multigraph), rapids)


def like(ids: pd.Index, given: pd.Index, role: str) -> pd.Index:
    """Ids that the user listed, in the form of the graph's own."""
    if isinstance(ids, pd.MultiIndex) and not isinstance(given, pd.MultiIndex) and len(given):
        if not all(isinstance(one, tuple) and len(one) == ids.nlevels for one in given):
            raise InputError(f"{role}: each vertex id must be a tuple of {ids.nlevels} values")
        given = pd.MultiIndex.from_tuples(given)
    if any(given.get_level_values(level).hasnans for level in range(given.nlevels)):
        raise InputError(f"{role} holds a null vertex id")
    other_width = given.dtype != ids.dtype and given.dtype.kind == ids.dtype.kind == "i"
    if other_width and (given.astype(ids.dtype) == given).all():
        given = given.astype(ids.dtype)
    return given.set_names([None] * given.nlevels)


class Graph:
    """A graph that keeps its one-time work (order, cut, border matrices) from one call to the next.

    Make one with `Graph.from_edgelist` or `read_graph`.
    """

    def __init__(self, _edges: EdgeList) -> None:
        if not isinstance(_edges, EdgeList):
            raise TypeError("make a Graph with Graph.from_edgelist or read_graph")
        self._edges = _edges

    @classmethod
    def from_edgelist(
        cls,
        frame: Any,
        source: Columns = None,
        destination: Columns = None,
        *,
        directed: bool = False,
        multigraph: bool = False,
        vertices: Any = None,
    ) -> "Graph":
        """A graph with an edge for each row of a pandas, cuDF or Dask frame.

        Args:
            frame: The edges. Its other columns can serve as `weight`.
            source: The column of the tails; or a list, for ids of several columns. By default the
                ends are src/dst, source/destination, source/target or from/to, else the first two.
            destination: Likewise, for the heads.
            directed: Whether edges go one way only.
            multigraph: Whether repeated edges are separate paths. If not, the shortest stands for all.
            vertices: Ids to include even if no edge touches them.
        """
        return cls(
            from_frame(
                frame, source, destination, directed=directed, multigraph=multigraph, vertices=vertices
            )
        )

    @property
    def directed(self) -> bool:
        return self._edges.directed

    def number_of_vertices(self) -> int:
        return len(self._edges.ids)

    def number_of_edges(self) -> int:
        """As given: repeats and self-loops count."""
        return len(self._edges.tails)

    def __repr__(self) -> str:
        kind = "directed" if self.directed else "undirected"
        return f"<Graph: {kind}, {self.number_of_vertices():,} vertices, {self.number_of_edges():,} edges>"
