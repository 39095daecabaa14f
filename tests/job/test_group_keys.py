"""`by` takes what pandas does, and no group sees another."""

import dask.dataframe as dd
import igraph
import numpy as np
import pandas as pd
import polars
import pytest
import scipy.sparse

from hybir_rapids import InputError, betweenness, centrality, hybrid_betweenness_centrality
from tests.job.test_groups import many_graphs
from tests.support.graphs import SCORE, assert_close, layers

ALL = ["betweenness", "closeness", "harmonic", "gravity"]
KINDS = {
    "whole": lambda rng, rows: rng.integers(0, 5, rows),
    "tenths": lambda rng, rows: rng.integers(1, 5, rows) / 10,
    "fractions": lambda rng, rows: rng.choice([119, 251, 370], rows) / 222,
    "long decimals": lambda rng, rows: rng.uniform(1, 9, rows).round(5),
    "real": lambda rng, rows: rng.lognormal(size=rows),
    "multiples of a real": lambda rng, rows: rng.integers(1, 4, rows) * np.pi,
    "counts": lambda rng, rows: np.ceil(rng.lognormal(2, 1.5, rows)),
    "large": lambda rng, rows: rng.choice([2, 3, 6], rows) * 90053905,
    "tiny": lambda rng, rows: rng.integers(1, 5, rows) * 1e-12,
}


def of_every_kind(seed, dtype):
    rng, groups = np.random.default_rng(seed), []
    for at, values in enumerate([*KINDS.values()] * 2):
        ends = rng.integers(9, size=(2, rows := rng.integers(3, 30)))
        groups.append(
            pd.DataFrame({"g": at, "src": ends[0], "dst": ends[1], "w": values(rng, rows).astype(dtype)})
        )
        groups[-1]["oneway"] = rng.random(rows) < rng.choice([0, 0.3, 1])
    return pd.concat(groups).sample(frac=1, random_state=seed, ignore_index=True)


@pytest.mark.parametrize("seed", range(16))
def test_each_group_reads_its_own_lengths_directions_and_sample(seed):
    frame, rng = of_every_kind(seed, np.float32 if seed % 4 == 0 else np.float64), np.random.default_rng(seed)
    asked = {"strength" if seed % 2 else "weight": "w", "directed": [None, False][seed % 3 == 0]}
    for name, value in {"cutoff": [0.9, None], "endpoints": True, "normalized": False, "k": 2}.items():
        asked |= {name: value} if rng.random() < 0.4 else {}
    asked |= {"measures": ALL, "decay": 0.25} if seed % 5 else {}
    result = centrality(frame, by="g", random_state=0, **asked)
    for key, rows in frame.groupby("g"):
        own = centrality(rows.drop(columns="g"), random_state=0, **asked)
        for found, expected in ((result.vertices, own.vertices), (result.edges, own.edges)):
            assert_close(found[found["g"] == key].iloc[:, 1:], expected)
        assert_close(result.rows[rows.index], own.rows)


def test_polars_categories_draw_their_own_sample():
    both = polars.DataFrame({"g": [0, 0, 0, 1, 1, 1], "src": list("dcbabc"), "dst": list("cbabcd")})
    both, asked = both.cast(dict.fromkeys(["src", "dst"], polars.Categorical)), {"k": 2, "random_state": 0}
    grouped = centrality(both, "harmonic", by="g", **asked).vertices.filter(g=1).drop("g")
    assert grouped.equals(centrality(both.filter(g=1).drop("g"), "harmonic", **asked).vertices)


def test_the_report_keeps_every_note_and_admits_rounding():
    deep = pd.concat(
        [layers(1030, 2)[0].assign(g=0, w=2), pd.DataFrame({"src": [0], "dst": [1], "g": 1, "w": 1})]
    )
    deep["w"] += (deep["src"] == 2056) & (deep["dst"] == 2059)
    assert any(
        "wide path counts" in note
        for note in betweenness(deep, by="g", weight="w", directed=True).report.notes
    )
    report = betweenness(many_graphs(), by="day", weight="real", k=5).report
    assert not report.exact_lengths and "no standard error" in str(report)


