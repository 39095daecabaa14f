"""The second questions: the paths through a vertex, what a closure costs, and communities."""

from functools import partial

import igraph
import networkx as nx
import numpy as np
import pandas as pd

from benchmarks import graphs, kinds
from benchmarks.measuring import Table, check, timed
from hybir_rapids import hybrid_closeness_centrality, paths_through, vitality

_ONE = graphs.ONE_WORKER
_CANDIDATES = 50


def through(_):
    """`paths_through` the top vertex, beside the exact job's vertex scores. One worker."""
    table = Table("graph", "paths_through, s", "exact, s", "ratio")
    for name in ("astro-ph", "bahamas"):
        sample = kinds.bahamas() if name == "bahamas" else graphs.load(name)
        exact, scores = timed(sample.score)
        top = int(scores.argmax())
        ours, found = timed(
            partial(paths_through, sample.frame, vertex=top, directed=sample.directed, execution=_ONE)
        )
        check(found.vertices[["as_source", "as_target"]].sum(), np.full(2, scores[top]))
        table.add(name + ", directed" * sample.directed, ours, exact, ours / exact)


def _sums(streets, cutoff):
    """Sum the distances and count the pairs, on a graph that is built for this one call."""
    near = hybrid_closeness_centrality(streets, weight="metres", cutoff=cutoff, execution=_ONE)
    return np.array([near["farness"].sum(), near["reach"].sum()]) / 2


def _by_rebuilding(streets, rows, cutoff):
    whole = _sums(streets, cutoff)
    return np.array([_sums(streets.drop(index=row), cutoff) - whole for row in rows]) * [1, -1]


def closures(_):
    """`vitality` of 50 streets of Liège, beside closeness on a new graph without each. One worker."""
    streets = graphs.liege_edges()
    table = Table("streets", "cutoff", "ours, s", "rebuilding, s", "times faster")
    busiest = graphs.Sample("", streets.rename(columns={"metres": "length"}), False).run(_ONE).rows
    for kind, rows in (
        ("at random", np.random.default_rng(0).choice(len(streets), _CANDIDATES, replace=False)),
        ("the busiest", np.argsort(-busiest)[:_CANDIDATES]),
    ):
        edges = streets[["src", "dst"]].to_numpy()[rows].tolist()
        for cutoff in (None, 800):
            ours, found = timed(
                partial(vitality, streets, edges=edges, weight="metres", cutoff=cutoff, execution=_ONE)
            )
            theirs, expected = timed(partial(_by_rebuilding, streets, rows, cutoff))
            np.testing.assert_array_equal(found["pairs_cut_off"], expected[:, 1])
            # Where pairs are cut off, the loop's sum of distances loses theirs too.
            kept = expected[:, 1] == 0
            np.testing.assert_allclose(found["added_distance"][kept], expected[kept, 0], rtol=1e-6, atol=1)
            table.add(kind, cutoff or "none", ours, theirs, theirs / ours)


def communities(_):
    """All of Girvan and Newman's splits through the NetworkX backend, beside igraph."""
    table = Table("graph", "vertices", "edges", "ours, s", "igraph, s", "times faster")
    science = nx.from_pandas_edgelist(graphs.load("netscience.csv").frame, "src", "dst")
    for name, graph in (
        ("netscience's largest component", science.subgraph(max(nx.connected_components(science), key=len))),
        ("a generated social graph", nx.powerlaw_cluster_graph(1000, 3, 0.3, seed=0)),
    ):
        simple = nx.convert_node_labels_to_integers(graph)
        peer = igraph.Graph(len(simple), list(simple.edges))
        ours, found = timed(lambda simple=simple: list(nx.community.girvan_newman(simple, backend="hybir")))
        theirs, expected = timed(peer.community_edge_betweenness)
        # Ties are broken differently, which later splits feel.
        halves = pd.Series(range(len(simple))).groupby(expected.as_clustering(2).membership).agg(frozenset)
        assert set(map(frozenset, found[0])) == set(halves) and len(found) == len(simple) - 1
        table.add(name, len(simple), simple.size(), ours, theirs, theirs / ours)
