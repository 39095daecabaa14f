"""The kinds of graph on which igraph is hardest to beat: short searches, and small or dense graphs."""

import gc
import statistics
import tracemalloc
from dataclasses import dataclass, field
from functools import partial

import igraph
import networkx as nx
import numpy as np
import pandas as pd

from benchmarks import families as f
from benchmarks import graphs
from benchmarks.measuring import Table, check, timed
from hybir_rapids import hybrid_betweenness_centrality, hybrid_edge_betweenness_centrality


@dataclass
class Job:
    sample: graphs.Sample
    cutoff: float | None = None
    sources: list | None = None
    on_edges: bool = False
    _ends: np.ndarray = field(init=False)

    def __post_init__(self):
        self._ends = self.sample.frame[["src", "dst"]].to_numpy()

    def ours(self):
        """The whole call, from a frame of edges."""
        function = hybrid_edge_betweenness_centrality if self.on_edges else hybrid_betweenness_centrality
        asked = {"weight": self.sample.weight, "directed": self.sample.directed, "normalized": False}
        return function(
            self.sample.frame, **asked, cutoff=self.cutoff, sources=self.sources, execution=graphs.ONE_WORKER
        )[graphs.SCORE].to_numpy()

    def igraphs(self):
        """The whole call, from an array of edges. Lists are the fastest way into igraph."""
        gc.disable()  # Collections over so many new lists would take longer than igraph itself.
        try:
            graph = igraph.Graph(edges=self._ends.tolist(), directed=self.sample.directed)
        finally:
            gc.enable()
        weights = self.sample.weight and self.sample.frame[self.sample.weight].tolist()
        function = graph.edge_betweenness if self.on_edges else graph.betweenness
        return function(weights=weights, cutoff=self.cutoff, sources=self.sources)

    def beside_igraph(self):
        """Our seconds and igraph's, with the scores checked."""
        (ours, found), (theirs, expected) = timed(self.ours, 0.5), timed(self.igraphs, 0.3, 3)
        check(found, np.array(expected))
        return ours, theirs


def bahamas():
    path = graphs.FOLDER.with_name("large") / "bahamas.txt.xz"
    return f.sample_of(pd.read_csv(path, sep=r"\s+", header=None).to_numpy(), directed=True)


#: By kind: each job's name, and a function that makes it.
JOBS = {
    "ownership and payments": {
        "bahamas, directed": lambda: Job(bahamas()),
        "payments, 50,000": lambda: Job(f.payments(50_000)),
        "payments, 200,000": lambda: Job(f.payments(200_000)),
        "payments, 50,000, lengths": lambda: Job(f.with_lengths(f.payments(50_000))),
        "payments, 100,000, lengths": lambda: Job(f.with_lengths(f.payments(100_000))),
    },
    "other sparse directed graphs": {
        "citations, 20,000": lambda: Job(f.citations(20_000)),
        "citations, 20,000, lengths": lambda: Job(f.with_lengths(f.citations(20_000))),
        "sparse directed, 100,000": lambda: Job(f.sparse_directed(100_000)),
        "sparse directed, 300,000": lambda: Job(f.sparse_directed(300_000)),
    },
    "many small components": {
        "teams, 50,000": lambda: Job(f.teams(50_000)),
        "teams, 200,000": lambda: Job(f.teams(200_000)),
        "teams, 50,000, lengths": lambda: Job(f.with_lengths(f.teams(50_000))),
        "teams, 200,000, lengths": lambda: Job(f.with_lengths(f.teams(200_000))),
    },
    "small cutoffs": {
        "streets, 40,000, within 800 m": lambda: Job(f.streets(40_000), cutoff=800),
        "random, 20,000, cutoff 2": lambda: Job(f.random_graph(20_000), cutoff=2),
        "random, 50,000, cutoff 2": lambda: Job(f.random_graph(50_000), cutoff=2),
        "social, 20,000, cutoff 2": lambda: Job(f.social(20_000), cutoff=2),
        "random, 50,000, lengths, cutoff 60": lambda: Job(
            f.with_lengths(f.random_graph(50_000), "whole"), cutoff=60
        ),
        "grid, 90,000, cutoff 3": lambda: Job(f.grid(90_000), cutoff=3),
    },
    "dense graphs": {
        "correlations, 300": lambda: Job(f.correlations(300)),
        "distances, 300": lambda: Job(f.distances(300)),
        "distances, 600": lambda: Job(f.distances(600)),
        "half of all pairs, 500": lambda: Job(f.dense(500)),
    },
    "small graphs": {
        "social, 1,000": lambda: Job(f.social(1000)),
        "nearest neighbours in 2-D, 2,000": lambda: Job(f.nearest_neighbours(2000, 2)),
        "nearest neighbours in 10-D, 2,000": lambda: Job(f.nearest_neighbours(2000, 10)),
        "grid, 2,025, lengths": lambda: Job(f.with_lengths(f.grid(2025))),
    },
    "long chains": {
        "commits, 4,000": lambda: Job(f.commits(4000)),
        "social with a loop, 4,000": lambda: Job(f.social_with_a_loop(4000)),
        "ring lattice, 4,000": lambda: Job(f.ring_lattice(4000)),
    },
    "one source": {
        "social, 100,000, one source": lambda: Job(f.social(100_000), sources=[5]),
        "grid, 90,000, lengths, one source": lambda: Job(f.with_lengths(f.grid(90_000)), sources=[5]),
    },
}


