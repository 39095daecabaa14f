"""A job's cost follows what its searches reach: small jobs run directly, and plans rest on counted work."""

import threading

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest

from hybir_rapids import Execution, Graph, betweenness
from hybir_rapids.algorithms.brandes import cpu
from hybir_rapids.algorithms.brandes.algorithm import Brandes
from hybir_rapids.algorithms.brandes.cpu import CpuBrandes
from hybir_rapids.algorithms.multi_source.algorithm import MultiSourceBellmanFord, MultiSourceBfs
from hybir_rapids.graph import metis
from hybir_rapids.graph.reach import count_reach
from hybir_rapids.inputs.question import Question
from hybir_rapids.job import small
from tests.support.graphs import SCORE, assert_close, grid, karate, layers, random_case
from tests.support.jobs import job_of

ONE = Execution(devices="cpu", workers=1)


def teams(count, first=0):
    """Rings of ten, each with one chord and one leaf."""
    ring = np.array([*((v, (v + 1) % 9) for v in range(9)), (0, 4), (2, 9)])
    ends = (ring + first + 10 * np.arange(count)[:, None, None]).reshape(-1, 2)
    return pd.DataFrame(ends, columns=["src", "dst"])


def town_beside_teams(side, count):
    frame = pd.concat([grid(side), teams(count, first=side * side)], ignore_index=True)
    return frame.assign(w=1 + frame.index % 3)


def check_beside_igraph(frame, directed=False, weight=None, execution=ONE, **asked):
    result = betweenness(
        frame, directed=directed, weight=weight, normalized=False, execution=execution, **asked
    )
    peer = igraph.Graph(edges=frame[["src", "dst"]].to_numpy(), directed=directed)
    asked["weights"] = weight and frame[weight].tolist()
    assert_close(result.vertices[SCORE], np.array(peer.betweenness(**asked))[result.vertices["vertex"]])
    assert_close(result.rows, peer.edge_betweenness(**asked))
    return result.report


def test_small_jobs_run_directly_and_are_right():
    for seed in range(300):
        assert "runs directly" in str(random_case(seed).check(Execution()).report)


def test_a_direct_job_starts_no_thread(monkeypatch):
    monkeypatch.setattr(threading.Thread, "start", None)
    report = betweenness(karate(), k=10, verify=True).report
    assert report.verification and report.standard_error and "runs directly" in str(report)
    assert "runs directly" in str(check_beside_igraph(teams(5000)))


def test_a_direct_job_that_turns_out_long_is_planned(monkeypatch):
    monkeypatch.setattr(small, "search_seconds", lambda *_: 0.0)
    assert "runs directly" not in str(check_beside_igraph(grid(70)))


def test_a_large_graph_is_renumbered_only_if_that_brings_neighbours_together():
    def is_direct(tails, heads, cutoff):
        job = job_of(pd.DataFrame({"src": tails, "dst": heads}), False, Question(cutoff=cutoff), ONE)
        return small.direct_seconds(job) is not None

    ids, rng = np.arange(600_000), np.random.default_rng(0)
    assert is_direct(ids, np.roll(ids, 1), 8)
    shuffled = rng.permutation(ids)
    assert not is_direct(shuffled, np.roll(shuffled, 1), 8)
    assert is_direct(*rng.integers(400_000, size=(2, 1_200_000)), 2)


def test_a_direct_job_whose_counts_pass_float64():
    result = betweenness(layers(1100, 2)[0], directed=True, sources=[0], normalized=False)
    assert_close(result.vertices[SCORE], np.r_[0, 0, np.repeat(np.arange(1098, -1, -1), 2)])


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("weight", [None, "w"])
def test_small_components_are_scored_apart_from_a_town(directed, weight):
    report = check_beside_igraph(town_beside_teams(45, 400), directed, weight)
    assert report.parts[0]["vertices"] <= 45 * 45


def test_small_components_count_in_samples_and_in_verification():
    frame = town_beside_teams(60, 400)
    exact, sampled = betweenness(frame, verify=True), betweenness(frame, epsilon=0.02, random_state=0)
    assert_close(sampled.rows[-4400:], exact.rows[-4400:])
    assert np.abs(sampled.rows - exact.rows).max() <= 0.02


def owners_and_companies(seed):
    """Each of 900 owners has one arc, into a random graph of 150 companies."""
    rng = np.random.default_rng(seed)
    companies = nx.to_pandas_edgelist(nx.gnm_random_graph(150, 260, seed, directed=True), "src", "dst")
    owners = pd.DataFrame({"src": range(150, 1050), "dst": np.r_[:150, rng.integers(40, size=750)]})
    return pd.concat([companies, owners], ignore_index=True).assign(w=rng.integers(1, 4, 1160))


