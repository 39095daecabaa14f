"""The production GPU code on real CuPy and on what NVRTC compiles, with no GPU. All figures are counts."""

import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hybir_rapids
from hybir_rapids import DeviceError, Execution, betweenness, closeness, read_graph
from hybir_rapids import hybrid_betweenness_centrality as vertex_scores
from hybir_rapids import hybrid_edge_betweenness_centrality as edge_scores
from hybir_rapids.algorithms.registry import ALGORITHMS
from hybir_rapids.command import checking
from hybir_rapids.command.main import main
from hybir_rapids.compiling import warming
from hybir_rapids.devices import compile_notice, trials
from hybir_rapids.devices.cuda import CudaGpu
from hybir_rapids.devices.gpu import Gpu
from hybir_rapids.inputs.collections import to_host
from tests.support import real_cupy
from tests.support.graphs import assert_close, grid
from tests.support.host_cupy import COUNTS, DEVICE_MEMORY
from tests.support.rapids import Frame

ON_GPUS, ON_CPUS = Execution(devices="gpu"), Execution(devices="cpu")
ROOT = Path(__file__).parents[2]
pytestmark = [pytest.mark.dev, pytest.mark.usefixtures("cuda_gpu")]


def table(vertices=60, rows=200):
    random = np.random.default_rng(0)
    frame = pd.DataFrame(random.integers(0, vertices, (rows, 2), np.int32), columns=["src", "dst"])
    return frame.assign(w=random.integers(1, 40, rows) / 10)


def assert_same(found, expected):
    pd.testing.assert_frame_equal(to_host(found), expected, rtol=1e-9, atol=0)


@pytest.mark.parametrize("asked", [{}, {"weight": "w", "directed": True}])
@pytest.mark.parametrize("function", [vertex_scores, edge_scores, hybir_rapids.hybrid_closeness_centrality])
def test_a_cudf_frame_gets_the_scores_of_the_cpus(function, asked):
    COUNTS.clear()
    assert_same(
        function(Frame(table()), execution=ON_GPUS, **asked), function(table(), execution=ON_CPUS, **asked)
    )
    assert COUNTS["launches"]


def test_a_first_call_loads_few_modules():
    code = (
        "from tests.support import real_cupy; real_cupy.pose_as_a_gpu_host();"
        "from tests.gpu.test_real_cupy import *;"
        "vertex_scores(Frame(table()), k=10, execution=ON_GPUS); print(COUNTS['modules'], COUNTS['launches'])"
    )
    modules, launches = map(int, subprocess.check_output([sys.executable, "-c", code], cwd=ROOT).split())
    assert modules <= 25 and launches > 20


def test_a_job_tries_only_what_it_uses_and_says_that_it_compiles(monkeypatch, choose, caplog):
    monkeypatch.setattr(Gpu, "_passed", set())
    compile_notice._said.clear()
    choose(progress_delay=0)
    vertex_scores(Frame(table()), k=10, execution=ON_GPUS)
    assert len(Gpu._passed) == 3  # The numbering, one kind of network, and one search.
    assert caplog.text.count("compiling and trying the GPU's kernels") == 1


@pytest.mark.parametrize(("function", "most"), [(vertex_scores, 50), (edge_scores, 80)])
def test_the_peak_of_device_memory(function, most):
    frame = table(2000, 100_000)[["src", "dst"]]
    function(Frame(table()), k=2, execution=ON_GPUS)
    assert real_cupy.peak_bytes(lambda: function(Frame(frame), k=2, execution=ON_GPUS)) <= most * len(frame)


@pytest.mark.parametrize("bytes_an_edge", [70, 100, 110, 130])
def test_edge_scores_come_however_little_room_is_left(bytes_an_edge):
    frame = table(300, 20_000)[["src", "dst"]]
    edge_scores(Frame(table()), execution=ON_GPUS)
    DEVICE_MEMORY.capacity = DEVICE_MEMORY.used + bytes_an_edge * len(frame)
    with warnings.catch_warnings(action="ignore"):
        found = edge_scores(Frame(frame), k=[1], execution=ON_GPUS)
    assert_same(found, edge_scores(frame, k=[1], execution=ON_CPUS))


@pytest.mark.parametrize("devices", ["cpu", "auto"])
def test_with_no_compiler_the_cpus_do_the_job_with_a_warning(monkeypatch, choose, devices):
    def no_compiler(*_):
        raise RuntimeError("libnvrtc.so: cannot open shared object file")

    monkeypatch.setattr(CudaGpu, "launch", no_compiler)
    choose(rows_for_a_gpu=0)
    with pytest.warns(RuntimeWarning, match="libnvrtc"):
        found = vertex_scores(Frame(table()), execution=Execution(devices=devices))
    assert_same(found, vertex_scores(table(), execution=ON_CPUS))


def test_a_gpu_that_dies_with_the_edges_gives_our_own_error(monkeypatch):
    def dead(*_, **__):
        raise RuntimeError("cudaErrorIllegalAddress")

    monkeypatch.setattr("hybir_rapids.job.on_device.OnDevice._run", dead)
    monkeypatch.setattr("hybir_rapids.inputs.edge_list.fetched", dead)
    with pytest.raises(DeviceError, match="holds the edges has failed"), pytest.warns(RuntimeWarning):
        vertex_scores(Frame(table()), execution=ON_GPUS)


