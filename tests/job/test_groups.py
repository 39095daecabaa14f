"""`by=`: each group equals a call of its own."""

import io

import cloudpickle
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars
import pytest

from hybir_rapids import (
    Execution,
    InputError,
    betweenness,
    hybrid_betweenness_centrality,
    hybrid_closeness_centrality,
    hybrid_edge_betweenness_centrality,
    hybrid_harmonic_centrality,
)
from hybir_rapids.command.main import main
from hybir_rapids.job import small


def many_graphs(count=25, seed=0):
    """With repeats, self-loops, and groups of one row. Their rows are mixed."""
    rng = np.random.default_rng(seed)
    day = np.repeat(np.arange(count), rng.choice([1, 2, 12, 60], count))
    ends = rng.integers(14, size=(2, len(day)))
    frame = pd.DataFrame(
        {"day": day, "shop": np.where(day % 2, "odd", "even"), "src": ends[0], "dst": ends[1]}
    )
    frame = frame.assign(few=rng.choice([0, 0.1, 0.2, 0.3], len(day)), calls=rng.integers(0, 7, len(day)))
    frame["real"] = rng.choice(rng.random(9), len(day)) * 10.0 ** (day % 5 * 4)
    return frame.sample(frac=1, random_state=seed, ignore_index=True)


def one_by_one(function, frame, k=None, **asked):
    found = []
    for day, rows in frame.groupby("day"):
        is_sampled = k and k <= len(np.unique(rows[["src", "dst"]]))
        found.append(function(rows.drop(columns="day"), k=k if is_sampled else None, **asked))
        found[-1].insert(0, "day", day)
    return pd.concat(found, ignore_index=True)


QUESTIONS = [
    {},
    {"directed": True},
    {"weight": "few"},
    {"weight": "real"},
    {"strength": "calls", "directed": True},
    {"cutoff": 2},
    {"weight": "few", "cutoff": 0.3},
    {"weight": "real", "cutoff": 1e4},
    {"k": 4},
    {"k": 1, "directed": True},
]


@pytest.mark.parametrize("asked", QUESTIONS, ids=str)
def test_each_group_equals_a_call_of_its_own(asked):
    frame = many_graphs()
    for function, more in (
        (hybrid_betweenness_centrality, {"random_state": 3}),
        (hybrid_betweenness_centrality, {"random_state": 3, "endpoints": True, "normalized": False}),
        (hybrid_edge_betweenness_centrality, {"seed": 3}),
        (hybrid_edge_betweenness_centrality, {"seed": 3, "normalized": False}),
        (hybrid_closeness_centrality, {"random_state": 3}),
        (hybrid_harmonic_centrality, {"random_state": 3}),
    ):
        found = function(frame, by="day", **asked, **more)
        pd.testing.assert_frame_equal(found, one_by_one(function, frame, **asked, **more), rtol=1e-11, atol=0)


def test_one_groups_strengths_do_not_break_anothers_ties():
    """Both ways from 0 to 2 are as long: 1 / (0.1 + 0.1), and 1 / (0.1 + 0.3) twice."""
    tying = pd.DataFrame({"src": [0, 0, 0, 0, 1, 1], "dst": [2, 2, 1, 1, 2, 2], "day": 0})
    other = pd.DataFrame({"src": range(50), "dst": range(1, 51), "day": 1})
    strengths = np.r_[0.1, 0.1, 0.1, 0.3, 0.1, 0.3, np.random.default_rng(0).random(50)]
    frame = pd.concat([tying, other]).assign(calls=strengths.astype(np.float32))
    scores = hybrid_betweenness_centrality(frame, by="day", strength="calls", normalized=False)
    assert scores["betweenness_centrality"][:3].tolist() == [0, 0.5, 0]


def test_large_groups_several_runs_and_the_report(monkeypatch):
    monkeypatch.setattr(small, "_LARGE_ROWS", 50)
    frame = many_graphs()
    result = betweenness(frame, by=["day", "shop"], k=10, random_state=0, verify=True)
    expected = one_by_one(hybrid_betweenness_centrality, frame, k=10, random_state=0)
    pd.testing.assert_frame_equal(result.vertices.drop(columns="shop"), expected)
    assert result.report.groups == {
        "count": 25,
        "smaller_than_k": (expected.groupby("day").size() < 10).sum(),
    }
    rows = betweenness(frame, by="day").rows
    assert rows[frame["day"] == 3] == pytest.approx(betweenness(frame[frame["day"] == 3]).rows)


