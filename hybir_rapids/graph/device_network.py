"""A network that is built on a GPU, by sorting, and stays there. Its arrays are CuPy's."""

from functools import cached_property

import numpy as np

from hybir_rapids.graph.arcs import Arcs
from hybir_rapids.graph.network import Network, proper_rows
from hybir_rapids.graph.ticks import Tick, to_ticks
from hybir_rapids.numerics.arrays import INDEX, Array, array_module, is_ones, ones
from hybir_rapids.numerics.labels import infinity

_SHORT = np.dtype(np.int32)


class DeviceNetwork(Network):
    """A vertex's arcs are in the order of their heads."""

    @classmethod
    def of(
        cls, tails: Array, heads: Array, lengths: Array | None, size: int, directed: bool, multigraph: bool
    ) -> "DeviceNetwork":
        proper, closed, tails, heads, lengths = proper_rows(tails, heads, lengths)
        ticks, tick = (ones(len(tails), _SHORT), Tick()) if lengths is None else to_ticks(lengths, size)
        keys = np.unique(np.concatenate(_keys_of_rows(tails, heads, directed)))
        offsets = np.searchsorted(keys, array_module(keys).arange(size + 1, dtype=np.int64) << 32).astype(
            INDEX
        )
        labels = ones(len(keys), _SHORT), ones(len(keys), float)
        if lengths is not None or multigraph:
            on = np.searchsorted(keys, np.concatenate(_keys_of_rows(tails, heads, directed)))
            labels = _labels(on, ticks, len(keys), size, multigraph)
        arcs = Arcs(offsets, (keys & (2**32 - 1)).astype(INDEX), *labels)
        return cls(arcs, directed, multigraph, tick, proper, (tails, heads), ticks, closed, "")

    @property
    def rows(self) -> Array:
        return np.flatnonzero(np.ones_like(self.row_ends[0])) if self.proper is None else self.proper

    @cached_property
    def row_to_arcs(self) -> Array:
        keys, ways = _keys(self.arcs.tails(), self.arcs.heads), _keys_of_rows(*self.row_ends, self.directed)
        return np.stack([np.searchsorted(keys, way).astype(INDEX) for way in ways])

    def by_row(self, on_arcs: Array, row_count: int) -> Array:
        dependencies: Array = array_module(on_arcs).zeros(row_count)
        sums, counts = on_arcs[self.row_to_arcs].sum(axis=0), self.arcs.counts
        sums = sums if is_ones(counts) else sums / counts[self.row_to_arcs[0]]
        dependencies[self.rows] = sums * self._is_shortest()
        return dependencies

    def edge_rows(self, tails: Array, heads: Array) -> Array:
        if self.multigraph:
            return np.flatnonzero(np.ones_like(tails))
        ends = (tails, heads) if self.directed else (np.minimum(tails, heads), np.maximum(tails, heads))
        _, first, edge_of_row = np.unique(_keys(*ends), return_index=True, return_inverse=True)
        in_order, carrying = np.argsort(first), self.rows[self._is_shortest()]
        first[edge_of_row[carrying]] = carrying
        rows: Array = first[in_order]
        return rows

    def _is_shortest(self) -> Array:
        """By proper row: whether no repeat of it is shorter."""
        if is_ones(self.arcs.lengths):
            return np.ones_like(self.row_ends[0], bool)
        is_shortest: Array = self.row_lengths == self.arcs.lengths[self.row_to_arcs[0]]
        return is_shortest


def _keys(tails: Array, heads: Array) -> Array:
    keys: Array = tails.astype(np.int64) << 32 | heads
    return keys


def _keys_of_rows(tails: Array, heads: Array, directed: bool) -> list[Array]:
    return [_keys(tails, heads)] if directed else [_keys(tails, heads), _keys(heads, tails)]


def _labels(on: Array, ticks: Array, arcs: int, vertices: int, multigraph: bool) -> tuple[Array, Array]:
    """Each arc's length, and how many rows have that length. `on` has the arc of each row, way by way."""
    cupy, lengths = array_module(on), ones(arcs, _SHORT)
    if not is_ones(ticks) and int(ticks.max()) > 1:
        given = np.concatenate([ticks] * (len(on) // len(ticks))).view(np.uint64)
        shortest = cupy.full(arcs, 2**63, np.uint64)
        cupy.minimum.at(shortest, on, given)  # It takes no signed integers of 64 bits.
        on = on[given == shortest[on]] if multigraph else on
        longest_path = min(int(ticks.max()) * vertices, float(ticks.sum(dtype=np.float64)))
        lengths = shortest.astype(_SHORT if longest_path < infinity(_SHORT) else np.int64)
    return lengths, np.bincount(on, minlength=arcs).astype(float) if multigraph else ones(arcs, float)
