"""The user's rows with their vertices numbered, and what was understood of them."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from hybir_rapids.advice import option, warn
from hybir_rapids.errors import InputError
from hybir_rapids.graph import version_1
from hybir_rapids.graph.network import Network
from hybir_rapids.graph.ticks import RangeError, Rounding, to_ticks
from hybir_rapids.graph.topology import Topology
from hybir_rapids.inputs.collections import to_host
from hybir_rapids.inputs.columns import find_column
from hybir_rapids.inputs.device_ids import DeviceIds
from hybir_rapids.inputs.direction import BACKWARD, BOTH, Direction
from hybir_rapids.inputs.ids import like, positions_of
from hybir_rapids.inputs.lengths import as_lengths
from hybir_rapids.inputs.row_order import Order
from hybir_rapids.inputs.strengths import Strength, column_of, summed
from hybir_rapids.inputs.two_way import added_reverses, edge_keys
from hybir_rapids.numerics.arrays import Array, fetched, is_on_device
from hybir_rapids.outputs.report import Understood

if TYPE_CHECKING:
    from hybir_rapids.inputs.lines import Lines

MOST_VERTICES, MOST_EDGES = 1_000_000_000, 1_000_000_000
# A row and its listed reverse are one street if their lengths differ by no more than this share.
_SAME_STREET = 1e-4
_ALL = slice(None)


@dataclass(frozen=True)
class Reading:
    """What was understood, in words for the report."""

    format: str = ""
    ends: str = ""
    why_direction: str = ""
    notes: tuple[str, ...] = ()
    #: The file's name, if there is one.
    name: str | None = None
    #: For a folder: the first row of each of its files, and that file's name.
    files: tuple[tuple[int, str], ...] = ()

    def place_of(self, row: int) -> str:
        if not self.files:
            return f"row {row}"
        first, name = next(file for file in reversed(self.files) if file[0] <= row)
        return f"row {row - first} of {name}"


class Groups(NamedTuple):
    """Several graphs in one. Each has its own vertices, and they are numbered group by group."""

    #: A row for each group, and the number of each one's first vertex; then the total.
    keys: pd.DataFrame
    offsets: Array
    #: Which of them are undirected, if others are directed.
    undirected: Array | None = None

    def of(self, vertices: Array) -> Array:
        return np.asarray(np.searchsorted(self.offsets, vertices, "right") - 1)

    def name(self, group: int) -> str:
        return "group " + ", ".join(
            f"{name}={self.keys[name].iloc[[group]].tolist()[0]!r}" for name in self.keys
        )


@dataclass(eq=False)
class EdgeList:
    ids: pd.Index
    #: If these are CuPy arrays, so are the columns, and `job/on_device.py` builds the network.
    tails: Array
    heads: Array
    #: By name: a value for each given row; or the error that using the column as lengths would raise.
    columns: dict[Hashable, Any]
    directed: bool
    multigraph: bool = False
    #: The library whose frames the results go back in.
    library: str = "pandas"
    #: A row of x and y for each vertex.
    coordinates: Array | None = None
    reading: Reading = field(default_factory=Reading)
    #: Other names of the columns, such as their positions.
    aliases: dict[str, Hashable] = field(default_factory=dict)
    #: The columns that the ends came from, in a table.
    end_names: tuple[Hashable, ...] = ()
    #: In a mixed graph, the rows that go both ways. Their reverses follow the given rows.
    two_way: Array = field(default_factory=lambda: np.arange(0))
    #: For each of those: a row that lists its reverse already, or -1. It is empty if there is none.
    listed_reverses: Array = field(default_factory=lambda: np.arange(0))
    #: By given row: whether `Graph.without` has left it open. None, if all are.
    is_open: Array | None = None
    #: So many first vertices start and end paths, but no path passes through them.
    zones: int = 0
    #: If the ids are on a GPU, `ids` only counts them.
    device_ids: DeviceIds | None = None
    #: Whether the input gives its rows in this order again; and Polars's dtype of the ids, if it is from
    #: there.
    row_order: Order = "fixed"
    id_dtype: Any = None
    #: Whether a column made the graph undirected, though its rows may be listed once each way.
    says_two_way: bool = False
    groups: Groups | None = None
    #: The input itself, if it is a table; and its shapes and junctions, if it is one of lines.
    table: Any = None
    lines: "Lines | None" = None
    #: If these rows are some of another list's: that list, and their numbers there.
    origin: "tuple[EdgeList, Array] | None" = None
    #: Whether to read the rows as the releases did that wrote the first checkpoints; and where those
    #: numbered the vertices differently, today's numbers in their order.
    as_version_1: bool = False
    version_1_order: Array | None = None
    networks: dict[Hashable, Network] = field(default_factory=dict, init=False, repr=False)
    topology: Topology = field(default_factory=Topology, init=False, repr=False)

    def __post_init__(self) -> None:
        check_size(len(self.ids), len(self.tails), "the graph has")

    @property
    def given_rows(self) -> int:
        return len(self.tails) - len(self.two_way)

    @property
    def host_ids(self) -> pd.Index:
        return self.device_ids.on_host if self.device_ids else self.ids

    def on_host(self) -> "EdgeList":
        if not is_on_device(self.tails):
            return self
        columns = {name: pd.Series(fetched(values)) for name, values in self.columns.items()}
        return replace(self, tails=fetched(self.tails), heads=fetched(self.heads), columns=columns)

    def positions_of(self, given: pd.Index, role: str) -> Array:
        """Return the number of each given id, or -1 for one that is no vertex."""
        if self.device_ids and (found := self.device_ids.positions_of(given)) is not None:
            return found
        return positions_of(self.host_ids, like(self.host_ids, given, role), role)

    def id_of(self, vertex: int) -> Any:
        if self.device_ids:
            return self.device_ids.id_of(vertex)
        return self.ids[vertex : vertex + 1].tolist()[0]

    def name_vertex(self, vertex: int) -> str:
        return f"vertex {self.id_of(vertex % len(self.ids))!r}"

    def name_edge(self, row: int) -> str:
        return f"edge {(self.id_of(self.tails[row]), self.id_of(self.heads[row]))!r}"

    def name_row(self, row: int) -> str:
        if self.origin:
            return self.origin[0].name_row(self.origin[1][row])
        row = row if row < self.given_rows else self.two_way[row - self.given_rows]
        words = self.name_edge(row) if not self.lines else "the line"
        words += f" of {self.groups.name(int(self.groups.of(self.tails[row])))}" if self.groups else ""
        return (
            words
            if self.groups and self.row_order == "changing"
            else f"{words}, {self.reading.place_of(row)}"
        )

    def understood(self, *notes: str, **words: Any) -> "EdgeList":
        return replace(self, reading=replace(self.reading, notes=self.reading.notes + notes, **words))

    def going(self, direction: Direction) -> "EdgeList":
        """Follow a direction. A row that goes both ways gets a reverse, unless the input lists that too."""
        edges = replace(self.understood(why_direction=direction.why), directed=direction.directed)
        edges.says_two_way = not direction.directed and direction.why.startswith("column")
        if direction.overruled is not None and len(
            self.going(Direction(True, "", direction.overruled)).two_way
        ):
            warn(
                f"a column says that some rows go both ways, but with {option('directed', True)} each goes "
                "from its source to its destination only. To follow the column, leave that out"
            )
        if (ways := direction.ways) is None:
            return edges
        tails, heads = (
            np.where(ways == BACKWARD, *ends) for ends in ((self.heads, self.tails), (self.tails, self.heads))
        )
        is_two_way, graph = (ways == BOTH) & (tails != heads), np.zeros(len(tails), np.int64)
        if groups := self.groups:
            graph = groups.of(tails)
            undirected = np.bincount(graph, ways != BOTH) == 0
            edges.groups, is_two_way = groups._replace(undirected=undirected), is_two_way & ~undirected[graph]
        rows, listed = added_reverses(tails, heads, is_two_way, graph)
        if len(rows):
            edges = edges.understood(f"{len(rows):,} of the {len(tails):,} rows go both ways")
        elif count := np.count_nonzero(is_two_way):
            edges = edges.understood(f"the {count:,} two-way rows are listed once each way")
        tails, heads = np.r_[tails, heads[rows]], np.r_[heads, tails[rows]]
        return replace(edges, tails=tails, heads=heads, two_way=rows, listed_reverses=listed)

    def in_version_1(self) -> "EdgeList":
        """Return the rows as the releases read them that wrote the first checkpoints."""
        edges = replace(self, as_version_1=True, listed_reverses=self.listed_reverses[:0])
        if (order := self.version_1_order) is None:
            return edges
        number = np.argsort(order).astype(self.tails.dtype)
        return replace(edges, ids=self.ids[order], tails=number[self.tails], heads=number[self.heads])

    def sorted(self) -> "EdgeList":
        """Return the same graph, with its rows in the order of their ends."""
        given = self.given_rows
        order = np.lexsort((self.heads[:given], self.tails[:given]))
        tails, heads, two_way = (
            self.tails[order],
            self.heads[order],
            np.flatnonzero(np.isin(order, self.two_way)),
        )
        columns = {name: pd.Series(values).take(order) for name, values in self.columns.items()}
        listed = self.listed_reverses
        if len(listed):
            listed = listed[np.searchsorted(self.two_way, order[two_way])]
            listed = np.where(listed < 0, listed, np.argsort(order)[listed])
        return replace(
            self,
            listed_reverses=listed,
            is_open=None if self.is_open is None else self.is_open[order],
            tails=np.r_[tails, heads[two_way]],
            heads=np.r_[heads, tails[two_way]],
            columns=columns,
            two_way=two_way,
        )

    def column_for(self, weight: Hashable) -> Hashable:
        if isinstance(weight, Strength):
            return Strength(self.column_for(weight.column))
        try:
            return find_column(weight, list(self.columns), "weight", by_position=False)
        except InputError:
            if (name := self.aliases.get(str(weight).casefold())) not in self.columns:
                raise
            return name

    def network(self, weight: Hashable) -> Network:
        """Return the network under one choice of lengths, which is built once."""
        name = None if weight is None else self.column_for(weight)
        if name not in self.networks:
            values = None if name is None else self.values(name)
            lengths, rounding, is_open = self.for_rounding(name, values, self.open_rows(values))
            kind = self.directed, self.multigraph, self.zones
            try:
                network = Network.from_rows(
                    self.tails, self.heads, lengths, len(self.ids), *kind, rounding, is_open
                )
            except RangeError as error:
                row = int(np.argmax(self.lengths(name) == error.longest))
                raise InputError(f"{self.name_row(row)}, has {name!r} = {error.longest}: {error}") from None
            self.networks[name] = replace(network, topology=self.topology)
        return self.networks[name]

    def for_rounding(
        self, name: Hashable, values: Array | None, is_open: Array | None, rows: Array | slice = _ALL
    ) -> tuple[Array | None, Rounding, Array | None]:
        """Return what becomes the ticks of some rows, how it does, and which of those rows are open."""
        if values is None or not isinstance(name, Strength):
            return values, version_1.to_ticks if self.as_version_1 else to_ticks, is_open
        amounts = summed(_where_open(values, is_open), self.edge_keys(rows), self.as_version_1)
        is_open = amounts.values > 0 if is_open is None else is_open & (amounts.values > 0)
        if self.as_version_1:
            return amounts.lengths, version_1.reciprocal_ticks, is_open
        return *amounts.for_rounding(), is_open

    def open_rows(self, values: Array | None) -> Array | None:
        """Mark the rows that have not been removed, and are no needless reverse. None means all of them."""
        if self.is_open is None and not len(self.listed_reverses):
            return None
        given = np.ones(self.given_rows, bool) if self.is_open is None else self.is_open
        return np.concatenate([given, given[self.two_way] & ~self._needless_reverses(values)])

    def _needless_reverses(self, values: Array | None) -> Array:
        """Mark the added reverses that the input lists itself.

        A listed reverse of another length is another street, unless most streets are listed both ways.
        """
        listed = self.listed_reverses
        if not len(listed):
            return np.zeros(len(self.two_way), bool)
        if values is None:
            return np.asarray(listed >= 0)
        graph = self.groups.of(self.tails[self.two_way]) if self.groups else np.zeros(len(listed), int)
        are_mostly_listed = (2 * np.bincount(graph, listed >= 0) > np.bincount(graph))[graph]
        own, its = values[self.two_way].astype(float), values[listed].astype(float)
        return np.asarray((listed >= 0) & (are_mostly_listed | np.isclose(own, its, _SAME_STREET, 0)))

    def edge_keys(self, rows: Array | slice = _ALL) -> Array | None:
        """Return a number for each row that its repeats share; or None, if repeats are separate edges."""
        if self.multigraph:
            return None
        tails, heads = self.tails[rows], self.heads[rows]
        turned = ~self.is_directed(tails) & (tails > heads)
        return edge_keys(np.where(turned, heads, tails), np.where(turned, tails, heads))

    def is_directed(self, vertices: Array) -> Any:
        """Say whether the graph of each of these vertices is directed."""
        if self.groups and self.groups.undirected is not None:
            return ~self.groups.undirected[self.groups.of(vertices)]
        return np.bool_(self.directed)

    def summary(self, weight: Hashable, network: Network, notes: tuple[str, ...]) -> Understood:
        """Say what was understood, for the report."""
        reading, proper, needless = self.reading, len(network.row_lengths), 0
        name = None if weight is None else self.column_for(weight)
        if len(self.listed_reverses):
            needless = int(self._needless_reverses(None if name is None else self.values(name)).sum())
        return Understood(
            name=reading.name,
            format=reading.format,
            ends=reading.ends or "as the format has them",
            length=None if name is None else str(name),
            rounding="" if name is None else _rounding(network),
            directed=self.directed,
            why=reading.why_direction,
            rows=self.given_rows,
            merged=0 if self.multigraph else proper - network.edge_count,
            self_loops=len(self.tails) - proper - network.closed,
            closed=max(network.closed - needless, 0),
            notes=[*reading.notes, *notes],
        )

    def values(self, name: Hashable) -> Array:
        """Return the checked lengths or strengths of the rows, as numbers or durations."""
        values = self._numbers(column_of(name), "strength" if isinstance(name, Strength) else "length")
        if self.says_two_way and not isinstance(name, Strength):
            self._warn_of_two_lengths(name, values)
        return values

    def lengths(self, name: Hashable) -> Array:
        """Return the length of each row. For strengths, it is 1 over the sum of its edge's rows."""
        values = self.values(name)
        if not isinstance(name, Strength):
            return values
        return summed(_where_open(values, self.open_rows(values)), self.edge_keys()).lengths

    def lengths_of_arcs(self, weight: Hashable) -> Array:
        """Return the unrounded lengths of the rows that the network has, as floats or in seconds."""
        network = self.network(weight)
        if weight is None:
            return np.ones(len(network.row_lengths))
        lengths: Array = self.lengths(self.column_for(weight))[network.rows].astype(float)
        return lengths * network.seconds_per_unit

    def rounding_errors(self, weight: Hashable) -> Array:
        """Return the share of itself by which each of those lengths was rounded."""
        network, lengths = self.network(weight), self.lengths_of_arcs(weight)
        errors = network.tick.errors(lengths / network.seconds_per_unit, network.row_lengths)
        return np.where(lengths > 0, errors, 0.0)

    def too_wide(self, weight: Hashable, errors: Array) -> str:
        """Name the edge that was rounded most, and the one whose length is the cause."""
        rows, name, lengths = self.network(weight).rows, self.column_for(weight), self.lengths_of_arcs(weight)
        worst, longest = int(np.argmax(errors)), int(np.argmax(lengths))
        return (
            f"the values of {name!r} range too widely to be added exactly: {self.name_row(rows[worst])}, has "
            f"the length {lengths[worst]:.3g}, which is rounded by {errors[worst]:.1g} of itself beside the "
            f"{lengths[longest]:.3g} of {self.name_row(rows[longest])}"
        )

    def _warn_of_two_lengths(self, name: Hashable, lengths: Array) -> None:
        """Warn if a table that a column made undirected has another length for each way of an edge."""
        shortest = pd.Series(lengths).groupby(edge_keys(self.tails, self.heads)).min()
        back = shortest.reindex(edge_keys(self.heads, self.tails)).to_numpy()
        if pd.isna(back).any():
            return
        there = shortest[edge_keys(self.tails, self.heads)].to_numpy()
        if (differ := ~np.isclose(there.astype(float), back.astype(float), 1e-9, 0)).any():
            warn(
                f"every edge is listed once each way, and {self.name_row(int(np.argmax(differ)))} differs "
                f"from its reverse in {name!r}. The shorter stands for both; to keep each, say "
                f"{option('directed', True)}"
            )

    def _numbers(self, name: Hashable, role: str) -> Array:
        if isinstance(column := self.columns[name], InputError):
            raise column
        given = column if type(column) is pd.Series else pd.Series(to_host(column), copy=False)
        lengths, bad = as_lengths(given)
        if bad.any():
            row = int(np.argmax(bad))
            raise InputError(
                f"{self.name_row(row)}, has {name!r} = {given.iloc[[row]].tolist()[0]!r:.60}: "
                f"a {role} must be a number or a duration, and not negative, NaN or missing"
            )
        return np.r_[lengths, lengths[self.two_way]] if len(self.two_way) else lengths


def _where_open(strengths: Array, is_open: Array | None) -> Array:
    return strengths if is_open is None else np.where(is_open, strengths, np.zeros_like(strengths))


def _rounding(network: Network) -> str:
    tick = network.tick
    size = f"{tick.length:.6g} {network.time_unit}".strip()
    if tick.exact:
        return f"exact in ticks of {size}"
    worst = max(tick.worst_rounding, tick.precision)
    return f"rounded to ticks of {size}, each by up to {worst:.1g} of itself: paths so close may tie or swap"


def by_position(names: list[Hashable]) -> dict[str, Hashable]:
    return {str(position): name for position, name in enumerate(names, 1)}


def check_size(vertices: int, edges: int, who: str) -> None:
    if vertices > MOST_VERTICES or edges > MOST_EDGES:
        raise InputError(
            f"{who} {vertices:,} vertices and {edges:,} edges; "
            f"the limits are {MOST_VERTICES:,} and {MOST_EDGES:,}"
        )
