"""The searches from many sources at once, each forced in turn, against independent answers."""

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest

from hybir_rapids import Execution, Graph, betweenness, hybrid_betweenness_centrality
from hybir_rapids.algorithms.brandes.algorithm import Brandes
from hybir_rapids.algorithms.multi_source import algorithm, twins
from hybir_rapids.algorithms.multi_source.algorithm import MultiSourceBellmanFord, MultiSourceBfs
from hybir_rapids.algorithms.multi_source.cpu import Workspace
from hybir_rapids.graph.neighbours import Neighbours
from hybir_rapids.numerics import threads
from tests.support.graphs import SCORE, assert_close, layers, random_case

ONE = Execution("replicated", devices="cpu", workers=1)


@pytest.fixture
def force(choose):
    """Run one algorithm, on rows of one width, with every reduction and probe however short the job."""

    def use(kind, width=32):
        choose(algorithm=kind, width=width, groups_to_reduce=0, groups_per_probe=1)

    return use


@pytest.fixture
def outcomes(monkeypatch):
    """For each group: whether it was searched together."""
    found, search = [], Workspace.search
    monkeypatch.setattr(Workspace, "search", lambda *given: found.append(search(*given)) or found[-1])
    return found


def small_world(directed, size=300):
    """With a few hubs, trees and repeats; and beside it, many triangles."""
    rng = np.random.default_rng(directed)
    ends = (size * rng.random((4 * size, 2)) ** 2).astype(int)
    corners = np.arange(90)
    triangles = size + np.c_[corners, corners // 3 * 3 + (corners + 1) % 3]
    frame = pd.DataFrame(np.r_[ends, triangles], columns=["src", "dst"])
    return frame.assign(
        few=rng.integers(1, 4, len(frame)),
        decimal=rng.lognormal(1, 0.8, len(frame)).round(1) + 0.1,
        real=rng.lognormal(1, 0.8, len(frame)),
    )


def check_beside_igraph(frame, directed, weight=None, cutoff=None):
    graph = Graph.from_edgelist(
        frame, directed=directed, multigraph=True, vertices=range(frame.iloc[:, :2].max().max())
    )
    result = betweenness(graph, weight=weight, cutoff=cutoff, normalized=False, execution=ONE)
    peer = igraph.Graph(edges=frame[["src", "dst"]].to_numpy(), directed=directed)
    asked = {"weights": weight and frame[weight].tolist(), "cutoff": cutoff}
    assert_close(result.vertices[SCORE], peer.betweenness(**asked))
    assert_close(result.rows, peer.edge_betweenness(**asked))
    return graph


def simple(frame, directed):
    ends = frame[["src", "dst"]].to_numpy()
    return frame[~pd.DataFrame(ends if directed else np.sort(ends)).duplicated()]


@pytest.mark.parametrize(
    ("kind", "width"), [(Brandes, 8), (MultiSourceBfs, 8), (MultiSourceBfs, 32), (MultiSourceBellmanFord, 32)]
)
def test_random_graphs_beside_path_listing(force, kind, width):
    force(kind, width)
    cases = [random_case(seed, 45) for seed in range(200)]
    for case in cases:
        if kind.takes_lengths or not (case.weighted or case.multigraph):
            assert kind.name in str(case.check(ONE).report)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("kind", [MultiSourceBfs, MultiSourceBellmanFord])
@pytest.mark.parametrize("cutoff", [None, 3])
def test_plain_small_worlds(force, outcomes, kind, directed, cutoff):
    force(kind)
    check_beside_igraph(simple(small_world(directed), directed), directed, cutoff=cutoff)
    assert outcomes and all(outcomes)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(("weight", "cutoff"), [("few", None), ("few", 5), ("decimal", None), ("real", 9.5)])
@pytest.mark.parametrize("pruned", [False, True])
def test_small_worlds_with_lengths(force, outcomes, directed, weight, cutoff, pruned, choose):
    force(MultiSourceBellmanFord)
    choose(groups_to_reduce=0 if pruned else 1000)
    check_beside_igraph(small_world(directed), directed, weight, cutoff)
    assert outcomes and all(outcomes)


@pytest.mark.parametrize("directed", [False, True])
def test_only_arcs_on_no_shortest_path_are_dropped(force, monkeypatch, directed):
    force(MultiSourceBellmanFord)
    found, prune = [], algorithm.pruned
    monkeypatch.setattr(algorithm, "pruned", lambda *given: found.append(prune(*given)) or found[-1])
    graph = check_beside_igraph(small_world(directed), directed, "decimal")
    betweenness(graph, weight="decimal", k=50, execution=ONE)
    ((arcs, renumbering, _),) = found  # once for the graph
    assert len(arcs.heads) < 0.95 * renumbering.part_arcs


@pytest.mark.parametrize("kind", [MultiSourceBfs, MultiSourceBellmanFord])
@pytest.mark.parametrize(("count", "width"), [(18, 3), (1030, 2)], ids=["past float32", "past float64"])
def test_counts_are_widened(force, kind, count, width, choose):
    force(kind)
    choose(small_world=True)
    frame, expected = layers(count, width)
    assert_close(
        betweenness(frame, directed=True, normalized=False, execution=ONE).vertices[SCORE], expected, 1e-11
    )


def test_more_hops_than_short_distances_hold(force, outcomes):
    force(MultiSourceBellmanFord)
    size = 17_000
    ring = pd.DataFrame({"src": np.arange(size), "dst": (np.arange(size) + 1) % size})
    result = betweenness(ring, directed=True, sources=[0], normalized=False, execution=ONE)
    assert_close(result.rows, np.arange(size)[::-1])
    assert outcomes == [False]


@pytest.mark.parametrize(("kind", "weight"), [(MultiSourceBfs, None), (MultiSourceBellmanFord, "few")])
def test_a_group_with_no_room_goes_one_by_one(force, outcomes, kind, weight, choose):
    force(kind)
    choose(most_links=300)
    check_beside_igraph(simple(small_world(True), True), True, weight)
    assert set(outcomes) == {False, True}


def test_a_group_that_takes_too_many_passes_goes_one_by_one(force, outcomes, choose):
    force(MultiSourceBellmanFord)
    choose(most_passes=1)
    check_beside_igraph(small_world(True), True, "few")
    assert set(outcomes) == {False, True}


@pytest.mark.parametrize("kind", [MultiSourceBfs, MultiSourceBellmanFord])
def test_twins_share_a_search(force, outcomes, kind):
    force(kind)
    for seed in range(10):
        rng, graph = np.random.default_rng(seed), nx.barabasi_albert_graph(30, 2, seed=seed)
        for twin in range(30, 130):
            model = int(rng.integers(30))
            graph.add_edges_from((twin, other) for other in [*graph[model], *[model] * (model % 2)])
        graph.add_edges_from((int(rng.integers(130)), leaf) for leaf in range(130, 135))
        asked = {name: np.flatnonzero(rng.random(135) < 0.9).tolist() for name in ("sources", "targets")}
        found = hybrid_betweenness_centrality(graph, normalized=False, execution=ONE, **asked)
        assert_close(found[SCORE], igraph.Graph(list(graph.edges)).betweenness(**asked))
    outcomes.clear()
    found = hybrid_betweenness_centrality(
        nx.complete_bipartite_graph(50, 70), normalized=False, execution=ONE
    )
    assert_close(found[SCORE], [70 * 69 / 2 / 50] * 50 + [50 * 49 / 2 / 70] * 70)
    assert len(outcomes) == 1


def test_equal_digests_do_not_make_twins():
    ring = Neighbours(np.arange(0, 10, 2, dtype=np.uint32), np.array([1, 3, 0, 2, 1, 3, 0, 2], np.uint32))
    path = Neighbours(np.array([0, 1, 3, 5, 6], np.uint32), np.array([1, 0, 2, 1, 3, 2], np.uint32))
    assert twins.first_twins(ring).tolist() == [0, 1, 0, 1]
    for graph, expected in ((ring, [0, 1, 0, 3]), (path, [0, 1, 2, 3])):
        first = np.arange(4, dtype=np.int32)
        twins._confirm(graph, np.zeros(4, np.int64), np.arange(4), first)
        assert first.tolist() == expected


def test_set_up_in_threads_builds_the_same_graph(choose):
    choose(elements_per_thread=1, host_cores=5)
    for seed in range(60):
        case = random_case(seed)
        case.check(Execution(devices="cpu", workers=2 + seed % 4))
        with threads.set_up_threads(2 + seed % 4):
            together = case.graph()._edges.network("w").arcs
        for mine, alone in zip(together, case.graph()._edges.network("w").arcs, strict=True):
            assert mine.tolist() == alone.tolist()
