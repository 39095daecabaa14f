"""The user's rows with their vertices numbered, and what was understood of them."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hybir_rapids.advice import option, warn
from hybir_rapids.errors import InputError
from hybir_rapids.graph.network import Network
from hybir_rapids.graph.ticks import RangeError
from hybir_rapids.graph.topology import Topology
from hybir_rapids.inputs.collections import to_host
from hybir_rapids.inputs.columns import find_column
from hybir_rapids.inputs.device_ids import DeviceIds
from hybir_rapids.inputs.direction import BACKWARD, BOTH, Direction
from hybir_rapids.inputs.ids import like, positions_of
from hybir_rapids.inputs.lengths import as_lengths
from hybir_rapids.inputs.row_order import Order
from hybir_rapids.inputs.strengths import Strength, lengths_from
from hybir_rapids.numerics.arrays import Array, fetched, is_on_device

MOST_VERTICES, MOST_EDGES = 1_000_000_000, 1_000_000_000


@dataclass(frozen=True)
class Reading:
    """What was understood, in words for the report."""

    format: str = ""
    ends: str = ""
    why_direction: str = ""
    notes: tuple[str, ...] = ()


class Groups(NamedTuple):
    """Several graphs in one. Each has its own vertices, and they are numbered group by group."""

    #: A row for each group, and the number of each one's first vertex; then the total.
    keys: pd.DataFrame
    offsets: Array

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
        """-1 for those that are no vertex."""
        if self.device_ids and (found := self.device_ids.positions_of(given)) is not None:
            return found
        return positions_of(self.host_ids, like(self.host_ids, given, role), role)

    def id_of(self, vertex: int) -> Any:
        if self.device_ids:
            return self.device_ids.id_of(vertex)
        return self.ids[vertex : vertex + 1].tolist()[0]

    def name_row(self, row: int) -> str:
        words = f"edge {(self.id_of(self.tails[row]), self.id_of(self.heads[row]))!r}"
        words += f" of {self.groups.name(int(self.groups.of(self.tails[row])))}" if self.groups else ""
        return words if self.groups and self.row_order == "changing" else f"{words}, row {row}"

    def understood(self, *notes: str, **words: str) -> "EdgeList":
        return replace(self, reading=replace(self.reading, notes=self.reading.notes + notes, **words))

    def going(self, direction: Direction) -> "EdgeList":
        """Rows that go both ways get a reverse, unless the input lists those itself, as OSMnx does."""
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
        rows = np.flatnonzero((ways == BOTH) & (tails != heads))
        if len(rows) and np.isin(_keys(heads[rows], tails[rows]), _keys(tails, heads)).all():
            edges, rows = (
                edges.understood(f"the {len(rows):,} two-way rows are listed once each way"),
                rows[:0],
            )
        elif len(rows):
            edges = edges.understood(f"{len(rows):,} of the {len(tails):,} rows go both ways")
        return replace(edges, tails=np.r_[tails, heads[rows]], heads=np.r_[heads, tails[rows]], two_way=rows)

    def sorted(self) -> "EdgeList":
        """The same graph, with its rows in the order of their ends."""
        given = self.given_rows
        order = np.lexsort((self.heads[:given], self.tails[:given]))
        tails, heads, two_way = (
            self.tails[order],
            self.heads[order],
            np.flatnonzero(np.isin(order, self.two_way)),
        )
        columns = {name: pd.Series(values).take(order) for name, values in self.columns.items()}
        return replace(
            self,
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
        name = None if weight is None else self.column_for(weight)
        if name not in self.networks:
            lengths = None if name is None else self.lengths(name)
            kind = self.directed, self.multigraph, self.zones, isinstance(name, Strength)
            try:
                network = Network.from_rows(self.tails, self.heads, lengths, len(self.ids), *kind)
            except RangeError as error:
                assert lengths is not None
                row = int(np.argmax(lengths == error.longest))
                raise InputError(f"{self.name_row(row)}, has {name!r} = {error.longest}: {error}") from None
            self.networks[name] = replace(network, topology=self.topology)
        return self.networks[name]

    def summary(self, weight: Hashable, network: Network, notes: tuple[str, ...]) -> dict[str, Any]:
        """What was understood, for the report."""
        reading, proper = self.reading, len(network.row_lengths)
        return {
            "format": reading.format,
            "ends": reading.ends or "as the format has them",
            "length": None if weight is None else str(self.column_for(weight)),
            "rounding": "" if weight is None else _rounding(network),
            "directed": self.directed,
            "why": reading.why_direction,
            "rows": self.given_rows,
            "merged": 0 if self.multigraph else proper - network.edge_count,
            "self_loops": len(self.tails) - proper - network.closed,
            "closed": network.closed,
            "notes": [*reading.notes, *notes],
        }

    def lengths(self, name: Hashable) -> Array:
        """Numbers, or durations."""
        if isinstance(name, Strength):
            ends = (self.tails, self.heads) if self.directed else np.sort([self.tails, self.heads], axis=0)
            keys, strengths = (
                None if self.multigraph else _keys(*ends),
                self._numbers(name.column, "strength"),
            )
            return lengths_from(strengths, keys, self.groups.of(self.tails) if self.groups else None)
        lengths = self._numbers(name, "length")
        if self.says_two_way:
            self._question_two_lengths(name, lengths)
        return lengths

    def _question_two_lengths(self, name: Hashable, lengths: Array) -> None:
        shortest = pd.Series(lengths).groupby(_keys(self.tails, self.heads)).min()
        back = shortest.reindex(_keys(self.heads, self.tails)).to_numpy()
        if (
            not pd.isna(back).any()
            and (differ := shortest[_keys(self.tails, self.heads)].to_numpy() != back).any()
        ):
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


def _keys(tails: Array, heads: Array) -> Array:
    return np.asarray(tails.astype(np.int64) << 32 | heads)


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
