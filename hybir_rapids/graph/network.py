"""A graph under one choice of lengths: the arcs that the solvers see, and the way back to edges."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from hybir_rapids.cached import cached_property
from hybir_rapids.graph.arcs import Arcs
from hybir_rapids.graph.building import arcs_between, arcs_from_rows
from hybir_rapids.graph.ticks import Rounding, Tick, to_ticks
from hybir_rapids.graph.topology import Topology
from hybir_rapids.numerics.arrays import INDEX, Array, ones, taken
from hybir_rapids.numerics.labels import infinity
from hybir_rapids.numerics.threads import side_by_side, threads_for

_SHORT, _LONG = np.dtype(np.int32), np.dtype(np.int64)


@dataclass(frozen=True, eq=False)
class Network:
    """No self-loops, repeats or closed edges. An undirected edge is two arcs, and a zone two vertices."""

    arcs: Arcs
    directed: bool
    multigraph: bool
    tick: Tick
    #: The input rows that are open and no self-loops: their positions (None for all), ends and ticks.
    proper: Array | None
    row_ends: tuple[Array, Array]
    row_lengths: Array
    #: How many rows are closed; and NumPy's unit of the lengths, if they are durations.
    closed: int
    time_unit: str
    topology: Topology = field(default_factory=Topology)

    @classmethod
    def from_rows(
        cls,
        tails: Array,
        heads: Array,
        lengths: Array | None,
        size: int,
        directed: bool,
        multigraph: bool,
        zones: int,
        rounding: Rounding = to_ticks,
        is_open: Array | None = None,
    ) -> "Network":
        """Build the arcs of some rows. A row is closed if its length is infinite, or if `is_open` says so."""
        unit = ""
        if lengths is not None and lengths.dtype.kind == "m":
            lengths, unit = lengths.astype(np.int64), np.datetime_data(lengths.dtype)[0]
        proper, closed, tails, heads, lengths = proper_rows(tails, heads, lengths, is_open)
        if zones:
            heads, size = np.where(heads < zones, heads + INDEX(size), heads), size + zones
        ticks, tick = ones(len(tails), _SHORT), Tick()
        if lengths is not None:
            ticks, tick = rounding(lengths, size)
        arcs = arcs_from_rows(tails, heads, ticks, size, directed, multigraph)
        if lengths is not None and _short_distances_suffice(arcs):
            alike = arcs.lengths.max(initial=1) == 1
            arcs = arcs._replace(
                lengths=ones(len(arcs.heads), _SHORT) if alike else arcs.lengths.astype(_SHORT)
            )
        return cls(arcs, directed, multigraph, tick, proper, (tails, heads), ticks, closed, unit)

    def edge_rows(self, tails: Array, heads: Array) -> Array:
        """List one row for each distinct edge, in the order of first appearance, that has its score."""
        if self.multigraph:
            return np.arange(len(tails))
        edge_of_row = tails.astype(np.int64) + len(self.arcs.heads)  # For self-loops.
        edge_of_row[self.rows] = self.row_to_arcs.min(axis=0)
        if self.closed:  # Those rows have no arcs.
            ends = np.stack([tails, heads]).astype(np.int64)
            low, high = ends if self.directed else np.sort(ends, axis=0)
            edge_of_row = pd.factorize(low << 32 | high)[0]
        first = np.full(edge_of_row.max(initial=0) + 1, len(edge_of_row))
        np.minimum.at(first, edge_of_row, np.arange(len(edge_of_row)))
        rows, shortest = np.flatnonzero(first[edge_of_row] == np.arange(len(edge_of_row))), first.copy()
        carrying = self.rows[self.row_lengths == taken(self.arcs.lengths, self.row_to_arcs[0])]
        shortest[edge_of_row[carrying]] = carrying
        return np.asarray(shortest[edge_of_row[rows]])

    def edge_rows_for_later(self, tails: Array, heads: Array) -> Callable[[], Array]:
        """Return a function that gives `edge_rows`, for a result whose edges may never be asked for."""
        return partial(self.edge_rows, tails, heads)

    @property
    def unit_of_distance(self) -> float:
        """The length of a tick; in seconds, if lengths are durations."""
        return (self.tick.length or 1.0) * self.seconds_per_unit

    @property
    def seconds_per_unit(self) -> float:
        """What turns a duration into seconds; and 1, if the lengths are plain numbers."""
        return {"ms": 1e-3, "us": 1e-6, "ns": 1e-9}.get(self.time_unit, 1.0)

    @property
    def edge_count(self) -> int:
        return len(self.arcs.heads) // (1 if self.directed else 2)

    @property
    def rows(self) -> Array:
        return np.arange(len(self.row_lengths), dtype=INDEX) if self.proper is None else self.proper

    @cached_property
    def row_to_arcs(self) -> Array:
        """The arc of each row; and if undirected, in a second line, its reverse."""
        tails, heads = self.row_ends
        ways = [(tails, heads)] if self.directed else [(tails, heads), (heads, tails)]
        finds = [partial(arcs_between, self.arcs, *ends) for ends in ways]
        return np.array(side_by_side(finds, threads_for(len(self.arcs.heads))))

    def by_row(self, on_arcs: Array, row_count: int) -> Array:
        """Return the dependency on each input row. A repeat that is truly longer than another has none."""
        arc = self.row_to_arcs[0]
        shortest = self.as_short(self.row_lengths, taken(self.arcs.lengths, arc))
        dependencies = np.zeros(row_count)
        dependencies[self.rows] = (
            on_arcs[self.row_to_arcs].sum(axis=0) * shortest / taken(self.arcs.counts, arc)
        )
        return dependencies

    def as_short(self, ticks: Array, shortest: Array) -> Array:
        """Say of each row whether it has its edge's length, but perhaps for the last digits."""
        near: Array = ticks - shortest <= (0 if self.multigraph else self.tick.alike * shortest)
        return near


