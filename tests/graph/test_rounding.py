"""Rounding loses no plain tie, ignores the unit, and warns where it must. The answers are exact fractions."""

import json
import math
import sys
import warnings
from fractions import Fraction
from itertools import product
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from hybir_rapids import Execution, InputError, VerificationError, betweenness, centrality, closeness
from hybir_rapids.graph import reciprocals
from hybir_rapids.measures import precision
from tests.support.graphs import SCORE, assert_close


def social(size, seed):
    return nx.to_pandas_edgelist(nx.powerlaw_cluster_graph(size, 3, 0.5, seed))


def counts(seed, size=200):
    """Mostly small, with a long tail."""
    frame = social(size, seed)
    return frame.assign(w=np.ceil(np.random.default_rng(seed).lognormal(1.5, 1.3, len(frame))).astype(int))


def amounts(seed, decades, size=40):
    """Three digits each, over so many powers of ten."""
    frame, rng = social(size, seed), np.random.default_rng(seed)
    texts = [f"{rng.integers(100, 1000)}e{rng.integers(decades) - 8}" for _ in range(len(frame))]
    return frame.assign(w=list(map(float, texts))), list(map(Fraction, texts))


def exact(frame, lengths):
    """Betweenness, farness and harmonic centrality, from whole numbers of any size."""
    unit = math.lcm(*(length.denominator for length in lengths))
    graph = nx.empty_graph(frame.iloc[:, :2].max(axis=None) + 1)
    graph.add_weighted_edges_from(
        zip(frame["source"], frame["target"], (int(unit * one) for one in lengths), strict=True)
    )
    distances = [list(found.values())[1:] for _, found in nx.all_pairs_dijkstra_path_length(graph)]
    return {
        SCORE: list(nx.betweenness_centrality(graph, weight="weight", backend="networkx").values()),
        "farness": [sum(row) / unit for row in distances],
        "harmonic_centrality": [sum(unit / one for one in row) for row in distances],
    }


def with_warnings(*given, **asked):
    with warnings.catch_warnings(record=True, action="always") as caught:
        return centrality(*given, **asked).vertices, [str(one.message) for one in caught]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(8))
def test_long_tailed_counts_are_right_with_no_warning(seed):
    frame = counts(seed)
    found = centrality(frame, ["betweenness", "closeness", "harmonic"], strength="w", verify=True).vertices
    for column, expected in exact(frame, [Fraction(1, count) for count in frame["w"]]).items():
        assert_close(found[column], expected)


@pytest.mark.parametrize(
    ("role", "decades"), [*product(["weight", "strength"], [3, 6, 9, 12, 16]), ("weight", 20)]
)
def test_amounts_over_many_decades(role, decades):
    """Sums of distances are always right. So is betweenness up to nine decades, and beyond that it warns."""
    for seed in range(4):
        frame, values = amounts(seed, decades)
        expected = exact(frame, values if role == "weight" else [1 / value for value in values])
        found, said = with_warnings(frame, ["closeness", "harmonic"], verify=True, **{role: "w"})
        assert not said
        for column in ("farness", "harmonic_centrality"):
            assert_close(found[column], expected[column])
        found, said = with_warnings(frame, **{role: "w"})
        assert all("range too widely" in text and "edge (" in text for text in said) and not (
            said and decades <= 9
        )
        if not said:
            assert_close(found[SCORE], expected[SCORE])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("role", ["weight", "strength"])
@pytest.mark.parametrize("divisor", [1, 10, 3, 42])
def test_the_unit_changes_no_betweenness(role, divisor):
    frame = counts(0, size=60)
    expected = exact(frame, [Fraction(count) ** (1 if role == "weight" else -1) for count in frame["w"]])[
        SCORE
    ]
    for power in [*range(-24, 25), -200, 200]:
        scaled = frame.assign(w=frame["w"] / divisor * 10.0**power)
        assert_close(betweenness(scaled, **{role: "w"}).vertices[SCORE], expected)


@pytest.mark.parametrize("unit", [7876494, 90053905, 782155.9])
def test_ties_among_large_strengths(unit):
    """1/3 + 1/6 = 1/2, alone and beside unrelated amounts."""
    frame = pd.DataFrame(
        {
            "src": [0, 1, 0, 5, 6],
            "dst": [1, 2, 2, 6, 7],
            "w": [3 * unit, 6 * unit, 2 * unit, 1000003, 7000001],
        }
    )
    for rows in (frame[:3], frame):
        assert betweenness(rows, strength="w", normalized=False).vertices[SCORE][1] == 0.5


