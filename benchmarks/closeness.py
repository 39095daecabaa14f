"""Closeness and harmonic centrality, beside igraph and NetworKit."""

import gc
import statistics
from functools import partial

import igraph
import numpy as np

from benchmarks import graphs, kinds
from benchmarks.measuring import Table, check, timed
from hybir_rapids import (
    hybrid_closeness_centrality,
    hybrid_harmonic_centrality,
)

JOBS = {"NY": None, "NY decimal": "decimal", "gowalla": None, "astro-ph": None, "MIT8 decimal": "decimal"}
_PEER_SECONDS = 3


def _igraph(sample):
    gc.disable()
    try:
        graph = igraph.Graph(edges=sample.frame[["src", "dst"]].to_numpy().tolist(), directed=sample.directed)
    finally:
        gc.enable()
    return graph, sample.weight and sample.frame[sample.weight].tolist()


def _ours(function, sample, **asked):
    return function(
        sample.frame, weight=sample.weight, directed=sample.directed, execution=graphs.ONE_WORKER, **asked
    )


def beside_igraph(names):
    """Exact scores, whole call, one worker. igraph's time is projected from the vertices that are checked."""
    table = Table("graph", "measure", "ours, s", "igraph, s", "times faster")
    for name in names or JOBS:
        sample = graphs.load(name.split()[0])
        sample = sample.with_lengths(JOBS[name]) if JOBS[name] else sample
        graph, weights = _igraph(sample)
        for measure, ours, theirs in (
            ("closeness", partial(hybrid_closeness_centrality, wf_improved=False), graph.closeness),
            ("harmonic", hybrid_harmonic_centrality, partial(graph.harmonic_centrality, normalized=False)),
        ):
            _ours(ours, sample, k=2000, random_state=0)
            seconds, found = timed(partial(_ours, ours, sample), 3, 3)
            few = timed(partial(theirs, sample.some_sources(10), "in", weights=weights), 0)[0] / 10
            some = sample.some_sources(min(max(int(_PEER_SECONDS / few), 50), sample.size))
            peer, expected = timed(partial(theirs, some, "in", weights=weights), 0)
            check(found.iloc[:, 1].to_numpy()[some], np.nan_to_num(expected))
            table.add(name, measure, seconds, peer := peer * sample.size / len(some), peer / seconds)


def on_hard_kinds(names):
    """The jobs of `kinds` that have over 5,000 edges and all sources.

    Both sides start from the same edges.
    """
    table, ratios = Table("job", "ours, s", "igraph, s", "times faster"), []
    for name, make in (item for jobs in kinds.JOBS.values() for item in jobs.items()):
        if (
            (names and not any(word in name for word in names))
            or (job := make()).sources
            or len(job.sample.frame) <= 5000
        ):
            continue

        def theirs(job=job):
            graph, weights = _igraph(job.sample)
            return graph.closeness(None, "in", job.cutoff, weights)

        ours, found = timed(
            partial(_ours, hybrid_closeness_centrality, job.sample, wf_improved=False, cutoff=job.cutoff), 0.3
        )
        peer, expected = timed(theirs, 0.1, 2)
        check(found["closeness_centrality"], np.nan_to_num(expected))
        table.add(name, ours, peer, peer / ours)
        ratios.append(peer / ours)
    print(f"\nThe worst is {min(ratios):.2f}, and the median {statistics.median(ratios):.2f}.")


def beside_others(_):
    """Closeness beside NetworKit's, on one thread each."""
    import networkit

    networkit.setNumberOfThreads(1)
    table = Table("job", "ours, s", "beside", "s", "times faster")
    sample = graphs.load("astro-ph")
    peer = networkit.GraphFromCoo(
        tuple(sample.frame[end].to_numpy(np.uint64) for end in ("src", "dst")), n=sample.size
    )
    variant = networkit.centrality.ClosenessVariant.GENERALIZED
    theirs, expected = timed(lambda: networkit.centrality.Closeness(peer, True, variant).run().scores(), 0)
    ours, found = timed(partial(_ours, hybrid_closeness_centrality, sample))
    check(found["closeness_centrality"], np.array(expected))
    table.add("astro-ph, closeness", ours, "NetworKit", theirs, theirs / ours)
