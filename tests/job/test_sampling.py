"""Scores within epsilon, and the standard error of plain `k`. HYBIR_SEEDS=200 gives the long form."""

import math
import os
from itertools import pairwise

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from hybir_rapids import (
    Execution,
    Graph,
    InputError,
    betweenness,
    hybrid_betweenness_centrality,
    hybrid_edge_betweenness_centrality,
)
from hybir_rapids.command.main import main
from hybir_rapids.job import bound
from tests.support.graphs import SCORE, assert_close, grid, karate

SEEDS = int(os.environ.get("HYBIR_SEEDS", "25"))


def uneven_layers():
    """Two ways from end to end: a single path, and one with 3^7 paths."""
    graph = nx.path_graph(["s", *range(7), "t"])
    stages = [["s"], *([(stage, i) for i in range(3)] for stage in range(7)), ["t"]]
    graph.add_edges_from((u, v) for near, far in pairwise(stages) for u in near for v in far)
    return nx.convert_node_labels_to_integers(graph)


def weighted():
    graph = nx.barabasi_albert_graph(80, 2, 0)
    graph.add_edges_from((leaf, leaf % 9) for leaf in range(80, 110))
    nx.set_edge_attributes(graph, {edge: 1 + sum(edge) % 4 for edge in graph.edges}, "w")
    return graph


GRAPHS = {
    "grid": (nx.convert_node_labels_to_integers(nx.grid_2d_graph(8, 8)), {}),
    "uneven layers": (uneven_layers(), {}),
    "directed": (nx.gnm_random_graph(90, 200, 0, directed=True), {}),
    "disconnected": (
        nx.disjoint_union_all([nx.barbell_graph(8, 4), nx.cycle_graph(9), nx.empty_graph(3)]),
        {},
    ),
    "weighted": (weighted(), {"weight": "w"}),
    "with endpoints": (weighted(), {"endpoints": True}),
}


@pytest.fixture(params=["pairs", "sources"])
def method(request, choose):
    choose(direct=False, sampling=request.param)
    return request.param


@pytest.mark.parametrize("name", GRAPHS)
def test_the_bound_holds_and_the_mean_shows_no_bias(name, method):
    (graph, question), epsilon, delta = GRAPHS[name], 0.04, 0.1
    by_vertex = nx.betweenness_centrality(graph, **question)
    by_edge = nx.edge_betweenness_centrality(graph, weight=question.get("weight"))
    exact, errors, misses = np.array([*by_vertex.values(), *by_edge.values()]), [], 0
    for seed in range(SEEDS):
        result = betweenness(
            graph, epsilon=epsilon, random_state=seed, execution=Execution(workers=1), **question
        )
        said = result.report.sampling
        assert said["method"] == method and 0 < said["bound"] <= epsilon and said["samples"] > 0
        errors.append(np.r_[result.vertices[SCORE], result.rows] - exact)
        misses += np.abs(errors[-1]).max() > said["bound"]
    assert misses <= delta * SEEDS
    standard = np.sqrt(
        np.maximum(exact, 1e-4) / said["samples"] / SEEDS
    )  # A sample's variance is under its mean.
    assert (np.abs(np.mean(errors, axis=0)) < 4.5 * standard).all()
    totals = np.sum(errors, axis=1)
    assert abs(totals.mean()) < 4 * totals.std() / math.sqrt(SEEDS)


@pytest.mark.parametrize("mean", [0.001, 0.05, 0.5, 0.9])
def test_the_bound_on_one_coin_by_its_exact_distribution(mean):
    """A coin has the most variance for its mean, so no sample misses more often."""
    found, missed = bound.Bound(np.array([mean]), 400, 0.1), 0
    found.aim_at(0.05)
    for look in map(found.look, range(4)):
        samples = look.samples
        for heads, chance in enumerate(stats.binom.pmf(range(samples + 1), samples, mean)):
            error = found.error(np.array([heads / samples]), look) if chance > 1e-9 else 0
            missed += chance * (error <= 0.05 and abs(heads / samples - mean) > error)
    assert missed <= 0.1


def test_a_pilot_that_misleads_costs_only_more_looks():
    found = bound.Bound(np.zeros(5000), 400, 0.1)
    found.aim_at(0.02)
    looks = [found.error(np.r_[np.zeros(4999), 0.4], found.look(look)) <= 0.02 for look in range(30)]
    assert not looks[0] and looks[-1]


