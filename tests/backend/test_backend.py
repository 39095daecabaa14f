"""The NetworkX backend, under NetworkX's own tests and beside NetworkX."""

import os
import pickle
import re
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

from tests.support.graphs import assert_close

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:networkx")
SUITES = [
    f"networkx.algorithms.centrality.tests.test_{name}"
    for name in (
        "betweenness_centrality",
        "betweenness_centrality_subset",
        "closeness_centrality",
        "harmonic_centrality",
    )
] + [
    "networkx.algorithms.community.tests.test_centrality",
    "networkx.algorithms.tests.test_efficiency",
    "networkx.algorithms.tests.test_wiener",
    "networkx.algorithms.shortest_paths.tests.test_generic",
]
# Those four also test functions that we do not serve.
SERVED = (
    "centrality or global_efficiency or TestAverageShortestPathLength or wiener_index_of"
    " or disconnected_graph"
)


def test_networkxs_own_tests(tmp_path):
    """Those that do not pass are exactly those that the manual explains."""
    environment = os.environ | {"NETWORKX_TEST_BACKEND": "hybir", "NETWORKX_FALLBACK_TO_NX": "False"}
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-rfxE",
        "-p",
        "no:cacheprovider",
        "-k",
        SERVED,
        "--pyargs",
        *SUITES,
    ]
    output = subprocess.run(
        command, env=environment, cwd=tmp_path, capture_output=True, text=True, check=False
    ).stdout
    manual = (Path(__file__).parents[2] / "docs" / "networkx.md").read_text()
    assert set(re.findall(r"^(?:FAILED|XFAIL|ERROR) \S*::(test_\w+)", output, re.M)) == set(
        re.findall(r"`(test_\w+)`", manual)
    ), output[-3000:]
    assert int(re.search(r"(\d+) passed", output)[1]) > 100


def assert_same(function, graph, *arguments, **keywords):
    ours, theirs = (
        function(graph, *arguments, **keywords, backend=backend) for backend in ("hybir", "networkx")
    )
    assert ours.keys() == theirs.keys()
    assert_close([ours[key] for key in theirs], list(theirs.values()))


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_the_same_answers_as_networkx(kind):
    graph = kind(
        [
            ("a", 1, {"w": 2}),
            (1, (2, 3)),
            ("a", (2, 3), {"w": 3}),
            ((2, 3), 4),
            (1, "a", {"w": 2}),
            ("a", 1, {"w": 5}),
            (4, 4),
        ]
    )
    for weight in (None, "w"):
        assert_same(nx.betweenness_centrality, graph, 3, weight=weight, seed=1)
        assert_same(nx.edge_betweenness_centrality, graph, weight=weight)
        assert_same(nx.betweenness_centrality_subset, graph, ["a", 1], [4, "nowhere"], True, weight)
        assert_same(nx.edge_betweenness_centrality_subset, graph, ["a", "a"], [1], weight=weight)


def test_an_edited_length_is_seen():
    graph = nx.cycle_graph(4)
    assert_same(nx.betweenness_centrality, graph, weight="w")
    graph.edges[0, 1]["w"] = 9
    assert_same(nx.betweenness_centrality, graph, weight="w")


@pytest.mark.parametrize("weight", [lambda u, v, data: 1, "negative"])
def test_it_declines_what_it_cannot_do(weight):
    with pytest.raises(NotImplementedError):
        nx.betweenness_centrality(nx.Graph([(0, 1, {"negative": -1})]), weight=weight, backend="hybir")


def test_importing_networkx_stays_light():
    code = "import sys, networkx as nx; assert 'hybir' in nx.betweenness_centrality.backends; "
    code += "assert 'numba' not in sys.modules"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.filterwarnings("ignore:Note. conversions")
def test_a_view_follows_its_base_and_nothing_of_ours_is_pickled():
    base = nx.path_graph(7)
    view = base.subgraph(range(6))
    for _ in range(2):
        expected = nx.betweenness_centrality(view, backend="networkx")
        assert nx.betweenness_centrality(view, backend="hybir") == pytest.approx(expected)
        base.add_edge(0, 4)
    nx.betweenness_centrality(base, backend="hybir")
    assert b"hybir_rapids" not in pickle.dumps(base)


def test_a_nan_vertex_is_scored_as_any_other():
    """NetworkX itself counts the paths that start there, since NaN is not equal to itself."""
    found = nx.betweenness_centrality(nx.path_graph([0, float("nan"), 2, 3]), k=3, seed=1, backend="hybir")
    expected = nx.betweenness_centrality(nx.path_graph(4), k=3, seed=1, backend="networkx")
    assert list(found.values()) == pytest.approx(list(expected.values()))


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_sums_of_distances(kind):
    graph = kind(nx.les_miserables_graph())
    for function in (nx.wiener_index, nx.average_shortest_path_length):
        for weight in (None, "weight"):
            ours, theirs = (function(graph, weight=weight, backend=one) for one in ("hybir", "networkx"))
            assert ours == pytest.approx(theirs, rel=1e-12)
    apart = nx.disjoint_union(nx.path_graph(5), nx.star_graph(4))
    assert nx.global_efficiency(apart, backend="hybir") == pytest.approx(nx.global_efficiency(apart))
    assert nx.wiener_index(apart, backend="hybir") == float("inf")


def by_the_stated_rule(graph):
    """The first of the edges within a relative 1e-9 of the highest score."""
    scores = nx.edge_betweenness_centrality(graph, backend="networkx")
    return next(edge for edge in graph.edges if scores[edge] >= max(scores.values()) * (1 - 1e-9))


@pytest.mark.parametrize("most_to_rescore", [0, 300, 10**6])
def test_girvan_newman(choose, most_to_rescore):
    choose(most_to_rescore=most_to_rescore)
    graphs = [nx.gnm_random_graph(16, 10 + 5 * seed, seed, directed=seed == 3) for seed in range(5)]
    for graph in [*graphs, nx.grid_2d_graph(4, 4), nx.Graph([(0, 0), (0, "a"), ("a", 2)]), nx.empty_graph(3)]:
        expected = nx.community.girvan_newman(graph, by_the_stated_rule, backend="networkx")
        assert list(nx.community.girvan_newman(graph, backend="hybir")) == list(expected)


@pytest.mark.filterwarnings("error")
def test_repeated_calls_draw_no_warning_of_a_stale_cache():
    graph = nx.barabasi_albert_graph(300, 2, seed=0)
    with nx.config.backend_priority(algos=["hybir"]):
        for _ in range(3):
            assert len(next(nx.community.girvan_newman(graph))) == 2
            assert nx.wiener_index(graph) == nx.wiener_index(graph, backend="networkx")
            assert len(nx.betweenness_centrality(graph)) == 300