def beside_igraph(names):
    """The whole call with one worker. Both sides start from the same edges, so both build their graph."""
    table, ratios = Table("job", "kind", "edges", "ours, s", "igraph, s", "times faster"), []
    for kind, jobs in JOBS.items():
        for name, make in jobs.items():
            if not names or any(word in name for word in names):
                ours, theirs = (job := make()).beside_igraph()
                table.add(name, kind, len(job.sample.frame), ours, theirs, theirs / ours)
                ratios.append(theirs / ours)
    print(f"\nThe worst is {min(ratios):.2f}, and the median {statistics.median(ratios):.2f}.")
    if not names:
        _karate_club()


def _karate_club():
    club = nx.karate_club_graph()
    frame = nx.to_pandas_edgelist(club, "src", "dst")[["src", "dst"]]
    ours, found = timed(partial(hybrid_betweenness_centrality, frame), 1, 200)
    theirs, expected = timed(
        lambda: nx.betweenness_centrality(nx.from_pandas_edgelist(frame, "src", "dst")), 1, 200
    )
    check(found[graphs.SCORE], np.array([expected[vertex] for vertex in club]))
    built = timed(partial(nx.betweenness_centrality, club), 1, 200)[0]
    Table("job", "ours, ms", "NetworkX, ms", "times faster", "with its graph built beforehand").add(
        "the karate club", 1e3 * ours, 1e3 * theirs, theirs / ours, built / ours
    )


GROWING = {
    "payments": lambda n: Job(f.payments(n)),
    "teams": lambda n: Job(f.teams(n)),
    "teams, lengths, edge scores": lambda n: Job(f.with_lengths(f.teams(n)), on_edges=True),
    "sparse directed": lambda n: Job(f.sparse_directed(n)),
    "random, cutoff 2": lambda n: Job(f.random_graph(n // 2), cutoff=2),
    "random, lengths, cutoff 60": lambda n: Job(f.with_lengths(f.random_graph(n // 2), "whole"), cutoff=60),
    "grid, cutoff 3": lambda n: Job(f.grid(n), cutoff=3),
    "streets, within 800 m": lambda n: Job(f.streets(n * 2 // 5), cutoff=800),
}


def growth(names):
    """Each job at its usual size and at ten times that. Memory is the peak of the call's own arrays."""
    table = Table("job", "edges", "s", "ten times the size, s", "times the time", "times the memory")
    for name in names or GROWING:
        small, large = GROWING[name](100_000), GROWING[name](1_000_000)
        (one, _), (ten, found) = timed(small.ours, 1), timed(large.ours, 3, 3)
        check(found, np.array(large.igraphs()))
        table.add(name, len(small.sample.frame), one, ten, ten / one, _peak(large.ours) / _peak(small.ours))


def _peak(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
