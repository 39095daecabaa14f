"""Several measures, the second questions and the command's `--by`, on a cluster."""

import json
from pathlib import Path

import dask.dataframe as dd
import pandas as pd
import pytest

from hybir_rapids import Execution, centrality, hybrid_betweenness_centrality, paths_through, vitality
from hybir_rapids.command.main import main
from tests.job.test_groups import many_graphs
from tests.support.graphs import assert_close, grid

STREETS = grid(12).assign(metres=lambda rows: 50 + rows.index % 7)


def test_each_question_gets_the_answer_that_it_gets_here(client):
    asked, there = {"weight": "metres"}, Execution(client=client)
    several = {"measures": ["betweenness", "harmonic", "gravity"], "cutoff": [200, None], "decay": 0.01}
    for frame in (STREETS, dd.from_pandas(STREETS, npartitions=2)):
        found = centrality(frame, **several, **asked, execution=there)
        assert_close(found.vertices, centrality(STREETS, **several, **asked).vertices)
    found = paths_through(STREETS, 40, **asked, execution=there)
    assert_close(found.rows, paths_through(STREETS, 40, **asked).rows)
    assert_close(
        vitality(STREETS, range(30), **asked, execution=there), vitality(STREETS, range(30), **asked)
    )


@pytest.fixture
def run(client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dd.from_pandas(many_graphs(), npartitions=3).to_parquet("edges", write_index=False)
    Path("scheduler.json").write_text(json.dumps({"address": client.scheduler.address}))
    words = "run edges --by day --scheduler-file scheduler.json -o scores.parquet --report report.json"
    return lambda *flags: main([*words.split(), *flags])


def written():
    return pd.read_parquet("scores.parquet").sort_values(["day", "vertex"], ignore_index=True)


def test_the_command_scores_a_folder_of_graphs_and_can_be_run_again(run, capsys):
    assert run("--progress") == 0 and "partitions" in capsys.readouterr().err
    pd.testing.assert_frame_equal(written(), hybrid_betweenness_centrality(many_graphs(), by="day"))
    report = json.loads(Path("report.json").read_text())
    assert (report["status"], report["groups"]["count"], report["input"]["name"]) == ("done", 25, "edges")
    assert run("--weight", "few") == 0
    expected = hybrid_betweenness_centrality(many_graphs(), by="day", weight="few")
    pd.testing.assert_frame_equal(written(), expected)


def test_a_bad_row_names_its_file_and_leaves_the_old_folder(run, capsys):
    assert run() == 0
    before, rows = written(), pd.read_parquet("edges/part.1.parquet")
    rows.assign(few=rows["few"].mask(rows.index == 4, -1)).to_parquet("edges/part.1.parquet", index=False)
    assert run("--weight", "few") == 2 and "part.1.parquet" in capsys.readouterr().err
    assert json.loads(Path("report.json").read_text())["status"] == "failed"
    pd.testing.assert_frame_equal(written(), before)


def test_a_folder_with_a_file_of_the_users_is_never_replaced(run, capsys):
    assert run() == 0
    (notes := Path("scores.parquet/notes.txt")).write_text("mine")
    assert run() == 2 and "is not just a folder of scores" in capsys.readouterr().err
    assert notes.read_text() == "mine"
