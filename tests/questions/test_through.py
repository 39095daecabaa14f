"""`paths_through`, beside a listing of every shortest path."""

import io
import random

import numpy as np
import pandas as pd
import pytest

from hybir_rapids import Execution, InputError, betweenness, paths_through, read_graph
from hybir_rapids.command.main import main
from tests.support.graphs import SCORE, assert_close, grid, karate, random_case
from tests.support.oracle import pairs_of

ZONES = """<NUMBER OF ZONES> 2
<NUMBER OF NODES> 5
<FIRST THRU NODE> 3
<NUMBER OF LINKS> 10
<END OF METADATA>
~ init_node term_node capacity length ;
""" + "".join(f"{u} {v} 1 1 ;\n{v} {u} 1 1 ;\n" for u, v in [(1, 3), (3, 4), (4, 2), (3, 5), (5, 4)])


def listed(case, options, passes):
    as_source, as_target, by_row = np.zeros(case.size), np.zeros(case.size), np.zeros(len(case.edges))
    for source, target, _, weight, paths in pairs_of(
        case.size, case.edges, case.directed, case.multigraph, **options
    ):
        for rows in (rows for vertices, rows in paths if passes(vertices, rows)):
            as_source[source] += (share := float(weight / len(paths)))
            as_target[target] += share
            by_row[rows] += share
    return as_source, as_target, by_row


def check(case, options, passes, **asked):
    result = paths_through(case.graph(), weight="w" if case.weighted else None, **asked, **options)
    found = result.vertices["as_source"], result.vertices["as_target"], result.rows
    for ours, theirs in zip(found, listed(case, options, passes), strict=True):
        assert_close(ours, theirs)


@pytest.mark.parametrize("solver", ["auto", "frontier", "sweep"])
def test_random_graphs(solver):
    for seed in range(60):
        if not (case := random_case(seed)).edges:
            continue
        options = {name: value for name, value in case.options.items() if name != "endpoints"}
        u, v, _ = random.Random(seed).choice(case.edges)
        named = {
            at
            for at, row in enumerate(case.edges)
            if row[:2] == (u, v) or (row[:2] == (v, u) and not case.directed)
        }
        execution = Execution(solver=solver)
        check(case, options, lambda vertices, _, u=u: u in vertices[1:-1], vertex=u, execution=execution)
        check(case, options, lambda _, rows, named=named: named & set(rows), edge=(u, v), execution=execution)


@pytest.mark.parametrize(
    "asked",
    [
        {"strength": "weight"},
        {"k": 7, "random_state": 0},
        {"k": [0, 5, 9]},
        {"pairs": [(4, 30, 2.5), (30, 11, 1)]},
    ],
    ids=str,
)
def test_each_column_sums_to_the_score(asked):
    whole = betweenness(karate(), normalized=False, **asked)
    assert_close(
        paths_through(karate(), 0, **asked).vertices.iloc[:, 1:].sum(), [whole.vertices[SCORE][0]] * 2
    )
    found = paths_through(karate(), edge=(31, 0), **asked)
    (score,) = whole.edges.query("src == 0 and dst == 31")[SCORE]
    assert_close([*found.vertices.iloc[:, 1:].sum(), found.table[SCORE].max()], [score] * 3)


def test_a_zone_is_no_pair_with_itself(tmp_path):
    (tmp_path / "net.tntp").write_text(ZONES)
    graph = read_graph(tmp_path / "net.tntp")
    assert paths_through(graph, 3).vertices["as_source"].tolist() == [3, 1, 0, 1, 1]
    assert paths_through(graph, 3).vertices["as_target"].tolist() == [3, 1, 0, 1, 1]


def test_on_a_device(add_host_device):
    add_host_device()
    found = paths_through(grid(9), 40, execution=Execution(devices="gpu"))
    assert "cpu" not in found.report.parts[0]["devices"]
    assert_close(found.rows, paths_through(grid(9), 40, execution=Execution(devices="cpu")).rows)


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"vertex": 99}, "99 is not a vertex"),
        ({"edge": (0, 9)}, r"\(0, 9\) is no edge"),
        ({"edge": 0}, "a pair of vertex ids"),
        ({}, "either vertex or edge"),
    ],
)
def test_refusals(asked, message):
    with pytest.raises(InputError, match=message):
        paths_through(karate(), **asked)


def test_the_command(tmp_path, capsys):
    karate().to_csv(path := tmp_path / "club.csv", index=False)
    for flags, expected in (
        (["--vertex", "0"], paths_through(karate(), 0).vertices),
        (["--edge", "0,31", "--edges"], paths_through(karate(), edge=(0, 31)).edges),
    ):
        assert main(["through", str(path), *flags]) == 0
        assert_close(pd.read_csv(io.StringIO(capsys.readouterr().out)), expected)
