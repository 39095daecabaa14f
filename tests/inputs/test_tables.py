"""Direction columns, trip tables, matrices, lazy tables and the backend, as users hand them over.

Expected values are NetworkX's own, on a graph built apart from the input under test, or follow from listing
the paths.
"""

import random
from datetime import timedelta

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

from hybir_rapids import Graph, InputError, betweenness

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore::UserWarning:networkx")
SCORE = "betweenness_centrality"


def scores(graph, **options):
    frame = betweenness(graph, **{"normalized": False, **options}).vertices
    return dict(zip(frame["vertex"].to_list(), frame[SCORE].to_list(), strict=True))


def row_scores(graph, **options):
    return betweenness(graph, normalized=False, **options).rows.tolist()


def exact(graph, **options):
    return nx.betweenness_centrality(graph, **{"normalized": False, **options}, backend="networkx")


def exact_edges(graph, ends, **options):
    found = nx.edge_betweenness_centrality(graph, normalized=False, backend="networkx", **options)
    return [found[u, v] if (u, v) in found else found[v, u] for u, v in ends]


def assert_right(found, right):
    assert found == pytest.approx(right)


def edge_frame(graph, names=("src", "dst")):
    return pd.DataFrame(list(graph.edges), columns=list(names))


def automatic(call):
    with nx.config.backend_priority(algos=["hybir"]):
        return call()


def error_ratio(graph, vertex, k):
    """The reported standard error of a vertex's score, over the true one from all the sources."""
    others = [source for source in graph if source != vertex]
    loads = [
        2 * nx.betweenness_centrality_subset(graph, [source], list(graph), backend="networkx")[vertex]
        for source in others
    ]
    true = np.std(loads, ddof=1) / (len(graph) - 2) * np.sqrt((1 - k / len(others)) / k)
    reports = [betweenness(graph, k=k, random_state=seed).report.standard_error for seed in range(30)]
    told = [one["estimates"][one["vertices"].index(vertex)] for one in reports if one]
    return np.sqrt(np.mean(np.square(told))) / true if told else 1.0


# Silent wrong answers


def test_oneway_letters_f_t_b_are_forward_backward_and_both():
    streets = pd.DataFrame({"u": [0, 1, 2, 3, 4], "v": [1, 2, 3, 4, 0], "oneway": list("FFBTB")})
    meant = nx.DiGraph([(0, 1), (1, 2), (2, 3), (3, 2), (4, 3), (4, 0), (0, 4)])
    assert_right(scores(streets), exact(meant))


def test_two_way_rows_listed_each_way_keep_their_own_lengths():
    """A walking network in OSMnx's layout: no street is one-way, and the stairs are slow only upward."""
    rows = [(0, 1, 2), (1, 0, 2), (1, 2, 2), (2, 1, 2), (0, 2, 9), (2, 0, 1)]
    walks = pd.DataFrame(rows, columns=["u", "v", "minutes"]).assign(key=0, oneway=False)
    meant = nx.DiGraph([(u, v, {"minutes": minutes}) for u, v, minutes in rows])
    walks = walks.set_index(["u", "v", "key"])
    assert_right(scores(walks, weight="minutes", directed=True), exact(meant, weight="minutes"))
    with pytest.warns(UserWarning, match=r"edge \(0, 2\), row 4 differs from its reverse.*directed=True"):
        assert scores(walks, weight="minutes") == {0: 0, 1: 0, 2: 0}


def test_one_reverse_marked_one_way_does_not_double_the_other_rows():
    """As after osmnx.convert.to_digraph, where a one-way shortcut replaced one side of a street."""
    meant = nx.path_graph(5).to_directed()
    arcs = edge_frame(meant, "uv").assign(oneway=lambda rows: (rows.u == 3) & (rows.v == 4))
    assert_right(row_scores(arcs), exact_edges(meant, meant.edges))


def test_pairs_counted_by_polars_keep_their_counts():
    polars = pytest.importorskip("polars")
    trips = polars.DataFrame({"origin": [0, 0, 0, 1], "destination": [2, 2, 2, 3]})
    counted = trips.group_by("origin", "destination").len()
    assert_right(row_scores(nx.path_graph(4, nx.DiGraph), pairs=counted), [3, 4, 1])


def test_the_weights_of_pairs_are_not_silently_taken_for_an_end():
    commutes = pd.DataFrame({"trips": [3, 2], "home": [0, 1], "work": [2, 4]})
    chain = nx.path_graph(5, nx.DiGraph)
    assert row_scores(chain, pairs=commutes, pairs_columns=["home", "work", "trips"]) == [3, 5, 2, 2]
    with pytest.warns(UserWarning) as said:
        row_scores(chain, pairs=commutes)
    assert "'trips' is not named like an end" in str(said[0].message)


def test_an_adjacency_frame_is_not_read_as_edge_rows():
    with pytest.raises(InputError, match=r"this frame is a matrix.*from_pandas_adjacency"):
        scores(nx.to_pandas_adjacency(nx.barbell_graph(3, 1)))