def test_any_number_of_workers_gives_the_same_bits(method):
    graph = Graph.from_edgelist(nx.to_pandas_edgelist(nx.barabasi_albert_graph(3000, 3, 0)))
    runs = [
        betweenness(graph, epsilon=0.01, random_state=1, execution=Execution(workers=count))
        for count in (1, 2, 5)
    ]
    assert len({run.rows.tobytes() for run in runs}) == 1
    assert betweenness(graph, epsilon=0.01, random_state=2).rows.tobytes() != runs[0].rows.tobytes()


def test_with_a_cutoff_sources_and_verification(method):
    question = {
        "cutoff": 4,
        "sources": range(0, 64, 2),
        "targets": {vertex: 1 + vertex % 2 for vertex in range(64)},
    }
    found, exact = (
        betweenness(grid(8), epsilon=0.01, random_state=0, verify=True, **question),
        betweenness(grid(8), **question),
    )
    assert 0 < np.abs(found.rows - exact.rows).max() <= 0.01 and found.report.verification


def test_the_method_follows_the_costs():
    small = betweenness(karate(), epsilon=0.01)
    assert small.report.sampling["method"] == "exact" and "cheaper than sampling" in str(small.report)
    assert_close(small.rows, betweenness(karate()).rows)
    ends = (30_000 * np.random.default_rng(0).random((200_000, 2)) ** 2).astype(int)
    report = betweenness(pd.DataFrame(ends), epsilon=0.02, random_state=0).report
    assert report.sampling["method"] == "pairs" and "with probability 0.9" in str(report)
    assert betweenness(grid(150), epsilon=0.1, random_state=0).report.sampling["method"] == "sources"


def test_gpus_take_part_where_sources_are_sampled(add_host_device, method):
    device = add_host_device()
    report = betweenness(karate(), epsilon=0.1).report
    assert bool(device.launches) == (method == "sources") == ("GPUs sit out" not in str(report))


def test_all_three_functions_and_the_command(method, tmp_path, capfd):
    exact, question = betweenness(karate()), {"epsilon": 0.03, "delta": 0.01, "seed": 0}
    for function, expected in (
        (hybrid_betweenness_centrality, exact.vertices),
        (hybrid_edge_betweenness_centrality, exact.edges),
    ):
        assert 0 < (function(karate(), **question)[SCORE] - expected[SCORE]).abs().max() <= 0.03
    karate().to_csv(path := tmp_path / "club.csv", index=False)
    assert main(["run", str(path), "--epsilon", "0.05", "--delta", "0.2", "--progress"]) == 0
    assert "100%" in (said := capfd.readouterr().err) and f"sampled {method}" in said
    assert (
        main(["explain", str(path), "--epsilon", "0.05"]) == 0
        and f"{method} are sampled" in capfd.readouterr().out
    )


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({"epsilon": 0.1, "k": 3}, "k or epsilon"),
        ({"epsilon": 0.1, "pairs": []}, "pairs or epsilon"),
        ({"epsilon": 0.1, "execution": Execution(checkpoint="sums")}, "epsilon or a checkpoint"),
        *(({"epsilon": value}, "epsilon must be") for value in (0, 1, math.nan, "0.1", True)),
        ({"epsilon": 0.1, "delta": 0}, "delta must be"),
        ({"delta": 0.01}, "give epsilon too"),
    ],
)
def test_refusals(question, message):
    with pytest.raises(InputError, match=message):
        betweenness(karate(), **question)


@pytest.mark.parametrize("weight", [None, "w"])
@pytest.mark.parametrize("k", [6, 40])
def test_the_standard_error_of_k_is_near_the_true_one(k, weight):
    graph, scores, variances = Graph.from_edgelist(nx.to_pandas_edgelist(weighted())), [], []
    top = int(betweenness(graph, weight=weight).vertices[SCORE].idxmax())
    for seed in range(150):
        result = betweenness(
            graph, k=k, weight=weight, random_state=seed, execution=Execution(solver="frontier")
        )
        said = result.report.standard_error
        scores.append(result.vertices[SCORE][top])
        variances += [
            error**2
            for vertex, error in zip(said["vertices"], said["estimates"], strict=True)
            if vertex == top
        ]
    assert math.sqrt(np.mean(variances)) == pytest.approx(np.std(scores), rel=0.25)
    assert "an estimate, not a bound" in str(result.report)


def test_the_report_says_where_there_is_no_standard_error():
    report = betweenness(grid(9), k=20, execution=Execution(solver="sweep")).report
    assert report.standard_error is None and "no standard error" in str(report)


def test_an_earlier_call_does_not_take_away_the_standard_error():
    graph = Graph.from_edgelist(grid(90))
    first = betweenness(graph, k=20, random_state=0).report.standard_error
    betweenness(graph, k=500, execution=Execution(solver="sweep"))
    assert first and betweenness(graph, k=20, random_state=0).report.standard_error == first
