"""What the planner asks of a GPU's memory, seen on the host device."""

import numpy as np
import pytest

from hybir_rapids import Execution, betweenness
from hybir_rapids.algorithms.registry import ALGORITHMS
from hybir_rapids.graph import metis
from hybir_rapids.inputs.question import Question
from hybir_rapids.job.route import follow_on_the_host
from tests.support.graphs import grid, karate, kronecker
from tests.support.jobs import job_of, planned

FRAME = kronecker(14)


def plan_for(frame, execution, **asked):
    job = job_of(frame, False, Question(random_state=0, **asked), execution)
    with planned(job) as route:
        return route.first_plan, job


@pytest.fixture
def no_metis(monkeypatch):
    monkeypatch.setattr(metis, "partition", lambda *_: pytest.fail("a small world that fits was cut"))


@pytest.mark.parametrize(
    ("edges", "on_gpu", "on_host", "devices"),
    [
        (150e6, 11e9, 200e9, "auto"),
        (150e6, 11e9, 200e9, "gpu"),
        (100e6, 17e9, 24e9, "auto"),
        (30e6, 11e9, 8e9, "auto"),
    ],
)
def test_a_small_world_that_fits_runs_whole_on_the_gpu(
    add_host_device, choose, no_metis, edges, on_gpu, on_host, devices
):
    """Each memory is scaled down with the graph."""
    device = add_host_device(memory=int(on_gpu * len(FRAME) / edges))
    choose(host_memory=int(on_host * len(FRAME) / edges))
    plan, _ = plan_for(FRAME, Execution(devices=devices), k=100, edge_scores=False)
    assert (plan.strategy.name, plan.sites[0]) == ("replicated", "host 0")
    assert "multi-source" in plan.algorithms[0].name and plan.memory <= max(
        device.memory, on_host * len(FRAME) / edges
    )


def test_more_memory_never_gives_a_worse_plan(add_host_device, choose, no_metis):
    device, sizes = add_host_device(), [len(FRAME) * each for each in (20, 60, 110, 160, 320, 1000)]
    seconds = np.full((len(sizes),) * 2, np.inf)
    for (on_gpu, on_host), _ in np.ndenumerate(seconds[:, 2:]):
        device.claimed = sizes[on_gpu]
        choose(host_memory=sizes[on_host + 2])
        seconds[on_gpu, on_host + 2] = plan_for(FRAME, Execution(workers=1), k=100, edge_scores=False)[
            0
        ].seconds
    assert len(np.unique(seconds[:, 2:])) > 2
    assert all((np.diff(seconds[:, 2:], axis=axis) <= 0).all() for axis in (0, 1)), seconds


@pytest.mark.parametrize("on_edges", [False, True])
@pytest.mark.parametrize("weight", [None, "w"])
@pytest.mark.parametrize(
    "algorithm", [one for one in ALGORITHMS if one.gpu_solver], ids=lambda one: one.__name__
)
def test_the_footprint_is_near_the_true_peak(add_host_device, choose, algorithm, weight, on_edges):
    device, frame = add_host_device(), grid(30) if algorithm.solver == "sweep" else kronecker(9)
    choose(algorithm=algorithm)
    asked = (
        {"measures": ("closeness",), "edge_scores": False}
        if algorithm.sums_distances
        else {"edge_scores": on_edges}
    )
    if weight and not algorithm.takes_lengths:
        weight = None
    weight = weight or ("w" if algorithm.__name__ == "DistanceRows" else None)
    plan, job = plan_for(
        frame.assign(w=1 + frame.index % 3), Execution(devices="gpu"), k=8, weight=weight, **asked
    )
    follow_on_the_host(job, lambda route: route.run())
    assert 1 <= plan.memory / device.peak <= 1.3


def test_small_jobs_and_pairs_ask_next_to_nothing(add_host_device, choose, monkeypatch):
    device = add_host_device(memory=2**34, trusted=False)
    betweenness(karate(), execution=Execution(devices="gpu"))
    assert 0 < device.peak < 2**25
    device.allocations = 0
    assert "the GPUs sit out" in str(betweenness(karate(), pairs=karate()[["source", "target"]]).report)
    choose(direct=True)
    betweenness(karate())
    assert not device.allocations


def test_parts_that_share_a_roomy_gpu_keep_their_arenas(add_host_device, choose):
    device, allocations = add_host_device(), []
    choose(batch_size=4, gpu_lanes=4)
    for k in (16, 64):
        device.allocations = 0
        betweenness(
            grid(8), k=k, random_state=0, execution=Execution("partitioned", "frontier", "gpu", parts=2)
        )
        allocations.append(device.allocations)
    assert allocations[0] == allocations[1]


@pytest.mark.parametrize("measure", ["betweenness", "closeness"])
@pytest.mark.parametrize("weight", [None, "w"])
def test_a_gpu_searches_a_deep_graph_singly_and_a_small_world_in_groups(add_host_device, measure, weight):
    add_host_device()
    for frame, names in ((grid(150), ("Brandes", "single")), (FRAME, ("multi-source", "bit-parallel"))):
        edges = frame.assign(w=1 + frame.index % 9)
        execution = Execution(solver="frontier", devices="gpu")
        plan, _ = plan_for(edges, execution, k=100, weight=weight, measures=(measure,), edge_scores=False)
        assert plan.algorithms[0].name.startswith(names)
