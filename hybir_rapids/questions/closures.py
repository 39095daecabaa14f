"""What closing one vertex or edge does to the distances of a demand's pairs.

Only a pair all of whose shortest paths used it can change. Such a pair's source and target are each found by
one search, and few streets have many of both. So the fewer are searched from, on the closed graph. Where that
would be slow, the distances of the whole closed graph are summed, in the order that the open one has kept.
"""

import threading
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from hybir_rapids.algorithms.brandes.algorithm import search_seconds
from hybir_rapids.algorithms.interface import Workspaces
from hybir_rapids.algorithms.removal.detours import Ends, Searcher
from hybir_rapids.cached import cached_property
from hybir_rapids.graph.arcs import Arcs
from hybir_rapids.graph.demand import Demand, Metric
from hybir_rapids.graph.network import Network
from hybir_rapids.graph.reach import Reach
from hybir_rapids.job import small
from hybir_rapids.job.one_core import sum_on_one_core
from hybir_rapids.numerics.arrays import Array, positions_in
from hybir_rapids.numerics.labels import no_cutoff
from hybir_rapids.overrides import chosen

# Summing all distances takes about this many times as long as planning does, on a road network.
_SUMS_PER_PLAN = 3
# A difference between two sums of weights is rounding if it is below this share of them.
_ROUNDING = 1e-12
# One between two sums of distances has enough digits if it is above this share.
_PRECISE = 1e-9


class Closure(NamedTuple):
    """The arcs that change, their ends, and their new lengths: 0 unless a longer repeat stays open."""

    arcs: Array
    tails: Array
    heads: Array
    lengths: Array
    #: The positions of the closed rows among the network's; and the closed vertex, or -1.
    rows: Array
    vertex: int = -1


class _Affected(NamedTuple):
    """The sources and targets between which paths may change, for one direction of what is closed."""

    sources: Ends
    targets: Ends


def closures_of_vertices(network: Network, vertices: Array) -> list[Closure]:
    arcs, found = network.arcs, []
    for vertex in vertices.tolist():
        out = np.arange(arcs.offsets[vertex], arcs.offsets[vertex + 1], dtype=np.int64)
        found.append(Closure(out, np.full(len(out), vertex), arcs.heads[out], 0 * out, out[:0], vertex))
    return found


def closures_of_rows(network: Network, row_count: int, by_candidate: list[Array]) -> list[Closure]:
    """Turn lists of input rows into closures. Rows that are closed already, or are loops, change nothing."""
    position, arc_of_row, arcs = positions_in(network.rows, row_count), network.row_to_arcs, network.arcs
    edge_of_row = arc_of_row.min(axis=0)
    named = position[np.concatenate([np.arange(0), *by_candidate])]
    repeats = np.flatnonzero(np.isin(edge_of_row, edge_of_row[named[named >= 0]]))
    repeats = repeats[np.argsort(edge_of_row[repeats], kind="stable")]
    edges, found = edge_of_row[repeats], []
    for given in by_candidate:
        rows, changes = position[given][position[given] >= 0], []
        for edge, row in dict(zip(edge_of_row[rows].tolist(), rows.tolist(), strict=True)).items():
            same = repeats[np.searchsorted(edges, edge) : np.searchsorted(edges, edge, "right")].tolist()
            left = min((int(network.row_lengths[one]) for one in set(same) - set(rows.tolist())), default=0)
            ends = int(network.row_ends[0][row]), int(network.row_ends[1][row])
            ways = zip(arc_of_row[:, row].tolist(), (ends, ends[::-1]), strict=False)
            changes += [(arc, *way, left) for arc, way in ways if left != arcs.lengths[arc]]
        columns = np.array(changes, np.int64).reshape(-1, 4).T
        found.append(Closure(columns[0], columns[1], columns[2], columns[3], rows))
    return found


