"""The `hybir` command."""

import io
import json
import os
import signal
import subprocess
import sys
import time

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib import image

from hybir_rapids import Execution, InputError, betweenness
from hybir_rapids.command.main import main
from hybir_rapids.job.planned import Planned
from tests.support.graphs import SCORE, assert_close, grid, karate, shared


@pytest.fixture
def club(tmp_path):
    karate().to_csv(tmp_path / "club.csv", index=False)
    return tmp_path / "club.csv"


@pytest.fixture
def hybir(capfd):
    def run(*words, status=0):
        assert main(list(map(str, words))) == status
        return capfd.readouterr()

    return run


def test_scores_go_to_standard_output_and_the_report_to_standard_error(hybir, club):
    out, err = hybir("run", club, "--weight", "weight", "--unnormalized")
    expected = nx.betweenness_centrality(nx.karate_club_graph(), normalized=False, weight="weight")
    assert_close(pd.read_csv(io.StringIO(out))[SCORE], list(expected.values()))
    assert "34 vertices" in err and "sources/s" not in err
    assert hybir("run", club, "--quiet").err == ""


def test_files_out(hybir, club, tmp_path):
    hybir(
        "run",
        club,
        "--edges",
        "--directed",
        "-k",
        9,
        "--seed",
        3,
        "-o",
        tmp_path / "out.parquet",
        "--report",
        tmp_path / "report.json",
    )
    pd.testing.assert_frame_equal(
        pd.read_parquet(tmp_path / "out.parquet"),
        betweenness(karate(), directed=True, k=9, random_state=3).edges,
    )
    assert json.loads((tmp_path / "report.json").read_text())["sources"] == 9


def test_sources_targets_and_cutoff(hybir, club, tmp_path):
    (tmp_path / "jobs").write_text("33,2.5\n\n9\n")
    out, _ = hybir("run", club, "--sources", "0,4", "--targets", f"@{tmp_path / 'jobs'}", "--cutoff", 2)
    expected = betweenness(karate(), sources=[0, 4], targets={33: 2.5, 9: 1}, cutoff=2).vertices
    assert_close(pd.read_csv(io.StringIO(out))[SCORE], expected[SCORE])


def test_text_ids_stay_text(hybir, tmp_path):
    (tmp_path / "in.csv").write_text('src,dst\n007,"a,""b"\n"a,""b",$x^{$\n')
    out, _ = hybir("run", tmp_path / "in.csv", "--plot", tmp_path / "ranks.png")
    assert pd.read_csv(io.StringIO(out), dtype=str)["vertex"].tolist() == ["$x^{$", "007", 'a,"b']


def test_explain_and_verify_do_not_run_the_job(hybir, club, monkeypatch):
    assert "agrees on 32 sources" in hybir("verify", club).out
    monkeypatch.setattr(Planned, "run_plan", None)
    out, _ = hybir("explain", club, "--parts", 2)
    assert {"plan", "part", "why", "time", "memory"} <= {line.split()[0] for line in out.splitlines()}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--weight", "km"], "no column is named 'km'"),
        (["--solver", "magic"], "solver must be one of"),
        (["-o", "no/such/folder/out.csv"], "cannot write"),
        (["--plot", "map.docx"], "must end in"),
        (["--sources", "1,x"], "'x' is not a vertex"),
        (["--encoding", "klingon"], "no text encoding"),
    ],
)
def test_errors_are_one_line(hybir, club, words, message):
    out, err = hybir("run", club, "-q", *words, status=2)
    assert not out and err.count("\n") == 1 and message in err


def test_the_input_is_never_overwritten(hybir, club):
    assert "would overwrite" in hybir("run", club, "-o", club, status=2).err
    assert "cannot read" in hybir("run", club.with_name("absent.csv"), status=2).err


def ink(path):
    return (image.imread(path)[..., :3].min(axis=2) < 0.9).mean()