JOBS = {
    "edges": (edge_scores, table(12, 40), {"k": 6, "seed": 0}),
    "deep": (vertex_scores, grid(1, 40).assign(w=0.5), {"k": [0, 9], "weight": "w", "directed": True}),
    "closeness": (hybir_rapids.hybrid_closeness_centrality, table(12, 40) * 100, {"weight": "w"}),
}


@pytest.mark.parametrize("for_good", [False, True], ids=["once", "for good"])
@pytest.mark.parametrize("devices", ["auto", "gpu"])
@pytest.mark.parametrize(
    "name", ["edges", *(pytest.param(name, marks=pytest.mark.slow) for name in ("deep", "closeness"))]
)
def test_each_allocation_may_fail(name, devices, for_good, choose):
    """The scores are right. A warning tells of a fallback, and only a job for GPUs may be refused."""
    choose(rows_for_a_gpu=0)
    (function, frame, asked), execution = JOBS[name], Execution(devices=devices, workers=1)
    expected = function(frame, execution=ON_CPUS, **asked)
    for _ in range(2):  # The first run has the trials too.
        DEVICE_MEMORY.reset()
        function(Frame(frame), execution=execution, **asked)
    allocations, unnoticed = DEVICE_MEMORY.allocations, 0
    for number in range(allocations):
        DEVICE_MEMORY.reset()
        DEVICE_MEMORY.failing = range(number, 2**40 if for_good else number + 1)
        with warnings.catch_warnings(record=True, action="always") as warned:
            try:
                assert_same(function(Frame(frame), execution=execution, **asked), expected)
            except DeviceError:
                assert devices == "gpu" and for_good
            unnoticed += not any(one.category is RuntimeWarning for one in warned)
    # A search's own memory is asked for again at half the size, and then the GPU carries on.
    assert allocations > 20 and unnoticed <= (0 if for_good else 1)


@pytest.mark.parametrize("function", [betweenness, closeness])
@pytest.mark.parametrize(
    "name",
    [
        "a grid",
        *(pytest.param(one, marks=pytest.mark.slow) for one in ("NY.pace.gr.xz", "bremen_time.gr.xz")),
    ],
)
def test_a_road_network_with_lengths_takes_one_visit_for_each_vertex_and_source(name, function):
    frame, directed = roads(name)
    asked = {"k": 2, "random_state": 0, "weight": "w", "directed": directed}
    function(Frame(grid(1, 40).assign(w=frame["w"][:39])), **asked, execution=ON_GPUS)  # The trials.
    with real_cupy.counting_visits() as counts:
        found = function(Frame(frame), **asked, execution=ON_GPUS)
    assert found.report.notes[0].startswith("set-up ran on the GPU")
    assert 0.5 < counts[0] / (2 * found.report.vertices) <= 2
    assert_same(found.vertices, function(frame, **asked, execution=ON_CPUS).vertices)


def roads(name):
    if name == "a grid":
        frame, directed = grid(30), False
    elif (path := ROOT.parent / "shared" / "graphs" / name).exists():
        edges = read_graph(path)._edges
        frame, directed = pd.DataFrame({"src": edges.tails, "dst": edges.heads}), edges.directed
        if edges.columns:
            return frame.assign(w=np.asarray(edges.columns["weight"])), directed
    else:
        pytest.skip("needs the published graphs")
    return frame.assign(w=np.random.default_rng(0).integers(1, 1000, len(frame))), directed


@pytest.mark.parametrize(
    "algorithm",
    [
        pytest.param(one, marks=[pytest.mark.slow] * (one.solver == "sweep"))
        for one in ALGORITHMS
        if one.gpu_solver
    ],
)
def test_every_algorithm_from_the_hosts_set_up(algorithm, choose):
    frame, function = (
        grid(7).assign(w=lambda rows: 1 + rows.index % 3),
        closeness if algorithm.sums_distances else betweenness,
    )
    asked = {"weight": "w" if algorithm.takes_lengths else None, "k": 20, "random_state": 0}
    expected = function(frame, execution=ON_CPUS, **asked).vertices
    choose(algorithm=algorithm)
    COUNTS.clear()
    assert_same(function(frame, execution=ON_GPUS, **asked).vertices, expected)
    assert COUNTS["launches"]


@pytest.mark.parametrize("solver", ["frontier", pytest.param("sweep", marks=pytest.mark.slow)])
def test_a_job_that_is_cut_between_the_gpu_and_the_cpus(solver):
    frame, asked = grid(5, 30), {"k": 12, "random_state": 0}
    found = betweenness(Frame(frame), execution=Execution(gpu_share=0.5, solver=solver, workers=1), **asked)
    assert [name for part in found.report.parts for name in part["devices"]] == ["gpu 0", "cpu"]
    assert_close(found.rows, betweenness(frame, execution=ON_CPUS, **asked).rows)


@pytest.mark.slow
def test_check_and_warm_try_every_kernel(monkeypatch, capsys):
    monkeypatch.setattr(Gpu, "_passed", set())
    monkeypatch.setattr(checking, "find_spec", lambda _: None)
    monkeypatch.setattr(warming, "listed", dict)
    hybir_rapids.warm()
    assert {(0, trial) for trial in trials.TRIALS} < Gpu._passed
    assert main(["check", "--devices", "gpu"]) == 0
    printed = capsys.readouterr().out
    assert printed.count("passed") == len(trials.TRIALS) + 1
    assert "s for a later one; set-up on the GPU" in " ".join(printed.split())
