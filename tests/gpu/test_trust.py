"""No GPU is trusted untried, none that fails ends a job, and CPUs never hold one up."""

import shutil
import threading
from types import SimpleNamespace

import numpy as np
import pytest

from hybir_rapids import DeviceError, Execution, betweenness
from hybir_rapids.algorithms.brandes.cpu import CpuBrandes
from hybir_rapids.algorithms.contraction.algorithm import ContractionHierarchy
from hybir_rapids.algorithms.gpu_driver import UDFS
from hybir_rapids.algorithms.steps import CPU
from hybir_rapids.command import checking, racing
from hybir_rapids.command.main import main
from hybir_rapids.devices import trials
from hybir_rapids.planning import balance
from hybir_rapids.runtime.work_queue import WorkQueue
from tests.support.graphs import assert_close, grid

FRAME = grid(9)


def expected():
    return betweenness(FRAME, execution=Execution(devices="cpu")).rows


def fail(*_):
    raise RuntimeError("the card is held by another process")


@pytest.fixture
def miscompiled(tmp_path):
    """Kernels that run, and are wrong."""
    path = shutil.copytree(UDFS, tmp_path / "udfs") / "labels.cuh"
    path.write_text(
        path.read_text().replace("return dependency / count;", "return 1.001 * dependency / count;")
    )
    return path.parent


@pytest.mark.parametrize("method", ["active", "free_memory", "allocate", "launch"])
def test_a_gpu_that_cannot_start_is_left_out(add_host_device, monkeypatch, method):
    monkeypatch.setattr(add_host_device(trusted=False), method, fail)
    with pytest.warns(RuntimeWarning, match="host 0 failed"):
        result = betweenness(FRAME)
    assert_close(result.rows, expected())
    assert "held by another process" in str(result.report)
    with pytest.raises(DeviceError, match="held by another process"), pytest.warns(RuntimeWarning):
        betweenness(FRAME, execution=Execution(devices="gpu"))
    sound = add_host_device()
    with pytest.warns(RuntimeWarning):
        assert_close(betweenness(FRAME, execution=Execution(devices="gpu")).rows, expected())
    assert sound.launches


@pytest.mark.parametrize("solver", ["frontier", "sweep"])
def test_a_gpu_that_computes_wrongly_is_left_out(add_host_device, miscompiled, solver):
    add_host_device(trusted=False, folder=miscompiled)
    with pytest.warns(RuntimeWarning, match="on a trial graph"):
        assert_close(betweenness(FRAME, execution=Execution(solver=solver)).rows, expected())
    with pytest.raises(DeviceError, match="scores wrong"), pytest.warns(RuntimeWarning):
        betweenness(FRAME, execution=Execution(solver=solver, devices="gpu"))


def test_a_trial_runs_once_in_a_process(add_host_device, monkeypatch):
    add_host_device(trusted=False)
    tried, run = [], trials.run
    monkeypatch.setattr(trials, "run", lambda *given: tried.append(given[0]) or run(*given))
    for _ in range(2):
        betweenness(FRAME, execution=Execution(solver="sweep", devices="gpu"))
    assert tried == [trials.Trial(ContractionHierarchy)]


@pytest.mark.parametrize("strategy", ["replicated", "partitioned", "synchronous"])
@pytest.mark.parametrize("verify", [False, True])
def test_the_work_of_a_gpu_that_fails_in_mid_job_moves(add_host_device, monkeypatch, strategy, verify):
    device = add_host_device()
    launch = device.launch
    monkeypatch.setattr(device, "launch", lambda *given: fail() if device.launches >= 2 else launch(*given))
    with pytest.warns(RuntimeWarning, match="its work moves"):
        result = betweenness(FRAME, verify=verify, execution=Execution(strategy, "frontier"))
    assert_close(result.rows, expected())


@pytest.mark.slow
def test_check(monkeypatch, add_host_device, gpus, miscompiled, capsys):
    monkeypatch.setattr(checking, "find_spec", lambda _: None)
    monkeypatch.setattr(racing, "find_spec", lambda _: None)
    assert main(["check"]) == 0 and "none in this test" in capsys.readouterr().out
    assert main(["check", "--devices", "gpu"]) == 1
    add_host_device(trusted=False)
    assert main(["check", "--devices", "gpu"]) == 0
    assert capsys.readouterr().out.count("passed") == len(trials.TRIALS) + 1
    add_host_device(trusted=False, folder=miscompiled)
    del gpus[0]
    assert main(["check"]) == 1 and "scores wrong" in capsys.readouterr().out
    assert main(["check", "--devices", "cpu"]) == 0


def test_a_gpu_never_waits_for_a_core(add_host_device, monkeypatch, choose):
    answer, over, started = expected(), threading.Event(), []
    add_host_device()
    choose(gpu_lanes=32)
    monkeypatch.setattr(CpuBrandes, "solve", lambda *_: started.append(1) or over.wait() or fail())
    try:
        assert_close(betweenness(FRAME, execution=Execution(solver="frontier", workers=2)).rows, answer)
    finally:
        over.set()
    assert started


@pytest.mark.parametrize("seed", range(40))
def test_the_queue_counts_each_source_once_and_never_ends_after_the_gpu_alone(seed):
    rng = np.random.default_rng(seed)
    count, speed, latency = rng.integers(1, 20_000), 10 ** rng.uniform(0, 3), rng.choice([0, 0.05])

    def simulated(cores):
        queue, now, running, counted = WorkQueue(np.arange(count), 256, 1), 0.0, {}, []
        while not queue.is_done:
            if all(chunk.site == CPU for chunk in running) and (chunk := queue.to_gpu("gpu", now)):
                running[chunk] = (
                    now + latency * -(-len(chunk.sources) // 256) + len(chunk.sources) * 0.01 / speed
                )
            while sum(chunk.site == CPU for chunk in running) < cores and (chunk := queue.to_cpus(25, now)):
                running[chunk] = now + len(chunk.sources) * 0.01
            chunk = min(running, key=running.get)
            now = running.pop(chunk)
            counted += chunk.sources.tolist() * queue.finished(chunk, now)
        assert sorted(counted) == list(range(count))
        return now

    assert simulated(rng.integers(1, 9)) <= 1.02 * simulated(0)


def test_a_gpu_is_timed_at_the_size_that_it_will_run(monkeypatch):
    sizes = []
    monkeypatch.setattr(balance, "_SAMPLE_SECONDS", 0)
    balance._rate(SimpleNamespace(solve=lambda sources: sizes.append(len(sources))), np.arange(9000), 512)
    assert set(sizes[1:]) == {512}
