"""`vitality` and `Graph.without`, beside the distances of a graph that is built without each candidate."""

import io
import random

import numpy as np
import pandas as pd
import pytest

from hybir_rapids import Execution, Graph, InputError, betweenness, read_graph, vitality
from hybir_rapids.command.main import main
from hybir_rapids.graph import metis
from tests.questions.test_through import ZONES
from tests.support.graphs import SCORE, assert_close, grid, karate, random_case
from tests.support.oracle import by_listing, pairs_of

COLUMNS = ["added_distance", "pairs_cut_off"]


def effect(case, options, left, removed=None, weights=None):
    before, after = (
        {
            (s, t): (d, w)
            for s, t, d, w, _ in pairs_of(case.size, rows, case.directed, **options)
            if removed not in (s, t)
        }
        for rows in (case.edges, left)
    )
    times = {
        pair: weight * (1 if weights is None else weights.get(pair, 0))
        for pair, (_, weight) in before.items()
    }
    added = sum(times[pair] * (distance - before[pair][0]) for pair, (distance, _) in after.items())
    return float(added), float(sum(times[pair] for pair in before.keys() - after.keys()))


def without_edge(case, u, v):
    return [row for row in case.edges if row[:2] != (u, v) and (case.directed or row[:2] != (v, u))]


@pytest.mark.parametrize("way", ["searches", "sums", "pairs"])
def test_random_graphs(choose, way):
    choose(by_sums=way == "sums")
    for seed in range(30):
        if not (case := random_case(seed, largest=14)).edges:
            continue
        draw, options, weights = random.Random(seed), dict(case.options), None
        options.pop("endpoints")
        asked = options | {"weight": "w" if case.weighted else None}
        if way == "pairs":
            weights = {
                (draw.randrange(case.size), draw.randrange(case.size)): draw.randint(1, 5) for _ in range(30)
            }
            options = {"cutoff": options.get("cutoff")}
            asked = {"weight": asked["weight"], "pairs": weights, **options}
        vertices, edges = (
            draw.choices(range(case.size), k=3),
            [row[:2] for row in draw.choices(case.edges, k=4)],
        )
        found = vitality(case.graph(), vertices, **asked)
        assert found["vertex"].tolist() == vertices
        assert_close(
            found[COLUMNS],
            [
                effect(case, options, [row for row in case.edges if x not in row[:2]], x, weights)
                for x in vertices
            ],
        )
        found = vitality(case.graph(), edges=edges, **asked)
        assert list(zip(found["src"], found["dst"], strict=True)) == edges
        assert_close(
            found[COLUMNS],
            [effect(case, options, without_edge(case, *edge), None, weights) for edge in edges],
        )


def test_a_graph_without_some_vertices_and_edges():
    for seed in range(40):
        if not (case := random_case(seed)).edges:
            continue
        (u, v, _), x = random.Random(seed).choice(case.edges), seed % case.size
        left = [row for row in without_edge(case, u, v) if x not in row[:2]]
        graph = case.graph().without(vertices=[x]).without(edges=[(u, v)])
        result = betweenness(graph, weight="w", normalized=False, verify=True)
        by_vertex, by_row = by_listing(case.size, left, directed=case.directed, multigraph=case.multigraph)
        assert_close(result.vertices[SCORE], by_vertex)
        assert_close(result.rows[[row in left for row in case.edges]], by_row)
        assert result.rows.sum() == pytest.approx(sum(by_row))


def test_closed_graphs_use_the_originals_order(monkeypatch):
    graph, sweep = Graph.from_edgelist(grid(40)), Execution(solver="sweep")
    whole = betweenness(graph, execution=sweep).rows
    ordered, dissect = [], metis.nested_dissection
    monkeypatch.setattr(
        metis, "nested_dissection", lambda *given: ordered.append(dissect(*given)) or ordered[-1]
    )
    closed = betweenness(graph.without(edges=grid(40)[700:702]), execution=sweep).rows
    assert_close(
        np.delete(closed, [700, 701]),
        betweenness(grid(40).drop([700, 701]), execution=Execution(solver="frontier")).rows,
    )
    assert not closed[700:702].any() and whole.all() and not any(map(len, ordered))


def test_strengths_two_way_rows_and_zones(tmp_path):
    calls = pd.DataFrame({"src": [0, 0, 1, 0], "dst": [1, 1, 2, 2], "calls": [1, 3, 2, 1]})
    assert vitality(calls, edges=[(1, 0)], strength="calls")[COLUMNS].values.tolist() == [[1.25 + 0.25, 0]]
    mixed = pd.DataFrame({"src": [0, 1], "dst": [1, 2], "oneway": [0, 1]})
    assert vitality(mixed, edges=[(1, 0), (1, 2)])["pairs_cut_off"].tolist() == [3, 2]
    (tmp_path / "net.tntp").write_text(ZONES)
    assert vitality(read_graph(tmp_path / "net.tntp"), [3])[COLUMNS].values.tolist() == [[0, 6]]


def test_the_report_and_refusals():
    report = vitality(karate(), [0]).attrs["report"]
    assert report["measures"] == ["vitality"] and "no GPU is used" in report["notes"][0]
    assert list(vitality(karate(), edges=[])) == ["src", "dst", *COLUMNS]
    with pytest.raises(InputError, match="vertices: 99 is not a vertex"):
        vitality(karate(), [0, 99])
    with pytest.raises(InputError, match=r"edges: \(1, 0\) is no edge of the graph in that direction"):
        Graph.from_edgelist(karate(), directed=True).without(edges=[(1, 0)])


def test_the_command(tmp_path, capsys):
    karate().to_csv(path := tmp_path / "club.csv", index=False)
    (tmp_path / "closed.csv").write_text("from,to\n0,11\n2,32\n")
    for flags, asked in (
        (["--vertices", "33,0"], {"vertices": [33, 0]}),
        (
            ["--edges", "0,31", "--edges", f"@{tmp_path / 'closed.csv'}"],
            {"edges": [(0, 31), (0, 11), (2, 32)]},
        ),
    ):
        assert main(["vitality", str(path), "--weight", "weight", *flags]) == 0
        assert_close(
            pd.read_csv(io.StringIO(capsys.readouterr().out)), vitality(karate(), weight="weight", **asked)
        )
