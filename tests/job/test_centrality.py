"""`centrality`: several measures and cutoffs in one call, each equal to a call of its own."""

import io
import warnings
from pathlib import Path

import dask.dataframe as dd
import duckdb
import networkx as nx
import numpy as np
import pandas as pd
import polars
import pyarrow as pa
import pytest

from hybir_rapids import Execution, Graph, InputError, betweenness, centrality, closeness
from hybir_rapids.command.main import main
from hybir_rapids.graph.network import Network
from tests.job.test_groups import many_graphs
from tests.runtime.test_checkpoints import interrupted_after
from tests.support.graphs import SCORE, assert_close, grid, karate

ALL = ["betweenness", "closeness", "harmonic"]
STREETS = grid(16).assign(metres=lambda rows: 50 + rows.index * 7 % 90)


def separately(graph, cutoffs, of_betweenness=None, **asked):
    columns = {}
    for cutoff in cutoffs:
        for result in (
            betweenness(graph, cutoff=cutoff, **asked, **of_betweenness or {}),
            closeness(graph, cutoff=cutoff, **asked),
            closeness(graph, cutoff=cutoff, harmonic=True, **asked),
        ):
            scores = result.vertices.loc[:, "vertex":].iloc[:, 1:]
            columns |= dict(scores.add_suffix("" if cutoff is None else f"_{cutoff}").items())
    return pd.DataFrame(columns)


@pytest.mark.parametrize(
    ("asked", "of_betweenness"),
    [
        ({}, {}),
        ({"k": 9, "random_state": 1}, {"endpoints": True}),
        ({"directed": True, "sources": {0: 2, 5: 1}}, {"targets": [200, 17], "normalized": False}),
        ({"verify": True}, {"pairs": [(0, 40), (7, 255)]}),
    ],
    ids=str,
)
def test_each_column_equals_a_call_of_its_own(asked, of_betweenness):
    result = centrality(STREETS, ALL, weight="metres", cutoff=[400, 800.0, None], **asked, **of_betweenness)
    expected = separately(STREETS, [400, 800, None], of_betweenness, weight="metres", **asked)
    pd.testing.assert_frame_equal(result.vertices.drop(columns="vertex"), expected, rtol=1e-12, atol=0)
    alone = betweenness(STREETS, weight="metres", cutoff=800, **asked, **of_betweenness)
    assert list(result.edges) == ["src", "dst", f"{SCORE}_400", f"{SCORE}_800", SCORE]
    assert_close(result.table[f"{SCORE}_800"], alone.rows)
    assert_close(result.rows[:, 1], alone.rows)
    assert result.report.measures == ALL and result.report.options["cutoff"] == [400, 800, None]


def test_with_groups_here_and_lazily():
    frame, asked = many_graphs(), {"by": "day", "weight": "real", "k": 5, "random_state": 2}
    found = centrality(frame, ALL, cutoff=[100, None], **asked).vertices
    pd.testing.assert_frame_equal(found.iloc[:, 2:], separately(frame, [100, None], **asked), rtol=1e-11)
    lazy = centrality(dd.from_pandas(frame, 3), ALL, cutoff=[100, None], **asked).vertices.compute()
    pd.testing.assert_frame_equal(lazy.sort_values(["day", "vertex"], ignore_index=True), found)


def test_the_graph_is_built_once_with_one_bar(monkeypatch, capsys):
    built, build = [], Network.from_rows
    monkeypatch.setattr(Network, "from_rows", lambda *given: built.append(0) or build(*given))
    centrality(STREETS, ALL, weight="metres", cutoff=[400, None], execution=Execution(progress=True))
    bar = capsys.readouterr().err
    assert len(built) == 1 and bar.count("\n") == 1 and "100%" in bar


def test_the_endings():
    rides = karate().assign(time=lambda rows: pd.to_timedelta(rows["weight"], "min"))
    cutoffs = [pd.Timedelta("5min"), pd.Timedelta("90s")]
    assert list(centrality(rides, "harmonic", weight="time", cutoff=cutoffs).vertices)[1:] == [
        "harmonic_centrality_5min",
        "harmonic_centrality_90s",
    ]
    assert list(centrality(rides, cutoff=2).vertices) == ["vertex", SCORE]
    assert list(centrality(rides, cutoff=[2.5]).vertices) == ["vertex", f"{SCORE}_2.5"]


@pytest.mark.parametrize(
    ("measures", "asked", "message"),
    [
        ("closeness", {"endpoints": True}, "endpoints is for betweenness"),
        (["closeness", "harmonic"], {"epsilon": 0.1}, "epsilon is for betweenness"),
        (["betweenness", "harmonic"], {"wf_improved": False}, "wf_improved is for closeness"),
        ("closeness", {"decay": 0.1}, "decay is for betweenness and gravity"),
        ("gravity", {}, "gravity needs a rate of decay"),
        ("pagerank", {}, "no measure 'pagerank'"),
        ([], {}, "no measure is asked for"),
        (ALL, {"cutoff": [2, 2.0]}, "all different"),
    ],
)
def test_refusals(measures, asked, message):
    with pytest.raises(InputError, match=message):
        centrality(karate(), measures, **asked)


