"""What the planner picks, and how it keeps within memory."""

import time
import weakref
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from hybir_rapids import DeviceError, Execution, Graph, betweenness
from hybir_rapids.algorithms.contraction import algorithm, layout
from hybir_rapids.graph.arcs import Arcs
from hybir_rapids.planning import balance, planner
from hybir_rapids.runtime import local
from tests.support.graphs import SCORE, assert_close, grid


def streets(width, height=None):
    return grid(width, height).sample(frac=0.75, random_state=0)


def test_the_solver_follows_the_graph_and_the_sources():
    assert betweenness(streets(100)).report.solver == "sweep"
    assert betweenness(streets(100), k=5).report.solver == "frontier"
    assert "multi-source" in str(betweenness(nx.gnm_random_graph(600, 9000, seed=0)).report)


def test_a_job_that_is_mostly_set_up_is_cut_for_two_workers(choose):
    choose(long_set_up=0, host_cores=2)
    frame = streets(20, 600)

    def score(workers, **question):
        return betweenness(
            frame, execution=Execution(solver="sweep", devices="cpu", workers=workers), **question
        )

    sources = frame["src"].unique()[:50]
    halves, whole = score(2, sources=sources), score(1, sources=sources)
    assert (halves.report.strategy, whole.report.strategy) == ("partitioned", "replicated")
    assert_close(halves.rows, whole.rows)
    assert score(2).report.strategy == "replicated"


def test_a_fill_that_does_not_fit_is_never_allocated(monkeypatch):
    monkeypatch.setattr(planner, "host_memory", lambda: 100_000)
    monkeypatch.setattr(layout, "eliminate", None)
    assert "the contraction hierarchy would need too many shortcuts" in str(betweenness(streets(100)).report)
    with pytest.raises(DeviceError, match=r"shortcuts of .* need more"):
        betweenness(streets(100), execution=Execution(solver="sweep"))


def test_more_parts_are_cut_until_each_fits():
    frame = streets(20, 400)
    result = betweenness(frame, k=range(4000, 4001), execution=Execution(memory_limit="250kB", workers=2))
    assert result.report.strategy == "partitioned" and len(result.report.parts) > 3
    assert_close(result.vertices[SCORE], betweenness(frame, k=[4000]).vertices[SCORE])


def test_a_border_too_large_for_matrices_goes_level_by_level():
    graph = nx.random_regular_graph(8, 3000, seed=0)
    nx.set_edge_attributes(graph, {edge: 1 + sum(edge) % 2 for edge in graph.edges}, "length")
    asked = {"k": [1, 2, 3], "weight": "length"}
    result = betweenness(graph, **asked, execution=Execution(memory_limit="800kB", workers=4))
    assert result.report.strategy == "synchronous"
    assert_close(result.vertices[SCORE], betweenness(graph, **asked).vertices[SCORE])


def test_a_job_that_cannot_fit_is_refused_with_both_sizes():
    """The last resort is lockstep, where the one worker must hold both parts in its 2000 bytes."""
    with pytest.raises(DeviceError, match=r"needs [\d.]+ kiB for a part on cpu, which has 0.98 kiB"):
        betweenness(
            nx.random_regular_graph(8, 3000, seed=0), execution=Execution(memory_limit=2000, workers=1)
        )


def test_a_gpu_beside_cpus_takes_a_part_only_if_the_whole_does_not_fit(add_host_device):
    device, frame = add_host_device(), streets(8, 150)
    assert betweenness(frame, k=60, execution=Execution(workers=1)).report.strategy == "replicated"
    device.claimed = 100_000
    report = betweenness(frame, k=60, execution=Execution(workers=1)).report
    assert report.strategy == "partitioned" and "too short to time" in str(report)
    assert {name for part in report.parts for name in part["devices"]} == {"host 0", "cpu"}


def test_gpu_share_sets_the_cut(add_host_device):
    add_host_device()
    parts = betweenness(grid(8, 150), k=4, execution=Execution(gpu_share=0.3)).report.parts
    assert parts[0]["vertices"] == pytest.approx(360, abs=30)
    assert list(betweenness(grid(5), execution=Execution(gpu_share=0)).report.busy) == ["cpu"]
    assert list(betweenness(grid(5), execution=Execution(gpu_share=1)).report.busy) == ["host 0"]


