"""What may come in, what comes back, and what is refused."""

import json
import pickle

import dask.dataframe as dd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import hybir_rapids
from hybir_rapids import (
    DeviceError,
    Execution,
    Graph,
    InputError,
    betweenness,
    hybrid_betweenness_centrality,
    hybrid_edge_betweenness_centrality,
)
from hybir_rapids.graph import metis
from tests.support.graphs import SCORE, assert_close, grid, karate

KARATE = list(nx.betweenness_centrality(nx.karate_club_graph()).values())
WEIGHTED_KARATE = list(nx.betweenness_centrality(nx.karate_club_graph(), weight="weight").values())


def path(**columns):
    return pd.DataFrame({"src": [0, 1], "dst": [1, 2]} | columns)


@pytest.mark.parametrize(
    "ids",
    [
        pd.Series(["007", "7", "x y"]),
        pd.Series([-(2**31), -1, 2**31 - 1], dtype="int32"),
        pd.Series([-128, 0, 127], dtype="int8"),
        pd.Series([2**63 - 3, 2**63 - 2, 2**63 - 1]),
        pd.Series([1, 2**63 + 1, 2**64 - 1], dtype="uint64"),
        pd.Series([1, 2, 3], dtype="Int16"),
        pd.Series([0.5, 1.5, 2.5]),
        pd.Series(["a", "b", "c"], dtype="category"),
        pd.Series([(0, 0), (0, 1), (1, 1)]),
        pd.Series([1, "1", (2, 3)]),
        pd.Series(pd.date_range("2020-01-01", periods=3)),
    ],
    ids=lambda ids: str(ids.tolist()),
)
def test_ids_come_back_as_they_came_in(ids):
    frame = pd.DataFrame({"src": ids[:2].array, "dst": ids[1:].array})
    scores = hybrid_betweenness_centrality(frame, normalized=False)
    assert scores["vertex"].dtype == ids.dtype
    assert dict(zip(scores["vertex"], scores[SCORE], strict=True)) == dict(zip(ids, [0, 1, 0], strict=True))
    assert betweenness(frame, sources=[ids[0]], normalized=False).vertices[SCORE].sum() == 0.5


def test_ids_of_several_columns():
    frame = pd.DataFrame({"a": [1, 1], "b": ["x", "y"], "c": [1, 2], "d": ["y", "x"]})
    graph = Graph.from_edgelist(frame, ["a", "b"], ["c", "d"], vertices=[(9, "z")])
    result = betweenness(graph, normalized=False)
    assert result.vertices.to_dict("list") == {
        "0_vertex": [1, 1, 2, 9],
        "1_vertex": list("xyxz"),
        SCORE: [0, 1, 0, 0],
    }
    assert list(result.edges) == ["0_src", "1_src", "0_dst", "1_dst", SCORE]
    for sources in ([(1, "x")], frame[["a", "b"]][:1]):
        assert betweenness(graph, sources=sources, normalized=False).vertices[SCORE][1] == 0.5


@pytest.mark.parametrize(
    "names", [("src", "dst"), ("Source", "Target"), ("source", "destination"), ("from", "to")]
)
def test_the_ends_are_found_by_name(names):
    frame = pd.DataFrame({"note": ["p", "q"], names[1]: [1, 2], names[0]: [0, 1]})
    edges = hybrid_edge_betweenness_centrality(frame, directed=True)
    assert edges[["src", "dst"]].to_numpy().tolist() == [[0, 1], [1, 2]]


def test_edges_have_one_row_each_and_rows_keep_the_inputs_order():
    frame = pd.DataFrame({"src": [2, 0, 1, 1, 1, 1], "dst": [1, 1, 0, 1, 2, 1], "w": [5, 1, 1, 1, 1, 1]})
    result = betweenness(frame, weight="w", normalized=False)
    assert result.edges.to_numpy().tolist() == [[1, 2, 2], [0, 1, 2], [1, 1, 0]]
    assert result.rows.tolist() == [0, 2, 2, 0, 2, 0]


def test_other_libraries_graphs():
    club = nx.karate_club_graph()
    streets = nx.MultiDiGraph(
        (u, v, {"weight": str(d["weight"] + extra)})
        for u, v, d in club.to_directed().edges(data=True)
        for extra in (0.5, 0)
    )
    matrix = nx.to_scipy_sparse_array(club)
    for graph in (club, streets, matrix, sparse.csc_matrix(matrix), dd.from_pandas(karate(), npartitions=3)):
        assert_close(hybrid_betweenness_centrality(graph)[SCORE], KARATE)
        assert_close(hybrid_betweenness_centrality(graph, weight="weight")[SCORE], WEIGHTED_KARATE)
    assert betweenness(sparse.triu(matrix)).report.directed and not betweenness(matrix).report.directed
    assert_close(hybrid_betweenness_centrality(sparse.triu(matrix), directed=False)[SCORE], KARATE)


def test_sampling_follows_the_seed():
    def sample(**seed):
        return hybrid_betweenness_centrality(karate(), 5, **seed)[SCORE].tolist()

    assert sample(seed=1) == sample(random_state=1) != sample(random_state=2)
    assert_close(hybrid_betweenness_centrality(karate(), 34)[SCORE], KARATE)
    for k in (np.array([3, 4]), pd.Series([3, 4]), {3, 4}, range(3, 5), iter([3, 4])):
        assert_close(
            hybrid_betweenness_centrality(karate(), k)[SCORE],
            hybrid_betweenness_centrality(karate(), [4, 3])[SCORE],
        )


