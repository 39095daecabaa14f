"""The user's graph."""

from typing import Any

from hybir_rapids.inputs.columns import Columns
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
        frame: Any,
        source: Columns = None,
        destination: Columns = None,
        *,
        directed: bool | None = None,
        multigraph: bool = False,
        vertices: Any = None,
    ) -> "Graph":
        """A graph with an edge for each row of a pandas, cuDF, Dask, Polars, Arrow or DuckDB table.

        Args:
            frame: The edges. Its other columns can serve as `weight`.
            source: The column or index level of the tails, by name or by position from 1; or a list,
                for ids of several columns. By default the ends are found by their names.
            destination: Likewise, for the heads.
            directed: Whether edges go one way only. By default they do not, unless a column says so.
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
        return self._edges.given_rows

    def __repr__(self) -> str:
        kind = "directed" if self.directed else "undirected"
        return f"<Graph: {kind}, {self.number_of_vertices():,} vertices, {self.number_of_edges():,} edges>"