def test_pictures(hybir, tmp_path):
    assert (
        "betweenness_centrality"
        in hybir("demo", "--size", 40, "--verify", "--plot", tmp_path / "map.png").out
    )
    result = betweenness(grid(9))
    points = pd.DataFrame({"vertex": range(81), "x": np.arange(81) // 9, "y": np.arange(81) % 9})
    result.plot(tmp_path / "grid.png", points)
    result.plot(tmp_path / "ranks.png")
    assert min(ink(tmp_path / "map.png"), ink(tmp_path / "grid.png")) > 2 * ink(tmp_path / "ranks.png") > 0
    with pytest.raises(InputError, match="vertex 0 has none"):
        result.plot(tmp_path / "grid.png", points[1:])


def test_a_street_map_from_osmnx(hybir, tmp_path):
    hybir(
        "run",
        shared("graphs/osmnx_piedmont.graphml"),
        "--weight",
        "length",
        "--edges",
        "--plot",
        tmp_path / "map.png",
    )
    assert ink(tmp_path / "map.png") > 0.04


def test_progress_shows_on_long_jobs_in_terminals_only(monkeypatch, choose):
    def shown(terminal, short_job, wanted=None):
        monkeypatch.setattr(
            sys, "stderr", stream := type("Stream", (io.StringIO,), {"isatty": lambda _: terminal})()
        )
        choose(progress_delay=short_job, direct=False, batch_size=5)
        betweenness(grid(5), execution=Execution(progress=wanted))
        return "100%" in stream.getvalue() and "<" in stream.getvalue()

    assert shown(True, 0) and shown(False, 3600, wanted=True)
    assert not (shown(True, 3600) or shown(False, 0) or shown(True, 0, wanted=False))


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.slow
def test_a_signal_stops_the_job_and_saves_it(hybir, tmp_path, stop):
    grid(40).to_csv(tmp_path / "in.csv", index=False)
    words = ["run", tmp_path / "in.csv", "--checkpoint", tmp_path / "sums", "--workers", "1"]
    restore = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.default_int_handler)}
    with subprocess.Popen(
        [sys.executable, "-m", "tests.support.slow_command", *words],
        stderr=subprocess.PIPE,
        text=True,
        **restore,
    ) as job:
        while not (tmp_path / "sums").exists() and job.poll() is None:
            time.sleep(0.05)
        job.send_signal(stop)
        assert "run it again to resume" in job.communicate()[1] and job.returncode == 130
    out, err = hybir(*words)
    assert "resumed" in err
    assert_close(pd.read_csv(io.StringIO(out))[SCORE], betweenness(grid(40)).vertices[SCORE])


@pytest.mark.slow
def test_the_first_run_says_that_it_compiles_and_builds_only_what_it_needs(club, tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    runs = [
        subprocess.run(
            [sys.executable, "-m", "hybir_rapids", "run", club, "--devices", "cpu", "--verify"],
            env=environment,
            capture_output=True,
            text=True,
            check=True,
        )
        for _ in range(2)
    ]
    assert ["compiling" in run.stderr for run in runs] == [True, False]
    built = {path.name.partition(".")[0] for path in (tmp_path / "cache").rglob("*.nbc")}
    assert "search_breadth_first" in built
    assert not built & {"ascend", "descend", "_refine", "advance_each", "search_from_each"}


@pytest.mark.parametrize(
    ("name", "load"),
    [
        ("a.tsv", lambda path: pd.read_csv(path, sep="\t", dtype={"vertex": str})),
        ("a.csv.gz", lambda path: pd.read_csv(path, dtype={"vertex": str})),
        ("a.csv.zip", lambda path: pd.read_csv(path, dtype={"vertex": str})),
        ("a.json", lambda path: pd.DataFrame(json.loads(path.read_text()))),
        ("a.jsonl.xz", lambda path: pd.read_json(path, lines=True, dtype=False)),
        ("a.feather", pd.read_feather),
        ("a.XLSX", lambda path: pd.read_excel(path, dtype=object)),  # A formula would come back empty.
    ],
)
def test_the_ending_decides_the_format_and_ids_stay_text(hybir, tmp_path, name, load):
    (tmp_path / "in.csv").write_text("src,dst\n007,=1+1\n=1+1,@a\n")
    hybir("run", tmp_path / "in.csv", "-o", tmp_path / name)
    assert load(tmp_path / name).to_numpy().tolist() == [["007", 0], ["=1+1", 1], ["@a", 0]]


@pytest.mark.parametrize("flag", ["-o", "--report", "--plot"])
def test_no_input_is_overwritten(hybir, club, tmp_path, flag):
    (listed := tmp_path / "list.png").write_text("1\n")
    (linked := tmp_path / "linked.png").hardlink_to(club)
    for target in (listed, linked):
        assert "overwrite" in hybir("run", club, "--targets", f"@{listed}", flag, target, status=2).err


def test_standard_input_a_list_with_a_header_and_a_duration(hybir, club, tmp_path, monkeypatch):
    (tmp_path / "list").write_text("id,weight\n3,1\n")
    with club.open() as piped:
        monkeypatch.setattr(sys, "stdin", piped)
        assert "standard input" in hybir("run", "-", "-o", club, status=2).err
        assert (
            hybir("run", "-", "--sources", f"@{tmp_path}/list").out == hybir("run", club, "--sources", 3).out
        )
    karate().assign(time=pd.Timedelta(minutes=1)).to_parquet(timed := tmp_path / "timed.parquet")
    assert (
        hybir("run", timed, "--weight", "time", "--cutoff", "2min").out
        == hybir("run", club, "--cutoff", 2).out
    )
    assert "lists no vertices" in hybir("run", club, "--sources", "", status=2).err
    assert "delimited text" in hybir("explain", club).out
