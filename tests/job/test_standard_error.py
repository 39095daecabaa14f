"""The standard error that comes with `k`."""

import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from hybir_rapids import Execution, Graph, betweenness

ONE = Execution(workers=1, devices="cpu")


def graph_of(edges, directed=False):
    return Graph.from_edgelist(pd.DataFrame(list(edges), columns=["src", "dst"]), directed=directed)


def errors_and_estimates(graph, k, **asked):
    """Of the top vertices of 20 samples. A report with no estimate claims nothing, and adds nothing."""
    exact = betweenness(graph, execution=ONE, **asked).vertices.set_index("vertex")["betweenness_centrality"]
    errors, estimates = [], []
    for seed in range(20):
        if found := betweenness(graph, k=k, random_state=seed, execution=ONE, **asked).report.standard_error:
            errors += list(np.abs(found["scores"] - exact[found["vertices"]].to_numpy()))
            estimates += found["estimates"]
    return np.array(errors), np.array(estimates)


def test_the_standard_error_counts_endpoints():
    """A sampled source ends all its own paths, which lifts it to the top. That is noise too."""
    graph = graph_of(nx.barabasi_albert_graph(2000, 3, seed=0).edges)
    errors, estimates = errors_and_estimates(graph, 20, endpoints=True)
    assert np.count_nonzero(errors > 5 * estimates) <= 0.05 * len(errors)


def test_scores_made_of_endpoints_alone_have_a_standard_error():
    """Customers pay shops, so that no path has a vertex inside it."""
    random = np.random.default_rng(0)
    graph = graph_of(zip(random.integers(20, 1000, 3000), random.integers(20, size=3000), strict=True), True)
    errors, estimates = errors_and_estimates(graph, 100, endpoints=True)
    assert (estimates[errors > 1e-9] > 0).all()


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("endpoints", [False, True])
def test_two_standard_errors_cover_most_errors(directed, endpoints, choose):
    """On a graph that is half hanging trees, folded and not."""
    graph = nx.barabasi_albert_graph(300, 2, seed=1)
    graph.add_edges_from((vertex, vertex // 2 - 100) for vertex in range(300, 700))
    edges = [*graph.edges, *((v, u) for u, v in graph.edges if directed and (u + v) % 5)]
    for direct in (True, False):
        choose(direct=direct)
        errors, estimates = errors_and_estimates(graph_of(edges, directed), 100, endpoints=endpoints)
        assert np.mean(errors <= 2 * estimates) >= 0.85 and np.mean(errors <= estimates / 4) < 0.4


def test_scores_below_epsilon_get_a_warning(choose):
    choose(direct=False, sampling="pairs")
    with pytest.warns(UserWarning, match="below epsilon"):
        betweenness(nx.random_regular_graph(6, 500, seed=0), epsilon=0.05, random_state=0)
    with warnings.catch_warnings(action="error"):
        betweenness(nx.wheel_graph(500), epsilon=0.05, random_state=0)
