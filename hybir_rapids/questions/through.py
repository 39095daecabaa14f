"""The shortest paths through one vertex or edge, as a betweenness job on a larger graph.

That graph has the old one without the vertex or edge. Beside it lie a copy of the shortest paths that lead
to it, and a copy of those that lead on from it. Each source starts in both the old graph and the first copy,
and each target ends in both the old graph and the second. So every shortest path is there exactly once, and
those that are asked for are the ones in the copies. Any algorithm, device and cluster can run that job.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hybir_rapids.algorithms.removal.detours import Searcher
from hybir_rapids.graph.arcs import Arcs
from hybir_rapids.graph.demand import Demand, Pairs
from hybir_rapids.graph.network import Network
from hybir_rapids.inputs.candidates import edges_named, vertices_named, with_reverses
from hybir_rapids.inputs.collections import library_of
from hybir_rapids.job import route
from hybir_rapids.job.finishing import Scores, finish, report_of
from hybir_rapids.job.preparing import Call, Job, prepare
from hybir_rapids.measures.betweenness import Betweenness
from hybir_rapids.measures.interface import Sizes
from hybir_rapids.numerics.arrays import INDEX, Array, is_ones
from hybir_rapids.numerics.labels import no_cutoff
from hybir_rapids.outputs.result import Result
from hybir_rapids.questions.checking import require_one_graph


class _Rows(NamedTuple):
    """Directed rows, and the input row that each stands for."""

    tails: Array
    heads: Array
    ticks: Array
    origin: Array

    def at(self, chosen: Array) -> "_Rows":
        return _Rows(*(field[chosen] for field in self))

    def turned(self) -> "_Rows":
        return self._replace(tails=self.heads, heads=self.tails)


class _Layers:
    """The larger graph, as it is built.

    Each of its rows adds its flow to one of the wanted sums, or to none.
    """

    def __init__(self, size: int, row_count: int) -> None:
        self._size, self.vertex_count, self._pieces = size, size, list[_Rows]()
        #: By vertex of the old graph: the vertex at which its paths start, and end; or -1.
        self.starts, self.ends = np.full((2, size), -1)
        #: Where the sums of the sources start, after those of the input's rows; then the targets'; then none.
        self.as_source, self.as_target, self.unwanted = row_count, row_count + size, row_count + 2 * size

    def new_vertices(self, count: int) -> Array:
        self.vertex_count += count
        return np.arange(self.vertex_count - count, self.vertex_count)

    def add(self, rows: _Rows, tails: Array, heads: Array) -> None:
        """Add rows, with new numbers for their tails and heads."""
        self._pieces.append(rows._replace(tails=tails[rows.tails], heads=heads[rows.heads]))

    def link(self, tails: Array, heads: Array, sums: Array | int) -> None:
        self._pieces.append(
            _Rows(tails, heads, np.ones(len(tails), np.int64), np.broadcast_to(sums, len(tails)))
        )

    def start_in(self, vertices: Array, copies: Array) -> None:
        new = vertices[self.starts[vertices] < 0]
        self.starts[new] = self.new_vertices(len(new))
        self.link(self.starts[new], new, self.unwanted)
        self.link(self.starts[vertices], copies[vertices], self.as_source + vertices)

    def end_in(self, vertices: Array, copies: Array) -> None:
        new = vertices[self.ends[vertices] < 0]
        self.ends[new] = self.new_vertices(len(new))
        self.link(new, self.ends[new], self.unwanted)
        self.link(copies[vertices], self.ends[vertices], self.as_target + vertices)

    @property
    def rows(self) -> _Rows:
        return _Rows(*map(np.concatenate, zip(*self._pieces, strict=True)))


def paths_through(call: Call, vertex: Any, edge: Any) -> Result:
    require_one_graph(call, "paths_through", vertex=vertex, edge=edge)
    (measure,), edges = call.measures, call.edges
    assert isinstance(measure, Betweenness)
    if edge is None:
        middle, named = int(vertices_named(edges, [vertex], "vertex")[0]), np.arange(0)
    else:
        found = edges_named(edges, edge if "geopandas" in library_of(edge) else [edge], "edge")
        middle, named = -1, with_reverses(edges, np.concatenate(found.rows))
    job = prepare(call, measure)
    with call.clock.phase("graph"):
        layers = _layers(job, middle, named)
        larger = _job_on(job, layers, rows := layers.rows)
    outcome = route.follow_on_the_host(larger, lambda way: way.score(verified=False))
    with call.clock.phase("scale"):
        flows = larger.network.by_row(outcome.dependencies.arcs, len(rows.tails))
        sums = np.bincount(rows.origin, flows, layers.unwanted + 1)
        by_row, as_source, as_target, _ = np.split(
            sums, [layers.as_source, layers.as_target, layers.unwanted]
        )
        size, weights = len(edges.ids), job.demand.sources[: len(edges.ids)]
        as_target[: edges.zones] += as_target[size:]
        sizes = Sizes.of(weights, edges.directed)._replace(own=weights[middle])
        factor = measure.factor(sizes, ends_count=edge is not None)
    what = edges.name_vertex(middle) if edge is None else edges.name_edge(named[0])
    note = (
        f"only the paths through {what} count; to tell them apart, the job ran on a graph with copies of them"
    )
    by_vertex = {"as_source": as_source[:size] * factor, "as_target": as_target[:size] * factor}
    edge_rows = job.network.edge_rows_for_later(edges.tails, edges.heads)
    report = replace(report_of(job, outcome.noting(note)), unrouted=None)
    result = finish(
        call, [Scores(measure, by_vertex, {measure.column: by_row * factor}, edge_rows, report, None)]
    )
    result.report.options["vertex" if edge is None else "edge"] = what.partition(" ")[2]
    return result


def _layers(job: Job, vertex: int, named: Array) -> _Layers:
    """Build the larger graph: for a vertex, or if that is -1 for some rows."""
    network, demand, size = job.network, job.demand, job.network.arcs.vertex_count
    tails, heads = (ends.astype(np.int64) for ends in network.row_ends)
    rows = _Rows(tails, heads, network.row_lengths, network.rows)
    if not network.directed:
        rows = _Rows(*map(np.concatenate, zip(rows, rows.turned(), strict=True)))
    is_gate = np.isin(rows.origin, named)
    layers, same = _Layers(size, len(job.edges.tails)), np.arange(size)
    rest = rows.at(~is_gate & (rows.tails != vertex) & (rows.heads != vertex))
    layers.add(rest._replace(origin=np.full(len(rest.tails), layers.unwanted)), same, same)

    inward = network.arcs.reversed()[0] if network.directed else network.arcs
    is_target = demand.targets > 0 if not demand.pairs else np.isin(same, demand.pairs.targets)
    gates = rows.at(is_gate)
    for tail, head in (
        {(vertex, vertex)} if vertex >= 0 else sorted({*zip(gates.tails, gates.heads, strict=True)})
    ):
        sources, before = _on_shortest_paths(inward, rows.turned(), head, tail, demand.cutoff)
        targets, after = _on_shortest_paths(network.arcs, rows, tail, head, demand.cutoff)
        into, out_of = np.full((2, size), -1)
        into[sources], out_of[targets] = layers.new_vertices(len(sources)), layers.new_vertices(len(targets))
        if vertex >= 0:
            out_of[vertex] = into[vertex]
        elif len(sources) and len(targets):
            layers.add(gates.at((gates.tails == tail) & (gates.heads == head)), into, out_of)
        layers.add(before.turned(), into, into)
        layers.add(after, out_of, out_of)
        layers.start_in(sources[(demand.sources[sources] > 0) & (sources != vertex)], into)
        layers.end_in(targets[is_target[targets] & (targets != vertex)], out_of)
    # A zone and its own exit are no pair, so they get a way that is shorter than any other.
    starts, ends = layers.starts[: job.edges.zones], layers.ends[len(job.edges.ids) :]
    layers.link(starts[is_both := (starts >= 0) & (ends >= 0)], ends[is_both], layers.unwanted)
    return layers


def _on_shortest_paths(arcs: Arcs, rows: _Rows, root: int, first: int, cutoff: int) -> tuple[Array, _Rows]:
    """Return the vertices and rows that lie at or beyond `first` on the shortest paths from a root."""
    searcher, (from_root, from_first) = Searcher(arcs, cutoff), np.full((2, arcs.vertex_count), -1)
    for distances, start in ((from_root, root), (from_first, first)):
        reached, found = searcher.distances(start)
        distances[reached] = found
    is_beyond = (from_root >= 0) & (from_first >= 0) & (from_root == from_root[first] + from_first)
    rows = rows.at(is_beyond[rows.tails] & is_beyond[rows.heads])
    # A longer repeat of a row stays too, since it may differ only in its last digits.
    spare = rows.ticks - (from_root[rows.heads] - from_root[rows.tails])
    return np.flatnonzero(is_beyond), rows.at(spare <= 1e-6 * rows.ticks)


def _job_on(job: Job, layers: _Layers, rows: _Rows) -> Job:
    """Make the job of edge scores on the larger graph, in which each path has two more ticks."""
    old, demand, size = job.network, job.demand, layers.vertex_count
    ticks, ends = (
        None if is_ones(old.arcs.lengths) else rows.ticks,
        (rows.tails.astype(INDEX), rows.heads.astype(INDEX)),
    )
    network = Network.from_rows(
        *ends, ticks, size, True, old.multigraph, 0, lambda given, _: (given, old.tick)
    )
    unlimited = no_cutoff(network.arcs.lengths.dtype)
    cutoff = (
        unlimited if demand.cutoff == no_cutoff(old.arcs.lengths.dtype) else min(demand.cutoff + 2, unlimited)
    )
    sources, targets = (
        np.bincount(numbers[numbers >= 0], weights[numbers >= 0], size).astype(float)
        for numbers, weights in ((layers.starts, demand.sources), (layers.ends, demand.targets))
    )
    larger = Demand(sources, targets, cutoff, symmetric=False, on_arcs=True)
    if pairs := demand.pairs:
        starts, stops = layers.starts[pairs.sources], layers.ends[pairs.targets]
        larger = larger.only(Pairs.of(starts, stops, pairs.weights * ((starts >= 0) & (stops >= 0))))
    return replace(job, network=network, demand=larger, measure=Betweenness(replace(job.question, k=None)))
