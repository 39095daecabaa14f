"""The user's graph."""

from dataclasses import replace

import numpy as np

from hybir_rapids.annotations import Columns, Edges, Table, Vertices
from hybir_rapids.inputs.candidates import edges_named, vertices_named
from hybir_rapids.inputs.edge_list import EdgeList
from hybir_rapids.inputs.frames import from_frame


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
        frame: Table,
        source: Columns = None,
        destination: Columns = None,
        *,
        directed: bool | None = None,
        multigraph: bool = False,
        vertices: Vertices | None = None,
        snap: float | None = None,
    ) -> "Graph":
        """Make a graph with an edge for each row of a table, or for each line of a GeoDataFrame.

        Args:
            frame: The edges. Its other columns can serve as `weight`.
            source: The column or index level of the tails, by name or by position from 1; or a list,
                for ids of several columns. By default the ends are found by their names.
            destination: Likewise, for the heads.
            directed: Whether edges go one way only. By default they do not, unless a column says so.
            multigraph: Whether repeated edges are separate paths. If not, the shortest stands for all.
            vertices: Ids to include even if no edge touches them.
            snap: For lines: join ends that are within so many metres of each other.
        """
        return cls(
            from_frame(
                frame,
                source,
                destination,
                directed=directed,
                multigraph=multigraph,
                vertices=vertices,
                snap=snap,
            )
        )

    def without(self, vertices: Vertices | None = None, edges: Edges | None = None) -> "Graph":
        """Return this graph with some vertices or edges closed.

        It keeps every vertex and row, so its scores are on the same scale, and it shares the numbering and
        the order of elimination with this graph.

        Args:
            vertices: The ids of the vertices whose edges are all closed.
            edges: Pairs of ids, or some rows of the graph's table. Every row between those ends is closed.
        """
        own = self._edges
        given = own.given_rows
        is_open = np.ones(given, bool) if own.is_open is None else own.is_open.copy()
        if vertices is not None:
            closed = vertices_named(own, vertices, "vertices")
            is_open &= ~(np.isin(own.tails[:given], closed) | np.isin(own.heads[:given], closed))
        if edges is not None:
            is_open[np.concatenate([np.arange(0), *edges_named(own, edges, "edges").rows])] = False
        rest = replace(own, is_open=is_open)
        rest.topology = own.topology
        return Graph(rest)

    @property
    def directed(self) -> bool:
        return self._edges.directed

    def number_of_vertices(self) -> int:
        return len(self._edges.ids)

    def number_of_edges(self) -> int:
        """Return the number of rows as they were given. A report's `edges` leaves out repeats and loops."""
        return self._edges.given_rows

    def __repr__(self) -> str:
        kind = "directed" if self.directed else "undirected"
        sizes = f"{self.number_of_vertices():,} vertices, {self.number_of_edges():,} rows of edges"
        return f"<Graph: {kind}, {sizes}>"