@dataclass(eq=False)
class Closing:
    """A network and a demand on it, ready for closures.

    Any thread may use it, and it can be sent to workers.
    """

    network: Network
    demand: Demand
    #: The number of the user's vertices. Any others are the exits of zones.
    size: int

    def __post_init__(self) -> None:
        self._searchers, self._lock = Workspaces[tuple[Searcher, Searcher]](), threading.RLock()
        self._metric, self._open_sums = Metric.of(self.network.tick, reciprocal=False), list[Array]()
        self._has_cutoff = self.demand.cutoff < no_cutoff(self.network.arcs.lengths.dtype)
        self._cutoff = self.demand.cutoff if self._has_cutoff else no_cutoff(np.dtype(np.int64))

    def __reduce__(self) -> tuple[Any, ...]:
        return Closing, (replace(self.network), self.demand, self.size)

    def effects(self, closures: list[Closure]) -> Array:
        """Return a row for each closure: the added distance, and the pairs cut off, as ordered pairs."""
        with self._searchers.borrow(self._new_searchers) as searchers:
            found = np.array([self._effect(closure, *searchers) for closure in closures]).reshape(-1, 2)
        return np.asarray(found * [self.network.unit_of_distance, 1])

    @cached_property
    def _inward(self) -> tuple[Arcs, Array]:
        """The reversed arcs, and the number there of each of the network's."""
        arcs, origin = self.network.arcs.reversed()
        return arcs, positions_in(origin, len(origin))

    def _new_searchers(self) -> tuple[Searcher, Searcher]:
        return Searcher(self.network.arcs, self._cutoff), Searcher(self._inward[0], self._cutoff)

    def _effect(self, closure: Closure, forward: Searcher, backward: Searcher) -> Array:
        affected = [] if closure.vertex < 0 else [self._through_vertex(closure.vertex, forward, backward)]
        with (
            forward.changed(closure.arcs, closure.tails, closure.lengths),
            backward.changed(self._inward[1][closure.arcs], closure.heads, closure.lengths),
        ):
            # Where both directions of an edge are alike, one stands for both.
            times = 2 if self.demand.symmetric and closure.vertex < 0 else 1
            for arc, tail, head in (
                list(zip(*closure[:3], strict=True))[::times] if closure.vertex < 0 else ()
            ):
                affected.append(self._through_arc(arc, tail, head, forward, backward))
            if self._should_sum(affected) and (found := self._by_sums(closure, affected, times)) is not None:
                return found
            return times * sum((self._by_searches(one, forward, backward) for one in affected), np.zeros(2))

    def _through_vertex(self, vertex: int, forward: Searcher, backward: Searcher) -> _Affected:
        sources, before = (found[1:] for found in backward.distances(vertex))
        targets, after = (found[1:] for found in forward.distances(vertex))
        return self._weighed(sources, before, targets, after)

    def _through_arc(
        self, arc: int, tail: int, head: int, forward: Searcher, backward: Searcher
    ) -> _Affected:
        """Find the sources now farther from the arc's head, and the targets now farther from its tail."""
        length = int(self.network.arcs.lengths[arc])
        (sources, before), (targets, after) = backward.distances(tail), forward.distances(head)
        is_source = before + length < backward.distances(head, sources)[1]
        is_target = after + length < forward.distances(tail, targets)[1]
        return self._weighed(
            sources[is_source], before[is_source] + length, targets[is_target], after[is_target]
        )

    def _weighed(self, sources: Array, before: Array, targets: Array, after: Array) -> _Affected:
        starts, ends = (
            Ends(sources, self.demand.sources[sources], before),
            Ends(targets, self.demand.targets[targets], after),
        )
        return _Affected(
            starts.at(starts.weights > 0), ends if self.demand.pairs else ends.at(ends.weights > 0)
        )

    def _by_searches(self, affected: _Affected, forward: Searcher, backward: Searcher) -> Array:
        sources, targets = affected
        if pairs := self.demand.pairs:
            size = self.network.arcs.vertex_count
            at_source = positions_in(sources.vertices, size)[pairs.sources]
            at_target = positions_in(targets.vertices, size)[pairs.targets]
            kept = np.flatnonzero((at_source >= 0) & (at_target >= 0))
            firsts = np.flatnonzero(np.diff(pairs.sources[kept], prepend=-1))
            spans = np.stack([firsts, np.r_[firsts[1:], len(kept)][: len(firsts)]], axis=1)
            targets = targets.at(at_target[kept])._replace(weights=pairs.weights[kept])
            return forward.detours(
                sources.at(at_source[kept[firsts]]), targets, spans, self._metric, self.size
            )
        if len(targets.vertices) < len(sources.vertices):
            sources, targets, forward = targets, sources, backward
        spans = np.tile([0, len(targets.vertices)], (len(sources.vertices), 1))
        return forward.detours(sources, targets, spans, self._metric, self.size)

    def _should_sum(self, affected: list[_Affected]) -> bool:
        arcs = self.network.arcs
        if self._has_cutoff or self.demand.pairs or self._metric.tier_ticks or self.size < arcs.vertex_count:
            return False
        searches = sum(min(len(ends.vertices) for ends in one) for one in affected)
        each = search_seconds(Reach(arcs.vertex_count, len(arcs.heads)), arcs, False, arcs.vertex_count**0.5)
        summing = _SUMS_PER_PLAN * small.planning_seconds(arcs.vertex_count, len(arcs.heads))
        return searches > 0 and chosen("by_sums", searches * each > summing)

    def _by_sums(self, closure: Closure, affected: list[_Affected], times: int) -> Array | None:
        """Compare the summed distances with the open graph's, less those of the pairs that are cut off.

        Each such pair's old distance is that from its source to the closure, and on from there to its target.
        Return None if the difference is too small beside the sums to be precise.
        """
        sources, targets, closed = self.demand.sources, self.demand.targets.copy(), self._without(closure)
        with self._lock:  # The first of these also finds the order that the closed graphs use.
            self._open_sums = self._open_sums or [self._sums(self.network, sources)]
        before, after = self._open_sums[0].copy(), self._sums(closed, sources)
        size, slots = len(sources), self._metric.slots
        if (vertex := closure.vertex) >= 0:  # Its own pairs count on neither side.
            (_, reached), targets[vertex] = affected[0], 0
            before[reached.vertices, 0] -= sources[vertex]
            before[reached.vertices, 1] -= sources[vertex] * (reached.distances // slots)
        cut_off = before[:, 0] - after[:, 0]
        cut_off[(cut_off <= _ROUNDING * self._open_sums[0][:, 0]) | (targets == 0)] = 0
        added = after[:, 1] - before[:, 1]
        if cut_off.any():
            to_it, from_it = np.zeros((2, size))
            for starts, ends in affected:
                to_it[starts.vertices], from_it[ends.vertices] = (
                    starts.distances // slots,
                    ends.distances // slots,
                )
            if times == 2:  # Each end of a pair that is cut off has its part of the distance once.
                added += cut_off * (to_it + from_it) * 2
            else:
                with self._lock:
                    reached_before = self._sums(self.network, sources * to_it)[:, 0]
                lost = reached_before - self._sums(closed, sources * to_it)[:, 0]
                added += np.where(cut_off > 0, lost + cut_off * from_it, 0)
        total, whole = float(targets @ added), float(targets @ before[:, 1])
        if total > _PRECISE * whole:
            return np.array([total, targets @ cut_off])
        is_all_cut_off = times * sum(
            starts.weights.sum() * ends.weights.sum() for starts, ends in affected
        ) <= targets @ cut_off * (1 + _ROUNDING)
        return np.array([0.0, targets @ cut_off]) if is_all_cut_off else None

    def _sums(self, network: Network, sources: Array) -> Array:
        cutoff = no_cutoff(network.arcs.lengths.dtype)
        demand = Demand(sources, np.ones(len(sources)), cutoff, False, False, metric=self._metric)
        sums = sum_on_one_core(network, demand, fold_trees=False).vertices
        sums[:, 0] = np.maximum(sums[:, 0], sources)  # A vertex reaches itself, even if it has no edge left.
        return sums

    def _without(self, closure: Closure) -> Network:
        network, (tails, heads) = self.network, self.network.row_ends
        is_open = (tails != closure.vertex) & (heads != closure.vertex)
        is_open[closure.rows] = False
        kind = network.arcs.vertex_count, network.directed, False, 0
        closed = Network.from_rows(
            tails, heads, network.row_lengths, *kind, lambda ticks, _: (ticks, network.tick), is_open
        )
        return replace(closed, topology=network.topology)