def test_other_tables():
    frame = many_graphs()
    expected = hybrid_betweenness_centrality(frame, by="shop", weight="few")
    found = hybrid_betweenness_centrality(polars.from_pandas(frame), by="shop", weight="few")
    assert np.allclose(found["betweenness_centrality"], expected["betweenness_centrality"])
    assert hybrid_betweenness_centrality(frame[:0], by="day").shape == (0, 3)


@pytest.mark.parametrize(
    "function",
    [hybrid_betweenness_centrality, hybrid_edge_betweenness_centrality, hybrid_closeness_centrality],
)
def test_a_dask_frame_gives_a_lazy_one(function):
    frame = many_graphs()
    lazy, expected = (
        function(dd.from_pandas(frame, npartitions=4), by="day", weight="few"),
        function(frame, by="day", weight="few"),
    )
    assert isinstance(lazy, dd.DataFrame)
    found, expected = (
        one.sort_values(list(one.columns[:3]), ignore_index=True) for one in (lazy.compute(), expected)
    )
    pd.testing.assert_frame_equal(found, expected)


def lazily(frame, **asked):
    lazy = hybrid_betweenness_centrality(dd.from_pandas(frame, npartitions=3), by="day", **asked)
    return lazy.compute().sort_values(["day", "vertex"], ignore_index=True)


@pytest.mark.parametrize("column", [{"Type": "Directed"}, {"edge_type": "directed"}, {"oneway": 1}], ids=str)
@pytest.mark.filterwarnings("ignore:column 'oneway' is not used")
def test_a_lazy_table_that_says_it_is_directed_is_never_scored_as_undirected(column):
    frame = many_graphs().assign(**column)
    with pytest.raises(InputError, match="cannot follow: say directed=False, or directed=True"):
        lazily(frame)
    pd.testing.assert_frame_equal(
        lazily(frame, directed=True), hybrid_betweenness_centrality(frame, by="day")
    )


def test_lazy_calls_that_share_a_generator_draw_different_samples():
    frame, rng = many_graphs(), np.random.default_rng(0)
    table = dd.from_pandas(frame, npartitions=1)
    sent = [cloudpickle.dumps(hybrid_betweenness_centrality(table, 3, by="day", seed=rng)) for _ in range(2)]
    first, second = (cloudpickle.loads(lazy).compute() for lazy in sent)
    assert not first.equals(second)


@pytest.mark.parametrize("column", [{"Type": "Undirected"}, {"edge_type": "call"}], ids=str)
@pytest.mark.filterwarnings("error")
def test_a_lazy_table_may_have_other_types(column):
    frame = many_graphs().assign(**column)
    pd.testing.assert_frame_equal(lazily(frame), hybrid_betweenness_centrality(frame, by="day"))


@pytest.mark.parametrize(
    ("name", "directed"), [("reverse_cost", None), ("travel_dir", None), ("oneway", True)]
)
def test_a_lazy_table_warns_of_columns_that_could_matter(name, directed):
    with pytest.warns(UserWarning, match=name):
        lazily(many_graphs().assign(**{name: 0}), directed=directed)


@pytest.mark.parametrize(
    ("change", "asked", "message"),
    [
        ({"day": [0, None, 1]}, {}, "row 1 has no 'day'"),
        ({"w": [1, 1, -1]}, {"weight": "w"}, "of group day=1, row 2"),
        ({}, {"pairs": [(0, 1)]}, "cannot be combined with pairs"),
        ({}, {"k": [0]}, "a list as k"),
        ({}, {"epsilon": 0.1}, "epsilon"),
        ({}, {"execution": Execution(checkpoint="sums")}, "a checkpoint"),
    ],
)
def test_refusals(change, asked, message):
    frame = pd.DataFrame({"day": [0, 0, 1], "src": [0, 1, 0], "dst": [1, 2, 1]}).assign(**change)
    with pytest.raises(InputError, match=message):
        betweenness(frame, by="day", **asked)


@pytest.mark.parametrize("name", ["edges.csv", "edges.parquet"])
def test_the_command(tmp_path, capsys, name):
    frame = many_graphs().rename(columns={"src": "who", "dst": "whom"})[["shop", "day", "who", "whom"]]
    frame.to_csv(tmp_path / name, index=False) if name.endswith("csv") else frame.to_parquet(tmp_path / name)
    assert main(["run", str(tmp_path / name), "--by", "shop", "--by", "day"]) == 0
    out, err = capsys.readouterr()
    pd.testing.assert_frame_equal(
        pd.read_csv(io.StringIO(out)), hybrid_betweenness_centrality(frame, by=["shop", "day"])
    )
    assert "groups    25" in err
