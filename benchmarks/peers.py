"""Other libraries, each on one thread, with its graph built beforehand and not timed."""

import gc
from functools import partial

import igraph
import numpy as np

from benchmarks.measuring import timed


def projected(run, sources, size):
    """The seconds for all sources, from `run(count)` on a few; and its result on those.

    A call has a fixed cost, which must not be multiplied.
    """
    one, _ = timed(lambda: run(1), 0.3, 3)
    some, result = timed(lambda: run(sources), 0.3, 3)
    return (some - one) / (sources - 1) * size, result


class Igraph:
    def __init__(self, sample):
        self.sample = sample
        self.graph = igraph.Graph(
            n=sample.size, edges=sample.frame[["src", "dst"]].to_numpy(), directed=sample.directed
        )
        self.weights = sample.weight and sample.frame[sample.weight].tolist()

    def scores(self, sources=None, cutoff=None):
        chosen = {} if sources is None else {"sources": sources.tolist()}
        return np.array(self.graph.betweenness(weights=self.weights, cutoff=cutoff, **chosen))

    def project(self, sources):
        return projected(lambda count: self.scores(sources[:count]), len(sources), self.sample.size)

    def exact(self, longest):
        """Seconds for all sources, projected if over `longest`; the sample then run; and the scores."""
        sources = self.sample.some_sources(100)
        seconds, scores = self.project(sources)
        if seconds > longest:
            return seconds, sources, scores
        seconds, scores = timed(self.scores, 1.0, 3)
        return seconds, None, scores


def networkit_seconds(sample, sources):
    """For all sources, projected from its estimator on `sources` of them, which runs the same searches."""
    import networkit as nk

    nk.setNumberOfThreads(1)
    graph = nk.Graph(sample.size, weighted=bool(sample.weight), directed=sample.directed)
    for row in sample.frame.to_numpy().tolist():
        graph.addEdge(*row)
    if sources >= sample.size:
        return timed(lambda: nk.centrality.Betweenness(graph).run(), 0.5, 3)[0]
    estimator = nk.centrality.EstimateBetweenness
    return projected(lambda count: estimator(graph, count, False, False).run(), sources, sample.size)[0]


def rustworkx_seconds(sample):
    """It takes neither lengths nor a sample of sources."""
    import rustworkx as rx

    graph = rx.PyDiGraph() if sample.directed else rx.PyGraph()
    graph.extend_from_edge_list(list(map(tuple, sample.frame[["src", "dst"]].to_numpy().tolist())))
    return timed(lambda: rx.betweenness_centrality(graph, parallel_threshold=2**31), 0.5, 3)[0]


def networkx_seconds(sample, sources):
    import networkx as nx

    graph = nx.from_pandas_edgelist(
        sample.frame, "src", "dst", sample.weight, nx.DiGraph if sample.directed else nx.Graph
    )
    run = partial(nx.betweenness_centrality, graph, weight=sample.weight, seed=0, backend="networkx")
    gc.collect()
    gc.disable()  # A collection over the graph's dicts can take longer than the few searches.
    try:
        return projected(run, sources, sample.size)[0]
    finally:
        gc.enable()