def test_result_dtype():
    assert hybrid_edge_betweenness_centrality(path(), result_dtype=np.float32)[SCORE].dtype == np.float32
    with pytest.raises(TypeError, match="result_dtype"):
        hybrid_betweenness_centrality(path(), result_dtype=int)


def test_the_input_is_never_changed_and_a_graph_does_not_follow_it():
    frame = karate()
    before = frame.copy(deep=True)
    graph = Graph.from_edgelist(frame)
    betweenness(frame, weight="weight")
    pd.testing.assert_frame_equal(frame, before)
    frame.iloc[:, :] = 1
    assert_close(betweenness(graph, weight="weight").vertices[SCORE], WEIGHTED_KARATE)


def test_a_graph_keeps_its_order_cut_and_border_matrices(monkeypatch):
    graph, execution = Graph.from_edgelist(grid(12)), Execution("partitioned", "sweep")
    first = betweenness(graph, execution=execution).vertices
    monkeypatch.setattr(metis, "_call", None)
    monkeypatch.setattr("hybir_rapids.algorithms.hybir.overlay.join", None)
    assert_close(betweenness(graph, execution=execution).vertices[SCORE], first[SCORE])
    assert_close(
        betweenness(pickle.loads(pickle.dumps(graph)), execution=execution).vertices[SCORE], first[SCORE]
    )


@pytest.mark.parametrize(
    ("graph", "arguments", "message"),
    [
        (path()[["src"]], {}, "needs a source and a destination"),
        (path(weight=[1, 2]).drop(columns="dst"), {}, "destination column is missing"),
        (path(), {"weight": "w"}, "no column is named 'w'"),
        (path(dst=[1, None]), {}, "'dst' has a null vertex id in row 1"),
        (path(w=[1, -2]), {"weight": "w"}, r"edge \(1, 2\), row 1, has 'w' = -2"),
        (path(w=[np.nan, 1]), {"weight": "w"}, r"edge \(0, 1\).* nan"),
        (path(w=[1, -np.inf]), {"weight": "w"}, r"edge \(1, 2\).* -inf"),
        (path(w=pd.array([1, None], "Int64")), {"weight": "w"}, r"edge \(1, 2\)"),
        (path(w=["1", "far"]), {"weight": "w"}, "'far'"),
        (nx.path_graph(3), {"weight": "w"}, r"edge \(0, 1\).* None"),
        (path(), {"weight": len}, "must name a column"),
        (path(), {"k": [0, 9]}, "k: 9 is not a vertex"),
        (path(), {"k": ["0"]}, "k: '0' is not a vertex"),
        (path(), {"k": 4}, "number of vertices, 3, not 4"),
        (path(), {"k": 0}, "from 1"),
        (path(), {"k": 1.5}, "k must be a whole number or"),
        (path(), {"k": True}, "k must be a whole number or"),
        (path(), {"k": []}, "no vertices"),
        (path(), {"k": [1, 1]}, "more than once"),
        (path(), {"k": 1, "sources": [0]}, "not both"),
        (path(), {"k": 1, "random_state": "x"}, "random_state"),
        (path(), {"targets": {0: -1}}, "vertex 0 has weight -1"),
        (path(), {"sources": "01"}, "sources must be a collection"),
        (path(), {"sources": pd.Series({0: 2.0, 1: 1.0})}, "to_dict"),
        (path(), {"cutoff": -1}, "cutoff"),
        (path(), {"cutoff": np.nan}, "cutoff"),
        (nx.path_graph(3), {"directed": True}, "the graph is undirected"),
        (sparse.eye(2, 3), {}, "square"),
    ],
)
def test_bad_input_is_named(graph, arguments, message):
    with pytest.raises(InputError, match=message):
        betweenness(graph, **arguments)


@pytest.mark.parametrize(
    "settings",
    [
        {"strategy": "fast"},
        {"workers": 0},
        {"parts": 1.5},
        {"gpu_share": 2},
        {"memory_limit": "lots"},
        {"client": "tcp://x"},
        {"checkpoint": 3},
    ],
    ids=str,
)
def test_bad_settings_are_named(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        Execution(**settings)


def test_what_is_no_graph_is_refused():
    with pytest.raises(TypeError, match=r"not builtins\.list"):
        betweenness([(0, 1)])


def test_having_no_gpu_is_reported_or_refused(choose):
    assert "no GPU" in " ".join(betweenness(path()).report.notes)
    choose(direct=False)
    assert "no GPU: none in this test" in betweenness(path()).report.notes
    with pytest.raises(DeviceError, match='devices="gpu", but there is no GPU: none in this test'):
        betweenness(path(), execution=Execution(devices="gpu"))


def test_the_report_as_text_json_and_html():
    report = betweenness(grid(12), execution=Execution("partitioned", parts=3)).report
    fields = json.loads(report.to_json())
    assert sum(part["vertices"] for part in fields["parts"]) + fields["border"] == 144
    assert fields["exchanges"] and fields["bytes_exchanged"] and fields["refinement_rounds"]
    assert_close(fields["teps"], 264 * 144 / sum(fields["seconds"].values()))
    assert "partitioned" in str(report)
    report.notes.append("<script>")
    assert "&lt;script&gt;" in report._repr_html_()


def test_every_public_name_loads():
    assert [getattr(hybir_rapids, name).__name__ for name in hybir_rapids.__all__] == hybir_rapids.__all__