def proper_rows(
    tails: Array, heads: Array, lengths: Array | None, is_open: Array | None = None
) -> tuple[Array | None, int, Array, Array, Array | None]:
    """The rows that are open and no self-loops: their positions, how many are closed, and their columns."""
    kept, closed = tails != heads, 0
    if lengths is not None and lengths.dtype.kind == "f":
        is_open = np.isfinite(lengths) if is_open is None else is_open & np.isfinite(lengths)
    if is_open is not None and (closed := int(np.count_nonzero(kept & ~is_open))):
        kept &= is_open
    if kept.all():
        return None, closed, tails, heads, lengths
    rows = np.flatnonzero(kept).astype(INDEX)
    return rows, closed, tails[kept], heads[kept], None if lengths is None else lengths[kept]


def _short_distances_suffice(arcs: Arcs) -> bool:
    """Whether every shortest path is sure to fit 32 bits, which doubles the lanes in a register."""
    limit = infinity(_SHORT)
    if arcs.lengths.max(initial=0) >= limit:
        return False
    if arcs.lengths.max(initial=0) * arcs.vertex_count < limit:
        return True
    longest_out = np.zeros(arcs.vertex_count, _LONG)
    np.maximum.at(longest_out, arcs.tails(), arcs.lengths)
    return bool(longest_out.sum() < limit or _distance_bound(arcs) < limit)


def _distance_bound(arcs: Arcs) -> float:
    """Return an upper bound on every distance.

    A path crosses a strong component once, no worse than through its root, and then leaves it.
    """
    from scipy.sparse import csgraph, csr_array

    tails, shape = arcs.tails().astype(np.int32), (arcs.vertex_count,) * 2
    heads, lengths = arcs.heads.astype(np.int32), arcs.lengths.astype(np.float64)
    count, component = csgraph.connected_components(
        csr_array((lengths, (tails, heads)), shape), connection="strong"
    )
    roots = np.unique(component, return_index=True)[1]
    inner = component[tails] == component[heads]
    within = csr_array((lengths[inner], (tails[inner], heads[inner])), shape)
    longest = np.zeros((3, count))
    np.maximum.at(longest[0], component, csgraph.dijkstra(within, indices=roots, min_only=True))
    np.maximum.at(longest[1], component, csgraph.dijkstra(within.T, indices=roots, min_only=True))
    np.maximum.at(longest[2], component[tails[~inner]], lengths[~inner])
    return float(longest.sum())