@pytest.mark.parametrize("weight", [None, "w"])
@pytest.mark.parametrize("cutoff", [None, 4])
def test_the_leaves_of_a_vertex_share_one_search(monkeypatch, weight, cutoff):
    searched, add_from = [], CpuBrandes.add_from
    monkeypatch.setattr(
        CpuBrandes,
        "add_from",
        lambda *given, **more: searched.append(len(given[1])) or add_from(*given, **more),
    )
    check_beside_igraph(owners_and_companies(0), True, weight, cutoff=cutoff)
    assert sum(searched) == (1050 if weight and cutoff else 300)


@pytest.mark.parametrize("seed", range(3))
def test_shared_searches_keep_each_sources_weight_and_the_standard_error(monkeypatch, seed):
    frame, rng = owners_and_companies(seed), np.random.default_rng(seed)
    graph = Graph.from_edgelist(pd.concat([frame, frame[::7]]), directed=True, multigraph=True)
    weights = dict(enumerate(rng.lognormal(0, 4, 1050)))
    questions = {"sources": weights, "targets": weights}, {"k": 600, "random_state": 0, "endpoints": True}
    shared = [betweenness(graph, **asked, execution=ONE) for asked in questions]
    monkeypatch.setattr(cpu, "sending_leaves", lambda _: None)
    apart = [betweenness(graph, **asked, execution=ONE) for asked in questions]
    for found, expected in zip(shared, apart, strict=True):
        assert_close(found.rows, expected.rows)
        assert_close(found.vertices[SCORE], expected.vertices[SCORE])
    assert_close(*(results[1].report.standard_error["estimates"] for results in (shared, apart)))


def test_reach_is_counted():
    graph = nx.gnm_random_graph(300, 420, seed=0, directed=True)
    arcs = (
        Graph.from_edgelist(nx.to_pandas_edgelist(graph), directed=True, vertices=range(300))
        ._edges.network(None)
        .arcs
    )
    found, gave_up = count_reach(arcs, np.arange(300), 3, 0, 10**6)
    within = [nx.single_source_shortest_path_length(graph, source, 3) for source in graph]
    read = [sum(graph.out_degree(vertex) for vertex, hops in near.items() if hops < 3) for near in within]
    assert not gave_up and found[:, :2].tolist() == [
        [len(near), arcs] for near, arcs in zip(within, read, strict=True)
    ]
    assert count_reach(arcs, np.argmax(read, keepdims=True), 3, 0, max(read) - 1)[1]


@pytest.mark.parametrize(("directed", "degree", "cutoff"), [(False, 3, 3), (True, 0.95, None)])
def test_no_ordering_is_spent_on_short_searches(choose, monkeypatch, directed, degree, cutoff):
    choose(direct=False)
    monkeypatch.setattr(metis, "nested_dissection", None)
    frame = nx.to_pandas_edgelist(nx.gnm_random_graph(6000, int(6000 * degree), 0, directed), "src", "dst")
    assert "Brandes's algorithm: " in str(check_beside_igraph(frame, directed, cutoff=cutoff))


@pytest.mark.parametrize(
    ("algorithm", "weight"),
    [(MultiSourceBfs, None), (MultiSourceBellmanFord, None), (MultiSourceBellmanFord, "w")],
)
@pytest.mark.parametrize("cutoff", [None, 3])
def test_groups_whose_searches_are_short(choose, algorithm, weight, cutoff):
    choose(algorithm=algorithm)
    for directed in (False, True):
        check_beside_igraph(town_beside_teams(25, 600), directed, weight, cutoff=cutoff)


def test_an_earlier_call_does_not_change_the_scores_within_epsilon():
    frame = grid(110).sample(frac=0.75, random_state=0)
    graph, asked = Graph.from_edgelist(frame), {"epsilon": 0.08, "random_state": 0}
    fresh = betweenness(frame, **asked)
    betweenness(graph)
    assert fresh.report.sampling["method"] != "exact"
    assert betweenness(graph, **asked).rows.tobytes() == fresh.rows.tobytes()


@pytest.mark.parametrize(
    ("algorithm", "weight"), [(Brandes, None), (MultiSourceBfs, None), (MultiSourceBellmanFord, "w")]
)
def test_a_gpu_clears_only_what_its_searches_reached(add_host_device, choose, algorithm, weight):
    choose(algorithm=algorithm, gpu_lanes=32)
    device, frame = add_host_device(), town_beside_teams(2, 300)
    check_beside_igraph(frame, weight=weight, execution=Execution(devices="gpu"), sources=list(range(4, 260)))
    assert 0 < device.cleared < device.peak
