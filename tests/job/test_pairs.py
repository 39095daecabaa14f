"""Chosen pairs, beside path listing and beside an assignment made with NetworkX."""

import io
import itertools
import random
import re
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import polars
import pytest

from hybir_rapids import (
    Execution,
    InputError,
    betweenness,
    hybrid_betweenness_centrality,
    hybrid_edge_betweenness_centrality,
    read_graph,
)
from hybir_rapids.command.main import main
from hybir_rapids.files.unpacking import unpacked
from tests.runtime.test_checkpoints import FRAME, assert_resumes, stop_midway
from tests.support.graphs import SCORE, assert_close, grid, layers, random_case, shared
from tests.support.oracle import by_listing

PATH = pd.DataFrame({"src": list("abc"), "dst": list("bcd")})


@pytest.fixture(params=[0, 10**9], ids=["to the last target", "from both ends"])
def either_search(request, choose):
    choose(most_alone=request.param)


def test_random_graphs(either_search):
    for seed in range(300):
        case, rng = random_case(seed), random.Random(seed)
        options = {name: case.options[name] for name in ("endpoints", "cutoff") if name in case.options}
        rows = [
            (rng.randrange(case.size), rng.randrange(case.size), rng.choice([0, 1, 2.5]))
            for _ in range(12 * bool(case.size))
        ]
        kind = {"directed": case.directed, "multigraph": case.multigraph}
        by_vertex, by_row, unrouted = np.zeros(case.size), np.zeros(len(case.edges)), 0
        for source, target, weight in rows:
            listed = by_listing(
                case.size, case.edges, **kind, **options, sources={source: weight}, targets={target: 1}
            )
            by_vertex, by_row = by_vertex + listed[0], by_row + listed[1]
            unrouted += weight * (source != target and not any(listed[1]))
        result = betweenness(
            case.graph(),
            weight="w" if case.weighted else None,
            pairs=rows,
            normalized=False,
            verify=seed < 30,
            **options,
        )
        assert_close(result.vertices[SCORE], by_vertex)
        assert_close(result.rows, by_row)
        assert result.report.unrouted == unrouted, seed


@pytest.mark.parametrize("weight", [None, "w"])
@pytest.mark.parametrize("directed", [False, True])
def test_all_pairs_of_some_sources_are_those_sources(either_search, directed, weight):
    frame = nx.to_pandas_edgelist(nx.gnm_random_graph(150, 500, 1, directed)).assign(
        w=lambda rows: 1 + rows.index % 3
    )
    pairs = pd.DataFrame(itertools.product(range(0, 150, 7), np.unique(frame.iloc[:, :2])))
    found, expected = (
        betweenness(frame, weight=weight, directed=directed, **question)
        for question in ({"pairs": pairs}, {"sources": range(0, 150, 7)})
    )
    assert_close(found.vertices[SCORE], expected.vertices[SCORE])
    assert_close(found.rows, expected.rows)


@pytest.mark.parametrize("weight", [None, "w"])
def test_path_counts_past_float64(either_search, weight):
    result = betweenness(
        layers(1100, 2)[0].assign(w=3), weight=weight, directed=True, pairs=[(0, 2199)], normalized=False
    )
    assert_close(result.vertices[SCORE], np.r_[0, 0, np.full(2196, 0.5), 0, 0])


def test_any_table_and_all_three_functions():
    trips = {"trips": [4, 6, 1], "Destination": list("ddb"), "Origin": list("aab")}
    for pairs in (pd.DataFrame(trips), polars.DataFrame(trips)):
        assert hybrid_betweenness_centrality(PATH, normalized=False, pairs=pairs)[SCORE].tolist() == [
            0,
            5,
            5,
            0,
        ]
        assert (
            hybrid_edge_betweenness_centrality(PATH, normalized=False, pairs=pairs)[SCORE].tolist() == [5] * 3
        )
    assert "weighed by 'trips'" in str(betweenness(PATH, pairs=pairs).report)
    assert not betweenness(PATH, pairs=[]).rows.any()


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({"pairs": [("a", "b"), ("a", "z")]}, "row 1 has 'z', which is not a vertex"),
        ({"pairs": [("a", None)]}, "null vertex id in row 0"),
        ({"pairs": [("a", "b", 1), ("a", "c", -1)]}, "row 1 has the weight -1"),
        ({"pairs": [("a", "b", None)]}, "row 0 has the weight None"),
        ({"pairs": [("a", "b", np.inf)]}, "row 0 has the weight inf"),
        *(({"pairs": [], other: ["a"]}, f"pairs or {other}") for other in ("k", "sources", "targets")),
    ],
)
def test_refusals(question, message):
    with pytest.raises(InputError, match=message):
        betweenness(PATH, **question)