@pytest.mark.parametrize(
    "convert",
    [
        pd.DataFrame,
        polars.from_pandas,
        lambda frame: polars.from_pandas(frame).lazy(),
        pa.table,
        duckdb.from_df,
        lambda frame: dd.from_pandas(frame, 3),
    ],
)
def test_the_table_is_the_inputs_own_with_the_scores_added(convert):
    frame = karate().assign(note="kept")
    given = convert(frame)
    table = betweenness(given).table
    assert type(table) is type(given)
    for step in ("collect", "compute", "df", "to_pandas"):
        table = getattr(table, step)() if hasattr(type(table), step) else table
    assert list(table) == [*frame, SCORE] and table["note"].tolist() == frame["note"].tolist()
    assert_close(table[SCORE], betweenness(frame).rows)


def test_the_table_of_a_graph():
    frame = karate().set_axis(range(100, 178))
    assert betweenness(Graph.from_edgelist(frame)).table.index.equals(frame.index)
    table = betweenness(nx.path_graph("abc"), normalized=False).table
    assert table.values.tolist() == [["a", "b", 2], ["b", "c", 2]]
    with pytest.raises(InputError, match="for vertices only"):
        _ = closeness(frame).table


def stop_in_the_second_measure(path):
    with interrupted_after(12, batch_size=32):
        centrality(STREETS, ALL, weight="metres", execution=Execution(checkpoint=path, workers=1))


@pytest.mark.parametrize("stored", [False, True])
def test_a_checkpoint_of_several_measures(tmp_path, stored):
    path = tmp_path / "sums.npz"
    if stored:
        path.write_bytes((Path(__file__).parents[1] / "checkpoints" / "v2-three-measures.npz").read_bytes())
    else:
        stop_in_the_second_measure(path)
    assert np.load(path)["version"] == 2
    with pytest.raises(InputError, match="other measures or cutoffs"):
        centrality(STREETS, ALL[:2], weight="metres", execution=Execution(checkpoint=path))
    result = centrality(STREETS, ALL, weight="metres", execution=Execution(checkpoint=path))
    assert f"{SCORE}: resumed from the checkpoint with 100% of the sources done" in result.report.notes
    assert any(note.startswith("closeness_centrality: resumed") for note in result.report.notes)
    assert_close(result.vertices.iloc[:, 1:], separately(STREETS, [None], weight="metres"))


def test_one_measure_still_writes_version_1(tmp_path):
    centrality(STREETS, execution=Execution(checkpoint=tmp_path / "sums.npz"))
    assert np.load(tmp_path / "sums.npz")["version"] == 1


def test_the_command(tmp_path, capsys):
    STREETS.to_csv(path := tmp_path / "streets.csv", index=False)
    flags = [word for name in ALL for word in ("--measure", name)] + ["--cutoff", "400", "--cutoff", "none"]
    assert main(["run", str(path), "--weight", "metres", "-q", *flags]) == 0
    found = pd.read_csv(io.StringIO(capsys.readouterr().out))
    pd.testing.assert_frame_equal(
        found.iloc[:, 1:], separately(STREETS, [400, None], weight="metres"), check_dtype=False
    )
    for command in ("explain", "verify"):
        assert main([command, str(path), *flags]) == 0
        assert "harmonic_centrality_400:" in capsys.readouterr().out


@pytest.mark.parametrize(
    "words",
    [
        "run -k 3 -k 4",
        "run --header --no-header",
        "run -o a.csv -o b.csv",
        "explain -o a.csv",
        "explain --verify",
    ],
)
def test_a_flag_that_would_be_ignored_is_refused(words, capsys):
    with pytest.raises(SystemExit, match="2"):
        main([*words.split(), "edges.csv"])
    assert "twice" in (error := capsys.readouterr().err) or "unrecognized" in error


def test_warnings_point_at_the_callers_line():
    frame = many_graphs().assign(travel_dir=0)
    with warnings.catch_warnings(record=True, action="always") as caught:
        betweenness(frame)
        centrality(frame, by="day")
        Graph.from_edgelist(frame)
    assert [one.filename for one in caught] == [__file__] * 3


def test_an_unknown_argument_gets_a_hint():
    with pytest.raises(TypeError, match=r"did you mean destination= or targets="):
        betweenness(karate(), source="source", target="target")
    with pytest.raises(TypeError, match=r"read_graph\('edges.csv'\)"):
        betweenness("edges.csv")