def test_verify_notices_a_tie_that_rounding_lost(monkeypatch):
    monkeypatch.setattr(reciprocals, "_common_multiple", lambda *_: 0)
    monkeypatch.setattr(
        reciprocals, "_rounded_together", lambda values, _: [2**60 // 9 // one + 1 for one in values]
    )
    with pytest.raises(VerificationError, match="vertex 1"):
        betweenness(
            pd.DataFrame({"src": [0, 1, 0], "dst": [1, 2, 2], "w": [3, 6, 2]}), strength="w", verify=True
        )


def test_harmonic_centrality_keeps_a_tiny_length_or_says_that_it_cannot(monkeypatch):
    path = pd.DataFrame({"src": list("abc"), "dst": list("bcd"), "w": [1e-20, 1, 2]})
    assert_close(closeness(path, weight="w", harmonic=True).vertices.iloc[:, 1], [1e20, 1e20, 2.5, 7 / 6])
    monkeypatch.setattr(precision, "_MOST_WORK", 0)
    with pytest.warns(UserWarning, match=r"edge \('a', 'b'\), row 0"), pytest.raises(VerificationError):
        closeness(path, weight="w", harmonic=True, verify=True)


@pytest.mark.filterwarnings("error")
def test_extreme_weights_and_lengths_in_closeness():
    path = pd.DataFrame({"src": list("ab"), "dst": list("bc")})
    for heavy, light in ((1e17, 1.0), (1e9, 1e-3)):
        first = closeness(path, sources={"a": heavy, "b": light, "c": light}, verify=True).vertices.iloc[0]
        assert_close(first[["reach", "closeness_centrality"]], [2 * light, 2 / 3])
    ring = pd.DataFrame({"src": list("aba"), "dst": list("bcc"), "w": [0.5, 0.25, sys.float_info.max]})
    assert closeness(ring, weight="w").vertices["farness"].tolist() == [1.25, 0.75, 1.0]
    assert closeness(ring[::2], weight="w", sources=["a"]).vertices["farness"].tolist() == [
        0,
        0.5,
        sys.float_info.max,
    ]


def test_lengths_that_are_mostly_lost_are_refused_in_any_unit():
    frame = pd.DataFrame(
        {"src": range(6), "dst": range(1, 7), "w": [np.pi * 1e22, np.e * 1e21, 1.1, 1.3, 1.7, 1.9]}
    )
    for unit in (1e-30, 1, 1e30):
        with pytest.raises(InputError, match=r"edge \(0, 1\), row 0.*rounded away"):
            betweenness(frame.assign(w=frame["w"] * unit), weight="w")


@pytest.mark.parametrize("name", ["counts", "reals"])
def test_a_checkpoint_with_the_old_rounding_resumes_and_says_so(tmp_path, name):
    stored = Path(__file__).parents[1] / "checkpoints"
    (path := tmp_path / "sums.npz").write_bytes((stored / f"v1-{name}.npz").read_bytes())
    frame = pd.read_csv(stored / f"v1-{name}.csv", converters={"w": json.loads})
    with pytest.warns(UserWarning, match="keeps that release's rounding"):
        result = betweenness(
            frame, **{"strength" if name == "counts" else "weight": "w"}, execution=Execution(checkpoint=path)
        )
    assert "resumed from the checkpoint" in str(result.report) and "that release's rounding" in str(
        result.report
    )
    assert_close(result.rows, frame["score"])


def test_repeats_that_differ_only_in_their_last_digits_all_get_the_score():
    lengths = [83.27164938201117, 83.27164938201143, 41.70093841655, 41.70093841655, 41.8]
    streets = pd.DataFrame({"src": [0, 1, 1, 2, 2], "dst": [1, 0, 2, 1, 1], "w": lengths})
    assert betweenness(streets, weight="w", normalized=False, verify=True).rows.tolist() == [2, 2, 2, 2, 0]


def test_a_cutoff_below_the_only_real_length_lets_no_pair_in():
    frame = pd.DataFrame({"src": [0, 1], "dst": [1, 2], "w": np.pi * 1e11})
    for cutoff, reach in ((1e4, [0, 0, 0]), (5e11, [1, 2, 1]), (2 * np.pi * 1e11, [2, 2, 2])):
        assert closeness(frame, weight="w", cutoff=cutoff).vertices["reach"].tolist() == reach


def test_strengths_over_twenty_decades_are_refused_by_an_edge():
    with pytest.raises(InputError, match=r"edge \(0, 9\), row 3.*rounded away"):
        betweenness(amounts(0, 20)[0], strength="w")
