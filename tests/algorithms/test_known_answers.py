"""Published cases, closed forms, and NetworkX's scale."""

import itertools
import json
from fractions import Fraction

import igraph
import networkx as nx
import numba
import numpy as np
import pandas as pd
import pytest

from hybir_rapids import (
    Execution,
    Graph,
    betweenness,
    hybrid_betweenness_centrality,
    hybrid_edge_betweenness_centrality,
    read_graph,
)
from hybir_rapids.algorithms.contraction.cpu import classes, frames
from hybir_rapids.algorithms.contraction.cpu.tiles import TileRows
from hybir_rapids.algorithms.contraction.layout import TILE
from hybir_rapids.numerics.labels import Label
from tests.support.graphs import SCORE, assert_close, grid, layers, shared

EXECUTIONS = [
    Execution(),
    Execution("partitioned", "sweep"),
    Execution("partitioned", "frontier"),
    Execution("synchronous"),
]
each_execution = pytest.mark.parametrize("execution", EXECUTIONS, ids=lambda e: f"{e.strategy} {e.solver}")


@each_execution
def test_cases_that_other_libraries_get_wrong(execution):
    for case in json.loads(shared("cases/small.json").read_text()):
        options = dict(case["options"])
        frame = pd.DataFrame(
            [(u, v, float(Fraction(w))) for u, v, w in case["edges"]], columns=["src", "dst", "w"]
        )
        kinds = {name: options.pop(name, False) for name in ("directed", "multigraph")}
        for name in ("sources", "targets"):
            if isinstance(options.get(name), dict):
                options[name] = {int(vertex): weight for vertex, weight in options[name].items()}
        graph = Graph.from_edgelist(frame, vertices=range(case["n"]), **kinds)
        result = betweenness(graph, weight="w", normalized=False, execution=execution, **options)
        assert_close(result.vertices[SCORE], [Fraction(score) for score in case["vertex"]])
        assert_close(result.rows, [Fraction(score) for score in case["edge"]])


def test_the_expected_results_of_cugraphs_own_tests():
    for case in json.loads(shared("cases/cugraph.json").read_text()):
        frame = pd.DataFrame({"src": case["src"], "dst": case["dst"]})
        asked = {"k": case["sources"], "normalized": case["normalized"], "directed": case["directed"]}
        expected = np.array(case["expected"], float)
        if not case["matches_networkx"]:  # cuGraph leaves out n / k here.
            expected *= frame.stack().nunique() / len(case["sources"])
        if case["kind"] == "vertex":
            found = hybrid_betweenness_centrality(frame, endpoints=case["endpoints"], **asked)
        else:
            found = frame.merge(hybrid_edge_betweenness_centrality(frame, **asked))
        assert_close(found[SCORE], expected, 1e-4)


@pytest.mark.parametrize("size", [1, 2, 3, 9])
def test_the_scale_is_networkxs(size):
    for directed, normalized, endpoints, k in itertools.product(
        *[(False, True)] * 3, {None, 1, max(size - 1, 1), size}
    ):
        graph = nx.gnm_random_graph(size, 2 * size, seed=size, directed=directed)
        sample = k and nx.utils.create_py_random_state(5).sample(list(graph), k)
        result = betweenness(graph, k=sample, normalized=normalized, endpoints=endpoints)
        asked = {"k": k, "normalized": normalized, "seed": 5}
        assert_close(
            result.vertices[SCORE],
            list(nx.betweenness_centrality(graph, endpoints=endpoints, **asked).values()),
        )
        assert_close(result.rows, list(nx.edge_betweenness_centrality(graph, **asked).values()))


@each_execution
def test_a_grid_on_which_integer_counts_wrap(execution):
    scores = hybrid_betweenness_centrality(grid(50), normalized=False, execution=execution)
    assert_close(scores[SCORE].max(), 90107.69863748763)


@pytest.mark.parametrize("execution", EXECUTIONS[:3], ids=["auto", "sweep", "frontier"])
@pytest.mark.slow
def test_layers_whose_counts_pass_float64(execution):
    frame, expected = layers(1030, 2)
    assert_close(
        hybrid_betweenness_centrality(frame, directed=True, normalized=False, execution=execution)[SCORE],
        expected,
    )


@pytest.mark.slow
def test_a_grid_whose_counts_pass_float64():
    """From a corner, the scores of all edges add up to the distances to all vertices."""
    result = betweenness(grid(516), sources=[0], normalized=False)
    assert_close(2 * result.rows.sum(), 516 * 516 * 515)
    assert not any("wide path counts" in note for note in result.report.notes), "levels are rescaled instead"


@pytest.mark.parametrize("solver", ["sweep", "frontier"])
def test_edge_scores_sum_to_the_distances(solver):
    graph = nx.disjoint_union(
        nx.connected_watts_strogatz_graph(400, 4, 0.05, seed=1), nx.barabasi_albert_graph(300, 1, seed=1)
    )
    distances = sum(sum(row.values()) for _, row in nx.all_pairs_shortest_path_length(graph)) / 2
    assert_close(
        betweenness(graph, normalized=False, execution=Execution(solver=solver)).rows.sum(), distances
    )


@pytest.mark.parametrize(
    ("name", "weight"), [("rome99.gr", "weight"), ("power.graph", None), ("netscience.mtx", None)]
)
@each_execution
@pytest.mark.slow
def test_real_graphs_beside_igraph(name, weight, execution):
    graph = read_graph(shared(f"graphs/{name}"), multigraph=True)
    edges = graph._edges
    peer = igraph.Graph(len(edges.ids), np.c_[edges.tails, edges.heads], directed=edges.directed)
    sources = np.arange(0, len(edges.ids), 100 if execution.strategy == "synchronous" else 1)
    result = betweenness(
        graph, weight=weight, normalized=False, sources=edges.ids[sources], execution=execution
    )
    asked = {"weights": weight and edges.columns[weight].tolist(), "sources": sources.tolist()}
    assert_close(result.vertices[SCORE], peer.betweenness(**asked))
    assert_close(result.rows, peer.edge_betweenness(**asked))


def test_scores_over_disjoint_sources_add_up():
    frame = grid(9)
    halves = [betweenness(frame, sources=range(first, 81, 2)).vertices[SCORE] for first in (0, 1)]
    assert_close(sum(halves), betweenness(frame).vertices[SCORE])


def test_lanes_with_equal_keys_merge_only_if_their_labels_match():
    """On a boundary of two vertices, only the second lane is the first but for a constant and a factor."""
    distances, counts = np.zeros((2, TILE), np.int32), np.ones((2, TILE))
    distances[:, :4], counts[:, :4] = [[3, 5, 5, 5], [4, 6, 7, 6]], [[1, 2, 2, 2], [3, 6, 6, 6 + 1e-9]]
    forms = Label(distances.min(axis=0), 1 / counts.sum(axis=0))
    zeros = np.zeros(TILE, np.int32)
    scratch = classes.Classes(zeros, zeros, zeros, forms, zeros, forms, zeros)
    rows, frame = (
        TileRows(distances.ravel(), counts.ravel(), counts.ravel()),
        frames.Frame(0, 1, 2, 0, 0, 0, 0, 0),
    )
    alike = numba.njit(classes._like_models.py_func)(
        rows, frame, 0, np.arange(2), scratch, classes.Limits(2**30 - 2, 2**30 - 1)
    )
    assert alike & 0b1111 == 0b0011
