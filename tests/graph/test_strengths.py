"""`strength=`, beside NetworkX on exact fractions."""

import io
from collections import Counter
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from hybir_rapids import Graph, InputError, betweenness
from hybir_rapids.command.main import main
from tests.support.graphs import SCORE, assert_close


def triangle(*strengths):
    """Two edges round, and one across."""
    return pd.DataFrame({"src": [0, 1, 0], "dst": [1, 2, 2], "calls": strengths})


def middle(graph):
    return betweenness(graph, strength="calls", normalized=False).vertices[SCORE][1]


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("unit", [1, 10])
def test_random_graphs_with_repeats_and_zeros(directed, unit):
    for seed in range(40):
        rows = np.random.default_rng(seed).integers(0, [12, 12, 5], (45, 3)).tolist()
        sums, graph = (
            Counter(),
            nx.empty_graph({end for row in rows for end in row[:2]}, nx.DiGraph if directed else nx.Graph),
        )
        for u, v, calls in rows:
            sums[(u, v) if directed or u < v else (v, u)] += calls
        graph.add_weighted_edges_from(
            (u, v, Fraction(unit, calls)) for (u, v), calls in sums.items() if calls
        )
        frame = pd.DataFrame(rows, columns=["src", "dst", "calls"])
        frame["calls"] = frame["calls"] / unit if unit > 1 else frame["calls"]
        found = betweenness(frame, strength="calls", directed=directed, verify=True).vertices
        assert_close(found[SCORE], found["vertex"].map(nx.betweenness_centrality(graph, weight="weight")))


def test_ties_hold_even_where_no_tick_divides_every_length():
    assert middle(triangle(3, 6, 2)) == 0.5
    others = pd.DataFrame({"src": range(10, 310), "dst": range(11, 311), "calls": range(1, 301)})
    for calls in (47, 53, 97):
        assert middle(pd.concat([triangle(2 * calls, 2 * calls, calls), others])) == 0.5


def test_the_rows_of_a_multigraph_are_not_added():
    frame = pd.concat([triangle(3, 3, 1), triangle(0, 0, 1)])
    assert (middle(frame), middle(Graph.from_edgelist(frame, multigraph=True))) == (0, 1)


@pytest.mark.parametrize("bad", [-1, None])
def test_bad_strengths_are_refused_by_row(bad):
    with pytest.raises(InputError, match=r"row 2.*a strength must be"):
        middle(triangle(1, 2, bad))


def test_the_command_takes_a_strength_or_a_weight(tmp_path, capsys):
    triangle(9, 9, 1).to_csv(path := tmp_path / "calls.csv", index=False)
    assert main(["run", str(path), "--strength", "calls"]) == 0
    out, err = capsys.readouterr()
    assert pd.read_csv(io.StringIO(out))[SCORE].tolist() == [0, 1, 0] and "1 / 'calls'" in err
    assert main(["run", str(path), "--strength", "calls", "--weight", "calls"]) == 2
