"""Stopping and resuming."""

from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from hybir_rapids import Execution, InputError, betweenness
from hybir_rapids.overrides import overriding
from hybir_rapids.runtime import checkpoint_file
from tests.support.batches import around_batches
from tests.support.graphs import SCORE, assert_close, grid

STORED = Path(__file__).parents[1] / "checkpoints"
FRAME = grid(16).loc[lambda frame: frame.index % 5 != 2]
ONE_WAY_STREETS = pd.concat(
    [
        FRAME,
        FRAME.rename(columns={"src": "dst", "dst": "src"}).loc[lambda frame: frame.index % 7 != 3],
        pd.DataFrame([(40, 300), (301, 90), (150, 302), (302, 150), (303, 302)], columns=["src", "dst"]),
    ]
)
PLANS = [
    ("replicated", "sweep"),
    ("replicated", "frontier"),
    ("partitioned", "sweep"),
    ("partitioned", "frontier"),
    ("synchronous", "frontier"),
]
each_plan = pytest.mark.parametrize(("strategy", "solver"), PLANS)


@contextmanager
def interrupted_after(batches, batch_size):
    started = []

    def interrupted(result):
        started.append(result)
        if len(started) > batches:
            raise KeyboardInterrupt
        return result()

    with (
        pytest.MonkeyPatch.context() as patch,
        overriding(batch_size=batch_size),
        pytest.raises(KeyboardInterrupt),
    ):
        around_batches(patch, interrupted)
        yield


def stop_midway(execution, frame=FRAME, **question):
    with interrupted_after(6, batch_size=20):
        betweenness(frame, execution=execution, **question)


def assert_resumes(path, frame=FRAME, **question):
    result = betweenness(frame, execution=Execution(workers=3, checkpoint=path), **question)
    assert any("resumed" in note and " 0%" not in note and "100%" not in note for note in result.report.notes)
    return result


@each_plan
def test_a_stopped_job_resumes_with_other_workers(tmp_path, strategy, solver):
    stop_midway(Execution(strategy, solver, workers=1, checkpoint=tmp_path / "sums"))
    result, expected = assert_resumes(tmp_path / "sums"), betweenness(FRAME)
    assert (result.report.strategy, result.report.solver) == (strategy, solver)
    assert_close(result.vertices[SCORE], expected.vertices[SCORE], 1e-12)
    assert_close(result.rows, expected.rows, 1e-12)
    assert_close(
        betweenness(FRAME, execution=Execution(checkpoint=tmp_path / "sums")).rows, expected.rows, 1e-12
    )
    assert [path.name for path in tmp_path.iterdir()] == ["sums"]


@each_plan
def test_checkpoints_of_version_1_open_whole(tmp_path, strategy, solver):
    """The stored files were written once, by `stop_midway`, and must never be written again."""
    (tmp_path / "sums").write_bytes((STORED / f"v1-{strategy}-{solver}.npz").read_bytes())
    scores = assert_resumes(tmp_path / "sums").vertices
    expected = nx.betweenness_centrality(nx.from_pandas_edgelist(FRAME, "src", "dst"))
    assert_close(scores[SCORE], scores["vertex"].map(expected), 1e-12)


def test_a_directed_checkpoint_of_version_1_opens_whole(tmp_path):
    """Its sums depend on which leaves are folded, and on which of three parts has each cut arc."""
    (tmp_path / "sums").write_bytes((STORED / "v1-directed.npz").read_bytes())
    scores = assert_resumes(tmp_path / "sums", ONE_WAY_STREETS, directed=True).vertices
    graph = nx.from_pandas_edgelist(ONE_WAY_STREETS, "src", "dst", create_using=nx.DiGraph)
    assert_close(scores[SCORE], scores["vertex"].map(nx.betweenness_centrality(graph)), 1e-12)


def test_teps_leave_out_the_sources_in_the_checkpoint(tmp_path):
    first, again = (
        betweenness(FRAME, execution=Execution(checkpoint=tmp_path / "sums")).report for _ in range(2)
    )
    assert first.teps * sum(first.seconds.values()) == pytest.approx(first.edges * first.sources)
    assert again.teps == 0


def test_a_sample_with_no_seed_resumes(tmp_path):
    stop_midway(Execution(workers=1, checkpoint=tmp_path / "sums"), k=200)
    assert_close(
        assert_resumes(tmp_path / "sums", k=200).rows, betweenness(FRAME, k=200, random_state=0).rows
    )


def test_a_checkpoint_moves_between_cpus_and_a_device(tmp_path, add_host_device):
    stop_midway(Execution("partitioned", "sweep", "cpu", workers=1, checkpoint=tmp_path / "sums"))
    add_host_device()
    assert_close(
        assert_resumes(tmp_path / "sums").rows,
        betweenness(FRAME, execution=Execution(devices="cpu")).rows,
        1e-12,
    )


def assert_refused(path, message, frame=FRAME, **question):
    before = path.read_bytes()
    with pytest.raises(InputError, match=message):
        betweenness(frame, execution=Execution(checkpoint=path), **question)
    assert path.read_bytes() == before


def test_another_graph_or_other_options_are_refused(tmp_path, monkeypatch):
    stop_midway(Execution(workers=1, checkpoint=(path := tmp_path / "sums")))
    assert_refused(path, "another graph", FRAME[1:])
    assert_refused(path, "another graph", directed=True)
    assert_refused(path, "another graph", FRAME.assign(w=FRAME.index % 2 + 1), weight="w")
    for question in ({"k": 50}, {"cutoff": 5}, {"targets": [1]}, {"endpoints": True}, {"normalized": False}):
        assert_refused(path, "other options", **question)
    monkeypatch.setattr(checkpoint_file, "ONE_MEASURE", 0)
    assert_refused(path, "format version 1")


def test_damage_is_refused_or_harmless(tmp_path):
    good, path = (STORED / "v1-partitioned-sweep.npz").read_bytes(), tmp_path / "sums"
    for content in (b"", b"my notes", good[:-30], good[: len(good) // 2]):
        path.write_bytes(content)
        assert_refused(path, "damaged")
    expected, refused = betweenness(FRAME).rows, 0
    for at in np.random.default_rng(0).integers(len(good), size=100):
        path.write_bytes(damaged := good[:at] + bytes([good[at] ^ 0x55]) + good[at + 1 :])
        try:
            assert_close(betweenness(FRAME, execution=Execution(checkpoint=path)).rows, expected, 1e-12)
        except InputError:
            refused += 1
            assert path.read_bytes() == damaged
    assert refused > 70


def test_a_pickle_is_never_loaded(tmp_path):
    np.savez(tmp_path / "sums.npz", version=np.array([object()]))
    assert_refused(tmp_path / "sums.npz", "not a checkpoint")


def test_a_failed_save_leaves_the_last_one(tmp_path, monkeypatch):
    stop_midway(execution := Execution(workers=1, checkpoint=tmp_path / "sums"))
    before = (tmp_path / "sums").read_bytes()

    def full_disk(file, **_):
        file.write(b"half")
        raise OSError("no space left")

    monkeypatch.setattr(np, "savez", full_disk)
    with pytest.warns(RuntimeWarning, match="no space left"):
        betweenness(FRAME, execution=execution)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]
    with pytest.raises(InputError, match="cannot write"):
        betweenness(FRAME, execution=replace(execution, checkpoint=tmp_path / "missing" / "sums"))