def test_an_origin_destination_matrix_is_not_read_as_pair_rows():
    matrix = pd.crosstab(pd.Series([0, 0, 1], name="origin"), pd.Series([2, 2, 3], name="destination"))
    with pytest.raises(InputError, match="pairs: this frame is a matrix"):
        row_scores(nx.path_graph(4, nx.DiGraph), pairs=matrix)


def test_ends_in_an_unnamed_index_are_not_passed_over():
    data = {
        ("a", "b"): {"km": 1.5, "lanes": 2},
        ("b", "c"): {"km": 0.5, "lanes": 1},
        ("c", "d"): {"km": 2.5, "lanes": 2},
    }
    assert_right(scores(pd.DataFrame.from_dict(data, orient="index")), exact(nx.path_graph("abcd")))


def test_a_table_of_lines_with_no_end_columns_is_not_silently_scored_by_its_labels():
    lines = [f"LINESTRING ({x} 0, {x + 1} 0)" for x in range(6)]
    kinds = ["primary", "service"] * 3
    streets = pd.DataFrame({"osm_id": [41, 57, 63, 88, 92, 130], "fclass": kinds, "geometry": lines})
    with pytest.warns(UserWarning, match="'fclass' is not named like an end"):
        row_scores(streets)


def test_a_table_of_vertices_does_not_add_its_coordinates_as_vertices():
    """OSMnx's nodes have their ids in the index, and y first."""
    graph = nx.path_graph([10, 20, 30, 40])
    nodes = pd.DataFrame({"y": [1.5, 2.5, 3.5, 4.5], "x": 7.25}, index=pd.Index(list(graph), name="osmid"))
    with pytest.raises(InputError, match="vertices has 2 columns, but a vertex id has one"):
        Graph.from_edgelist(edge_frame(graph), vertices=nodes)


def test_the_padding_of_a_block_matrix_is_not_edges():
    graph = nx.path_graph(6)
    blocks = nx.to_scipy_sparse_array(graph).tobsr(blocksize=(2, 2))
    assert_right(scores(blocks), exact(graph))


def test_round_off_does_not_make_a_distance_matrix_directed():
    graph = nx.path_graph(4)
    distances = nx.to_numpy_array(graph) * 0.3
    distances[1, 0] = 0.1 + 0.2
    assert_right(scores(scipy.sparse.csr_array(distances)), exact(graph))


def test_an_empty_first_partition_does_not_change_the_ends():
    dask_frames = pytest.importorskip("dask.dataframe")
    links = pd.DataFrame({"nr": range(100, 112), "start": range(12), "end": range(1, 13)})
    later = dask_frames.from_pandas(links, npartitions=2).query("nr >= 106")
    assert scores(later.compute()) == exact(nx.path_graph(range(6, 13)))
    assert_right(scores(later), exact(nx.path_graph(range(6, 13))))


def test_rows_of_a_lazy_frame_with_no_fixed_order():
    polars = pytest.importorskip("polars")
    graph = nx.barabasi_albert_graph(60, 2, seed=0)
    lazy = polars.from_pandas(edge_frame(graph)).lazy().group_by("src", "dst").len()
    result = betweenness(lazy, normalized=False)
    assert_right(result.edges.sort("src", "dst")[SCORE].to_list(), exact_edges(graph, sorted(graph.edges)))
    with pytest.raises(InputError, match="rows come in a new order each time"):
        _ = result.rows


def test_rows_of_a_lazy_frame_whose_plan_is_not_known():
    polars, duckdb = pytest.importorskip("polars"), pytest.importorskip("duckdb")
    chain = edge_frame(nx.path_graph(4))
    assert row_scores(polars.from_pandas(chain).lazy().filter(polars.col("src") < 9)) == [3, 4, 3]
    for lazy in (
        polars.from_pandas(chain).lazy().map_batches(lambda rows: rows),
        duckdb.connect().sql("select range as src, range + 1 as dst from range(3) order by src % 1"),
    ):
        with pytest.warns(UserWarning, match="only if this lazy table gives its rows in the same order"):
            assert sorted(row_scores(lazy)) == [3, 3, 4]


def test_a_stream_that_was_read_before_is_not_an_empty_graph():
    duckdb = pytest.importorskip("duckdb")
    stream = duckdb.connect().sql("select range as src, range + 1 as dst from range(3)").arrow()
    assert row_scores(stream) == [3, 4, 3]
    with pytest.warns(UserWarning, match="a stream can be read only once"):
        assert row_scores(stream) == []


def test_the_standard_error_of_a_hub_with_uneven_branches():
    """Sources in the long branch load the hub half as much as its leaves do."""
    graph = nx.cycle_graph(3)
    graph.add_edges_from((0, leaf) for leaf in range(3, 60))
    nx.add_path(graph, [0, *range(60, 120)])
    assert 2 / 3 < error_ratio(graph, 0, k=30) < 3 / 2


# Exceptions, where NetworkX or pandas would answer


def test_the_automatic_backend_leaves_a_wide_range_of_lengths_to_networkx():
    graph, draw = nx.barabasi_albert_graph(200, 3, seed=0), random.Random(0)
    nx.set_edge_attributes(graph, {edge: 10 ** draw.uniform(-24, 0) for edge in graph.edges}, "p")
    found = automatic(lambda: nx.betweenness_centrality(graph, weight="p", normalized=False))
    assert found.keys() == exact(graph, weight="p").keys()  # At this range NetworkX's own sums round.


