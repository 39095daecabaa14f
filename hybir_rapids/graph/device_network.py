"""A network that is built on a GPU, and stays there. Its arrays are CuPy's."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from hybir_rapids.algorithms.gpu_driver import Buffer, Driver
from hybir_rapids.cached import cached_property
from hybir_rapids.graph import device_building
from hybir_rapids.graph.arcs import Arcs
from hybir_rapids.graph.device_building import Built, DeviceArcs, DeviceRows
from hybir_rapids.graph.network import Network, proper_rows
from hybir_rapids.graph.ticks import Tick, to_ticks
from hybir_rapids.numerics.arrays import INDEX, Array, DType, array_module, fetched, ones
from hybir_rapids.numerics.labels import infinity

_SHORT, _LONG = np.dtype(np.int32), np.dtype(np.int64)


@dataclass(frozen=True, eq=False)
class DeviceNetwork(Network):
    """`built` has the way between rows and arcs, so the fields that list the proper rows only count them."""

    built: Built = field(kw_only=True)

    @classmethod
    def of(
        cls,
        driver: Driver,
        ends: tuple[Array, Array],
        lengths: Array | None,
        size: int,
        directed: bool,
        multigraph: bool,
    ) -> "DeviceNetwork":
        ticks, tick, closed = (None, Tick(), 0) if lengths is None else _ticks_by_row(*ends, lengths, size)
        given = (None if column is None else Buffer.of(driver, column) for column in (*ends, ticks))
        rows = DeviceRows(*given, len(ends[0]), directed)  # type: ignore[arg-type, call-arg]
        built = device_building.build_arcs(rows, size, _type_of_lengths(ticks, size), multigraph)
        arcs, proper = _as_arrays(built.arcs), ones(built.proper, _SHORT)
        return cls(arcs, directed, multigraph, tick, None, ends, proper, closed, "", built=built)

    @cached_property
    def is_deep(self) -> bool:
        return device_building.is_deep(self.built)

    def without_rows(self) -> "DeviceNetwork":
        """The network without the way back to its rows, which edge scores and `inward` need."""
        nothing = Buffer.allocate(self.built.driver, 0, INDEX)
        return replace(self, built=self.built._replace(shortest=nothing, row_arcs=nothing))

    def inward(self) -> tuple[Arcs, Array | None]:
        """The reversed arcs, and where each one came from: None, if the arcs are their own reverse."""
        if not self.directed:
            return self.arcs, None
        arcs, origin = device_building.reverse_arcs(self.built)
        return _as_arrays(arcs), origin.as_array()

    def on_host_arcs(self, on_arcs: Array, host: Network) -> Array:
        """Move dependencies from these arcs to those that the host builds from the same rows."""
        moved, ours = (
            np.zeros(len(host.arcs.heads)),
            self.built.row_arcs.read().reshape(-1, self.built.rows.size),
        )
        moved[host.row_to_arcs] = fetched(on_arcs)[ours[:, host.rows]]
        return moved

    def by_row(self, on_arcs: Array, row_count: int) -> Array:
        built = self.built
        on_rows = device_building.gather_rows(built, Buffer.of(built.driver, on_arcs)).as_array()
        if built.rows.ticks is not None and self.tick.alike and built.proper > self.edge_count:
            ticks = built.rows.ticks.as_array()
            rows = np.flatnonzero(ticks)
            shortest = built.shortest.as_array()[rows]
            alike = self.as_short(ticks[rows], ticks[shortest]) & (not self.multigraph)
            on_rows[rows[alike]] = on_rows[shortest[alike]]
        return on_rows

    def edge_rows(self, tails: Array, heads: Array) -> Array:
        if self.multigraph:
            rows: Array = array_module(tails).arange(len(tails), dtype=INDEX)
            return rows
        return device_building.list_edges(self.built).as_array()

    def edge_rows_for_later(self, tails: Array, heads: Array) -> Callable[[], Array]:
        """List the edges at once, so that a result does not keep the network in the GPU's memory."""
        return partial(_same, self.edge_rows(tails, heads))


def _same(rows: Array) -> Array:
    return rows


def _ticks_by_row(tails: Array, heads: Array, lengths: Array, size: int) -> tuple[Array, Tick, int]:
    """Each row's ticks, or 0 if it has no arc; how they were made; and how many rows are closed."""
    proper, closed, _, _, its_lengths = proper_rows(tails, heads, lengths)
    assert its_lengths is not None
    ticks, tick = to_ticks(its_lengths, size)
    if proper is None:
        return ticks, tick, closed
    by_row = array_module(ticks).zeros(len(tails), _LONG)
    by_row[proper] = ticks
    return by_row, tick, closed


def _type_of_lengths(ticks: Array | None, size: int) -> DType | None:
    """The narrowest type that is sure to hold every distance, or None if all lengths are 1."""
    if ticks is None or (longest := int(ticks.max())) <= 1:
        return None
    return _SHORT if min(longest * size, float(ticks.sum(dtype=np.float64))) < infinity(_SHORT) else _LONG


def _as_arrays(arcs: DeviceArcs) -> Arcs:
    count = arcs.heads.size
    return Arcs(
        arcs.offsets.as_array(),
        arcs.heads.as_array(),
        ones(count, _SHORT) if arcs.lengths is None else arcs.lengths.as_array(),
        ones(count, float) if arcs.counts is None else arcs.counts.as_array(),
    )