def test_the_report_says_what_was_passed_over(add_host_device):
    add_host_device()
    report = str(betweenness(grid(5), pairs=[(0, 9)], execution=Execution("partitioned", "sweep")).report)
    assert "GPUs sit out" in report and "are ignored" in report


def test_a_checkpoint_resumes_and_keeps_what_found_no_path(tmp_path, either_search):
    ids = np.unique(FRAME)
    question = {"pairs": list(zip(ids, np.roll(ids, 37), strict=True)), "directed": True}
    stop_midway(Execution(workers=1, checkpoint=tmp_path / "sums"), **question)
    result, expected = assert_resumes(tmp_path / "sums", **question), betweenness(FRAME, **question)
    assert_close(result.rows, expected.rows)
    assert result.report.unrouted == expected.report.unrouted > 0
    with pytest.raises(InputError, match="other options"):
        assert_resumes(tmp_path / "sums", directed=True, pairs=list(zip(ids, np.roll(ids, 38), strict=True)))


@pytest.mark.parametrize(
    "content",
    ["from,to,weight\n1,4,3\n", "1 4 3\n", ",1,4\n1,0,3\n4,0,0\n", "<TOTAL OD FLOW> 3\nOrigin 1\n4 : 3.0;\n"],
)
def test_pairs_from_a_file(tmp_path, capfd, content):
    (tmp_path / "roads").write_text("src,dst\n1,2\n2,x\nx,4\n")
    (tmp_path / "trips").write_text(content)
    words = [
        "run",
        str(tmp_path / "roads"),
        "--pairs",
        str(tmp_path / "trips"),
        "--directed",
        "--unnormalized",
    ]
    assert main(words) == 0
    assert pd.read_csv(io.StringIO(capfd.readouterr().out))[SCORE].tolist() == [0, 3, 0, 3]
    assert main([*words, "-o", str(tmp_path / "trips")]) == 2


def assigned(links, zones, trips):
    """Each origin's trips, shared equally among NetworkX's shortest paths."""
    flows = dict.fromkeys(links, 0.0)
    for origin, wanted in trips.items():
        open_ = nx.DiGraph(
            (u, v, {"weight": time}) for (u, v), time in links.items() if u == origin or u > zones
        )
        before, distance = nx.dijkstra_predecessor_and_distance(open_, origin)
        order, paths, load = (
            sorted(distance, key=distance.get),
            {origin: 1},
            dict.fromkeys(distance, 0) | wanted,
        )
        for vertex in order[1:]:
            paths[vertex] = sum(paths[tail] for tail in before[vertex])
        for vertex in reversed(order):
            for tail in before[vertex]:
                flows[tail, vertex] += (share := load[vertex] * paths[tail] / paths[vertex])
                load[tail] += share
    return flows


@pytest.mark.parametrize("town", ["SiouxFalls", "Anaheim", "Winnipeg"])
@pytest.mark.slow
def test_published_trip_tables(tmp_path, town):
    net, table = (next(shared("trips").glob(f"{town}_{kind}*")) for kind in ("net", "trips"))
    text, blocks = unpacked(net)[1].decode(), unpacked(table)[1].decode().split("Origin")[1:]
    rows = [line.split() for line in text.splitlines() if re.match(r"\s*\d", line)]
    links = {(int(row[0]), int(row[1])): Fraction(row[4]) for row in rows}
    trips = {
        int(block.split()[0]): {int(d): float(v) for d, v in re.findall(r"(\d+)\s*:\s*([\d.]+)", block)}
        for block in blocks
    }
    expected = assigned(links, int(re.search(r"THRU NODE>\s*(\d+)", text)[1]) - 1, trips)
    words = [
        net,
        "--pairs",
        table,
        "--weight",
        "free_flow_time",
        "--edges",
        "--unnormalized",
        "-o",
        tmp_path / "o.csv",
    ]
    assert main(["run", *map(str, words), "--verify"]) == 0
    found = pd.read_csv(tmp_path / "o.csv").set_index(["src", "dst"])[SCORE]
    assert len(found) == len(expected) == read_graph(net).number_of_edges()
    assert_close(found[list(expected)], list(expected.values()))