def test_the_backend_takes_false_for_no_weight():
    graph = nx.barabasi_albert_graph(200, 3, seed=0)
    found = automatic(lambda: nx.betweenness_centrality(graph, weight=False, normalized=False))
    assert found == pytest.approx(exact(graph))


def test_the_backend_takes_a_graph_class_that_defines_equality():
    class Comparable(nx.Graph):  # noqa: PLW1641
        def __eq__(self, other):
            return isinstance(other, nx.Graph) and nx.utils.graphs_equal(self, other)

    graph = nx.grid_2d_graph(17, 17)
    found = automatic(lambda: nx.betweenness_centrality(Comparable(graph), normalized=False))
    assert found == pytest.approx(exact(graph))


def test_polars_128_bit_ids():
    polars = pytest.importorskip("polars")
    edges = polars.DataFrame({"src": [1, 2, 3], "dst": [2, 3, 4]}).cast(polars.Int128)
    assert_right(row_scores(edges), [3, 4, 3])


def test_a_duckdb_relation_lists_vertices():
    duckdb = pytest.importorskip("duckdb")
    everyone = duckdb.connect().sql("select range as id from range(5)")
    graph = Graph.from_edgelist(edge_frame(nx.path_graph(3)), vertices=everyone)
    assert scores(graph) == {0: 0, 1: 1, 2: 0, 3: 0, 4: 0}


def test_polars_categorical_ids_come_back_so_that_they_join():
    polars = pytest.importorskip("polars")
    edges = polars.DataFrame({"src": list("abc"), "dst": list("bcd")}).cast(polars.Categorical)
    found = betweenness(edges, normalized=False).vertices
    assert sorted(edges.join(found, left_on="src", right_on="vertex")[SCORE]) == [0, 2, 2]


# Refusals of the ordinary


def test_duckdb_intervals_are_durations():
    duckdb = pytest.importorskip("duckdb")
    legs = duckdb.connect().sql(
        "select src, dst, to_minutes(m) as ride from (values (0, 1, 2), (1, 2, 2), (0, 2, 5)) t(src, dst, m)"
    )
    assert row_scores(legs, weight="ride", cutoff=timedelta(minutes=4)) == [2, 2, 0]


def test_the_nodes_of_a_networkx_graph_list_sources():
    graph = nx.path_graph(4, nx.DiGraph)
    assert row_scores(graph, sources=graph.subgraph([0, 1]).nodes) == [3, 4, 2]


def test_a_grouped_dask_series_is_a_table_as_a_pandas_one_is():
    dask_frames = pytest.importorskip("dask.dataframe")
    calls = dask_frames.from_pandas(pd.DataFrame({"src": [0, 0, 1, 2], "dst": [1, 1, 2, 3]}), npartitions=2)
    counted = calls.groupby(["src", "dst"]).size()
    assert scores(counted.compute()) == exact(nx.path_graph(4))
    assert scores(counted) == exact(nx.path_graph(4))


def test_pairs_may_be_zipped_origins_and_destinations():
    assert row_scores(nx.path_graph(4, nx.DiGraph), pairs=zip([0, 1], [2, 3], strict=True)) == [1, 2, 1]


def test_an_igraph_graph():
    igraph = pytest.importorskip("igraph")
    assert row_scores(igraph.Graph([(0, 1), (1, 2), (2, 3)])) == [3, 4, 3]


def test_pairs_whose_weights_look_like_ids():
    commutes = pd.DataFrame({"home": range(6), "work": [6, 7, 8] * 2, "trips": [7, 6, 9, 8, 6, 7]})
    assert row_scores(nx.path_graph(9, nx.DiGraph), pairs=commutes) == [7, 13, 22, 30, 36, 43, 28, 16]


def test_pairs_may_be_a_mapping():
    assert row_scores(nx.path_graph(4, nx.DiGraph), pairs={(0, 2): 5, (1, 3): 1}) == [5, 6, 1]


def test_one_two_way_row_with_no_listed_reverse_does_not_double_the_others():
    rows = [(0, 1, False), (1, 0, False), (1, 2, False), (2, 3, True)]
    assert row_scores(pd.DataFrame(rows, columns=["u", "v", "oneway"])) == [3, 2, 4 + 2, 3]


def test_few_regulators_of_many_genes_get_no_warning():
    rows = [(f"tf{gene % 3}", f"gene{gene}") for gene in range(300)] + [("tf0", "tf1"), ("tf1", "tf2")]
    found = scores(pd.DataFrame(rows, columns=["regulator", "gene"]), directed=True)
    assert_right(found, exact(nx.DiGraph(rows)))


def test_a_matrix_past_the_limit_is_refused_before_it_is_converted():
    with pytest.raises(InputError, match="the matrix has 3,000,000,000"):
        scores(scipy.sparse.coo_array(([1], ([0], [1])), (3 * 10**9,) * 2))
