"""A sample of sources on deep graphs: the lean search, the cheap hierarchy, and set-up that is skipped."""

import math

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest

from hybir_rapids import Execution, Graph, betweenness, closeness
from hybir_rapids.algorithms.brandes.algorithm import Brandes
from hybir_rapids.graph import core, metis
from hybir_rapids.graph.low_degree import eliminate_low_degrees
from hybir_rapids.graph.neighbours import Neighbours
from tests.support.graphs import SCORE, assert_close, grid, layers

SWEEP = Execution("replicated", "sweep", "cpu")


def streets(side, seed=0):
    """With ids from 0, trees, and a few small components."""
    ends = grid(side).sample(frac=0.72, random_state=seed).to_numpy()
    frame = pd.DataFrame(np.unique(ends, return_inverse=True)[1].reshape(-1, 2), columns=["src", "dst"])
    random = np.random.default_rng(seed)
    return frame.assign(metres=random.integers(1, 9, len(frame)), seconds=random.integers(1, 99, len(frame)))


def by_igraph(frame, directed=False, weight=None, **asked):
    graph = igraph.Graph(edges=frame[["src", "dst"]].to_numpy(), directed=directed)
    asked |= {"weights": weight and frame[weight].tolist()}
    return graph.betweenness(**asked), graph.edge_betweenness(**asked)


def assert_like_igraph(result, frame, **asked):
    on_vertices, on_edges = by_igraph(frame, **asked)
    assert_close(result.vertices[SCORE], on_vertices)
    assert_close(result.rows, on_edges)


@pytest.mark.parametrize("seed", range(12))
def test_a_network_as_it_stands_gives_igraphs_scores(choose, seed):
    choose(as_it_stands=True, direct=False)
    random, frame, directed = np.random.default_rng(seed), streets(14, seed), seed % 3 == 0
    if directed:
        frame = pd.concat(
            [frame, frame.rename(columns={"src": "dst", "dst": "src"}).sample(frac=0.8, random_state=0)]
        )
    sources, targets = (random.choice(150, count, replace=False).tolist() for count in (7, 60))
    asked = {"directed": directed, "weight": "metres" if seed % 2 else None, "sources": sources}
    asked |= {"targets": targets} if seed % 4 < 2 else {}
    for execution in (Execution(workers=1), Execution(workers=2), SWEEP, Execution("partitioned")):
        assert_like_igraph(betweenness(frame, normalized=False, execution=execution, **asked), frame, **asked)


def test_a_few_sources_skip_the_folding_and_many_do_not(monkeypatch, choose):
    choose(direct=False)
    built, build, frame = [], core._build, streets(120)
    monkeypatch.setattr(core, "_build", lambda *given: built.append(1) or build(*given))
    sources = [5, 700, 9000]
    assert_like_igraph(betweenness(frame, sources=sources, normalized=False), frame, sources=sources)
    assert not built
    betweenness(frame, k=1000)
    assert built


def test_one_workers_long_searches_add_up_in_pieces(choose, monkeypatch):
    choose(as_it_stands=True, direct=False, algorithm=Brandes)
    monkeypatch.setattr("hybir_rapids.job.small.BRIEF", 1e-5)
    frame, sources = streets(30), list(range(0, 800, 37))
    result = betweenness(frame, sources=sources, normalized=False, execution=Execution(workers=1))
    assert_like_igraph(result, frame, sources=sources)


def test_counts_past_float64_need_no_wide_counts_while_a_levels_are_alike():
    """A vertex is on a third of the paths to each later vertex, of which there are up to 3^1998."""
    result = betweenness(layers(2000, 3)[0], directed=True, sources=[0], normalized=False)
    layer = np.arange(6000) // 3
    assert_close(result.vertices[SCORE], np.where(layer > 0, 1999 - layer, 0))
    assert "wide" not in str(result.report)
    assert_close(result.rows.sum(), 3 * math.comb(2000, 2))


@pytest.mark.parametrize("huge_target", [False, True])
def test_counts_that_differ_too_much_within_a_level_go_wide(huge_target):
    """Beside the layers runs a plain path. Its counts stay 1, and shrinking would take their digits."""
    count = 1100 if huge_target else 3000
    path = np.r_[0, 2 * count + np.arange(count)]
    frame = pd.concat([layers(count, 2)[0], pd.DataFrame({"src": path[:-1], "dst": path[1:]})])
    weight = 1e300 if huge_target else 1.0
    result = betweenness(frame, directed=True, sources=[0], targets={int(path[-1]): weight}, normalized=False)
    assert_close(result.vertices[SCORE], np.isin(np.arange(3 * count), path[1:-1]) * weight)
    assert "wide" in str(result.report)