def test_a_slow_device_is_timed_and_given_less(add_host_device, monkeypatch, choose):
    device = add_host_device()
    launch = device.launch
    monkeypatch.setattr(device, "launch", lambda *given: time.sleep(0.05) or launch(*given))
    choose(worth_timing=0)
    betweenness(grid(8, 150), k=4, execution=Execution("replicated", "frontier", "cpu"))
    report = betweenness(grid(8, 150), k=20, execution=Execution("partitioned", "frontier", workers=1)).report
    assert "(timed)" in str(report) and report.parts[0]["vertices"] < report.parts[1]["vertices"]


@pytest.mark.parametrize("symmetric", [False, True])
def test_balanced_shares_end_together(symmetric):
    for seed in range(20):
        speeds = np.random.default_rng(seed).uniform(1, 30, 2 + seed % 4)
        shares = balance.balanced_shares(speeds, 2.5, symmetric)
        times = balance.part_work(shares, 2.5, symmetric) / speeds
        assert_close(times, np.full(len(speeds), times[0]), 1e-3)


def test_shares_move_off_a_full_device():
    assert_close(balance.capped(np.array([0.6, 0.3, 0.1]), np.array([0.2, 0.5, 1])), [0.2, 0.5, 0.3])


def test_metis_in_its_own_process_gives_the_same_plan(choose):
    execution = Execution("partitioned", "sweep")
    here = betweenness(grid(15), execution=execution)
    choose(arcs_for_a_process=0)
    there = betweenness(grid(15), execution=execution)
    assert there.report.parts == here.report.parts
    assert_close(there.rows, here.rows)


def test_a_layout_that_does_not_fit_is_not_held_while_smaller_ones_run(monkeypatch):
    made, lay_out = [], algorithm.lay_out

    def watched(part, *rest):
        found = lay_out(part, *rest)
        made.append((len(part.border), found.footprint(on_gpu=False).least, weakref.ref(found)))
        return found

    monkeypatch.setattr(algorithm, "lay_out", watched)
    frame = streets(20, 400)
    betweenness(frame, execution=Execution("replicated", "sweep", "cpu"))
    limit, graph = made.pop()[1] - 1, Graph.from_edgelist(frame)
    result = betweenness(graph, execution=Execution(solver="sweep", devices="cpu", memory_limit=limit))
    assert result.report.strategy == "partitioned"
    assert [alive() for border, _, alive in made if not border] == [None]


@pytest.mark.parametrize("directed", [False, True])
def test_the_sweeps_footprint_counts_each_array_once(monkeypatch, directed):
    made, lay_out = [], algorithm.lay_out
    monkeypatch.setattr(algorithm, "lay_out", lambda *given: made.append(lay_out(*given)) or made[-1])
    betweenness(streets(60), directed=directed, execution=Execution("replicated", "sweep", "cpu"))
    (found,) = made
    distinct = {id(array): array.nbytes for array in (*found.upward, *found.downward)}
    bare = replace(
        found, **dict.fromkeys(("upward", "downward"), Arcs(*(array[:0] for array in found.upward)))
    )
    assert found.footprint(False).fixed - bare.footprint(False).fixed == sum(distinct.values())


def test_a_job_that_fitted_fits_again_beside_what_its_graph_kept(monkeypatch, choose):
    made, lay_out = [], algorithm.lay_out
    monkeypatch.setattr(algorithm, "lay_out", lambda *given: made.append(lay_out(*given)) or made[-1])
    graph, execution = Graph.from_edgelist(streets(60)), Execution("replicated", "sweep", "cpu")
    first = betweenness(graph, execution=execution)
    just_enough = 2 * made[0].footprint(on_gpu=False).least
    monkeypatch.setattr(local, "steady", int)
    choose(host_memory=just_enough - made[0].upward.counts.nbytes)
    assert_close(betweenness(graph, execution=execution).rows, first.rows)
    with pytest.raises(DeviceError, match="does not fit"):
        betweenness(streets(60), execution=execution)