def test_a_series_an_array_and_a_grouper():
    frame = many_graphs().assign(
        sent=lambda rows: pd.Timestamp("2024-01-20") + pd.to_timedelta(rows["day"] * 3, "D")
    )
    expected = hybrid_betweenness_centrality(frame.assign(month=frame["sent"].dt.month), by="month")
    months = frame["sent"].dt.month
    for table, by in (
        (frame, months[::-1]),
        (frame, months.to_numpy()),
        (frame, months.tolist()),
        (frame, pd.Grouper(key="sent", freq="MS")),
        (frame.set_index("sent"), pd.Grouper(freq="ME")),
        (polars.from_pandas(frame), polars.from_pandas(months)),
    ):
        assert_close(hybrid_betweenness_centrality(table, by=by)[SCORE], expected[SCORE])
    found = hybrid_betweenness_centrality(frame, by=[pd.Grouper(key="sent", freq="W"), "shop"])
    keys = frame.groupby([pd.Grouper(key="sent", freq="W"), "shop"]).size().index
    assert found.groupby(["sent", "shop"]).size().index.tolist() == keys.tolist()
    lazy = dd.from_pandas(frame, 3)
    found = hybrid_betweenness_centrality(lazy, by=lazy["sent"].dt.month).compute()
    assert_close(found.sort_values(["sent", "vertex"])[SCORE], expected[SCORE])
    with pytest.raises(InputError, match="one value for each"):
        betweenness(frame, by=np.arange(3))


def test_sources_and_targets_that_a_group_lacks_are_passed_over():
    frame, sources, targets = many_graphs(), {0: 2, 3: 1, 7: 0.5}, [1, 2, 3, 4]
    found = centrality(frame, ALL[:2], by="day", sources=sources, targets=targets).vertices
    for day, rows in frame.groupby("day"):
        ids = set(rows[["src", "dst"]].stack())
        own = {"sources": {one: sources[one] for one in ids & set(sources)}, "targets": ids & set(targets)}
        assert_close(found[found["day"] == day].iloc[:, 1:], centrality(rows, ALL[:2], **own).vertices)
    lazy = centrality(dd.from_pandas(frame, 4), ALL[:2], by="day", sources=sources, targets=targets).vertices
    assert_close(lazy.compute().sort_values(["day", "vertex"]), found)
    for table in (frame, dd.from_pandas(frame, 4)):
        with pytest.raises(InputError, match="99 is not a vertex"):
            betweenness(table, by="day", sources=[0, 99])


def test_odd_keys_and_a_huge_k():
    frame = pd.DataFrame({"g": ["é", "é"], "src": [0, 1], "dst": [1, 2]})
    with pytest.warns(UserWarning, match="two Unicode spellings.*two groups"):
        assert betweenness(frame.assign(g=["\u00e9", "e\u0301"]), by="g").report.groups["count"] == 2
    assert hybrid_betweenness_centrality(frame.assign(g=0), by="g", k=10**30)[SCORE].tolist() == [0, 1, 0]
    with pytest.raises(InputError, match="cannot name groups"):
        betweenness(frame.assign(g=[[1], [2]]), by="g")


def test_a_stack_of_matrices_keeps_its_isolated_vertices():
    rng = np.random.default_rng(0)
    stack = rng.random((5, 12, 12)) * (rng.random((5, 12, 12)) < 0.2)
    stack[:, 4] = stack[:, :, 4] = 0
    stack[:3] += stack[:3].swapaxes(1, 2)
    found = centrality(stack, ALL[:2], strength="weight").vertices
    assert list(found)[:2] == ["graph", "vertex"] and len(found) == 60
    for at, matrix in enumerate(stack):
        expected = centrality(scipy.sparse.coo_array(matrix), ALL[:2], strength="weight").vertices
        assert_close(found[found["graph"] == at].iloc[:, 1:], expected)
        assert_close(centrality(matrix, ALL[:2], strength="weight").vertices, expected)
    stack[1, 2, 3] = np.nan
    for array, message in ((stack, r"entry \[1, 2, 3\]"), (np.ones((9, 2)), "pandas.DataFrame")):
        with pytest.raises(InputError, match=message):
            betweenness(array)


def test_an_igraph_graph_gets_igraphs_scores():
    graph = igraph.Graph([(0, 1), (0, 1), (1, 2), (0, 3), (3, 2)], n=5, edge_attrs={"km": [1, 1, 2, 2, 1]})
    graph.vs["name"] = list("abcde")
    result = betweenness(graph, weight="km", normalized=False)
    assert result.vertices["vertex"].tolist() == list("abcde")
    assert_close(result.vertices[SCORE], graph.betweenness(weights="km"))
    assert_close(result.rows, graph.edge_betweenness(weights="km"))
