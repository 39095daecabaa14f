"""The GPU solvers' use of a device, seen on the host device."""

import re

import pytest

from hybir_rapids import DeviceError, Execution, Graph, betweenness, read_graph
from hybir_rapids.planning.options import Option
from tests.support.graphs import SCORE, assert_close, grid, shared

each_solver = pytest.mark.parametrize("solver", ["frontier", "sweep"])


def assert_like_the_cpu(graph, execution, **question):
    result, expected = (
        betweenness(graph, execution=execution, **question),
        betweenness(graph, execution=Execution(devices="cpu"), **question),
    )
    assert_close(result.vertices[SCORE], expected.vertices[SCORE])
    assert_close(result.rows, expected.rows)
    return result.report


@each_solver
@pytest.mark.parametrize(
    ("name", "weight"), [("rome99.gr", "weight"), ("power.graph", None), ("4elt.graph", None)]
)
def test_one_part_on_the_device_and_one_on_cpu_workers(add_host_device, name, weight, solver):
    device = add_host_device()
    graph = read_graph(shared(f"graphs/{name}"))
    execution = Execution("partitioned", solver, gpu_share=0.5, workers=1)
    report = assert_like_the_cpu(graph, execution, weight=weight, k=12, random_state=0, verify=True)
    assert [list(part["devices"]) for part in report.parts] == [["host 0"], ["cpu"]] and device.launches


@each_solver
def test_a_graph_four_times_the_devices_memory(add_host_device, solver):
    graph, device = Graph.from_edgelist(grid(6, 700)), add_host_device()
    execution = Execution(solver=solver, devices="gpu")
    betweenness(graph, k=[0], execution=execution)
    device.memory = device.claimed = device.peak // 4
    device.peak = 0
    report = assert_like_the_cpu(graph, execution, k=8, random_state=0)
    assert len(report.parts) >= 4 and list(report.busy) == ["host 0"]
    assert device.peak <= device.memory and not device.refusals


@each_solver
def test_memory_limit_holds_on_a_device_that_has_more(add_host_device, solver):
    device = add_host_device()
    assert_like_the_cpu(
        grid(6, 200), Execution(solver=solver, devices="gpu", memory_limit=200_000), k=40, random_state=0
    )
    assert 0 < device.peak <= 200_000


@each_solver
def test_batches_shrink_after_running_out_of_memory(add_host_device, solver):
    device = add_host_device(memory=120_000, claimed=2**30)
    assert_like_the_cpu(grid(12), Execution(solver=solver, devices="gpu"))
    assert device.refusals
    device.memory = 1000
    with pytest.raises(DeviceError, match="no memory left for even one source"):
        betweenness(grid(12), execution=Execution(solver=solver, devices="gpu"))


@each_solver
def test_the_part_stays_between_batches_and_goes_with_the_job(add_host_device, monkeypatch, solver):
    device, written = add_host_device(), []
    monkeypatch.setattr(Option, "batch_size", 1)
    for k in (1, 5):
        device.written = 0
        betweenness(grid(20), k=k, execution=Execution(solver=solver, devices="gpu"))
        written.append(device.written)
    assert written[1] < 2.5 * written[0]
    assert device.used == 0


def test_launches_follow_the_levels_and_not_the_cells(add_host_device):
    device = add_host_device()
    betweenness(grid(60), k=3, random_state=0, execution=Execution(solver="sweep", devices="gpu"))
    assert device.launches < 60


def test_the_host_device_never_counts_as_a_gpu(add_host_device):
    add_host_device()
    assert not re.search(r"\bgpu \d", str(betweenness(grid(4), execution=Execution(devices="gpu")).report))
