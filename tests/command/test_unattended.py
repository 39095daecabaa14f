"""What a job leaves for someone who comes back later."""

import json
import logging
import re
import threading

import pandas as pd
import pytest
from pyarrow import parquet

import hybir_rapids
from hybir_rapids import Execution, betweenness
from hybir_rapids.command import actions
from hybir_rapids.command.main import main
from hybir_rapids.outputs import atomic, printing
from hybir_rapids.runtime.progress import progress_bar
from tests.support.graphs import karate


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    karate().to_csv("club.csv", index=False)

    def run(*flags, command="run"):
        status = main([command, "club.csv", "--report", "report.json", *flags])
        return status, json.loads((tmp_path / "report.json").read_text())

    return run


def test_the_report_and_the_parquet_file_say_what_made_them(run):
    status, report = run(
        "--weight",
        "weight",
        "--sources",
        "1,2",
        "--time-limit",
        "1min",
        "-o",
        "out.parquet",
        "--bounds",
        "b.csv",
    )
    assert (status, report["status"], report["error"], report["measures"]) == (
        0,
        "done",
        None,
        ["betweenness"],
    )
    assert report["options"] == {"weight": "weight", "sources": "1,2", "time_limit": "1min"}
    assert (report["input"]["name"], report["version"]) == ("club.csv", hybir_rapids.__version__)
    assert pd.Timestamp(report["started"]).tzinfo
    assert json.loads(parquet.read_schema("out.parquet").metadata[b"hybir_rapids"]) == report
    assert list(pd.read_csv("b.csv")) == ["vertex", "lower", "upper"]


def test_a_failure_or_a_stop_replaces_the_last_report(run, monkeypatch):
    for flags in (["--weight", "km"], ["-o", "no/such/out.csv"], ["--solver", "magic"]):
        assert run()[1]["status"] == "done"
        status, report = run(*flags)
        assert (status, report["status"], report["input"]["name"]) == (2, "failed", "club.csv")
        assert flags[1] in report["error"]

    def stopped(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(actions, "score_all", stopped)
    assert run()[0] == 130 and run()[1]["status"] == "stopped"
    assert run(command="explain")[1]["plans"]["betweenness_centrality"].startswith("format")


def test_at_no_moment_is_a_stale_output_beside_a_report_that_says_done(run, monkeypatch, tmp_path):
    """Files change only by renaming, so these are all the states that a kill can leave."""
    run("-o", "out.csv")
    old, states, rename = (tmp_path / "out.csv").read_text(), [], atomic.Path.replace

    def watched(draft, target):
        rename(draft, target)
        states.append(
            (
                json.loads((tmp_path / "report.json").read_text())["status"],
                (tmp_path / "out.csv").read_text() == old,
            )
        )

    monkeypatch.setattr(atomic.Path, "replace", watched)
    run("-o", "out.csv", "--weight", "weight")
    assert states == [("stopped", True), ("stopped", False), ("done", False)]


def test_the_log_has_a_line_for_each_phase(run, capsys):
    run()
    phases = re.findall(
        r"(?m)^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d (\w+): .* after [\d.]+ s$", capsys.readouterr().err
    )
    assert phases == ["graph", "plan", "batches", "scale"]
    run("-q")
    assert not capsys.readouterr().err


def test_a_long_job_logs_its_share_and_the_time_left(choose, caplog):
    choose(between_lines=0.01)
    told = threading.Event()
    caplog.handler.addFilter(lambda record: "25%" in record.getMessage() and (told.set() or True))
    with caplog.at_level(logging.INFO, "hybir_rapids"), progress_bar(False, 200, 0) as advance:
        advance(50)
        assert told.wait(60)
    assert re.search(r"scoring: 25% done, about .* left", caplog.text)


def test_no_gpu_is_printed_only_to_those_who_may_have_one(monkeypatch):
    reports = [
        betweenness(karate(), execution=Execution(solver=solver)).report for solver in ("auto", "sweep")
    ]
    for has_rapids in (False, True):
        monkeypatch.setattr(printing, "_is_installed", lambda _, has_rapids=has_rapids: has_rapids)
        assert [("no GPU" in str(report)) for report in reports] == [has_rapids] * 2


@pytest.mark.parametrize("bad", [{"weight": -1}, {"source": None}])
def test_a_bad_row_in_a_folder_names_its_file(tmp_path, capsys, bad):
    frame = karate().astype(float)
    frame.loc[52, next(iter(bad))] = next(iter(bad.values()))
    frame[:50].to_parquet(tmp_path / "a.parquet", index=False)
    frame[50:].to_parquet(tmp_path / "b.parquet", index=False)
    assert main(["run", str(tmp_path), "--weight", "weight", "-q"]) == 2
    assert f"row 2 of {tmp_path / 'b.parquet'}" in capsys.readouterr().err
