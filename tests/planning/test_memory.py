"""Large jobs keep within the memory that there is, or are refused before they start."""

import json
import tracemalloc

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

from hybir_rapids import DeviceError, Execution, betweenness, hybrid_betweenness_centrality, read_graph
from hybir_rapids.command.main import main
from hybir_rapids.files.formats import parquet as reader
from hybir_rapids.graph import core, network
from hybir_rapids.job.interface import Route
from hybir_rapids.job.sampling import WithinEpsilon
from hybir_rapids.numerics.arrays import bytes_in
from hybir_rapids.planning import needs
from tests.support.graphs import SCORE, assert_close, grid

ONE = Execution(workers=1)


def traced_peak(work):
    work()  # So that the kernels are loaded.
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_job_that_cannot_fit_is_refused_before_its_arcs_are_built(choose, monkeypatch):
    choose(host_memory=5 * 2**20)
    monkeypatch.setattr(network, "arcs_from_rows", None)
    words = (
        r"a graph of 90,000 vertices and 179,400 edges needs about [\d.]+ MiB more memory, and 5.00 MiB is"
    )
    with pytest.raises(DeviceError, match=words):
        hybrid_betweenness_centrality(grid(300), k=10)


def test_with_no_room_to_fold_the_network_is_searched_as_it_stands(choose, monkeypatch):
    frame, asked = grid(300, 200), {"sources": range(0, 60_000, 100), "execution": Execution(workers=4)}
    expected = hybrid_betweenness_centrality(frame, **asked)[SCORE]
    choose(host_memory=9 * 2**20)
    monkeypatch.setattr(core, "_build", None)
    assert_close(hybrid_betweenness_centrality(frame, **asked)[SCORE], expected)


def test_workers_that_would_not_fit_sit_out_and_the_report_says_so(choose):
    frame, many = grid(300, 200), Execution(workers=32, solver="frontier")
    expected = betweenness(frame, k=64, random_state=0).rows
    choose(host_memory=40 * 2**20, batch_size=1)
    result = betweenness(frame, k=64, random_state=0, execution=many)
    assert "of the CPU workers can run at a time, for lack of memory" in str(result.report)
    assert_close(result.rows, expected)


@pytest.mark.parametrize("weight", [None, "length"])
@pytest.mark.parametrize("on_arcs", [False, True])
def test_the_need_that_is_checked_is_near_the_true_peak(choose, weight, on_arcs):
    """The peak counts all that is allocated, though a search touches only part of its lists."""
    choose(as_it_stands=True, direct=False)
    frame = grid(300).astype("int32")
    frame["length"] = np.random.default_rng(0).integers(1, 999, len(frame)) / 10
    call = betweenness if on_arcs else hybrid_betweenness_centrality
    peak = traced_peak(lambda: call(frame, k=3, weight=weight, execution=ONE)) - 8 * len(frame)
    sizes = 90_000, 2 * len(frame)
    needed = needs.for_the_network(*sizes, bool(weight)) + needs.for_one_search(*sizes, bool(weight))
    assert 0.75 < (needed + needs.for_the_scores(*sizes, on_arcs)) / peak < 1.5


@pytest.fixture
def edge_file(tmp_path):
    frame = grid(12).astype("int64")
    frame = frame.assign(length=1 + frame.index % 5, remark="text", when=frame.index * 2**40)
    parquet.write_table(pa.table(frame), tmp_path / "edges.parquet", row_group_size=50)
    return frame, tmp_path / "edges.parquet"


def test_the_command_reads_only_the_columns_that_it_needs_in_pieces(edge_file, monkeypatch):
    (frame, path), read, pieces = edge_file, [], reader._RowGroups._pieces

    def watched(*given):
        for piece in pieces(*given):
            read.append((*piece.column_names, len(piece)))
            yield piece

    monkeypatch.setattr(reader._RowGroups, "_pieces", watched)
    monkeypatch.setattr(
        type(path), "read_bytes", lambda self: self.open("rb").read() if self != path else 1 / 0
    )
    out = path.with_name("out.parquet")
    assert main(["run", str(path), "--weight", "length", "-q", "-o", str(out)]) == 0
    assert {name for name, _ in read} == {"src", "dst", "length"} and max(size for _, size in read) == 50
    pd.testing.assert_frame_equal(pd.read_parquet(out), hybrid_betweenness_centrality(frame, weight="length"))


@pytest.mark.parametrize("last", [7, 2**31 - 1, 2**31, -(2**31) - 1])
def test_ids_keep_their_type_and_value_wherever_the_widest_stands(edge_file, last):
    frame, path = edge_file
    frame.loc[len(frame) - 1, "dst"] = last
    parquet.write_table(pa.table(frame), path, row_group_size=50)
    found, expected = (betweenness(graph, weight="length") for graph in (read_graph(path), frame))
    pd.testing.assert_frame_equal(found.edges, expected.edges)


def test_a_null_id_in_a_late_row_group_is_named(edge_file, capsys):
    frame, path = edge_file
    frame.astype({"dst": "Int64"}).mask(frame == 143).to_parquet(path, row_group_size=50)
    assert main(["run", str(path)]) == 2
    assert f"null vertex id in row {np.argmax(frame['dst'] == 143)}" in capsys.readouterr().err


def test_a_file_that_cannot_fit_is_refused_before_it_is_read(tmp_path, choose, monkeypatch, capsys):
    grid(500).to_parquet(path := tmp_path / "edges.parquet")
    choose(host_memory=2**20)
    monkeypatch.setattr(reader._RowGroups, "_pieces", None)
    assert main(["run", str(path), "-k", "10"]) == 1
    assert "reading 499,000 rows needs about 7.61 MiB more memory" in capsys.readouterr().err


def test_a_partitioned_folder_with_odd_column_names(edge_file):
    frame, path = edge_file
    frame = frame.rename(columns={"src": "from.id", "dst": "to.id", "length": ".length"})
    frame.assign(part=frame.index // 100).to_parquet(
        folder := path.with_name("folder"), partition_cols="part"
    )
    found, expected = (betweenness(graph, weight=".length") for graph in (read_graph(folder), frame))
    pd.testing.assert_frame_equal(found.edges, expected.edges)


@pytest.mark.parametrize("flags", [[], ["--endpoints"], ["--measure", "closeness"], ["--epsilon", "0.2"]])
def test_the_command_frees_the_rows_where_it_writes_only_vertices(edge_file, choose, monkeypatch, flags):
    frame, path = edge_file
    pd.concat([frame, frame[:3], frame[:2].assign(dst=frame["src"])]).to_parquet(path)

    def run():
        out, report = path.with_name("out.csv"), path.with_name("report.json")
        words = [path, "--weight", "length", "--seed", "0", "-q", "-o", out, "--report", report, *flags]
        assert main(["run", *map(str, words)]) == 0
        return out.read_text(), json.loads(report.read_text())["input"]

    expected, held, score = run(), [], Route.score

    def watched(route, verified):
        held.append(bytes_in((route.job.edges.tails, route.job.network.row_ends)))
        return score(route, verified)

    choose(rows_worth_freeing=0)
    monkeypatch.setattr(Route, "score", watched)
    monkeypatch.setattr(WithinEpsilon, "score", watched)
    assert run() == expected and held == [0]