@pytest.mark.parametrize("seed", range(8))
def test_low_degree_elimination_leaves_the_graph_of_a_plain_elimination(seed):
    graph, random = nx.gnm_random_graph(60, 70 + 10 * seed, seed=seed), np.random.default_rng(seed)
    matrix, pinned = nx.to_scipy_sparse_array(graph), random.random(60) < 0.1
    given = Neighbours(matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32))
    first, rest, left = eliminate_low_degrees(given, pinned, 6)
    assert len(first) > 10 and sorted([*first, *rest]) == list(range(60)) and not pinned[first].any()
    for vertex in first.tolist():
        assert graph.degree[vertex] <= 6
        graph.add_edges_from(nx.complete_graph(graph[vertex]).edges)
        graph.remove_node(vertex)
    found = [sorted(rest[heads]) for heads in np.split(left.heads, left.offsets[1:-1])]
    assert found == [sorted(graph[vertex]) for vertex in rest.tolist()]


@pytest.fixture
def orderings(monkeypatch):
    """The sizes of the graphs that METIS was asked to order."""
    sizes, order = [], metis.nested_dissection

    def counted(graph, beside_others):
        sizes.extend([len(graph.offsets) - 1] if len(graph.heads) else [])
        return order(graph, beside_others)

    monkeypatch.setattr(metis, "nested_dissection", counted)
    return sizes


@pytest.mark.parametrize("closeness_first", [False, True])
def test_a_graph_is_ordered_once_for_all_lengths_and_measures(orderings, closeness_first):
    frame = streets(90)
    graph, sources = Graph.from_edgelist(frame), list(range(0, 7000, 50))
    if closeness_first:
        closeness(graph, execution=SWEEP)
    betweenness(graph, execution=SWEEP)
    for weight in (None, "metres", "seconds"):
        result = betweenness(graph, weight=weight, sources=sources, normalized=False, execution=SWEEP)
        assert_like_igraph(result, frame, weight=weight, sources=sources)
        peer = igraph.Graph(edges=frame[["src", "dst"]].to_numpy())
        distances = np.array(peer.distances(sources, weights=weight and frame[weight].tolist()))
        found = closeness(graph, weight=weight, sources=sources, execution=SWEEP).vertices["farness"]
        assert_close(found, np.where(np.isfinite(distances), distances, 0).sum(axis=0))
    assert len(orderings) == 1 and orderings[0] < graph.number_of_vertices() / 3


def test_an_order_that_was_found_with_edges_closed_is_not_kept(orderings):
    frame = streets(90)
    graph = Graph.from_edgelist(frame.assign(open=np.where(frame.index % 50, 1.0, np.inf)))
    for weight in ("open", "metres", "seconds"):
        betweenness(graph, weight=weight, execution=SWEEP)
    assert len(orderings) == 2


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("weight", [None, "metres", "long"])
def test_the_hierarchy_is_right_on_a_mesh_with_wide_supernodes(directed, weight):
    """The separators of this cube have 81 vertices, which is several vectors."""
    cube = nx.convert_node_labels_to_integers(nx.grid_graph((9, 9, 9)))
    frame, random = (
        nx.to_pandas_edgelist(cube.to_directed() if directed else cube, "src", "dst"),
        np.random.default_rng(0),
    )
    frame["metres"] = random.integers(1, 4, len(frame))
    frame["long"] = frame["metres"] * 10**8 + random.integers(0, 2, len(frame)) * 10**7 + 1
    asked = {"directed": directed, "weight": weight, "sources": list(range(0, 729, 11))}
    for strategy in ("replicated", "partitioned"):
        result = betweenness(frame, normalized=False, execution=Execution(strategy, "sweep", "cpu"), **asked)
        assert_like_igraph(result, frame, **asked)


def test_the_planner_takes_the_hierarchy_from_few_sources_on_roads_but_not_on_lattices(monkeypatch):
    one = Execution(workers=1)
    assert betweenness(streets(200), weight="metres", k=60, execution=one).report.solver == "sweep"
    monkeypatch.setattr(metis, "nested_dissection", None)
    stencil = nx.strong_product(nx.strong_product(nx.path_graph(24), nx.path_graph(24)), nx.path_graph(16))
    frame = nx.to_pandas_edgelist(nx.convert_node_labels_to_integers(stencil))
    for mesh in (frame, grid(250)):
        assert betweenness(mesh, k=600, execution=one).report.solver == "frontier"
