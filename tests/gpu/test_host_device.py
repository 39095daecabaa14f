"""The GPU solvers' use of a device, seen on the host device."""

import re

import networkx as nx
import pytest

from hybir_rapids import DeviceError, Execution, Graph, betweenness, read_graph
from hybir_rapids.algorithms.brandes.algorithm import Brandes
from hybir_rapids.algorithms.multi_source.algorithm import MultiSourceBellmanFord, MultiSourceBfs
from tests.support.batches import around_batches
from tests.support.graphs import SCORE, assert_close, grid, layers, random_case, shared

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
@pytest.mark.slow
def test_one_part_on_the_device_and_one_on_cpu_workers(add_host_device, name, weight, solver):
    device = add_host_device()
    graph = read_graph(shared(f"graphs/{name}"))
    execution = Execution("partitioned", solver, gpu_share=0.5, workers=1)
    report = assert_like_the_cpu(graph, execution, weight=weight, k=12, random_state=0, verify=True)
    assert [list(part["devices"]) for part in report.parts] == [["host 0"], ["cpu"]] and device.launches


@each_solver
@pytest.mark.slow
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
@pytest.mark.slow
def test_memory_limit_holds_on_a_device_that_has_more(add_host_device, solver):
    device = add_host_device()
    assert_like_the_cpu(
        grid(6, 200), Execution(solver=solver, devices="gpu", memory_limit=200_000), k=40, random_state=0
    )
    assert 0 < device.peak <= 200_000


@each_solver
def test_batches_shrink_after_running_out_of_memory(add_host_device, solver):
    device = add_host_device(memory=200_000, claimed=2**30)
    assert_like_the_cpu(grid(12), Execution(solver=solver, devices="gpu"))
    assert device.refusals
    device.memory = 1000
    with pytest.raises(DeviceError, match="no memory left for even one source"), pytest.warns(RuntimeWarning):
        betweenness(grid(12), execution=Execution(solver=solver, devices="gpu"))


@each_solver
def test_the_part_stays_between_batches_and_goes_with_the_job(add_host_device, solver, choose):
    device, written = add_host_device(), []
    choose(gpu_chunk=0, gpu_lanes=1)
    for k in (1, 5):
        device.written = 0
        betweenness(grid(20), k=k, execution=Execution(solver=solver, devices="gpu"))
        written.append(device.written)
    assert written[1] < 2.5 * written[0]
    assert device.used == 0


def test_launches_follow_the_levels_and_not_the_cells(add_host_device):
    device = add_host_device()
    betweenness(grid(60), k=3, random_state=0, execution=Execution(solver="sweep", devices="gpu"))
    assert device.launches < 80


@pytest.mark.parametrize(("solver", "most_reads"), [("sweep", 2), ("frontier", None)])
def test_batches_after_the_first_allocate_nothing(add_host_device, monkeypatch, solver, most_reads, choose):
    device, seen = add_host_device(), []

    def watched(result):
        before = device.allocations, device.reads
        sums = result()
        seen.append((device.allocations - before[0], device.reads - before[1]))
        return sums

    around_batches(monkeypatch, watched)
    choose(gpu_chunk=0, gpu_lanes=32)
    assert_like_the_cpu(grid(11), Execution(solver=solver, devices="gpu"))
    assert [allocations for allocations, _ in seen[1:4]] == [0, 0, 0] and seen[0][0]
    assert most_reads is None or max(reads for _, reads in seen) == most_reads


@pytest.mark.parametrize("algorithm", [MultiSourceBfs, MultiSourceBellmanFord])
@pytest.mark.parametrize("seed", [0, 1])
def test_groups_on_random_graphs(add_host_device, algorithm, seed, choose):
    device = add_host_device(seed=seed)
    choose(algorithm=algorithm, groups_to_reduce=seed)
    cases = (random_case(2 * number + seed) for number in range(60))
    for case in cases:
        if algorithm.takes_lengths or not (case.weighted or case.multigraph):
            case.check(Execution(devices="gpu"))
    assert device.launches


@pytest.mark.parametrize("weight", [None, "w"])
def test_groups_split_hubs_and_steps_and_widen_counts(add_host_device, weight, choose):
    add_host_device()
    choose(algorithm=MultiSourceBellmanFord, per_launch=300)
    wheel = nx.to_pandas_edgelist(nx.wheel_graph(600)).assign(w=lambda frame: 1 + frame.index % 3)
    report = assert_like_the_cpu(wheel, Execution(devices="gpu"), weight=weight, k=40, random_state=0)
    on_cpus = betweenness(
        wheel, weight=weight, k=40, random_state=0, execution=Execution(devices="cpu")
    ).report
    assert_close(report.standard_error["estimates"][0], on_cpus.standard_error["estimates"][0], 1e-6)
    deep = layers(950, 2)[0].assign(w=2)
    report = assert_like_the_cpu(deep, Execution(devices="gpu"), weight=weight, directed=True, sources=[0, 9])
    assert "wide path counts" in str(report)


def test_a_small_world_takes_groups_however_few_the_sources(add_host_device):
    add_host_device()
    report = assert_like_the_cpu(nx.barabasi_albert_graph(20_000, 6, 0), Execution(devices="gpu"), k=[3, 4])
    assert "multi-source" in str(report)


@pytest.mark.parametrize("strategy", ["replicated", "partitioned", "synchronous"])
def test_a_long_search_takes_many_launches(add_host_device, strategy, choose):
    add_host_device()
    choose(algorithm=Brandes, per_launch=2)
    for seed in range(25):
        random_case(seed).check(Execution(strategy, devices="gpu"))


def test_the_host_device_never_counts_as_a_gpu(add_host_device):
    add_host_device()
    assert not re.search(r"\bgpu \d", str(betweenness(grid(4), execution=Execution(devices="gpu")).report))
